import numpy as np
import pandas as pd
import pytest
from helpers import released, row, tally
from pytest import approx
from scipy.special import gammaln

import recapture as rc
from recapture.hmm.likelihood.frames import log_rising_factorial


def test_a_seed_decides_the_data():
    def simulate(seed):
        return tally(rc.CJS("phi(0.8) p(0.5)").simulate(occasions=4, releases=50, seed=seed))

    assert simulate(1) == simulate(1) != simulate(2)


def test_releases_by_group_and_occasion():
    data = rc.CJS().simulate(
        {"phi[g=a]": 1, "phi[g=b]": 0, "p": 1, "p[time=3]": 0},
        occasions=4,
        releases={"a": [5, 2], "b": 3},
    )
    assert tally(data.select(group="a")) == {"1101": 5, "0101": 2}
    assert tally(data.select(group="b")) == {"1000": 3, "0100": 3, "0010": 3}


def test_a_billion_animals_follow_the_cell_probabilities():
    model = rc.PartialStratification("p(M=0.1,F=0.2) theta(0.5) lambda(M=0.25,F=0.75)")
    counts = tally(model.simulate(occasions=2, abundance=10**9, seed=0))
    assert counts["MM"] == approx(1e9 * 0.25 * 0.1 * 0.5 * 0.1, rel=5e-3)
    assert counts["0U"] == approx(1e9 * 0.5 * (0.25 * 0.9 * 0.1 + 0.75 * 0.8 * 0.2), rel=1e-3)


def test_a_fit_repeats_its_study(reference):
    data = rc.read(reference / "chase.inp", groups="adult,jack")
    fit = rc.CJS("phi(g)").fit(data)
    replicates = [fit.simulate(seed=seed) for seed in range(30)]
    for group in data.groups:
        own, again = data.select(group=group), replicates[0].select(group=group)
        assert (
            np.bincount(again.first, again.counts).tolist()
            == np.bincount(own.first, own.counts).tolist()
        )

    def rates(studies):
        """Of loss at recapture, on occasions 2 to 8."""
        again = [(study, np.arange(8) > study.first[:, None]) for study in studies]
        lost = sum(study.counts @ (study.lost & later) for study, later in again)
        return lost[1:] / sum(study.counts @ (study.caught & later) for study, later in again)[1:]

    assert rates(replicates) == approx(rates([data]), abs=0.07)


def test_a_full_fit_draws_from_its_abundance_and_a_conditional_one_keeps_the_catch(walleye):
    full = rc.PartialStratification().fit(walleye)
    caught = [full.simulate(seed=seed).animals for seed in range(200)]
    assert np.mean(caught) == approx(10077, abs=30)
    assert np.std(caught) == approx(np.sqrt(10077 * (1 - 10077 / row(full, "N").estimate)), rel=0.2)
    assert rc.PartialStratification(conditional=True).fit(walleye).simulate(seed=0).animals == 10077


def test_unused_covariates_stay_with_their_animals():
    animals = released(40, 4, 0)
    data = rc.CJS("phi(0.9) p(0.8)").simulate(occasions=4, releases=animals, seed=0)
    again = rc.CJS().fit(data).simulate(seed=1)
    assert sorted(zip(again.to_frame()["x"], again.first + 1, strict=True)) == sorted(
        zip(animals["x"], animals["cohort"], strict=True)
    )


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (rc.CJS("phi(t) p(0.5)"), {"releases": 5}, r"phi needs true values.*time\[2\]"),
        (rc.CJS("phi(0.5) p(0.5)"), {"abundance": 5}, "give --releases"),
        (rc.CJS("phi(0.5) p(0.5)"), {"releases": -1}, "whole"),
        (rc.CJS("phi(0.5) p(0.5)"), {"releases": pd.DataFrame({"x": [1]})}, "column 'cohort'"),
        (
            rc.CJS("p(0.5)", link={"phi": "identity"}),
            {"releases": 5, "coefficients": {"phi": [2]}},
            "outside 0 to 1",
        ),
        (
            rc.PartialStratification("p(0.5) theta(1) lambda(0.5)"),
            {"abundance": 5},
            "Name every category",
        ),
    ],
)
def test_an_incomplete_truth_is_refused(model, options, message):
    with pytest.raises(rc.ModelError, match=message):
        model.simulate(occasions=3, **options)


def test_the_factorial_ratio_keeps_its_digits():
    start = np.array([1, 1.5, 7, 300.0])
    assert log_rising_factorial(np, start, 41.5) == approx(
        gammaln(start + 41.5) - gammaln(start), abs=1e-12
    )
    assert log_rising_factorial(np, 1e15, 3.0) == approx(
        np.log([1e15, 1e15 + 1, 1e15 + 2]).sum(), abs=1e-12
    )
