"""Allocation: the checked optima, and the closed form against the engine."""

import json
from itertools import product

import numpy as np
import pytest
from helpers import row
from pytest import approx

import recapture as rc
from recapture.cli import main

WALLEYE = {
    "abundance": 209_000,
    "shares": {"M": 0.33, "F": 0.67},
    "catchability": {"M": [6.5, 0.4]},
    "capture_cost": [4, 6],
    "classify_cost": [0.4, 0.4],
}
THREE = {
    "abundance": 20_000,
    "shares": {"A": 0.2, "B": 0.3, "C": 0.5},
    "catchability": {"A": [2, 1, 0.5], "B": 1.5},
    "capture_cost": [1, 2, 1.5],
    "classify_cost": 3,
    "fixed_cost": 500,
}


@pytest.mark.parametrize(
    ("known", "best", "published"), [(False, 14_323, 14_446), (True, 12_556, 13_641)]
)
def test_walleye(known, best, published):
    found = rc.allocate(**WALLEYE, budget=90_000, shares_known=known)
    assert round(found.se) <= best
    assert found.cost == approx(np.dot([4, 6], found.capture) + 0.4 * sum(found.classify))
    assert found.cost <= 90_000
    assert found.instead([8929, 8359], [8908, 1412]).se == approx(published, abs=1)


def test_the_papers_case_on_the_command_line(capsys, tmp_path):
    arguments = (
        "plan allocate --budget 90000 --capture-cost 4,6 --classify-cost 0.4,0.4 --abundance "
        "209000 "
        "--share M=0.33,F=0.67 --catchability M=6.5,0.4 --json --plot"
    )
    with pytest.raises(SystemExit, match="0"):
        main([*arguments.split(), str(tmp_path / "contours.png")])
    found = json.loads(capsys.readouterr().out)
    assert (round(found["se"]), found["cost"]) == (14_323, approx(90_000, abs=0.4))
    assert [type(n) for n in found["capture"] + found["classify"]] == [int] * 4
    assert all(own["loss"] >= 0 for own in found["sensitivity"])
    assert (tmp_path / "contours.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("known", "category"), list(product([False, True], [None, "A"])))
def test_its_error_is_that_of_a_fit_to_expected_counts(known, category):
    found = rc.allocate(**THREE, budget=9000, shares_known=known, category=category)
    found = found.instead([1500, 900, 1200], [600, 500, 300])
    ratios = np.array([[2, 1, 0.5], [1.5] * 3, [1] * 3])
    p = found.capture * ratios / (20_000 * np.array([0.2, 0.3, 0.5]) @ ratios)
    missed = np.cumprod(np.column_stack([np.ones(3), 1 - p[:, :2]]), axis=1)
    new = 20_000 * np.array([0.2, 0.3, 0.5]) @ (missed * p)
    truth = {f"p[c={c},time={t + 1}]": p[i, t] for i, c in enumerate("ABC") for t in range(3)}
    truth |= {f"theta[time={t + 1}]": found.classify[t] / new[t] for t in range(3)}
    shares = "lambda(A=0.2,B=0.3,C=0.5)"
    scenario = rc.Scenario(rc.PartialStratification(shares), truth, occasions=3, abundance=20_000)
    fit = rc.precision(scenario, rc.PartialStratification(shares if known else "")).fit
    assert found.se == approx(
        row(fit, "N", **({"category": category} if category else {})).se, rel=1e-5
    )


def test_no_other_design_within_the_budget_is_better():
    found, generator = rc.allocate(**THREE, budget=9000, category="A"), np.random.default_rng(0)
    for _ in range(300):
        capture = found.capture * generator.lognormal(0, generator.choice([0.03, 1]), 3) + 1
        classify = capture * generator.uniform(0, 0.7, 3)
        scale = 8500 / (capture @ [1, 2, 1.5] + 3 * classify.sum())
        other = found.instead(np.floor(scale * capture).clip(1), np.floor(scale * classify))
        assert other.se > found.se * (1 - 1e-4)


def test_the_cheapest_design_for_a_cv_is_the_reverse():
    cheapest = rc.allocate(**THREE, cv=0.08)
    assert 0.0799 < cheapest.cv <= 0.08
    assert rc.allocate(**THREE, budget=cheapest.cost - 20).cv > 0.08


def test_a_wrong_guess_costs_what_planning_with_the_right_one_would_save():
    found = rc.allocate(**WALLEYE, budget=90_000)
    own = found.sensitivity(4).set_index("guess").loc["catchability of M on 2"].iloc[1]
    right = rc.allocate(**WALLEYE | {"catchability": {"M": [6.5, 1.6]}}, budget=found.cost)
    assert own.best_se == approx(right.se, rel=1e-4)
    assert own.se == approx(right.instead(found.capture, found.classify).se)


def test_equal_catchability_does_not_lead_to_classifying_none():
    found = rc.allocate(**WALLEYE | {"catchability": {}}, budget=90_000)
    assert min(found.classify) > 500 and "classifies so few" in found.warnings[0]
    assert found.sensitivity()["loss"].max() < 0.1


def test_a_budget_beyond_the_population_catches_no_more_than_there_are():
    found = rc.allocate(**WALLEYE | {"abundance": 500}, budget=10**6)
    assert max(found.capture) < 500 and found.cost < 10**4
    assert "more than is needed" in found.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": 9}, "one animal on each occasion come to 10"),
        ({"budget": 90, "fixed_cost": 100}, "come to 110"),
        ({"budget": 500}, "budget of 500 is too small: at best the CV is"),
        ({"cv": 1e-4, "category": "M"}, "No design reaches"),
        ({"cv": 10}, "a fraction"),
        ({}, "Give either --budget"),
        ({"budget": 9000, "shares": {"M": 0.3, "F": 0.6}}, "sum to 0.9"),
        ({"budget": 9000, "catchability": {"m": 2}}, "Did you mean 'M'"),
        ({"budget": 9000, "classify_cost": [1, 1, 1]}, "has 2 values, where there should be 3"),
        ({"budget": 9000, "capture_cost": [4, -6]}, "above 0"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(rc.ModelError, match=message):
        rc.allocate(**WALLEYE | changes)
