import math
import pickle

import numpy as np
import pytest
from helpers import histories, released, row, tally
from oracles import cjs_loglik, expit, maximum
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import chi2

import recapture as rc

HALF = chi2.ppf(0.95, 1) / 2


def ends(table):
    return table.iloc[0][["lower", "upper"]].tolist()


def test_intervals_are_made_on_the_link_scale(dipper, walleye):
    fit = rc.CJS().fit(dipper)
    beta = fit.coefficients.iloc[0]
    assert ends(fit.estimates) == approx(expit([beta.lower, beta.upper]))
    assert ends(fit.predict("phi", level=0.5)) == approx(
        expit(beta.estimate + 0.6744898 * beta.se * np.array([-1, 1]))
    )
    size = row(rc.PartialStratification().fit(walleye), "N")
    factor = math.exp(1.959964 * size.se / (size.estimate - 10077))
    assert [size.lower, size.upper] == approx(
        [10077 + (size.estimate - 10077) * f for f in (1 / factor, factor)]
    )


@pytest.mark.parametrize("link", ["logit", "identity", "loglog"])
@pytest.mark.parametrize("seen", [7, 20])
def test_the_profile_of_a_binomial(seen, link):
    fit = rc.CJS("phi(.) p(1)", link={"phi": link}).fit(histories({"11": seen, "10": 20 - seen}))

    def excess(phi):
        return fit.loglik - HALF - seen * math.log(phi) - (20 - seen) * math.log(1 - phi)

    lower = brentq(excess, 1e-9, min(seen / 20, 1 - 1e-9))
    upper = 1 if seen == 20 else brentq(excess, seen / 20, 1 - 1e-9)
    assert ends(fit.profile("phi")) == approx([lower, upper], abs=1e-5)


@pytest.mark.parametrize(
    ("cell", "c_hat"), [("phi[time=2]", 1), ("p[time=3]", 1), ("phi[time=3]", 2)]
)
def test_fixing_a_cell_at_its_profile_limit_costs_the_critical_value(dipper, cell, c_hat):
    males = dipper.select(sex="Male")
    fit = rc.CJS("phi(t) p(t)").fit(males).with_c_hat(c_hat)
    limits = [end for end in ends(fit.profile(cell)) if end < 1]
    assert limits
    for limit in limits:
        fixed = rc.CJS("phi(t) p(t)", fix={cell: limit}).fit(males)
        assert fit.loglik - fixed.loglik == approx(c_hat * HALF, abs=1e-3)


def test_the_profile_of_abundance_and_of_a_share(walleye):
    fit = rc.PartialStratification().fit(walleye)
    for cell in ("N", "lambda[c=M]"):
        for limit in ends(fit.profile(cell)):
            fixed = rc.PartialStratification(fix={cell: limit}).fit(walleye)
            assert fit.loglik - fixed.loglik == approx(HALF, abs=1e-3)
    conditional = rc.PartialStratification(conditional=True).fit(walleye)
    assert ends(conditional.profile("N")) == approx(ends(fit.profile("N")), rel=2e-3)


def test_the_profile_of_a_product_against_a_constrained_search():
    data = histories(
        {
            "1111": 5,
            "1110": 7,
            "1011": 3,
            "1100": 12,
            "1010": 4,
            "1001": 1,
            "1000": 25,
            "0111": 6,
            "0101": 3,
            "0110": 9,
            "0100": 18,
        }
    )
    fit = rc.CJS("phi(t) p(.)").fit(data)
    for limit in ends(fit.profile("phi[time=1] * phi[time=2]")):

        def loglik(b, product=limit):
            first = product + (1 - product) * expit(b[0])
            phi = [first, product / first, expit(b[1])]
            return cjs_loglik(data.to_frame(), lambda r: phi, lambda r: expit([b[2]] * 4))

        assert fit.loglik - maximum(loglik, np.zeros(3))[1] == approx(HALF, abs=1e-3)


@pytest.fixture(scope="module")
def sloped():
    data = rc.CJS("phi(x) p(0.6)").simulate(
        occasions=5, releases=released(120, 5, 0), coefficients={"phi": [1, 1]}, seed=0
    )
    return rc.CJS("phi(g + center(x))").fit(data)


