"""Forecasts against the moments and the extinction chances of a branching process."""

import numpy as np
import pytest
from helpers import row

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
