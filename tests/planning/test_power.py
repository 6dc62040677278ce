"""Precision, bias and power by expected values."""

import json
import math

import pandas as pd
import pytest
from helpers import row
from pytest import approx

import recapture as rc
from recapture.cli import main
from recapture.hmm.simulation import planned_study as generation

PARTIAL = rc.PartialStratification()
THETA = {"theta[time=1]": 0.8, "theta[time=2]": 0.5}


def two_samples(male, female, share, **size):
    truth = {
        f"p[c={c},time={t + 1}]": p[t] for c, p in (("M", male), ("F", female)) for t in (0, 1)
    }
    return rc.Scenario(PARTIAL, truth | THETA | {"lambda[c=M]": share}, occasions=2, **size)


def unequal_catchability(effect):
    return two_samples((0.08, 0.04), (0.08 + effect, 0.04 + effect), 0.6, size=2000)


def test_the_supplements_powers():
    found = rc.power(
        unequal_catchability, rc.PartialStratification("p(t)"), effects=[0, 0.02, 0.04]
    )
    assert found.table["power"].tolist() == approx([0.05, 0.405, 0.865], abs=5e-4)
    assert found.table["size_needed"][0] == math.inf
    scenario = two_samples((0.05, 0.1), (0.08, 0.12), 0.4, size=2000)
    found = rc.power(
        scenario, lambda d: rc.PartialStratification(f"lambda(M={0.4 + d})"), effects=[0.1, 0.2]
    )
    assert found.table["power"].tolist() == approx([0.336, 0.835], abs=5e-4)
    assert len(rc.plots.power(found).axes[0].lines) == 2


@pytest.mark.calibration
def test_the_size_needed_has_the_power_in_simulation():
    scenario = rc.Scenario(
        rc.CJS("phi(g)"),
        {"phi[g=a]": 0.8, "phi[g=b]": 0.7, "p": 0.6},
        occasions=3,
        releases={"a": 100, "b": 100},
    )
    (size,) = rc.power(scenario, rc.CJS(), target=0.6).table["size_needed"]
    found = rc.power(scenario, rc.CJS(), sizes=[size], replicates=150, seed=1).table.iloc[0]
    assert found.power == approx(0.6, abs=1e-3)
    assert found.simulated == approx(0.6, abs=3 * found.simulated_se) and not found.failed


def test_precision_and_size_are_the_binomials():
    scenario = rc.Scenario(rc.KnownFate("S(t)"), {"S": 0.8}, occasions=2, releases=[100])
    found = rc.precision(scenario, derive="prod(S)")
    assert found.estimates["truth"].tolist() == approx([0.8, 0.8, 0.64])
    assert found.estimates["se"].tolist() == approx([0.04, math.sqrt(0.16 / 80), 0.048])
    assert not found.estimates["bias"].any()
    assert found.size_for("prod(S)", se=0.01) == 2304


def test_precision_curves_show_what_effort_buys():
    def effort(p):
        return rc.Scenario(rc.Closed("p(t)"), {"p": p}, occasions=3, abundance=1000)

    with pytest.warns(rc.RecaptureWarning, match="Only 7.2 animals"):
        curves = rc.precision_curves(effort, "p(t)", effects=[0.05, 0.2])
    darroch = [math.sqrt(1000 / ((1 - p) ** -3 + 2 - 3 / (1 - p))) for p in (0.05, 0.2)]
    assert curves.query("parameter == 'N'")["se"].tolist() == approx(darroch)
    assert len(rc.plots.precision(curves).axes) == 2


def test_the_bias_from_ignoring_categories_is_petersens():
    scenario = two_samples((0.3, 0.2), (0.1, 0.1), 0.5, abundance=10_000)
    found = rc.precision(scenario, rc.PartialStratification("p(t)")).estimates
    total = found[found["parameter"] == "N"].iloc[0]
    assert (total.truth, total.estimate) == approx((10_000, 2000 * 1500 / 350))
    assert found[found["parameter"] == "p"]["truth"].isna().all()


@pytest.mark.parametrize(
    ("violation", "tends_to"),
    [
        ({"survival": 0.7}, 10_000),  # Deaths leave the size at the first sample,
        ({"entry": 0.3}, 10_000),  # births that at the second,
        ({"survival": 0.7, "entry": 0.3}, 7000 * (7000 * 0.7 + 3000) / (7000 * 0.7)),  # both more.
    ],
)
def test_violations_of_closure_move_n_as_theory_says(violation, tends_to):
    scenario = two_samples((0.3, 0.2), (0.1, 0.1), 0.5, abundance=10_000).violating(**violation)
    found = rc.precision(scenario)
    assert row(found.fit, "N").estimate == approx(tends_to)
    assert found.estimates.query("parameter == 'N'")["truth"].tolist() == approx(
        [10_000, 5000, 5000]
    )


