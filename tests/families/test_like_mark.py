"""MARK's and RMark's words, scaling and constants."""

import re

import numpy as np
import pytest
from helpers import fault, row
from pytest import approx

import recapture as rc

INTERVALS = [0, 2, 0, 0, 2, 0]


@pytest.fixture(scope="module")
def sessions():
    return rc.RobustDesign("S(0.8) p(0.5) gamma''(0.3) gamma'(0.6)").simulate(
        occasions=7, intervals=INTERVALS, releases=400, seed=1
    )


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


def test_visit_starts_again_in_each_session(sessions):
    fit = rc.RobustDesign("p(visit) gamma(0)").fit(sessions)
    by_hand = rc.RobustDesign("p(grid([1,2,1,2,3,1,2])) gamma(0)").fit(sessions)
    assert fit.predict("p")["visit"].tolist() == [1, 2, 3]
    assert fit.loglik == approx(by_hand.loglik) and not fit.warnings


@pytest.mark.parametrize(
    ("formula", "advice"),
    [("~time", "write visit"), ("~Time", "visit - b"), ("t", None), ("~session:time", None)],
)
def test_rmarks_time_is_pointed_out(sessions, formula, advice):
    fit = rc.RobustDesign(f"p({formula}) gamma(0)").fit(sessions)
    assert says(fit, advice) if advice else not says(fit, "RMark")


def test_a_column_called_visit_keeps_its_name(sessions):
    frame = sessions.to_frame()
    data = rc.read(frame.assign(Visit=frame.index % 2), intervals=INTERVALS)
    assert "Visit" in rc.RobustDesign("S(visit) gamma(0)").fit(data).estimates


def test_rmarks_shared_trend_is_pointed_out():
    assert says(rc.Closed("p(~Time)").fit(fault("closed_trend.csv")), "p(I(T - b))")


def test_scaling_is_stated_and_can_be_marks(sessions, tmp_path):
    """With equal intervals the two are one model, so their estimates convert exactly."""
    whole, scaled = (
        rc.RobustDesign(f"S(0.8) {own}").fit(sessions) for own in ("", "scaling(mark)")
    )
    assert scaled.loglik == approx(whole.loglik)
    leaves, stays = (row(scaled, name).estimate for name in ("gamma''", "gamma'"))
    assert [row(whole, name).estimate for name in ("gamma''", "gamma'")] == approx(
        [1 - (1 - leaves) ** 2, stays**2], abs=1e-5
    )
    assert says(whole, "scaling(mark)") and not says(scaled, "scaling")
    assert not rc.RobustDesign("S(0.8) scaling(none)").fit(sessions).warnings
    assert "For one unit of time: S. For a whole interval: gamma'', gamma'" in repr(whole)
    assert "For one unit of time: S, gamma'', gamma'\n" in repr(scaled)
    assert "gamma'" not in set(rc.compare([whole, scaled]).average()["parameter"])
    assert rc.likelihood_ratio(rc.RobustDesign("S(0.8) gamma(0)").fit(sessions), scaled).df == 2
    rc.save(scaled, tmp_path / "fit.recapture")
    assert rc.load(tmp_path / "fit.recapture").name == scaled.name


@pytest.mark.parametrize(
    ("model", "message"), [("scaling(days)", "mark or none"), ("f(.) scaling(mark)", "f and nu")]
)
def test_a_scaling_that_there_is_not(model, message):
    with pytest.raises(rc.ModelError, match=message):
        rc.Barker(model)


def test_popans_constant(reference):
    """MARK's own figure for this run is 552.79294."""
    content = (reference / "mark_runs" / "popan_groups.inp").read_text()
    intervals = np.array(re.search("time interval([^;]*)", content)[1].split(), dtype=float)
    records = re.findall(r"([01]{33}) +(\d+) +(\d+);", content)
    rows = [(ch, int(n), g) for ch, *counts in records for n, g in zip(counts, "FM", strict=True)]
    table = dict(zip(("ch", "freq", "group"), zip(*rows, strict=True), strict=True))
    fit = rc.JollySeber("phi(g) p(g) pent(g)").fit(rc.read(table, intervals=intervals))
    assert fit.mark_neg2loglik == approx(552.79294, abs=1e-3)
    assert "(552.793 in MARK)" in repr(fit)


def test_marks_likelihood_where_it_is_ours_or_there_is_none(dipper, walleye):
    assert rc.CJS().fit(dipper).mark_neg2loglik == approx(666.83766)
    assert rc.PartialStratification().fit(walleye).mark_neg2loglik is None
