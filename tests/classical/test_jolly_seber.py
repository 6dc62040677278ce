from itertools import product

import numpy as np
import pytest
from helpers import histories
from pytest import approx

import recapture as rc

PHI, P = np.array([0.8, 0.6, 0.7, 0.75]), np.array([0.4, 0.5, 0.35, 0.6, 0.45])
ENTRIES, LOSS = np.array([3000, 900, 1500, 600, 800]), 0.1


def estimates(data):
    return rc.closed_forms(data, "jolly-seber").set_index(["parameter", "time"])


def study(share):
    """Data and the true values, with `share(animals, chance)` drawing or expecting a binomial."""
    alive, ended, truth = {}, [], {}
    for time, entries in enumerate(ENTRIES):
        truth["M", time + 1] = sum(n for history, n in alive.items() if "1" in history)
        alive["0" * time] = alive.get("0" * time, 0) + entries
        truth |= {("N", time + 1): sum(alive.values()), ("B", time): entries}
        survival = PHI[time] if time < len(PHI) else 0
        truth |= {("p", time + 1): P[time], ("phi", time + 1): survival}
        before, alive = alive, {}
        for history, size in before.items():
            caught = share(size, P[time])
            lost = share(caught, LOSS)
            ended.append((history + "1", -lost))
            for symbol, left in (("1", caught - lost), ("0", size - caught)):
                alive[history + symbol] = share(left, survival)
                ended.append((history + symbol, left - alive[history + symbol]))
    return [(h.ljust(len(P), "0"), n) for h, n in ended if n and "1" in h], truth


def test_expected_counts_with_losses_give_back_the_truth():
    counts, truth = study(lambda size, chance: size * chance)
    found = estimates(histories(counts))["estimate"].to_dict()
    assert set(found) == {
        *product(("M", "N", "p"), (2, 3, 4)),
        *product(["phi"], (1, 2, 3)),
        *product(["B"], (2, 3)),
    }
    assert found == approx({key: truth[key] for key in found})


def test_the_standard_errors_match_simulation():
    generator, runs = np.random.default_rng(0), 200
    scores = []
    for _ in range(runs):
        counts, truth = study(generator.binomial)
        found = estimates(histories(counts))
        scores.append((found["estimate"] - [truth[key] for key in found.index]) / found["se"])
    assert np.std(scores, axis=0) == approx(1, abs=4 / np.sqrt(2 * runs))


def test_capsids_agree_with_cjs_and_the_textbook_forms(reference):
    data = rc.read(reference / "capsid.inp")
    found, cjs = estimates(data), rc.closed_forms(data, "cjs").query("method == 'CJS'")
    for name in ("phi", "p"):
        assert found.loc[name, "se"].tolist() == cjs[cjs["parameter"] == name]["se"].tolist()
    marked = 10 + 143 * 14 / 83
    second = [found.loc[key, "estimate"] for key in (("M", 2), ("N", 2), ("phi", 1))]
    assert second == approx([marked, 144 * marked / 10, marked / 54])
    assert found.loc[("B", 8), "status"] == "below 0"


def test_groups_are_estimated_apart(reference):
    data = rc.read(reference / "dipper.inp", groups=["male", "female"])
    both, alone = estimates(data), estimates(data.select(group="female"))
    assert both.query("group == 'female'").equals(alone)


@pytest.mark.parametrize(
    ("counts", "defined"),
    [
        ({"11": 5, "10": 4, "01": 3}, set()),
        ({"110": 5, "101": 4, "010": 3}, set()),
        ({"1.1": 5, "1.0": 4, "0.1": 3}, set()),
        ({"101": 5, "011": 4, "010": 3}, {"M", "phi", "p"}),
    ],
)
def test_only_what_is_defined_has_a_row(counts, defined):
    assert set(rc.closed_forms(histories(counts), "jolly-seber")["parameter"]) == defined
