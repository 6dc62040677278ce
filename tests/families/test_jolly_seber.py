"""Open populations with births: published values, closed forms, and the counts by time."""

from collections import defaultdict

import numpy as np
import pytest
from helpers import histories, row
from lives import Values, enumerate_lives
from pytest import approx

import recapture as rc
from recapture.hmm.reporting.open_population import population_tables

BY_TIME = "phi(t) p(t) pent(t)"


@pytest.fixture(scope="module")
def voles(reference):
    return rc.read(reference / "voles.csv")


def test_dippers(dipper):
    fit = rc.JollySeber().fit(dipper)
    assert (row(fit, "phi").estimate, row(fit, "p").estimate) == approx(
        (0.55928, 0.90817), abs=1e-5
    )
    assert row(fit, "N").estimate == approx(309.17, abs=5e-3)
    assert (fit.n_params, fit.sample_size) == (4, 519)
    pradel = rc.Pradel().fit(dipper)
    assert -2 * pradel.loglik == approx(1837.6123, abs=1e-4)
    assert pradel.estimates["estimate"][:3].tolist() == approx(
        [0.53944, 0.89233, 0.58284], abs=1e-5
    )


def test_constant_survival_with_losses(voles, reference):
    assert -2 * rc.CJS().fit(voles).loglik == approx(788.8158, abs=1e-4)
    chase = rc.read(reference / "chase.inp", groups="adult,jack").select(group="adult")
    assert -2 * rc.CJS().fit(chase).loglik == approx(469.0344, abs=1e-4)


@pytest.mark.parametrize(
    "model", [rc.JollySeber(BY_TIME, conditional=True), rc.Pradel("phi(t) p(t) f(t)")], ids=str
)
def test_with_every_parameter_by_time_it_is_jolly_and_sebers_estimator(voles, model):
    fit, classical = model.fit(voles), rc.closed_forms(voles, "jolly-seber")
    assert fit.n_params == 3 * 6 - 4  # One less than with N, as the number caught is given.
    for own in classical[classical["parameter"] != "M"].itertuples():
        fitted = row(fit, own.parameter, time=own.time)
        assert fitted.estimate == approx(own.estimate, rel=1e-5)
    assert {row(fit, "N").status, row(fit, "N", time=1).status} == {"confounded"}


def test_counts_balance(voles):
    fit = rc.JollySeber("phi(t) pent(t)").fit(voles)
    sizes, births, deaths = (
        fit.predict(name).dropna(subset="time")["estimate"].to_numpy() for name in "NBD"
    )
    released = (sizes - voles.counts @ voles.lost)[:-1]
    assert sizes[1:] == approx(released + births - deaths)
    assert deaths == approx(released * (1 - fit.predict("phi")["estimate"].to_numpy()))
    assert sizes[0] + births.sum() == approx(row(fit, "N").estimate)
    assert fit.predict("eta")["estimate"].to_numpy() == approx(births / sizes[:-1])
    with_rates = rc.Pradel("f(t)").fit(voles)
    growth = with_rates.derive("phi + f[time=4]").iloc[0]
    own = row(with_rates, "growth", time=4)
    assert (own.estimate, own.se) == approx((growth.estimate, growth.se))
    product = fit.derive("N * pent[time=2]").iloc[0]
    assert row(fit, "B", time=2).se == approx(product.se)


@pytest.mark.calibration
def test_the_voles_posterior(voles):
    posterior = rc.JollySeber(BY_TIME).sample(voles, prior={"N": "uniform(0,100000)"}, seed=1)
    medians = {
        ("phi", 1): [0.875, 0.659, 0.690, 0.623],
        ("N", 2): [140, 119, 111, 113],
        ("eta", 2): [0.223, 0.244, 0.397],
    }
    for (name, first), values in medians.items():
        for time, value in enumerate(values, first):
            own = row(posterior, name, time=time)
            assert own["median"] == approx(value, abs=1 if name == "N" else 0.1 * own.se)
    sizes, births, deaths = (posterior.draws(f"{name}[time=1:6]").to_numpy() for name in "NBD")
    assert (sizes % 1 == 0).all() and (sizes >= voles.counts @ voles.caught).all()
    assert (sizes[:, 1:] == (sizes - voles.counts @ voles.lost)[:, :-1] + births - deaths).all()
    assert (sizes[:, 0] + births.sum(axis=1) == posterior.draws("N")["N"]).all()


def test_realised_sizes_have_the_mean_and_variance_of_all_possible_lives():
    data = histories({"1000": 30, "1010": 20, "0100": 25, "0011": 10, "0001": 15})
    fit = rc.JollySeber("phi(0.7) p(0.4) pent(0.2) N(160)").fit(data)
    by_history = defaultdict(list)
    for life in enumerate_lives(Values(fit.estimates), [1, 1, 1], frame="study"):
        by_history[life["history"]].append(
            [life["chance"], *(life[f"in {t}"] for t in range(1, 5))]
        )
    frame = data.to_frame()
    counts = dict(zip(frame["ch"], frame["freq"], strict=True)) | {"0000": 60}
    alive = {
        h: np.average(np.array(by_history[h])[:, 1:], 0, np.array(by_history[h])[:, 0])
        for h in counts
    }
    mean = sum(n * alive[history] for history, n in counts.items())
    variance = sum(n * alive[history] * (1 - alive[history]) for history, n in counts.items())

    sizes = population_tables(fit.bound)[0].realised(
        np.empty((20_000, 0)), np.random.default_rng(1)
    )
    assert sizes[:, 1:].mean(axis=0) == approx(mean, abs=4 * np.sqrt(variance.max() / 20_000))
    assert sizes[:, 1:].var(axis=0) == approx(variance, rel=4 * np.sqrt(2 / 20_000))


def test_counts_by_group_add_up(reference):
    data = rc.read(reference / "dipper.inp", groups="male,female")
    fit = rc.Pradel("phi(g)").fit(data)
    parts = [row(fit, "N", group=group, time=3) for group in data.groups]
    assert row(fit, "N", time=3).estimate == approx(sum(own.estimate for own in parts))


@pytest.mark.parametrize("term", ["T", "rain"])
def test_entry_follows_a_covariate_of_time(term):
    shares = {f"pent[time={time}]": 0.02 * 2**time for time in range(1, 4)}
    data = rc.JollySeber().simulate(
        shares | {"phi": 0.7, "p": 0.5},
        occasions=4,
        abundance={"a": 10**6, "b": 10**6},
        occasion_covariates={"group": [*"aaabbb"], "time": [1, 2, 3] * 2, "rain": [3, 5, 7] * 2},
        seed=1,
    )
    pent = rc.JollySeber(f"pent({term})").fit(data).predict("pent")[:4]
    assert ((pent["estimate"] - [0.72, *shares.values()]).abs() < 4 * pent["se"]).all()
