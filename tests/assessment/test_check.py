import numpy as np
import pandas as pd
import pytest
from helpers import histories, released, row, tally
from oracles import cjs_probability
from pytest import approx
from scipy import stats

import recapture as rc
from recapture.assessment import resampling


@pytest.mark.parametrize(
    ("model", "deviance", "tukey", "p_value"),
    [
        ("p(c*t)", 0.5, 0.1, 0.85),
        ("lambda(0.5)", 7.8, 1.9, 0.01),
        ("p(c+t)", 453.6, 116.4, 0),
        ("p(t)", 464.9, 119.2, 0),
        ("p(c)", 1584.9, 428.1, 0),
        ("p(.)", 1596.2, 430.7, 0),
    ],
)
def test_table_2_of_the_paper(walleye, model, deviance, tukey, p_value):
    """Its p-values are from 1,000 replicates, to two decimals."""
    replicates = 1000 if p_value else 100
    found = rc.check(rc.PartialStratification(model).fit(walleye), replicates=replicates, seed=1)
    assert found.failed == 0
    assert found.statistics["value"].tolist() == approx([deviance, tukey], abs=0.1)
    error = 3 * np.sqrt(2 * p_value * (1 - p_value) / 1000) + 0.005
    assert found.statistics["p_value"].tolist() == approx([p_value] * 2, abs=error)


def test_expected_counts_in_a_closed_population(walleye):
    fit = rc.PartialStratification().fit(walleye)
    p1, p2 = (row(fit, "p", category="M", time=time).estimate for time in (1, 2))
    chance = (
        row(fit, "lambda", category="M").estimate * p1 * row(fit, "theta", time=1).estimate * p2
    )
    table = rc.expected(fit, ["MM", "00"])
    assert table["probability"][0] == approx(chance)
    size = row(fit, "N").estimate
    assert table["expected"].tolist() == approx([size * chance, size - 10077], rel=1e-3)
    with pytest.raises(rc.ModelError, match="'MF' is not a history"):
        rc.expected(fit, "MF")


@pytest.fixture(scope="module")
def sloped():
    model = rc.CJS("phi(x) p(0.6)")
    return model.simulate(
        occasions=4, releases=released(600, 4, 0), coefficients={"phi": [1, 1.5]}, seed=0
    )


def test_residuals_with_an_individual_covariate(sloped):
    fit, frame = rc.CJS("phi(x)").fit(sloped), sloped.to_frame()
    members = frame[(frame["group"] == "a") & (sloped.first == 0)]
    phis = fit.predict("phi", {"x": members["x"]})["estimate"]
    mean = members["freq"] @ np.array(
        [cjs_probability("1010", [phi] * 3, [row(fit, "p").estimate] * 4) for phi in phis]
    )
    count = members["freq"][members["ch"] == "1010"].sum()
    table = rc.check(fit, replicates=1, seed=0).residuals
    found = table[(table["group"] == "a") & (table["history"] == "1010")].iloc[0]
    assert [found.observed, found.expected, found.standardised] == approx(
        [count, mean, (count - mean) / mean**0.5]
    )
    assert found.anscombe == approx(1.5 * (count ** (2 / 3) - mean ** (2 / 3)) / mean ** (1 / 6))
    assert rc.expected(fit, "1010").iloc[0][["probability", "expected"]].tolist() == approx(
        [mean / members["freq"].sum(), mean]
    )


def test_splitting_by_a_covariate_shows_that_it_was_left_out(sloped):
    found = rc.check(rc.CJS().fit(sloped), by="x", replicates=60, seed=0)
    assert found.statistics["p_value"].max() == 0


@pytest.mark.calibration
def test_p_values_are_uniform_with_an_individual_covariate():
    model, truth, p_values = rc.CJS("phi(x) p(0.6)"), {"phi": [1, 1.5]}, []
    for seed in range(30):
        animals = released(120, 5, seed)
        data = model.simulate(occasions=5, releases=animals, coefficients=truth, seed=seed)
        found = rc.check(rc.CJS("phi(x)").fit(data), by="x", replicates=15, seed=seed + 100)
        p_values.append(found.statistics["p_value"])
    assert np.mean(p_values, axis=0) == approx([0.5, 0.5], abs=3 * 0.31 / np.sqrt(30))


def test_unseen_histories_are_pooled_and_losses_allowed_for(reference):
    data = rc.read(reference / "voles.csv")
    table = rc.check(rc.CJS().fit(data), replicates=1, seed=0).residuals
    sums = table.groupby("cohort")[["observed", "expected"]].sum()
    assert sums["expected"].tolist() == approx(sums["observed"].tolist())
    assert (table["history"] != "OTHER").sum() == len(tally(data))
    assert (table["expected"] > 0).all() and table["removed"].any()


