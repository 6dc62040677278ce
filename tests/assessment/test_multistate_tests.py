import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import least_squares
from scipy.special import kl_div

import recapture as rc
from recapture.assessment.contingency.mixtures import fitted_counts, mixture_test


def histories(counts, **options):
    return rc.read(pd.DataFrame({"ch": list(counts), "freq": list(counts.values())}), **options)


def simulated(seed, releases=300, occasions=5, states=2, memory=0.0, survival=0.85):
    """Histories and counts. With chance `memory`, an animal goes back to its state before last."""
    generator = np.random.default_rng(seed)
    first = np.repeat(np.arange(occasions - 1), releases)
    size, detection = len(first), np.linspace(0.4, 0.6, states)
    state = previous = generator.integers(states, size=size)
    is_alive, seen = np.ones(size, dtype=bool), []
    for time in range(occasions):
        is_caught = is_alive & (first < time) & (generator.random(size) < detection[state])
        seen.append(np.where(is_caught | (first == time), state + ord("A"), ord("0")))
        moved = np.where(generator.random(size) < 0.5, state, generator.integers(states, size=size))
        state, previous = np.where(generator.random(size) < memory, previous, moved), state
        is_alive &= (first > time) | (generator.random(size) < survival - 0.05 * previous)
    rows = np.column_stack(seen).astype(np.uint8)
    return pd.Series([row.tobytes().decode() for row in rows]).value_counts().to_dict()


def run(counts, **options):
    return rc.contingency_tests(histories(counts, **options), "multistate")


def assert_same_verdicts(first, second):
    assert first["df"].tolist() == second["df"].tolist()
    assert first["statistic"].tolist() == approx(second["statistic"].tolist(), abs=1e-6)


def rewritten(counts, rewrite):
    series = pd.Series(counts).groupby(rewrite).sum()
    return {history: count for history, count in series.items() if history.strip("0.")}


@pytest.fixture(scope="module")
def geese(reference):
    return rc.contingency_tests(rc.read(reference / "geese.inp"), "multistate")


@pytest.fixture(scope="module")
def counts():
    return simulated(0)


@pytest.fixture(scope="module")
def plain(counts):
    return run(counts)


def test_the_geese_tests_of_r2ucare(geese):
    summary = geese.summary.set_index("test")
    assert summary["df"].tolist() == [12, 119, 20, 27, 19, 197]
    assert summary["statistic"].iloc[:3].tolist() == approx([117.753, 302.769, 472.855], abs=5e-4)
    assert summary.loc["overall", "c_hat"] == approx(summary["statistic"].iloc[:5].sum() / 197)
    parts = geese.components.groupby("test")["df"].agg(list)
    assert parts["3G.SM"] == [14, 16, 8, 14, 17, 10, 8, 11, 10, 3, 4, 4]
    assert parts["WBWA"] == [2, 2, 1, 1, 4, 1, 1, 2, 1, 1, 2, 2]
    assert parts["M.LTEC"] == [10, 9]


def test_the_geese_mixtures_are_at_the_maximum_that_scipy_finds(geese):
    # R2ucare's M tests change from run to run, as its search stops short of the maximum.
    for row in geese.components.query("method == 'mixture'").itertuples():
        table = geese.table(row.test, row.time, pooled=True).to_numpy()
        expected = fitted_by_scipy(table, bases=3)
        assert row.statistic == approx(((table - expected) ** 2 / expected).sum(), abs=5e-4)


def fitted_by_scipy(table, bases):
    mixtures, totals = len(table) - bases, table.sum(axis=1, keepdims=True)

    def means(x):
        weights, own = np.split(x, [mixtures * bases])
        own = own.reshape(bases, -1) ** 2
        return np.vstack([weights.reshape(mixtures, bases) ** 2 @ own, own]) + 1e-12

    def deviance_residuals(x):
        return np.sign(table - means(x)).ravel() * np.sqrt(kl_div(table, means(x)).clip(0)).ravel()

    # As Poisson counts, with squares for parameters, the fit needs no constraints.
    start = np.sqrt(np.append(np.full(mixtures * bases, 0.1), table[mixtures:] + 0.5))
    found = means(least_squares(deviance_residuals, start, ftol=1e-14, xtol=1e-14).x)
    return found / found.sum(axis=1, keepdims=True) * totals


def test_exact_mixtures_fit_perfectly():
    bases = np.array([[60, 20, 10, 10, 0], [5, 15, 40, 10, 30]])
    table = np.vstack([np.array([[0.3, 0.9], [2, 0]]) @ bases, bases])
    assert fitted_counts(table, 2) == approx(table, abs=1e-2)


def test_a_base_without_animals_costs_a_mixture():
    bases = np.array([[60, 20, 10, 10, 9], [5, 15, 40, 10, 30], [10, 50, 5, 40, 10]])
    mixtures = np.array([[1, 0.2, 0.5], [0.1, 1, 0.3], [0.2, 0.2, 2]]) @ bases
    bases[2] = 0
    verdict = mixture_test(pd.DataFrame(mixtures, list("abc")), pd.DataFrame(bases, list("ABC")))
    assert (verdict.statistic, verdict.df) == (approx(0, abs=1e-4), 4)