def test_the_profile_of_a_slope(sloped):
    for limit in ends(sloped.profile("phi[term=center(x)]")):
        held = rc.CJS(f"phi(g + offset({limit} * x))").fit(sloped.data)
        assert sloped.loglik - held.loglik == approx(HALF, abs=1e-3)


def test_predictions_with_errors(sloped):
    frame = sloped.data.to_frame()
    mean = np.average(frame["x"], weights=frame["freq"])
    assert sloped.predict("phi")["x"].tolist() == approx([mean, mean])
    design = np.array([1, 1, 2.5 - mean, 0])
    value = expit(design @ sloped.coefficients["estimate"])
    se = value * (1 - value) * math.sqrt(design @ sloped.covariance.to_numpy() @ design)
    predicted = sloped.predict("phi", {"x": [0, 2.5]})
    assert len(predicted) == 4
    assert row(predicted, "phi", group="b", x=2.5)[["estimate", "se"]].tolist() == approx(
        [value, se]
    )


def test_derived_quantities_by_the_delta_method(dipper):
    fit = rc.CJS().fit(dipper)
    phi = row(fit, "phi")
    life = fit.derive("-1 / log(phi)").iloc[0]
    assert [life.estimate, life.se] == approx(
        [-1 / math.log(phi.estimate), phi.se / (phi.estimate * math.log(phi.estimate) ** 2)]
    )
    assert ends(fit.derive("1 - phi")) == approx([1 - phi.upper, 1 - phi.lower])


def test_c_hat_scales_variances(dipper):
    fit = rc.CJS().fit(dipper)
    assert fit.with_c_hat(4).estimates["se"].tolist() == approx((2 * fit.estimates["se"]).tolist())
    assert fit.c_hat == 1


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda fit: fit.derive("phi + 1"), "not one number"),
        (lambda fit: fit.derive("sum([phi[time=1], phi[time=2]])"), "cannot be listed"),
        (lambda fit: fit.derive("mean(phi[time=1], phi[time=2])"), "takes one argument"),
        (lambda fit: fit.derive("phi[time=9]"), "time takes the values 1, 2"),
        (lambda fit: fit.derive("__import__('os')"), "no function '__import__'"),
        (lambda fit: fit.profile("fi"), "no parameter 'fi'"),
        (lambda fit: fit.predict("phi", {"tine": 1}), "Did you mean 'time'"),
        (lambda fit: fit.predict("phi", {"time": 9}), "no level in these data at time = 9"),
        (lambda fit: fit.predict(level=95), "between 0 and 1"),
    ],
)
def test_bad_requests(dipper, request_, message):
    with pytest.raises(rc.ModelError, match=message):
        request_(rc.CJS("phi(t)").fit(dipper))


def test_no_interval_goes_below_the_animals_known():
    truth = "p(0.6) theta(1) lambda(A=0.2,B=0.3,C=0.5)"
    data = rc.PartialStratification(truth).simulate(occasions=3, abundance=100, seed=1)
    known = sum(count for history, count in tally(data).items() if "A" in history)
    assert (
        row(rc.PartialStratification("p(.) theta(.)").fit(data), "N", category="A").lower == known
    )


def test_a_time_outside_the_study_is_refused(dipper):
    with pytest.raises(rc.ModelError, match="phi has no cell at time = 9"):
        rc.CJS("phi(T)").fit(dipper).predict("phi", {"time": [1, 9]})


def test_a_fit_can_go_to_another_process(sloped):
    assert pickle.loads(pickle.dumps(sloped)).estimates.equals(sloped.estimates)


def test_a_mixtures_profile_keeps_to_its_best_branch():
    """Following only the nearest search, this end stops at 0.097, at a deviance of 1.5."""
    model, truth = rc.Closed("p(mixture)"), {"p[mixture=1]": 0.15, "p[mixture=2]": 0.45, "pi": 0.5}
    fit = model.fit(model.simulate(truth, occasions=6, abundance=120, seed=7))
    upper = fit.profile("p[mixture=2]")["upper"].item()
    held = rc.Closed("p(mixture)", fix={"p[mixture=2]": upper}).fit(fit.data)
    assert 2 * (fit.loglik - held.loglik) == pytest.approx(3.84, abs=0.01)