def test_the_dipper_deviance_is_marks(reference):
    fit = rc.CJS().fit(rc.read(reference / "dipper.inp", groups="male,female"))
    counts = (
        fit.data.to_frame()
        .assign(cohort=fit.data.first)
        .groupby(["group", "cohort", "ch"])["freq"]
        .sum()
    )
    saturated = (
        counts * np.log(counts / counts.groupby(["group", "cohort"]).transform("sum"))
    ).sum()
    assert rc.check(fit, replicates=1, seed=0).statistics["value"][0] == approx(
        666.83766 + 2 * saturated
    )


def test_fletchers_estimate_by_hand():
    counts = {"101": 6, "110": 9, "100": 20, "011": 8, "010": 15}
    fit = rc.CJS().fit(histories(counts))
    phi, p = fit.estimates["estimate"]
    every = ["111", "110", "101", "100", "011", "010"]
    means = np.array(
        [(35 if h[0] == "1" else 23) * cjs_probability(h, [phi] * 2, [p] * 3) for h in every]
    )
    gaps = np.array([counts.get(h, 0) for h in every]) - means
    pearson = (gaps**2 / means).sum() / (6 - 2 - 2)
    assert rc.check(fit, replicates=1, seed=0).c_hat["fletcher"] == approx(
        pearson / (1 + (gaps / means).sum() / 4)
    )


@pytest.mark.calibration
def test_true_models_pass_and_animals_in_pairs_double_c_hat():
    model = rc.Model(rc.Survival("0.8"), rc.Capture("0.5"), rc.Loss("0.05"))
    p_values, single, paired = [], [], []
    for seed in range(40):
        data = model.simulate(occasions=4, releases=400, seed=seed)
        found = rc.check(rc.CJS().fit(data), replicates=39, seed=seed)
        p_values.append(found.statistics["p_value"][0])
        single.append(found.c_hat)
        doubled = data.to_frame().assign(freq=lambda frame: 2 * frame["freq"])
        paired.append(rc.check(rc.CJS().fit(doubled), replicates=10, seed=seed).c_hat)
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert pd.DataFrame(single).mean().tolist() == approx([1, 1], abs=0.2)
    assert pd.DataFrame(paired).mean().tolist() == approx([2, 2], abs=0.4)


def test_posterior_predictive_p_values(walleye):
    good, bad = (
        rc.check(
            rc.PartialStratification(model).sample(walleye, seed=1, draws=250),
            replicates=300,
            seed=1,
        )
        for model in ("p(c*t)", "p(t)")
    )
    assert good.statistics["p_value"].between(0.4, 0.8).all()
    assert (bad.statistics["p_value"] == 0).all()
    # Nine cells with a fixed total: a replicate's deviance is near chi-square on 8 degrees.
    assert good.statistics["simulated"][0] == approx(8, abs=0.8)


def test_failed_replicates_are_counted_and_bound_the_p_values(walleye, monkeypatch):
    verdicts = iter([False, True, True, True] * 5)
    monkeypatch.setattr(resampling.Optimiser, "is_level", lambda *_: next(verdicts))
    found = rc.check(rc.PartialStratification("p(t)").fit(walleye), replicates=20, seed=1)
    assert (found.failed, len(found.replicates), found.replicates["deviance"].isna().sum()) == (
        5,
        20,
        5,
    )
    assert "5 of 20" in found.warnings[0] and "0.000 to 0.250" in found.warnings[0]


def test_a_seed_decides_the_replicates(dipper):
    fit = rc.CJS().fit(dipper)
    first = rc.check(fit, replicates=5)
    assert first.replicates.equals(rc.check(fit, replicates=5, seed=first.seed).replicates)


def test_a_saturated_model_cannot_be_tested():
    found = rc.check(rc.CJS("p(1)").fit(histories({"11": 7, "10": 13})), replicates=20, seed=0)
    assert "cannot be tested" in found.warnings[0] and np.isnan(list(found.c_hat.values())).all()


def test_losses_may_differ_between_groups():
    data = rc.CJS("phi(0.8) p(0.6)").simulate(occasions=4, releases={"a": 500, "b": 500}, seed=0)
    frame = data.to_frame()
    is_removed = (frame["group"] == "a") & (frame["ch"].str[:2] == "11")
    frame.loc[is_removed, "ch"] = "1200"
    check = rc.check(rc.CJS("phi(.) p(.)").fit(frame), replicates=50, seed=1)
    assert check.statistics["p_value"].min() > 0.01 and check.c_hat["fletcher"] < 2


def test_fixing_abundance_at_its_estimate_adds_one_degree_of_freedom(walleye):
    free = rc.PartialStratification().fit(walleye)
    fixed = rc.PartialStratification(fix={"N": row(free, "N")["estimate"]}).fit(walleye)
    one, other = (rc.check(f, replicates=1, seed=1).c_hat["fletcher"] for f in (free, fixed))
    assert other == approx(one / 2, rel=1e-3)  # One degree of freedom becomes two.