def test_a_state_unseen_on_one_occasion_is_still_a_place_to_hide():
    counts = rewritten(
        simulated(1, 2000, states=3), lambda h: h[:2] + h[2].replace("C", "0") + h[3:]
    )
    at_three = run(counts).components.query("time == 3")
    assert "C" not in set(at_three["state"])
    (row,) = at_three.query("test == 'M.ITEC'").itertuples()
    assert row.df == 6 and row.p_value > 0.01


def test_a_state_that_no_animal_returns_to_is_not(counts, plain):
    found = run(counts | {"J0000": 5}).components
    assert_same_verdicts(found, plain.components)


def test_tables_leave_out_the_removed_but_count_their_last_capture():
    tests = run({"AAB": 5, "BAA": -3, "BA0": -7, "AA0": 2, "0AB": 1.5, "0A0": 4, "0BB": 1})
    assert tests.table("3G.SR", 2, state="A").to_numpy().tolist() == [[1.5, 4], [8, 2]]
    assert tests.table("WBWA", 2, state="A").to_numpy().tolist() == [[0, 5], [3, 0]]
    assert tests.table("3G.SM", 2, state="A").loc["last in A"].tolist() == [0, 5, 2]
    assert "Fisher" not in tests.components.query("test == '3G.SR'")["method"].tolist()


def test_one_state_gives_the_cjs_tests(dipper):
    multistate = rc.contingency_tests(dipper, "multistate")
    cjs = rc.contingency_tests(dipper, "cjs")
    assert "state" not in cjs.components
    pairs = {"3G.SR": "3.SR", "3G.SM": "3.SM", "M.ITEC": "2.CT", "M.LTEC": "2.CL"}
    for own, other in (pairs | {"overall": "overall"}).items():
        first, second = multistate.summary, cjs.summary
        assert_same_verdicts(first[first["test"] == own], second[second["test"] == other])


def test_groups_are_tested_apart_and_summed(counts, plain):
    frames = [
        histories(own).to_frame().assign(group=group)
        for group, own in {"f": counts, "m": simulated(1)}.items()
    ]
    tests = rc.contingency_tests(pd.concat(frames, ignore_index=True), "multistate")
    assert_same_verdicts(tests.components.query("group == 'f'"), plain.components)
    female, male, both = tests.summary.query("test == 'overall'")["statistic"]
    assert both == approx(female + male)
    assert tests.table("WBWA", 2, "f", state="B").equals(plain.table("WBWA", 2, state="B"))
    with pytest.raises(rc.ModelError, match="time, group and state"):
        tests.table("WBWA", 2, "f")


def test_an_occasion_that_nobody_sampled_is_passed_over(counts, plain):
    tests = run(rewritten(counts, lambda h: h[:2] + "." + h[2:]))
    assert_same_verdicts(tests.components, plain.components)
    assert set(tests.components["time"]) == {2, 4, 5}
    assert tests.table("M.ITEC", 2).columns[0] == "A at 4"


def test_digits_are_states_too(counts, plain):
    tests = run(rewritten(counts, lambda h: h.replace("A", "1").replace("B", "2")))
    assert_same_verdicts(tests.components, plain.components)
    assert tests.table("3G.SR", 2, state=2).equals(plain.table("3G.SR", 2, state="B"))


@pytest.mark.parametrize("occasions", [2, 3, 4, 7])
def test_short_and_sparse_studies(occasions):
    for releases in (2, 8):
        tests = run(simulated(releases, releases, occasions, states=3))
        assert (tests.components["statistic"] >= 0).all()
        assert ("M.ITEC" in set(tests.components["test"])) == (occasions > 3)
        assert tests.as_text(with_tables=True).startswith("Contingency tests")


def test_every_table_can_be_shown_and_saved(plain):
    assert "TEST 3G.SM at 2 in A, all" in plain.as_text(with_tables=True)
    saved = json.loads(json.dumps(plain.document()["components"], allow_nan=False))
    assert [row["state"] for row in (saved[0], saved[-1])] == ["A", "all"]


@pytest.mark.parametrize(("history", "problem"), [("AUB", "has a U"), ("A.B", "was not sampled")])
def test_what_cannot_be_counted_is_refused(history, problem):
    with pytest.raises(rc.DataError, match=f"row 1: history '{history}' {problem}"):
        run({"ABA": 3, history: 2})


def test_the_tests_hold_their_size():
    parts = pd.concat(run(simulated(seed, 600)).components for seed in range(25)).query("df > 0")
    for test, own in parts.groupby("test"):
        assert stats.kstest(own["p_value"], "uniform").pvalue > 0.001, test
    assert 0.025 < (parts["p_value"] < 0.05).mean() < 0.075


def test_wbwa_detects_memory():
    p_values = run(simulated(0, 600, memory=0.4)).summary.set_index("test")["p_value"]
    assert p_values["WBWA"] < 1e-6 and p_values["3G.SR"] > 0.01
