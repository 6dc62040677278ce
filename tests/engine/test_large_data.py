import os
import string

import numpy as np
import pandas as pd
import pytest
from helpers import released
from pytest import approx

import recapture as rc
from recapture.hmm.likelihood.log_likelihood import HistoryLikelihood
from recapture.inference.mle.coordinates import coordinates_for
from recapture.inference.mle.optimiser import Optimiser


@pytest.fixture(scope="module")
def data():
    return rc.CJS("phi(0.7) p(0.6)").simulate(occasions=5, releases=released(9000, 5, 2), seed=2)


def test_one_hessian_finds_the_maximum_that_newtons_method_does(data, monkeypatch):
    calls, exact = [], HistoryLikelihood.curvature
    monkeypatch.setattr(HistoryLikelihood, "curvature", lambda *own: calls.append(1) or exact(*own))
    fit = rc.CJS("phi(t + x) p(g + x)").fit(data)
    assert fit.converged and len(calls) == 1
    space = coordinates_for(fit.bound)
    optimiser = Optimiser.on(fit.bound.likelihood, space)
    top = optimiser.finish(optimiser.begin(space.origin)).point
    errors = np.sqrt(np.diag(space.basis @ np.linalg.solve(-top.curvature.hessian, space.basis.T)))
    assert fit.coefficients["estimate"].tolist() == approx(top.coefficients, abs=1e-5)
    assert fit.coefficients["se"].tolist() == approx(errors, rel=1e-4)


def test_a_ridge_and_a_boundary_are_still_found(data):
    frame = data.to_frame()
    frame["ch"] = frame["ch"].str.replace(r"^(1..)0(1)$|^(01.)0(1)$|^(001)0(1)$", _seen, regex=True)
    fit = rc.CJS("phi(t) p(t + I(x * (t == 2)))").fit(frame)
    statuses = fit.estimates.set_index(["parameter", "time"])["status"]
    assert fit.converged
    assert [statuses["p", time] for time in (3, 4, 5)] == ["ok", "boundary", "confounded"]


def _seen(match):
    return match[0][:3] + "11"


@pytest.mark.parametrize("formula", ["phi(t + x) p(x)", "phi(g*x + age) p(t*x)"])
def test_scores_add_up_to_the_gradient_on_any_number_of_cores(data, formula, monkeypatch):
    likelihood = rc.CJS(formula).bind(data).likelihood
    coefficients = np.random.default_rng(0).normal(0, 0.3, likelihood.size)
    scores, counts = likelihood.scores(coefficients)[1], likelihood.rows.data.counts
    assert counts @ scores == approx(likelihood.gradient(coefficients)[1])
    assert likelihood.score_products(coefficients) == approx(scores.T * counts @ scores)
    found = []
    for cores in (1, 3):
        monkeypatch.setattr(os, "cpu_count", lambda own=cores: own)
        found.append(likelihood.curvature(coefficients, np.eye(likelihood.size)))
    assert all(map(np.array_equal, *found))


def study(animals, occasions, states="1"):
    """Each animal is caught once in every state, from a first occasion of its own."""
    starts = np.arange(animals) % (occasions - len(states))
    histories = [("0" * start + states + states[0]).ljust(occasions, "0") for start in starts]
    return pd.DataFrame({"ch": histories, "x": np.arange(animals) / animals})


@pytest.mark.parametrize(
    ("model", "table", "limit"),
    [
        (rc.CJS("phi(cohort*t) p(age*t)"), (80, 72), "coefficients; the limit is 10,000"),
        (rc.Multistate("S(.) p(.)"), (9, 3000, string.ascii_uppercase), "limit is 2,000,000"),
        (rc.Multistate("psi(I(T+x))"), (900, 99, string.ascii_uppercase), "limit is 50,000,000"),
    ],
)
def test_a_model_past_a_limit_is_refused(model, table, limit):
    with pytest.raises(rc.ModelError, match=limit):
        model.fit(study(*table))


@pytest.mark.parametrize(("releases", "seed"), [(10**6, 12), (10**6, 14), (10**7, 33)])
def test_a_ridge_is_found_among_millions_of_animals(releases, seed):
    """Just off a curved ridge, so many animals give it the curvature of a firm maximum."""
    phi, p = np.random.default_rng(seed).uniform([0.3, 0.1], [0.9, 0.8]).round(2)
    data = rc.CJS(f"phi({phi}) p({p})").simulate(occasions=10, releases=releases, seed=seed)
    assert rc.CJS("phi(t) p(t)").fit(data).n_params == 17


@pytest.mark.calibration
@pytest.mark.parametrize("seed", [51, 63, 6, 8])
def test_a_loose_model_finds_the_maxima_that_newtons_method_does(seed, monkeypatch):
    generator = np.random.default_rng(seed)
    p, phi = generator.uniform([0.2, 0.6], [0.8, 0.95]).round(2)
    releases = {"a": 25, "b": 25, "c": int(generator.integers(2, 12))}
    data = rc.CJS(f"phi({phi}) p({p})").simulate(occasions=10, releases=releases, seed=seed)
    quick = (model := rc.CJS("phi(age + t + g) p(age + t)")).fit(data)
    assert quick.bound.likelihood.has_cheap_gradient
    monkeypatch.setattr(HistoryLikelihood, "has_cheap_gradient", False)
    plain = model.fit(data)
    assert (quick.loglik, quick.n_params) == approx((plain.loglik, plain.n_params), abs=1e-3)
    assert len(quick.remarks) == len(plain.remarks)
