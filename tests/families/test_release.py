import numpy as np
import pandas as pd
import pytest
from helpers import river, row
from oracles import cjs_probability, expit
from pytest import approx
from scipy.optimize import minimize

import recapture as rc


@pytest.fixture(scope="module")
def data():
    return river(250, 3, 0)


@pytest.fixture(scope="module")
def sloped(data):
    return rc.ReleaseRecapture("S(t + distance + x) p(t) lambda(.)").fit(data)


def survival(beta, time, frame):
    effects = beta[1] * (time == 2) + beta[2] * frame["distance"] + beta[3] * frame["x"]
    return expit(beta[0]) ** np.exp(effects)


def test_coefficients_mean_what_surphs_do(data, sloped):
    frame, beta = data.to_frame(), sloped.coefficients["estimate"].to_numpy()
    p = [1, expit(beta[4]), expit(beta[4] + beta[5]), 1]
    chances = [
        cjs_probability(
            own["ch"],
            [survival(beta, 1, own), survival(beta, 2, own), expit(beta[6])],
            p,
            own["freq"] < 0,
        )
        for _, own in frame.iterrows()
    ]
    assert sloped.loglik == approx(np.log(chances).sum())
    assert sloped.sample_size == data.m_array()["released"].sum()


def test_survival_is_averaged_over_the_animals_at_risk(data, sloped):
    frame, beta = data.to_frame().query("group == 'P1'"), sloped.coefficients["estimate"].to_numpy()
    later = frame["ch"].str[2:].str.contains("1")
    at_risk = frame[later | ((frame["ch"].str[1] == "1") & (frame["freq"] > 0))]

    def means(beta):
        return np.array([survival(beta, 1, frame).mean(), survival(beta, 2, at_risk).mean()])

    report = rc.probability_report(sloped)
    slope = np.array([means(beta + h)[1] - means(beta - h)[1] for h in 1e-6 * np.eye(7)]) / 2e-6
    second = row(report, "S", group="P1", time=2)
    assert second["estimate"] == approx(means(beta)[1])
    assert second["se"] == approx(np.sqrt(slope @ sloped.covariance.to_numpy() @ slope), 1e-5)
    assert row(report, "overall", group="P1")["estimate"] == approx(means(beta).prod())


@pytest.mark.parametrize("link", ["hazard", "logit", "identity"])
def test_the_default_model_is_the_closed_form(data, link):
    report = rc.probability_report(rc.ReleaseRecapture(link={"S": link}).fit(data))
    closed = rc.closed_forms(data, "release").query("method == 'CJS'")
    for name in ("S", "p", "lambda", "overall"):
        fitted, known = (t[t["parameter"] == name][["estimate", "se"]] for t in (report, closed))
        assert fitted.to_numpy() == approx(known.to_numpy(), rel=1e-4)


@pytest.mark.parametrize(
    ("grid", "formula"),
    [
        ("grid([1,2],[1,2],[1,2])", "t"),
        ("grid([1],[2],[3])", "g"),
        ("t + grid([1,2],[1,2],[1,2]):x", "t + t:x"),
        ("t + grid([1,1],[1,1],[1,1]):distance", "t + distance"),
    ],
)
def test_index_grids(data, grid, formula):
    one, other = (rc.ReleaseRecapture(f"S({own})").fit(data) for own in (grid, formula))
    assert (one.loglik, one.n_params) == (approx(other.loglik), other.n_params)


def test_a_grid_of_the_wrong_shape_is_refused(data):
    with pytest.raises(rc.ModelError, match="2 rows, for 3 groups"):
        rc.ReleaseRecapture("S(grid([1,2],[3,4]))").fit(data)


def test_detection_alone_is_manly_parr(turbine):
    closed = rc.closed_forms(turbine, "detection").query("method == 'Manly-Parr adjusted'")
    assert rc.DetectionOnly().fit(turbine).estimates["estimate"].tolist() == approx(
        closed["estimate"].tolist(), rel=1e-5
    )


