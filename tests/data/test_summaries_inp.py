import numpy as np
import pytest
from helpers import tally
from pytest import approx

import recapture as rc
from recapture.errors import DataError
from recapture.io.mark.inp import read_inp

HEAD, FATES = "recovery matrix group=1;\n", "known fate group=1;\n"
ROWS = "5 3 1;\n4 0;\n50 40;\n"
RECOVERIES = {"110000": 5, "100100": 3, "100001": 1, "100000": 41, "001100": 4, "001000": 36}


@pytest.fixture
def read(file):
    return lambda content, **options: rc.read(file(content, "m.inp"), **options)


@pytest.mark.parametrize(
    "content",
    [
        HEAD + ROWS,
        "/* bands */ Recovery  MATRIX Group = 1 ;\r\n05 03 01; /* 1990 */\r\n04 00;\r\n50 40;\r\n",
        HEAD + "5 3 1;\n0 4 0;\n50 40;",
        HEAD + "5 3\n1;\n4\n0\n;\n50\n40;",
        "recovery matrix group=1\n5 3 1\n4 0\n50 40",
        HEAD + "5 3\n1\n4 0;\n50 40",
        "recovery matrix group=1; 5 3 1; 4 0; 50 40;",
    ],
)
def test_layouts_of_a_recovery_matrix(read, content):
    data = read(content)
    assert tally(data) == RECOVERIES and data.groups == ()


def test_records_are_live_dead_and_placed_at_their_rows():
    records = read_inp(HEAD + ROWS, "m.inp", None, None)
    assert records.live_dead and records.places.tolist() == [2, 2, 2, 2, 3, 3]
    assert not records.notes and not read_inp("101 1;", "h.inp", None, None).live_dead


def test_rows_that_were_inferred_are_noted(read):
    (note,) = read(HEAD + "5 3 1\n4 0;\n50 40;").notes
    assert "line 2: no semicolon" in note and "3, 2, 2" in note


def test_a_heading_is_known_whatever_the_file_is_called(file):
    assert tally(rc.read(file(HEAD + ROWS, "bands.txt"))) == RECOVERIES


def test_groups_go_by_their_numbers(read):
    content = "recovery matrix group=2;\n1 0 0;\n9;\n" + HEAD + ROWS
    assert read(content).groups == ("1", "2")
    data = read(content, groups=["adult", "young"])
    assert tally(data.select(group="adult")) == RECOVERIES
    assert tally(data.select(group="young")) == {"110000": 1, "100000": 8}


@pytest.mark.parametrize("rows", ["20 2;\n0 0;\n17 0;", "20 2\n0 0\n17 0", "20\n2; 0 0; 17 0;"])
def test_known_fates(read, rows):
    assert tally(read(FATES + rows)) == {"100000": 18, "110000": 2, "000010": 17}


def test_mallards_give_the_reference_likelihood(reference):
    data = rc.read(reference / "recovery_matrix.inp")
    survival, reporting = 0.63446, 0.19106
    released, found = data.first // 2, data.last % 2 == 1
    recovered = survival ** (data.last // 2 - released) * (1 - survival) * reporting
    never = 1 - reporting * (1 - survival ** (9 - released))
    deviance = -2 * data.counts @ np.log(np.where(found, recovered, never))
    assert deviance == approx(8658.239, abs=5e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "5 3 1;\n4 0;\n50 3;", r"line 3: cohort 2 has more recoveries \(4\) than"),
        (HEAD + "5 3 1;\n4;\n50 40;", "line 3: cohort 2 has 1 number"),
        (HEAD + "5 3 1\n4\n50 40", "line 3: cohort 2 has 1 number"),
        (HEAD + "5 3 1;\n4 2 0;\n50 40;", "line 3: cohort 2 has recoveries before its release"),
        (HEAD + "5 3 1;\n4 0;\n50 40 30;", "line 4: the last row must give the numbers released"),
        (HEAD + "5 3 1\n4 0\n90", "line 4: the last row must give the numbers released"),
        (HEAD + "5;\n4;\n50 40;", "line 3: there are more cohorts"),
        (HEAD + "5 3 1;", "line 2: a row for each cohort"),
        (HEAD + "5\n3\n1\n4\n2\n1\n50\n40\n30", "line 1: the rows can be told apart"),
        (HEAD + "5 -3 1;\n4 0;\n50 40;", "line 2: -3 is negative"),
        (HEAD + "5 3 1;\nfour 0;\n50 40;", "line 3: 'four' is not a number"),
        ("recovery matrix group=1.5;\n" + ROWS, "line 1: 'group=1.5' is not a number"),
        (HEAD, "line 1: no numbers follow"),
        (HEAD + ROWS + HEAD + ROWS, "line 5: the matrices are for groups 1, 1"),
        ("recovery matrix group=2;\n" + ROWS, "line 1: the matrices are for groups 2"),
        (HEAD + ROWS + "recovery matrix group=2;\n1 1;\n9;", "line 5: group 2 covers 2 interval"),
        (HEAD + ROWS + "known fate group=2;\n9 1;", "line 5: 'known fate' cannot share"),
        (FATES + "20 2;\n3 4;", r"line 3: there are more deaths \(4\)"),
        (FATES + "20 2 1;\n18;", "line 2: the row has 3 number"),
        (FATES + "20 2\n18\n17 1", "line 3: the row has 1 number"),
        (FATES + "0 0;", "every count is 0"),
    ],
)
def test_bad_matrices_are_refused(read, content, message):
    with pytest.raises(DataError, match=rf"m\.inp.*({message})"):
        read(content)


@pytest.mark.parametrize("options", [{"groups": ["a", "b"]}, {"covariates": ["x"]}])
def test_options_that_do_not_fit_are_refused(read, options):
    with pytest.raises(DataError, match=f"--{next(iter(options))}"):
        read(HEAD + ROWS, **options)
