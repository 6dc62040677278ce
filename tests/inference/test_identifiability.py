import numpy as np
import pandas as pd
import pytest
from helpers import histories, released, row
from pytest import approx

import recapture as rc
from recapture.inference.mle import optimiser as search

FIGURES = ["estimate", "se", "lower", "upper"]


def test_confounded_cells_show_nothing_and_their_product_shows(dipper):
    fit = rc.CJS("phi(t) p(t)").fit(dipper)
    for cell in (row(fit, "phi", time=6), row(fit, "p", time=7)):
        assert cell.status == "confounded" and cell[FIGURES].isna().all()
    product = row(fit, "phi[time=6]*p[time=7]")
    assert [product.estimate, product.se] == approx([52 / 98, np.sqrt(52 * 46 / 98**3)])
    assert fit.coefficients["status"].tolist().count("confounded") == 2
    assert fit.derive("prod(phi)")["status"].item() == "confounded"
    assert "phi[time=6], p[time=7]" in fit.warnings[0]


def test_a_quantity_level_only_at_the_middle_of_the_ridge_is_confounded():
    fit = rc.CJS().fit(histories({"11": 49, "10": 51}))
    assert fit.n_params == 1
    assert row(fit, "phi*p").estimate == approx(0.49)
    assert fit.derive("phi + p")["status"].item() == "confounded"


def test_a_cell_shared_by_two_products(dipper):
    fit = rc.CJS("phi(sex*t) p(t)").fit(dipper)
    assert fit.n_params == 17
    assert row(fit, "phi[sex=Male,time=6]*p[time=7]", sex="Male").estimate == approx(
        28 / 48, abs=0.01
    )
    assert row(fit, "phi[sex=Female,time=6]*p[time=7]", sex="Female").estimate == approx(
        0.48, abs=0.01
    )


def test_the_product_allows_for_the_intervals_length(reference):
    data = rc.read(reference / "dipper.csv", intervals=[1, 1, 1, 1, 1, 2.5])
    assert row(rc.CJS("phi(t) p(t)").fit(data), "phi[time=6]^2.5*p[time=7]").estimate == approx(
        52 / 98
    )


@pytest.mark.parametrize("link", ["logit", "identity", "log", "loglog", "cloglog"])
def test_every_link_finds_the_same_boundaries_and_ridges(dipper, link):
    males = dipper.select(sex="Male")
    fit = rc.CJS("phi(t) p(t)", link={"phi": link, "p": link}).fit(males)
    plain = rc.CJS("phi(t) p(t)").fit(males)
    assert (fit.converged, fit.n_params) == (True, 11)
    assert fit.loglik == approx(plain.loglik, abs=1e-6)
    columns = ["parameter", "estimate", "se", "status"]
    pd.testing.assert_frame_equal(fit.estimates[columns], plain.estimates[columns], atol=1e-5)


@pytest.mark.parametrize("link", ["logit", "identity"])
@pytest.mark.parametrize(
    ("counts", "product"),
    [
        ({"1110": 6, "1010": 3, "1100": 9, "1000": 20, "0110": 8, "0100": 9, "0010": 9}, 0),
        ({"1111": 6, "1011": 3, "1100": 9, "1000": 20, "0111": 8, "0100": 9, "0011": 9}, None),
    ],
)
def test_a_confounded_pair_on_a_boundary_counts_once(counts, product, link):
    fit = rc.CJS("phi(t) p(t)", link={"phi": link, "p": link}).fit(histories(counts))
    assert row(fit, "p", time=4).status == ("boundary" if product is None else "confounded")
    last = row(fit, "phi[time=3]*p[time=4]")
    assert (last.estimate, last.status) == (1 if product is None else product, "boundary")
    # With no later recapture, survival to occasion 3 cannot be told from capture there either.
    assert fit.n_params == (5 if product is None else 4)


def test_two_estimates_of_one_count_twice_though_no_history_parts_them():
    fit = rc.CJS("phi(t) p(t)").fit(histories({"111": 4, "110": 3, "011": 5, "010": 6}))
    assert fit.n_params == 3
    assert row(fit, "phi", time=1).status == row(fit, "p", time=2).status == "boundary"


def test_factors_of_a_product_that_must_be_zero_are_not_each_zero():
    fit = rc.CJS("phi(t) p(t)").fit(
        histories({"10000": 3, "01000": 3, "00100": 3, "00011": 2, "00010": 1})
    )
    assert row(fit, "phi", time=1).status == row(fit, "p", time=2).status == "confounded"


def test_a_tiny_probability_is_not_a_boundary():
    truth = "p(0.00002) theta(0.5) lambda(M=0.5,F=0.5)"
    data = rc.PartialStratification(truth).simulate(occasions=2, abundance=10**11, seed=0)
    fit = rc.PartialStratification("p(.) theta(.)").fit(data)
    assert fit.converged and set(fit.estimates["status"]) == {"ok"}
    assert abs(row(fit, "N").estimate - 1e11) < 3 * row(fit, "N").se


def test_abundance_at_the_number_caught():
    fit = rc.Model(rc.Capture()).fit(histories({"111": 20, "110": 3, "011": 2, "101": 2}))
    assert (fit.n_params, row(fit, "N").estimate, row(fit, "N").status) == (2, 27, "boundary")
    lower, upper = fit.profile("N").iloc[0][["lower", "upper"]]
    assert lower == 27 < upper < 29