def test_only_a_wrong_model_shows_in_the_residuals():
    """The cases of the supplement's A.2. Heterogeneity lowers N and leaves no trace."""
    scenario = two_samples((0.07, 0.08), (0.05, 0.1), 0.6, size=4000)

    def largest_residual(model, data):
        fit = model.fit(data)
        frame = data.to_frame()
        means = rc.expected(fit, frame["ch"].tolist())["expected"]
        return ((frame["freq"] - means) / means**0.5).abs().max()

    unequal = scenario.violating(heterogeneity=0.7)
    assert row(rc.precision(unequal).fit, "N").estimate < 0.75 * scenario.plan.study.animals
    assert largest_residual(PARTIAL, unequal.expected()) < 0.1
    assert largest_residual(rc.PartialStratification("p(.)"), scenario.expected()) > 1.96


def test_a_sample_stands_in_where_histories_are_too_many(monkeypatch):
    scenario = rc.Scenario(rc.CJS(), {"phi": 0.8, "p": 0.6}, occasions=3, releases=100)
    exact = rc.precision(scenario).estimates
    monkeypatch.setattr(generation, "_MOST_HISTORIES", 3)
    sampled = rc.precision(scenario)
    assert sampled.estimates["se"].tolist() == approx(exact["se"].tolist(), rel=0.02)
    assert "a sample 1,000 times the size" in sampled.warnings[0]
    assert math.isnan(rc.power(scenario, rc.CJS(), rc.CJS("phi(t)")).table["size_needed"][0])


def test_the_command_line(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit, match="0"):
            main(["plan", "power", *arguments, "--occasions", "2", "--releases", "100,0", "--json"])
        return json.loads(capsys.readouterr().out)

    assert run("known-fate", "S(0.8)", "S(t)", "--se", "S[time=1]=0.02")["needed"][0]["size"] == 400
    rows = run(
        "known-fate",
        "S(0.8)",
        "S(t)",
        "--true",
        "S[time=2]=0.8-effect",
        "--null",
        "S(.)",
        "--effect",
        "0,0.1",
        "--size",
        "100,400",
    )["power"]
    assert [own["power"] for own in rows[:2]] == approx([0.05, 0.05])
    assert (
        rows[3]["noncentrality"] == approx(4 * rows[2]["noncentrality"]) and rows[2]["power"] > 0.3
    )


def test_refusals():
    scenario = rc.Scenario(rc.CJS("phi(t)"), {"phi": 0.8, "p": 0.6}, occasions=3, releases=100)
    for call, message in (
        (lambda: rc.power(scenario, rc.CJS("phi(t)"), rc.CJS()), "Swap the two"),
        (lambda: rc.power(scenario, rc.CJS("p(t)")), "special case"),
        (lambda: rc.power(scenario, rc.CJS(), effects=[0.1]), "a function of one"),
        (lambda: rc.precision(scenario, rc.CJS("phi(0.8) p(0.6)")), "is fixed"),
        (lambda: scenario.violating(survival=0.9), "for closed populations"),
        (
            lambda: rc.Scenario(rc.CJS(), {"phi": 0.8}, occasions=3, releases=9),
            "p needs true values",
        ),
        (lambda: rc.precision(unequal_catchability(0)).size_for("N", se=9), "a number of animals"),
    ):
        with pytest.raises(rc.ModelError, match=message):
            call()


def test_scaling_keeps_the_shares_of_a_table_of_animals():
    animals = pd.DataFrame({"cohort": 1, "group": ["control", "treated"] * 200})
    scenario = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=3, releases=animals)
    for size in (200, 500, 600):
        frame = scenario.with_size(size).simulate(seed=1).to_frame()
        assert frame.groupby("group")["freq"].sum().tolist() == [size / 2] * 2


def test_a_fixed_n_is_not_scaled():
    scenario = rc.Scenario(rc.Closed(), {"p": 0.3}, occasions=3, abundance=200)
    null = rc.Closed(fix={"N": 240})
    assert math.isnan(rc.power(scenario, null).table["size_needed"][0])
    with pytest.raises(rc.ModelError, match="a model fixes N"):
        rc.power(scenario, null, sizes=[160])


def test_a_right_model_shows_no_bias_under_other_labels():
    truth = {"S": 0.9, "p[time=1]": 0.2, "p[time=2]": 0.4, "lambda": 0.3}
    river = rc.Scenario(rc.ReleaseRecapture(), truth, occasions=4, releases=[1000])
    p = rc.precision(river, rc.CJS("phi(t) p(t)")).estimates.query("parameter == 'p'")
    assert p[["truth", "estimate"]][:2].to_numpy().ravel() == approx([0.2, 0.2, 0.4, 0.4])
    animals = pd.DataFrame({"mass": range(10, 31), "freq": 50})
    model = rc.Closed("p(scale(mass))")
    scaled = rc.Scenario(model, coefficients={"p": [-1.5, 1]}, occasions=3, abundance=animals)
    assert not rc.precision(scaled).estimates["bias"].fillna(0).any()
