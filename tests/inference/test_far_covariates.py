"""A covariate far outside the rest brings local maxima, and the highest must be found."""

import numpy as np
import pandas as pd
import pytest
from helpers import fault, row
from pytest import approx
from scipy.optimize import minimize
from scipy.special import expit, log_expit

import recapture as rc


@pytest.fixture(scope="module")
def typo():
    return fault("birds_typo.csv")


def test_one_mistyped_mass_does_not_reverse_the_slope(typo):
    fit = rc.CJS("phi(mass) p(.)").fit(typo)
    assert -2 * fit.loglik == approx(992.969, abs=1e-3)
    assert row(fit.coefficients, "phi", term="mass").estimate == approx(0.0812, abs=1e-4)


def test_the_sampler_finds_the_greater_mode(typo):
    posterior = rc.CJS("phi(mass) p(.)").sample(
        typo, prior={"phi[term=mass]": "normal(0,1)"}, seed=1
    )
    assert posterior.converged
    assert row(posterior.coefficients, "phi", term="mass").estimate == approx(0.0812, abs=0.005)


def tracked(value):
    """Simulated animals over one interval, with a wrong value for one that died."""
    generator = np.random.default_rng(1)
    x = generator.normal(60, 6, 6000).round()
    lived = generator.random(len(x)) < expit(0.12 * (x - 60))
    x[lived.argmin()] = value
    return x, lived, rc.read({"ch": np.where(lived, "10", "11"), "x": x}, live_dead=True)


@pytest.mark.parametrize("value", [200, 9999, -999])
def test_known_fates_against_a_logistic_regression(value):
    x, lived, data = tracked(value)

    def deviance(b):
        return -log_expit(np.where(lived, 1, -1) * (b[0] + b[1] * (x - 60))).sum()

    best = min(minimize(deviance, [0, slope], method="Nelder-Mead").fun for slope in (0, 0.1))
    fit = rc.KnownFate("S(x)").fit(data)
    assert fit.converged and fit.loglik == approx(-best, abs=1e-3)


def test_a_history_too_unlikely_to_compute_is_not_passed_off_as_a_maximum():
    fit = rc.KnownFate("S(x)").fit(tracked(600)[2])
    assert not fit.converged and "so far outside the rest" in fit.warnings[0]


def test_an_animal_that_is_sure_to_be_caught():
    """Its p is 1 to the last digit, so it adds nothing to the likelihood, and 1 to N."""
    model, sizes = rc.Closed("p(x)"), {"x": np.random.default_rng(1).normal(60, 6, 300).round()}
    frame = model.simulate(
        occasions=4,
        abundance=pd.DataFrame(sizes),
        coefficients={"p": [-7, 0.11]},
        seed=1,
    ).to_frame()
    without = model.fit(frame)
    frame.loc[len(frame)] = {"ch": "1111", "freq": 1, "x": 999}
    fit = model.fit(frame)
    assert fit.converged and fit.loglik == approx(without.loglik)
    assert row(fit, "N").estimate == approx(row(without, "N").estimate + 1)
    assert row(fit, "N").se == approx(row(without, "N").se, rel=1e-4)


def test_an_animal_that_could_hardly_be_caught_gives_no_estimate():
    model, sizes = rc.Closed("p(x)"), {"x": np.random.default_rng(1).normal(60, 6, 300).round()}
    frame = model.simulate(
        occasions=4, abundance=pd.DataFrame(sizes), coefficients={"p": [-7, 0.11]}, seed=1
    ).to_frame()
    frame.loc[len(frame)] = {"ch": "0100", "freq": 1, "x": -999}
    fit = model.fit(frame)
    assert not fit.converged and "so far outside the rest" in fit.warnings[0]
