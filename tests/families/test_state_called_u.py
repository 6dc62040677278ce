"""U means undetermined, unless it is listed as a state or category."""

from pathlib import Path

import pytest
from helpers import histories

import recapture as rc

STATE_U = Path(__file__).parents[1] / "data" / "faults" / "state_u.csv"


@pytest.fixture(scope="module")
def declared():
    return rc.read(STATE_U, categories="F,N,U")


@pytest.fixture(scope="module")
def renamed(declared):
    table = declared.to_frame()
    return rc.read(table.assign(ch=table["ch"].str.replace("U", "X")))


def test_a_warning_says_how_u_was_read():
    data = rc.read(STATE_U)
    with pytest.warns(rc.RecaptureWarning, match="U is read as a capture whose state.*F,N,U"):
        fit = rc.Multistate().fit(data)
    assert "delta(.) pi(.)" in fit.name
    assert not any("U is read" in words for words in rc.Multistate("delta(.)").fit(data).warnings)


def test_a_declared_u_is_a_state(declared, renamed, tmp_path):
    fit = rc.Multistate().fit(declared)
    assert -2 * fit.loglik == pytest.approx(326.41, abs=0.005) and "delta" not in fit.name
    figures = ["estimate", "se", "status"]
    assert fit.estimates[figures].equals(rc.Multistate().fit(renamed).estimates[figures])
    rc.save(fit, tmp_path / "u.recapture")
    assert rc.load(tmp_path / "u.recapture").estimates.equals(fit.estimates)
    with pytest.raises(rc.ModelError, match="U is one of the states"):
        rc.Multistate("delta(.)").fit(declared)


def test_the_contingency_tests_count_it_as_any_other(declared, renamed):
    ours, theirs = (rc.contingency_tests(data, "multistate") for data in (declared, renamed))
    assert ours.summary.equals(theirs.summary)


def test_the_closed_forms_count_it_as_any_other():
    def estimates(letter):
        counts = {"M0": 40, "MM": 9, "0M": 35, "X0": 60, "XX": 12, "0X": 50}
        written = {history.replace("X", letter): count for history, count in counts.items()}
        return rc.closed_forms(histories(written, categories=["M", letter]), "partial")[
            "estimate"
        ].tolist()

    assert estimates("U") == pytest.approx(estimates("X"))


def test_partial_stratification_needs_u_for_the_unclassified():
    data = histories({"M0": 40, "MM": 9, "U0": 60, "UU": 12}, categories="M,U")
    with pytest.raises(rc.DataError, match="'U' cannot be a category"):
        rc.PartialStratification().fit(data)


def test_it_is_simulated_and_written_as_a_state(tmp_path):
    truth = rc.Multistate("S(F=0.8,U=0.5) p(0.6) psi(0.2)")
    data = truth.simulate(occasions=3, releases=20, seed=1)
    assert data.categories == ("F", "U")
    with pytest.warns(rc.RecaptureWarning, match="does not hold that U is a state"):
        rc.write(data, tmp_path / "u.csv")
