"""Density dependence: the likelihood of counts against listed lives, and the moths."""

import itertools
import json

import numpy as np
import pytest
from helpers import histories, row
from scipy.special import gammaln

import recapture as rc
from recapture.cli import main
from recapture.counts.density.likelihood import loglik_and_moments, tally

COUNTS = {"1100": 3, "1010": 2, "1000": 4, "0110": 2, "0101": 1, "0100": 5, "0011": 2, "0001": 6}
SURVIVAL, P = np.array([0.7, 0.5, 0.8, 0]), np.array([0.3, 0.5, 0.4, 0.6])
ENTRANTS = np.array([30.0, 12, 7, 11])
SPREADS = "sd_phi_time", "sd_eta_time"


def lives(history):
    """For each life, the expected animals with it and this history, and when it is alive."""
    caught, times = np.array(list(history)) == "1", np.arange(4)
    for born, last in itertools.combinations_with_replacement(times, 2):
        alive = (born <= times) & (times <= last)
        chance = SURVIVAL[born:last].prod() * (1 - SURVIVAL[last])
        chance *= np.where(caught, P * alive, 1 - P * alive).prod()
        yield ENTRANTS[born] * chance, 1.0 * alive


def moments(history):
    weights, alive = (np.array(own) for own in zip(*lives(history), strict=True))
    total = weights.sum()
    return total, weights @ alive / total, alive.T * weights @ alive / total


@pytest.mark.parametrize("has_total", [False, True])
def test_the_counts_agree_with_a_list_of_lives(has_total):
    seen = tally(rc.JollySeber().bind(histories(COUNTS)).data)
    found = loglik_and_moments(np, seen, SURVIVAL, ENTRANTS, P, has_total)
    loglik, mean, covariance = 0, 0, 0
    for history, count in COUNTS.items():
        expected, first, second = moments(history)
        loglik += count * np.log(expected)
        mean, covariance = (
            mean + count * first,
            covariance + count * (second - np.outer(first, first)),
        )
    (never, first, second), total = moments("0000"), ENTRANTS.sum()
    if has_total:
        left = total - sum(COUNTS.values())
        loglik += gammaln(total + 1) - gammaln(left + 1) + left * np.log(never)
        loglik, never, second = (
            loglik - total * np.log(total),
            left,
            second - np.outer(first, first),
        )
    else:
        loglik -= total - never
    assert found.loglik == pytest.approx(loglik)
    assert found.mean == pytest.approx(mean + never * first)
    assert found.covariance == pytest.approx(covariance + never * second)


@pytest.mark.slow
def test_the_moths(reference, tmp_path, capsys):
    """One test, as the sampling takes long."""
    model = rc.JollySeber("phi(density + (1|t)) eta(density + (1|t)) p(t) centre(244.7)")
    prior = dict.fromkeys(SPREADS, "lognormal(-1,2)") | {"initial": "uniform(0,5000)"}
    terms = itertools.product(("phi", "eta"), ("(Intercept)", "density"))
    prior |= {f"{name}[term={term}]": "normal(0,100)" for name, term in terms}
    moths = model.sample(reference / "gonodontis.csv", prior=prior, seed=1, chains=2, draws=600)
    agrees_with_the_exact_model(moths)
    has_its_equilibrium_where_births_replace_deaths(moths)
    forecasts_on_the_command_line(moths, tmp_path, capsys)
    assert row(moths, "N")["lower"] > moths.data.animals


def agrees_with_the_exact_model(moths):
    """The medians are from JAGS. Weights give each precision Schofield's gamma(0.001, 0.001)."""
    sds = np.hstack([moths.draws(own) for own in SPREADS])
    weights = np.exp(((np.log(sds) + 1) ** 2 / 8 - 0.002 * np.log(sds) - 0.001 / sds**2).sum(1))
    exact = {"eta[term=density]": -0.79, "phi[term=density]": -0.28}
    exact |= {"N[time=2]": 83, "N[time=3]": 121, "N[time=4]": 126}
    for name, value in exact.items():
        draws = moths.draws(name).to_numpy()[:, 0]
        median = np.quantile(draws, 0.5, weights=weights, method="inverted_cdf")
        assert median == pytest.approx(value, abs=draws.std() / 4)


def forecasts_on_the_command_line(moths, folder, capsys):
    rc.save(moths, saved := folder / "moths.recapture")
    options = ["--harvest", "0,30", "--seed", "1", "--json", "--plot", str(folder / "fan.png")]
    with pytest.raises(SystemExit) as stop:
        main(["forecast", str(saved), *options])
    assert stop.value.code == 0
    risk = rc.forecast(moths, harvest=[0, 30], seed=1).extinction_risk
    assert json.loads(capsys.readouterr().out)["extinction_risk"] == risk
    assert risk > rc.forecast(moths, seed=1).extinction_risk
    assert (folder / "fan.png").stat().st_size > 10_000


def has_its_equilibrium_where_births_replace_deaths(moths):
    found = rc.forecast(moths, paths=1200, seed=1).equilibrium
    (a, b), (c, d) = (
        [moths.draws(f"{own}[term={term}]").to_numpy() for term in ("(Intercept)", "density")]
        for own in ("phi", "eta")
    )
    density = np.log(found["median"] / 244.7)
    growth = 1 / (1 + np.exp(-a - b * density)) + np.exp(c + d * density)
    assert (growth > 1).mean() == pytest.approx(0.5, abs=0.03)


def test_simulated_sizes_settle_at_the_equilibrium():
    model = rc.JollySeber("eta(density) centre(1000000)")
    slopes = {"eta": [np.log(0.4), -1]}
    truth = {"phi": 0.6, "p": 0.1}
    data = model.simulate(truth, coefficients=slopes, occasions=12, abundance=1e5, seed=1)
    frame = data.to_frame()
    assert frame["freq"][frame["ch"].str[-1] == "1"].sum() == pytest.approx(1e5, rel=0.02)


def test_what_density_cannot_do_is_explained():
    data = histories(COUNTS)
    with pytest.raises(rc.ModelError, match="Use sample"):
        rc.JollySeber("phi(density) eta(.)").fit(data)
    with pytest.raises(rc.ModelError, match="Use eta"):
        rc.JollySeber("phi(density) pent(t)").sample(data)
    with pytest.raises(rc.RecaptureError, match="density"):
        rc.CJS("phi(density)").sample(data)