def test_detection_with_a_covariate_against_its_formula():
    data = river(400, 1, 2)
    frame = data.to_frame()
    caught = np.array([list(map(int, history)) for history in frame["ch"]])

    def cost(beta):
        total, p = 0, expit(beta[0] + beta[1] * frame["x"].to_numpy())
        for site in (1, 2):
            later, here = caught[:, site + 1 :].any(axis=1), caught[:, site] == 1
            kept = 1 - (here & ~later & (frame["freq"] < 0)).sum() / here.sum()
            total += np.log(p[here & later]).sum() + kept * np.log(1 - p[~here & later]).sum()
        return -total

    assert rc.DetectionOnly("p(x)").fit(data).loglik == approx(-minimize(cost, [0, 0]).fun)


def test_a_locked_model_serves_other_data_and_can_be_saved(data, tmp_path):
    chosen = rc.DetectionOnly("p(t + x)").fit(data)
    other = river(150, 2, 5)
    fit = rc.ReleaseRecapture("S(t)", lock=chosen).fit(other)
    assert fit.loglik == approx(rc.ReleaseRecapture("S(t) p(t + x)").fit(other).loglik)
    rc.save([fit, chosen], tmp_path / "fits.recapture")
    for before, after in zip((fit, chosen), rc.load(tmp_path / "fits.recapture"), strict=True):
        pd.testing.assert_frame_equal(before.estimates, after.estimates)
    with pytest.raises(rc.ModelError, match="p is locked"):
        rc.ReleaseRecapture("p(.)", lock=chosen)


def test_the_models_nested_in_one_are_found(data):
    fits = [
        rc.ReleaseRecapture(f"S({own})").fit(data) for own in ("g+t", "t", "distance", "x", "g:t")
    ]
    tests = rc.compare(fits).tests(fits[0])
    assert tests["reduced"].tolist() == [fits[1].name, fits[2].name]


def test_simulated_studies_give_back_their_values():
    model = rc.ReleaseRecapture("S(0.8) p(0.4) lambda(0.3)")
    data = model.simulate(occasions=4, releases=[50_000, 0, 0], seed=0)
    table = rc.ReleaseRecapture().fit(data).estimates
    assert (abs(table["estimate"] - [0.8, 0.8, 0.4, 0.4, 0.3]) < 4 * table["se"]).all()


def test_the_profile_of_overall_survival_is_that_of_its_closed_form():
    data = river(2000, 1, 0)
    report = rc.probability_report(rc.ReleaseRecapture().fit(data), profile=True)
    closed = rc.closed_forms(data, "release", profile=True).query("method == 'CJS'")
    ends = ["lower", "upper"]
    assert report[ends].to_numpy() == approx(closed[ends].to_numpy(), abs=1e-4)


def test_detection_models_count_their_parameters_with_no_removals():
    releases = {"a": [300, 0, 0], "b": [300, 0, 0]}
    data = rc.ReleaseRecapture("S(0.8) p(0.4) lambda(0.5)").simulate(
        occasions=4, releases=releases, seed=0
    )
    fits = [rc.DetectionOnly(model).fit(data) for model in ("p(.)", "p(g+t)", "p(g:t)")]
    assert [fit.n_params for fit in fits] == [1, 3, 4]
    assert rc.likelihood_ratio(*fits[:2])["note"] == ""


def test_an_occasion_covariate_has_no_value_for_the_release(data):
    with pytest.raises(rc.DataError, match="Leave out the release's"):
        rc.ReleaseRecapture("p(flow)").fit(
            rc.read(data.to_frame(), occasion_covariates={"flow": [9, 1, 2, 3]})
        )


def test_an_interval_that_says_nothing_is_pointed_out(turbine):
    (warning,) = (own for own in rc.ReleaseRecapture().fit(turbine).warnings if "nearly 0" in own)
    assert "S[group=treatment,time=4]" in warning and "time=1" not in warning
