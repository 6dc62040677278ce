"""Forecasts against the moments and the extinction chances of a branching process."""

import numpy as np
import pytest
from helpers import histories, row

import recapture as rc


@pytest.fixture(scope="module")
def fit():
    model = rc.JollySeber("phi(0.6) p(0.9) eta(0.3)")
    return model.fit(model.simulate(occasions=4, abundance=30, seed=1))


def test_the_mean_follows_the_rates_less_the_harvest():
    model = rc.JollySeber("phi(0.6) p(0.9) eta(0.5)")
    fit = model.fit(model.simulate(occasions=4, abundance=3000, seed=1))
    paths = rc.forecast(fit, 4, harvest=[0, 100], seed=1).paths
    assert paths[0].mean() == pytest.approx(row(fit, "N", time=4)["estimate"], rel=0.02)
    for step, removed in enumerate([0, 100, 0, 100], 1):
        change = paths[step] + removed - 1.1 * paths[step - 1]
        assert change.mean() == pytest.approx(0, abs=4 * change.sem())
        assert change.var() == pytest.approx((0.24 + 0.5) * paths[step - 1].mean(), rel=0.1)


def test_extinction_follows_the_generating_function(fit):
    found, gone = rc.forecast(fit, 15, paths=20_000, seed=1), 0
    for _ in range(15):
        gone = (0.4 + 0.6 * gone) * np.exp(0.3 * (gone - 1))
    assert found.extinction_risk == pytest.approx((gone ** found.paths[0]).mean(), abs=0.015)
    assert rc.forecast(fit, 15, threshold=3, seed=1).extinction_risk > found.extinction_risk
    assert found.equilibrium["exists"] == 0
    assert "Extinction risk" in str(found)


@pytest.mark.parametrize(
    "options", [{"steps": 0}, {"harvest": -1}, {"harvest": [1.5]}, {"paths": 10**9}, {"level": 2}]
)
def test_bad_settings_are_refused(fit, options):
    with pytest.raises(rc.RecaptureError, match=next(iter(options))):
        rc.forecast(fit, **options)


def test_a_model_without_births_is_refused(walleye):
    with pytest.raises(rc.ModelError, match="with births"):
        rc.forecast(rc.PartialStratification().fit(walleye))


def test_each_interval_counts_for_its_length():
    """Short good seasons and long bad ones, which cancel."""
    fix = {f"eta[time={t}]": 1.3 ** (1 if t % 2 else -1 / 3) - 0.6 for t in (1, 2, 3, 4)}
    model = rc.JollySeber("phi(0.6) p(0.9) eta(t)", fix=fix)
    data = model.simulate(occasions=5, intervals=[1, 3, 1, 3], abundance=10**5, seed=1)
    paths = np.log(rc.forecast(model.fit(data), 60, seed=1).paths)
    assert (paths[60] - paths[20]).mean() == pytest.approx(0, abs=0.1)


def test_the_unit_of_time_changes_nothing():
    model = rc.JollySeber("phi(0.6) p(0.9) eta(1|t) sd_eta_time(0.5)")
    frame = model.simulate({"eta": 0.4}, occasions=4, abundance=10**4, seed=1).to_frame()
    spreads = []
    for unit in (1, 12):
        model = rc.JollySeber(f"phi({0.6 ** (1 / unit)}) p(0.9) eta(1|t) sd_eta_time(0.4)")
        paths = rc.forecast(model.fit(rc.read(frame, intervals=[unit] * 3)), unit, seed=1).paths
        spreads.append(np.log(paths[unit] / paths[0]).std())
    # The effect is on a rate for one unit, which compounds, so the two are only alike.
    assert 0.7 < spreads[1] / spreads[0] < 1.5


def test_births_are_of_the_animals_at_large():
    """Half of those caught are removed, and the rest grow by 1.2 a step."""
    alive, counts = {"": 4000.0}, {}
    for time in range(4):
        after = {"0" * (time + 1): 0.0}
        for history, size in alive.items():
            ends = "0" * (3 - time)
            counts[history + "1" + ends, -1] = size / 4
            for symbol, share in (("0", 0.5), ("1", 0.25)):
                key = history + symbol
                after[key] = after.get(key, 0) + 0.7 * share * size
                counts[key + ends, 1] = counts.get((key + ends, 1), 0) + share * size * (
                    0.3 if ends else 1
                )
            after["0" * (time + 1)] += 0.5 * 0.75 * size
        alive = after
    data = histories([(ch, sign * size) for (ch, sign), size in counts.items() if "1" in ch])
    medians = rc.forecast(rc.JollySeber("pent(t)").fit(data), 3, seed=1).table["median"]
    assert (medians[3] / medians[0]) ** (1 / 3) == pytest.approx(1.2, abs=0.02)
