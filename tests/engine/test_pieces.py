"""Pooled pieces of histories give the likelihood of whole histories, with its derivatives."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import recapture as rc
from recapture.hmm.likelihood import log_likelihood, pooled_pieces
from recapture.hmm.likelihood.traced import InPieces
from recapture.inference.bayes.log_posterior import LogPosterior
from recapture.inference.bayes.priors.assignment import anchors_for
from recapture.inference.bayes.priors.joint_prior import Prior
from recapture.inference.mle.coordinates import coordinates_for

GROUPS = {"a": 150, "b": 150}
LIVE = {"phi": 0.7, "p": 0.5}
STATES = {"S": 0.8, "p[state=A]": 0.6, "p[state=B]": 0.4, "p[state=C]": 0.5, "psi": 0.2}
# The family, its true values, the study, and the models to try.
CASES = {
    "cjs": (
        rc.CJS,
        LIVE,
        {"releases": GROUPS, "intervals": [1, 2, 0.5, 1, 0, 1, 3]},
        ["phi(g*t) p(age)", "phi(C(min(age,2))+g+T) p(cohort)"],
    ),
    "multistate": (
        rc.Multistate,
        STATES,
        {"releases": GROUPS},
        ["S(state+g) p(state+t) psi(state:to+I(age>0))"],
    ),
    "burnham": (
        rc.Burnham,
        {"S": 0.7, "p": 0.5, "r": 0.3, "F": 0.8},
        {"releases": GROUPS},
        ["S(g+t) p(t) r(I(age>0)) F(.)"],
    ),
    "barker": (
        rc.Barker,
        {"S": 0.7, "p": 0.5, "r": 0.3, "R": 0.3, "R'": 0.2, "F": 0.8, "F'": 0.3},
        {"releases": 100, "occasions": 5},
        ["S(t) R(t)"],
    ),
    "brownie": (rc.Recovery, {"S": 0.7, "f": 0.1}, {"releases": GROUPS}, ["S(g+t) f(t+I(age>0))"]),
    "jolly-seber": (
        rc.JollySeber,
        LIVE | {"pent": 0.1},
        {"abundance": {"a": 600, "b": 600}},
        ["phi(g+t) p(t) pent(g*t)"],
    ),
    "closed": (rc.Closed, {"p": 0.3}, {"abundance": {"a": 400, "b": 400}}, ["p(g+t+b)"]),
    "robust": (
        rc.RobustDesign,
        {"S": 0.8, "p": 0.4, "gamma''": 0.2, "gamma'": 0.4},
        {"releases": GROUPS, "intervals": [0, 1, 0, 0, 1, 0, 1]},
        ["S(g) p(t)"],
    ),
}


@pytest.fixture
def always(monkeypatch):
    """Pool however little it gains."""
    monkeypatch.setattr(pooled_pieces, "LEAST_WORK", {False: 0})
    monkeypatch.setattr(pooled_pieces, "LEAST_GAIN", 0.01)
    monkeypatch.setattr(log_likelihood, "MANY_COEFFICIENTS", 0)  # Compile only the gradients.
    monkeypatch.setattr(log_likelihood, "_MANY_ROWS", 0)


def with_losses_and_gaps(data, generator):
    table = data.to_frame()
    table["freq"] *= np.where(generator.random(len(table)) < 0.1, -1, 1)
    rows = generator.random(len(table)) < 0.2
    table.loc[rows, "ch"] = [h[:4] + h[4].replace("0", ".") + h[5:] for h in table["ch"][rows]]
    return rc.read(table, intervals=data.intervals)


def points(bound, count=4):
    space, generator = coordinates_for(bound), np.random.default_rng(1)
    return [
        space.jittered(space.origin, generator.normal(0, 0.3, bound.size)) for _ in range(count)
    ]


@pytest.mark.parametrize("name", CASES)
def test_pieces_give_the_value_and_gradient_of_whole_histories(name, always):
    family, truth, study, models = CASES[name]
    data = family().simulate(truth, **{"occasions": 8} | study, seed=1)
    if name in ("cjs", "multistate"):
        data = with_losses_and_gaps(data, np.random.default_rng(1))
    for model in models:
        likelihood = (bound := family(model).bind(data)).likelihood
        assert likelihood.pieces
        for point in points(bound):
            (value, gradient), whole = likelihood.gradient(point), likelihood.whole.gradient(point)
            assert value == approx(whole[0], rel=1e-12)
            assert gradient == approx(whole[1], rel=1e-9, abs=1e-8)


@pytest.fixture(scope="module")
def long_study():
    model = rc.CJS("phi(C(min(age,1)))")
    return model.simulate(
        {"p": 0.5},
        coefficients={"phi": [0, 1.5]},
        occasions=20,
        releases={"a": 400, "b": 400},
        seed=1,
    )


def test_a_long_study_pools_into_few_columns_with_the_same_hessian(long_study):
    fix = {"p[time=5]": 0, "p[time=9,g=a]": 1}
    table = long_study.to_frame()
    is_possible = (table["ch"].str[4] == "0") & (
        (table["ch"].str[8] == "1") | (table["group"] == "b")
    )
    bound = rc.CJS("phi(C(min(age,1))+g+t) p(g+t)", fix=fix).bind(table[is_possible])
    likelihood, (point,), basis = bound.likelihood, points(bound, 1), coordinates_for(bound).basis
    assert len(likelihood.pieces.data.columns.count) <= 16 < bound.rows.size / 10
    for found, whole in zip(
        likelihood.curvature(point, basis), likelihood.whole.curvature(point, basis), strict=True
    ):
        assert found == approx(whole, rel=1e-9, abs=1e-8)
    counts = np.random.default_rng(0).poisson(1, bound.rows.size).astype(float)
    other = likelihood.with_counts(counts)
    assert other.gradient(point)[0] == approx(counts @ likelihood.log_probabilities(point))


def test_the_m_array_likelihood_and_third_derivatives(long_study):
    likelihood, m_array = rc.CJS().bind(long_study).likelihood, long_study.m_array()
    phi, p, exact = 0.7, 0.4, 0
    for time, counts in zip(m_array.index, m_array.to_numpy()[:, 1:], strict=True):
        chances = phi * p * (phi * (1 - p)) ** np.arange(20 - time)
        exact += counts[time - 1 :] @ np.log([*chances, 1 - chances.sum()])
    point, step = np.log([phi / (1 - phi), p / (1 - p)]), np.array([0.6, -0.8])
    assert likelihood.pieces and likelihood.gradient(point)[0] == approx(exact)
    ahead, behind = (
        likelihood.curvature(point + h * step, np.eye(2)).hessian for h in (1e-4, -1e-4)
    )
    third = likelihood.curvature_gradient(point, step[:, None])
    assert third == approx((ahead - behind) @ step / 2e-4, rel=1e-6)


def test_the_sampler_gets_the_same_likelihood(long_study):
    bound = rc.CJS("phi(C(min(age,1))+g) p(T)").bind(long_study)
    posterior = LogPosterior(bound, prior := Prior(anchors_for(bound, {})))
    position = np.random.default_rng(0).normal(0, 0.3, bound.size)
    coefficients, log_prior = prior.at(position)
    assert isinstance(posterior.form.log_likelihood, InPieces)
    exact = bound.likelihood.whole.gradient(coefficients)[0] + log_prior
    assert -posterior.at_position(position)[0] == approx(exact, rel=1e-12)


def test_what_does_not_pool_stays_whole(long_study, dipper):
    table = long_study.to_frame()
    table["mass"] = np.random.default_rng(0).normal(size=len(table))
    assert rc.CJS("phi(mass)").bind(table).likelihood.pieces is None
    assert rc.CJS().bind(dipper).likelihood.pieces is None
    impossible = rc.CJS(fix={"p[time=5]": 0}).bind(long_study)
    with pytest.raises(rc.ModelError, match="cannot happen"):
        coordinates_for(impossible)


def test_a_piece_that_could_underflow_is_not_pooled(always):
    gaps = pd.DataFrame({"ch": ["A" + "0" * 150 + "B", "AB" + "0" * 150, "BA" + "0" * 150]})
    assert rc.Multistate().bind(gaps).likelihood.pieces is None


def test_two_offsets_are_not_taken_for_one_another(long_study, always):
    table, generator = long_study.to_frame(), np.random.default_rng(0)
    table["x"] = generator.integers(12, size=len(table)) / 11
    table["y"] = 2 - 2 * table["x"]
    likelihood = rc.CJS("phi(offset(x) + offset(y))").bind(table).likelihood
    assert likelihood.pieces
    assert likelihood.gradient(np.zeros(2))[0] == approx(likelihood.whole.gradient(np.zeros(2))[0])


def test_a_history_that_is_never_cut_could_underflow_too(always):
    seen = pd.DataFrame({"ch": ["1" * 60, "11" + "0" * 58]})
    assert rc.CJS("p(mixture)").bind(seen).likelihood.pieces is None
