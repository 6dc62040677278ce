"""The robust design: its sessions, and N against a population followed animal by animal."""

import numpy as np
import pytest
from helpers import histories, row
from pytest import approx

import recapture as rc

INTERVALS = [0, 2, 0, 0.5, 0]


def population(seed, size=4000):
    """Histories, and each session's number of animals in the area."""
    generator, total = np.random.default_rng(seed), 2 * size
    enters, alive = np.repeat([0, 1, 2], [size, size // 2, size // 2]), np.ones(total, bool)
    columns, sizes = [], []
    for session, length in enumerate([0, 2, 0.5]):
        alive &= (enters >= session) | (generator.random(total) < 0.85**length)
        is_there = alive & (enters <= session) & (generator.random(total) > 0.2)
        columns += [is_there & (generator.random(total) < p) for p in (0.4, 0.5)]
        sizes.append(is_there.sum())
    caught = np.transpose(columns)
    texts = ["".join(map(str, own)) for own in 1 * caught[caught.any(axis=1)]]
    return rc.read({"ch": texts}, intervals=INTERVALS), sizes


@pytest.mark.parametrize("conditional", [False, True])
def test_three_sessions_and_their_sizes(conditional):
    data, sizes = population(1)
    fit = rc.RobustDesign("p(t) gamma(.)", conditional=conditional).fit(data)
    assert fit.predict("N")["session"].tolist() == [1, 2, 3]
    for name, keys, value in (
        ("S", {}, 0.85),
        ("gamma", {}, 0.2),
        *(("N", {"session": session}, size) for session, size in enumerate(sizes, 1)),
    ):
        own = row(fit, name, **keys)
        assert own.estimate == approx(value, abs=3.5 * own.se)
    assert fit.sample_size == data.caught.sum()


def test_an_interval_of_0_has_no_survival():
    fit = rc.RobustDesign("S(t) gamma(0)").fit(population(1)[0])
    assert fit.predict("S")["time"].tolist() == [2, 4]
    assert fit.n_params == 2 + 3 + 3


def test_a_sessions_size_can_be_fixed_but_not_below_its_catch():
    data, sizes = population(1)
    fit = rc.RobustDesign("gamma(.)", fix={"N[session=2]": sizes[1]}).fit(data)
    assert tuple(row(fit, "N", session=2)[["estimate", "status"]]) == (sizes[1], "fixed")
    with pytest.raises(rc.ModelError, match=f"{data.caught[:, 2:4].any(axis=1).sum()} animals"):
        rc.RobustDesign(fix={"N[session=2]": 10}).fit(data)


def test_only_a_covariate_of_capture_makes_it_conditional():
    data = population(1, 40)[0].to_frame()
    data = rc.read(data.assign(x=np.arange(len(data))), intervals=INTERVALS)
    assert rc.RobustDesign("S(x)").bind(data).frame.name == "full"
    assert rc.RobustDesign("p(x)").bind(data).frame.name == "conditional"
    assert rc.RobustDesign("p(age)").bind(data).frame.name == "conditional"


def test_beta_heterogeneity_starts_anew_in_each_session():
    """With no deaths and no emigration, the sessions are two closed studies."""
    data = histories({"110011": 1}, intervals=[0, 0, 1, 0, 0])
    fit = rc.RobustDesign("S(1) gamma(0) p(0.5) rho(0.2)", conditional=True).fit(data)
    twice, never = 2 * 3 * 2 / (4 * 5 * 6), 2 * 3 * 4 / (4 * 5 * 6)  # under beta(2, 2)
    assert np.exp(fit.loglik) == approx(twice**2 / (1 - never))


def test_unequal_sessions_with_losses(reference):
    data = rc.read(reference / "voles_robust.csv", intervals=([0] * 4 + [1]) * 5 + [0] * 4)
    fit = rc.RobustDesign("S(session) p(session + b) gamma(.)").fit(data)
    caught = [data.counts @ data.caught[:, s : s + 5].any(axis=1) for s in range(0, 30, 5)]
    assert fit.converged and (fit.predict("N")["estimate"] >= caught).all()


def test_it_needs_sessions():
    with pytest.raises(rc.DataError, match="0 between the occasions of one session"):
        rc.RobustDesign().fit(histories({"1010": 3, "1100": 4}))


def test_random_emigration_is_tested_against_markovian():
    data = population(1)[0]
    test = rc.likelihood_ratio(
        *(
            rc.RobustDesign(own).fit(data)
            for own in ("S(0.85) gamma(.)", "S(0.85) gamma''(.) gamma'(.)")
        )
    )
    assert (test.df, test.p_value < 1e-3) == (1, False)


def test_covariates_and_grids_can_go_by_session():
    frame = population(1)[0].to_frame()
    data = rc.read(frame, intervals=INTERVALS, occasion_covariates={"rain": [3, 8]})
    fits = [
        rc.RobustDesign(f"S({own}) gamma(0)").fit(data)
        for own in ("session", "rain", "grid([1,2])")
    ]
    assert [fit.loglik for fit in fits] == approx([fits[0].loglik] * 3)


def test_no_animal_is_away_in_the_first_session():
    fit = rc.RobustDesign("S(0.85) GammaDoublePrime(.) gamma'(session)").fit(population(1)[0])
    assert fit.predict("gamma'")["session"].tolist() == [2]
