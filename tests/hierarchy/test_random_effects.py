"""Random effects against integrals that are done by brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import row
from oracles import cjs_probability
from scipy import stats
from scipy.special import expit, logit, logsumexp

import recapture as rc
from recapture.core.random_effects import EffectArrays, effects_cholesky, effects_cholesky_slope
from recapture.inference.mle.coordinates import coordinates_for
from recapture.inference.mle.laplace import Laplace

TRUTH = {"phi": 0.7, "p": 0.6, "sd_phi_time": 0.8}
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


@pytest.fixture(scope="module")
def data():
    return rc.CJS("phi(1|t)").simulate(TRUTH, occasions=4, releases=150, seed=2)


def loglik(data, phi, p):
    frame = data.to_frame()
    return sum(r.freq * np.log(cjs_probability(r.ch, phi, p)) for r in frame.itertuples())


def over_three_effects(data, mean, p, root, standard=NODES):
    """The log of prior times likelihood on a grid, and survival there."""
    phi = expit(mean + root @ np.array(list(itertools.product(standard, repeat=3))).T)
    weights = np.log(list(itertools.product(WEIGHTS, repeat=3))).sum(axis=1)
    return loglik(data, phi.clip(1e-30), [p] * 4) + weights, phi


@pytest.mark.parametrize("term", ["(1|t)", "ar1(1|t)", "student(1|t, df=5)"])
def test_laplace_is_near_the_integral(data, term):
    fixed, root, standard = {"sd_phi_time": 0.4, "p": 0.6}, 0.4 * np.eye(3), NODES
    if "ar1" in term:
        fixed["ar_phi_time"] = 0.6
        root = 0.4 * np.linalg.cholesky(0.6 ** np.abs(np.subtract.outer(range(3), range(3))))
    if "student" in term:
        standard = -np.sign(NODES) * stats.t.ppf(stats.norm.sf(abs(NODES)), 5) * np.sqrt(3 / 5)
    fit = rc.CJS(f"phi({term})", fix=fixed).fit(data)
    mean = logit(row(fit, "typical_phi")["estimate"])
    logs, phi = over_three_effects(data, mean, 0.6, root, standard)
    # Laplace's error is of the order of 1 over the animals that inform each effect.
    assert fit.loglik == pytest.approx(logsumexp(logs), abs=0.1 if "student" in term else 0.03)
    shrunken = fit.predict("phi")["estimate"]
    assert shrunken.to_numpy() == pytest.approx(phi @ np.exp(logs - logsumexp(logs)), abs=0.01)
    assert fit.n_params == 1


def test_a_series_skips_intervals_of_nothing(data):
    frame, fix = data.to_frame(), {"sd_phi_time": 0.5, "ar_phi_time": -0.6, "p": 0.6}
    padded = rc.read(frame.assign(ch=frame["ch"].map(".".join)), intervals=[0, 1] * 3)
    model = rc.CJS("phi(ar1(1|t))", fix=fix)
    assert model.fit(padded).loglik == pytest.approx(model.fit(data).loglik, abs=1e-5)


def test_an_sd_of_nothing_gives_the_plain_model(data):
    fit = rc.CJS("phi(1|t) sd_phi_time(0)").fit(data)
    assert fit.loglik == pytest.approx(rc.CJS().fit(data).loglik, abs=1e-6)


def test_a_typical_value_can_be_part_of_a_product(data):
    frame = data.to_frame()
    fit = rc.CJS("phi(t + (1|pen:t)) p(t)").fit(
        pd.concat([frame.assign(pen=pen) for pen in "abc"], ignore_index=True)
    )
    plain = row(rc.CJS("phi(t) p(t)").fit(data), "phi[time=3]*p[time=4]")
    product = row(fit, "typical_phi[time=3]*p[time=4]")
    assert [product.estimate, product.se] == pytest.approx(
        [plain.estimate, plain.se / np.sqrt(3)], rel=1e-4
    )


@pytest.mark.slow
def test_effects_leave_determined_what_the_plain_model_determines(dipper):
    fit, plain = (rc.JollySeber(f"phi({own}) p(t) pent(t)").fit(dipper) for own in ("1|t", "."))
    assert row(fit, "sd_phi_time").status == "boundary"
    for time, status in ((1, "confounded"), (3, "ok")):
        own, other = row(fit, "N", time=time), row(plain, "N", time=time)
        assert own.status == other.status == status
        assert [own.estimate, own.se] == pytest.approx(
            [other.estimate, other.se], rel=1e-4, nan_ok=True
        )


def test_a_trend_in_calendar_years_has_the_errors_of_a_centred_one():
    data = rc.CJS("phi(1|t)").simulate(TRUTH, occasions=7, releases=150, seed=2)
    centred, years = (
        rc.CJS(f"phi(I({own}) + I(({own})^2) + (1|t)) p(t)").fit(data) for own in ("T", "T + 2000")
    )
    assert years.converged
    assert years.estimates["se"].tolist() == pytest.approx(centred.estimates["se"], rel=5e-3)


def test_a_correlation_that_may_govern_nothing_can_be_anything(dipper):
    found = rc.CJS("phi(ar1(1|t))").fit(dipper).profile("ar_phi_time")
    assert found[["lower", "upper"]].to_numpy().tolist() == [[-1, 1]]


def test_effects_need_no_free_coefficient_beside_them(data):
    fit = rc.CJS("phi(0 + (1|t)) p(0.6) sd_phi_time(0.4)").fit(data)
    exact = logsumexp(over_three_effects(data, 0, 0.6, 0.4 * np.eye(3))[0])
    assert fit.n_params == 0 and fit.loglik == pytest.approx(exact, abs=0.03)


def test_the_posterior_matches_quadrature(data, tmp_path):
    model = rc.CJS("phi(1|t) p(0.6)")
    prior = {"phi": "logitnormal(0.8,0.001)", "sd_phi_time": "uniform(0,1)"}
    posterior = model.sample(data, prior=prior, seed=1)
    sds = np.linspace(0.02, 0.98, 25)
    grids = [over_three_effects(data, 0.8, 0.6, sd * np.eye(3)) for sd in sds]
    logs, phi = (np.array(own) for own in zip(*grids, strict=True))
    shares = np.exp(logs - logsumexp(logs))
    exact = {"sd_phi_time": shares.sum(axis=1) @ sds}
    exact |= {f"phi[time={t + 1}]": (phi[:, t] * shares).sum() for t in range(3)}
    for name, value in exact.items():
        found = posterior.derive(name).iloc[0]
        assert found["estimate"] == pytest.approx(value, abs=4 * found["se"] / found["ess"] ** 0.5)
    rc.save(posterior, tmp_path / "saved")
    assert rc.load(tmp_path / "saved").estimates.equals(posterior.estimates)


def test_an_effect_of_each_animal_is_integrated_out(data, tmp_path):
    fit = rc.CJS("p(1|animal) sd_p_animal(1.5)").fit(data)
    phi, mean = row(fit, "phi")["estimate"], fit.coefficients["estimate"].iloc[1]
    effects = 1.5 * np.linspace(-8, 8, 401)
    weights = stats.norm.pdf(effects, 0, 1.5) * (effects[1] - effects[0])
    frame = data.to_frame()
    given = [cjs_probability(ch, [phi] * 3, [expit(mean + effects)] * 4) for ch in frame["ch"]]
    joint = np.array(given) * weights
    assert fit.loglik == pytest.approx(frame["freq"] @ np.log(joint.sum(axis=1)), abs=1e-5)
    means = joint @ effects / joint.sum(axis=1)
    assert fit.by_animal()["estimate"].to_numpy() == pytest.approx(means, abs=1e-5)
    rc.save(fit, tmp_path / "saved")
    assert rc.load(tmp_path / "saved").loglik == pytest.approx(fit.loglik)


@pytest.mark.calibration
def test_correlated_effects_recover_the_spread_of_the_true_ones():
    one, other = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 9).T
    truth = {f"phi[time={t}]": own for t, own in enumerate(expit(0.8 + 0.6 * one), 1)}
    truth |= {f"p[time={t}]": own for t, own in enumerate(expit(0.4 + 0.5 * other), 1) if t > 1}
    data = rc.CJS().simulate(truth | {"p[time=10]": 0.6}, occasions=10, releases=10**5, seed=1)
    fit = rc.CJS("phi(1|a|t) p(1|a|t)", fix={"p[time=10]": 0.6}).fit(data)
    # With so many animals the effects are known, and p's regression on phi's has a closed form.
    slope = np.polyfit(0.6 * one[1:], 0.5 * other[1:], 1)[0]
    sd, other_sd, tie = (
        row(fit, name)["estimate"] for name in ("sd_phi_time", "sd_p_time", "cor_phi_p_time")
    )
    assert (sd, tie * other_sd / sd) == pytest.approx((0.6 * one.std(), slope), abs=0.02)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("phi((1|))", "cannot read the random term"),
        ("phi(x*(1|t))", "stands alone"),
        ("phi(student(1|t, df=2))", "above 2"),
        ("phi(ar1(1|animal))", "one effect for life"),
        ("phi(1|a|t)", "come in pairs"),
        ("phi((1|t) + ar1(1|t))", "two random terms"),
        ("phi(1|t) sd_phi_time(t)", "sd_phi_time"),
        ("phi(1|site)", "site"),
    ],
)
def test_a_bad_random_term_is_explained(data, text, complaint):
    with pytest.raises(rc.RecaptureError, match=complaint):
        rc.CJS(text).fit(data)


@pytest.mark.parametrize(
    "model", ["phi(sex + ar1(1|t))", "phi(1|a|t) p(1|a|t)", "phi(T + student(1|t, 4))"]
)
def test_the_gradient_of_laplaces_approximation_is_that_of_its_value(dipper, model):
    bound = rc.CJS(model).bind(dipper)
    space = coordinates_for(bound.marginal)
    laplace = Laplace(bound, space.basis)
    outer = space.coefficients(np.random.default_rng(0).normal(0.3, 0.3, bound.marginal.size))
    ahead, behind = (
        [laplace.mode(outer + h * step) for step in space.basis.T] for h in (1e-4, -1e-4)
    )
    slopes = [(a.value - b.value) / 2e-4 for a, b in zip(ahead, behind, strict=True)]
    moves = [(a.coefficients - b.coefficients) / 2e-4 for a, b in zip(ahead, behind, strict=True)]
    assert laplace.slope(outer).gradient == pytest.approx(slopes, abs=2e-5)
    assert laplace.jacobian(outer) @ space.basis == pytest.approx(np.array(moves).T, abs=2e-5)


def test_the_slope_of_a_long_series_with_a_negative_correlation():
    lag = np.abs(np.subtract.outer(*[np.arange(120)] * 2))
    none = np.zeros(120)
    arrays = EffectArrays(
        none.astype(int), none, np.where(lag, 1, -1), 0.0 * lag, lag, none + np.inf
    )
    at, step = np.array([0.2, -0.9]), np.array([0, 1e-6])
    change = (
        effects_cholesky(np, arrays, at + step) - effects_cholesky(np, arrays, at - step)
    ) / 2e-6
    assert effects_cholesky_slope(arrays, at, 1) == pytest.approx(change, abs=1e-7)
