"""Figures that look like estimates and are not, and what they are marked as."""

import pytest
from helpers import fault, histories, row
from pytest import approx

import recapture as rc

VOLES = ([0] * 4 + [1]) * 5 + [0] * 4


def test_a_site_whose_releases_are_never_seen_again():
    table = rc.closed_forms(fault("unwatched_site.csv"), "release")
    survival = table[table["parameter"] == "S"]
    assert survival["status"].tolist() == ["undefined"] * 2 and survival["estimate"].isna().all()


@pytest.mark.parametrize(
    ("family", "counts"),
    [
        ("release", {"1110": 8, "1111": 5}),
        ("cjs", {"1000": 9, "1100": 3, "0110": 2, "0010": 5}),
        ("jolly-seber", {"1111": 9, "0111": 3, "0011": 2}),
        ("closed", {"11": 9, "01": 3}),
        ("closed", {"111": 9, "110": 3}),
    ],
)
def test_no_closed_form_is_known_exactly(family, counts):
    table = rc.closed_forms(histories(counts), family)
    assert (table.loc[table["status"] == "ok", "se"] > 0).all()
    on_boundary = table[table["status"] == "boundary"]
    assert len(on_boundary) and on_boundary[["se", "lower", "upper"]].isna().all(axis=None)


def test_an_estimate_below_the_catch():
    data = histories({"11111": 10, "10000": 1, "00001": 6, "00011": 3})
    assert (
        rc.closed_forms(data, "closed").set_index("method")["status"]["Schnabel"] == "below catch"
    )


@pytest.mark.parametrize("link", ["logit", "hazard"])
def test_a_product_of_1_determines_its_factors(link):
    fit = rc.CJS("phi(t) p(t)", link={"phi": link}).fit(fault("all_seen_last.csv"))
    for last in (row(fit, "phi", time=2), row(fit, "p", time=3)):
        assert (last.estimate, last.status) == (1, "boundary")
    assert fit.n_params == 3


def test_a_product_of_0_does_not():
    fit = rc.CJS("phi(t) p(t)").fit(histories({"110": 20, "100": 5, "010": 9}))
    assert row(fit, "phi", time=2).status == row(fit, "p", time=3).status == "confounded"


def test_a_size_below_the_catch_is_pointed_out(reference):
    data = rc.read(reference / "voles_robust.csv", intervals=VOLES)
    fit = rc.Pradel("phi(.) p(session) f(.)").fit(data)
    assert any("N[time=6] (58.20 against 72)" in warning for warning in fit.warnings)


def test_contingency_tests_pool_a_sessions_occasions(reference):
    data = rc.read(reference / "voles_robust.csv", intervals=VOLES)
    frame = data.to_frame()
    frame["ch"] = [
        "".join("01"["1" in history[start : start + 5]] for start in range(0, 30, 5))
        for history in frame["ch"]
    ]
    tests, by_hand = (rc.contingency_tests(own, "cjs") for own in (data, frame))
    assert tests.summary["statistic"].tolist() == approx(by_hand.summary["statistic"].tolist())
    assert "pooled into their 6 sessions" in repr(tests)


def test_closed_forms_say_what_interval_they_are_for(reference):
    data = rc.read(reference / "dipper.csv", intervals=[1, 2, 1, 0.5, 1, 1])
    survival = rc.closed_forms(data, "cjs").query("parameter == 'phi'")
    per_unit = rc.CJS("phi(t) p(t)").fit(data).predict("phi")["estimate"][:5]
    assert (per_unit ** survival["interval"].to_numpy()).tolist() == approx(
        survival["estimate"].tolist(), abs=1e-5
    )