@pytest.mark.parametrize("conditional", [False, True])
def test_abundance_without_a_limit_is_no_estimate(conditional):
    rows = [("10", 30, "a"), ("01", 30, "a"), ("11", 9, "a"), ("10", 20, "b"), ("01", 25, "b")]
    data = pd.DataFrame(rows, columns=["ch", "freq", "group"])
    fit = rc.Model(rc.Capture("g"), conditional=conditional).fit(data)
    assert row(fit, "N", group="a").status == "ok"
    for unbounded in (row(fit, "N", group="b"), row(fit, "N")):
        assert (unbounded.estimate, unbounded.status) == (np.inf, "boundary")


def test_the_scale_of_a_covariate_does_not_matter():
    data = rc.CJS("phi(x) p(0.6)").simulate(
        occasions=5, releases=released(120, 5, 0), coefficients={"phi": [1, 1]}, seed=0
    )
    plain = rc.CJS("phi(x + x^2)").fit(data)
    frame = data.to_frame()
    for x in (1e6 * frame["x"], 1e-6 * frame["x"], 2000 + frame["x"], 9000 + frame["x"]):
        fit = rc.CJS("phi(x + x^2)").fit(frame.assign(x=x))
        assert (fit.converged, fit.n_params) == (True, 4)
        assert fit.loglik == approx(plain.loglik, abs=1e-6)
        assert fit.estimates["se"].tolist() == approx(plain.estimates["se"].tolist(), rel=1e-5)


@pytest.mark.parametrize(("effects", "within"), [("", 1e-5), (" + (1|t)", 1e-3)])
def test_powers_of_a_covariate_far_from_0_have_the_errors_of_centred_ones(effects, within):
    data = rc.CJS("phi(x + t) p(0.6)").simulate(
        occasions=5, releases=released(400, 5, 0), coefficients={"phi": [1, 1, -1, 1, -1]}, seed=0
    )
    model, frame = rc.CJS(f"phi(x + x^2 + x^3{effects})"), data.to_frame()
    centred, far = model.fit(data), model.fit(frame.assign(x=300 + frame["x"]))
    assert far.converged and far.n_params == centred.n_params
    assert far.estimates["se"].tolist() == approx(centred.estimates["se"].tolist(), rel=within)


def test_a_bounded_link_holds_for_every_animal():
    data = rc.CJS("phi(x) p(0.7)").simulate(
        occasions=5, releases=released(120, 5, 1), coefficients={"phi": [1.5, 2]}, seed=1
    )
    fit = rc.CJS("phi(x)", link={"phi": "identity"}).fit(data)
    intercept, slope = fit.maximum.coefficients[:2]
    assert fit.converged and fit.n_params == 3
    assert (intercept + slope * data.to_frame()["x"]).max() == approx(1, abs=1e-6)


def test_restarts_find_the_higher_of_two_maxima():
    generator = np.random.default_rng(1)
    gains = []
    for seed in range(12):
        truth = {"phi": generator.uniform(0.4, 0.9), "p": generator.uniform(0.3, 0.9)}
        data = rc.CJS().simulate(truth, occasions=5, releases=released(25, 5, seed), seed=seed)
        model = rc.CJS("phi(g+t) p(g+t)")
        fit = model.fit(data)
        gains.append(fit.loglik - model.fit(data, starts=1).loglik)
        assert gains[-1] < 0.01 or "several local maxima" in fit.warnings[0]
    assert min(gains) > -1e-6 and max(gains) > 0.01


def test_a_search_cut_short_says_so(dipper, monkeypatch):
    monkeypatch.setattr(search.Optimiser, "climb", lambda self, start, *_, **__: start)
    monkeypatch.setattr(search.Optimiser, "polished", lambda self, optimum, *_: optimum)
    with pytest.warns(rc.RecaptureWarning, match="did not converge"):
        fit = rc.CJS("phi(t)").fit(dipper)
    assert not fit.converged and "NOT CONVERGED" in repr(fit)


@pytest.mark.parametrize("model", ["theta(c*t)", "p(c*t + b)"])
def test_a_ridge_that_the_factorial_tilts_is_still_a_ridge(walleye, model):
    full, conditional = (
        rc.PartialStratification(model, conditional=c).fit(walleye) for c in (False, True)
    )
    assert row(full, "N").status == row(conditional, "N").status == "confounded"
    assert full.n_params == conditional.n_params + 1


def test_what_rests_on_boundaries_keeps_its_value(dipper):
    fit = rc.CJS("phi(t) p(t)").fit(dipper.select(sex="Male"))
    assert fit.derive("log(p[time=3])").iloc[0][["estimate", "status"]].tolist() == [0, "boundary"]
    assert fit.derive("-1 / log(p[time=3])")["estimate"].item() == np.inf
    assert fit.derive("p[time=3] - p[time=2]")["se"].item() == approx(row(fit, "p", time=2).se)


def test_a_slow_boundary_does_not_confound_its_neighbour():
    data = rc.CJS("phi(.7) p(.35)").simulate(occasions=5, releases=10, seed=56)
    fit = rc.CJS("phi(t) p(t)").fit(data)
    assert (fit.n_params, row(fit, "phi", time=2).status) == (7, "ok")


@pytest.mark.parametrize(
    "intervals", [[1, 1 / 365, 1, 1, 1, 1], [1 / 365] * 6, [365] * 6, [0.02] * 6]
)
def test_units_of_time_give_the_same_fit_or_no_verdict(reference, intervals):
    fit = rc.CJS("phi(t)").fit(rc.read(reference / "dipper.csv", intervals=intervals))
    if min(intervals) < 0.01:
        assert not fit.converged and "shorter unit" in fit.warnings[0]
    else:
        assert (fit.converged, fit.n_params, -2 * fit.loglik) == approx((True, 7, 659.73009))
