"""Files that could be read as something other than what they hold."""

import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import histories, tally

import recapture as rc
from recapture.support import typed_values as entries

FAULTS = Path(__file__).with_name("faults")
PLAIN = ["0110", "1010", "1101", "1000", "0011"] * 4


def refusal(source, **options):
    with pytest.raises(rc.DataError) as error:
        rc.read(source, **options)
    return str(error.value)


def lines_blamed(message):
    return [int(line) for line in re.findall(r", line (\d+):", message)]


def test_a_letter_o_is_named_with_the_likely_zero():
    data = rc.read(FAULTS / "letter_o.csv")
    (note,) = data.notes
    assert "line 19: the 'O' in 'O00011'" in note and "stands for the digit 0" in note
    with pytest.raises(rc.DataError, match=r"line 19.*stands for the digit 0"):
        rc.CJS().fit(data)


@pytest.mark.parametrize(
    ("history", "advice"),
    [
        ("1210", "write 1"),
        ("1020", "read as removed"),
        ("10D0", "found dead"),
        ("1x10", "not sampled"),
        ("1l10", "the digit 1"),
    ],
)
def test_a_stray_symbol_is_named(file, history, advice):
    (note,) = rc.read(file("\n".join(["ch", *PLAIN, history]))).notes
    assert "line 22" in note and advice in note


def test_a_letter_o_in_live_dead_pairs():
    assert "probably 101010" in refusal({"ch": ["101100", "1O1010"]}, live_dead=True)


def test_states_are_not_strays():
    assert not histories({"A0B": 20, "BB0": 15, "AAC": 9, "0CC": 12, "0AU": 1}).notes
    assert not histories({"102": 20, "210": 15, "113": 9, "033": 12}).notes
    assert not rc.read({"ch": [*PLAIN, "10D0"]}, categories="1,D").notes


def test_long_histories_are_blamed_and_not_the_rest():
    message = refusal(FAULTS / "two_long.csv")
    assert lines_blamed(message) == [13, 31] and "leading zeros" not in message


@pytest.mark.parametrize(
    ("name", "content", "lines"),
    [
        ("a.csv", "ch,freq\n0110,1\n01#0,2\n1010,l\n0000,1\n10101,1\n1100,3", [3, 4, 5, 6]),
        ("a.csv", "y1,y2,y3\n1,0,1\n1,10,0\n0,1,1\n0,0,0\n1,1,0\n0,1,0", [3, 5]),
        ("a.inp", "0110 1;\n1010 1 2;\n1100 O;\n0000 1;\n0111 1;\n01111 1;", [2, 3, 4, 6]),
        ("a.dat", "Surph3\nT\nnpop 1\nnint 2\npopulation A\n1 0 1\n1 O 1\n1 1\n1 1 0", [7, 8]),
    ],
)
def test_all_faults_are_reported_at_once(file, name, content, lines):
    assert lines_blamed(refusal(file(content, name))) == lines


def test_faults_are_capped(file):
    message = refusal(file("\n".join(["ch", *PLAIN, *["01#0"] * 14])))
    assert len(lines_blamed(message)) == 10 and message.endswith("And 4 more faults.")
    assert message.count("Use 0 for a miss") == 1


def test_fused_counts_are_doubted(file):
    for path in (FAULTS / "fused_counts.txt", file("ch,freq\n0110,010\n1010,100\n1101,001")):
        (note,) = rc.read(path).notes
        assert "'010'" in note and "0 1 0" in note
    assert not histories({"011": 100, "101": 10, "111": 1}).notes


def test_a_radio_frequency_is_no_count():
    data = rc.read(FAULTS / "collar_frequency.csv")
    assert data.animals == 40 and "radio frequencies" in data.notes[0]
    named = rc.read(FAULTS / "collar_frequency.csv", columns={"count": "Frequency"})
    assert named.animals == pytest.approx(6044.5, abs=0.1)
    assert histories({"01": 150.25, "10": 160.5, "11": 141.25}).animals == 452


def test_a_death_is_no_capture():
    message = refusal(FAULTS / "collar_checks.csv")
    assert len(lines_blamed(message)) == 10 and "known-fate" in message
    data = rc.read(FAULTS / "collar_checks.csv", columns={"removed": "Fate"})
    assert data.removed.sum() == 10


def checks(name, alive, dead, **more):
    fates = [alive, alive, alive, dead, alive, alive]
    return {"id": list("aabbcc"), "occasion": [1, 2] * 3, name: fates, **more}


@pytest.mark.parametrize(
    ("name", "alive", "dead"),
    [
        ("status", "A", "D"),
        ("Fate", "ok", "Mortality - predation"),
        ("dead", 0, 1),
        ("alive", "yes", "no"),
        ("signal", "alive", "found dead"),
    ],
)
def test_deaths_in_other_words(name, alive, dead):
    assert "known-fate" in refusal(checks(name, alive, dead))
    data = rc.read(checks(name, alive, dead), columns={"removed": name})
    assert tally(data) == {"11": 2, "11-": 1}


def test_what_may_be_a_death_is_a_note():
    remarked = rc.read(checks("notes", "", "found dead by the road"))
    assert any("If it records a death" in note for note in remarked.notes)
    trapped = rc.read(checks("dead", 0, 1, trap=[4] * 6))
    assert any("removed=dead" in note for note in trapped.notes)


def test_what_is_no_death_is_read():
    states = rc.read(checks("status", "A", "D"), columns={"state": "status"})
    assert tally(states) == {"AA": 2, "AD": 1}
    collar = rc.read(checks("notes", "", "collar battery dead"))
    assert not any("death" in note for note in collar.notes)


def test_a_slip_among_removals_is_refused():
    table = checks("dead", "0", "1") | {"dead": ["0", "l", "0", "1", "0", "0"]}
    assert "holds 'l'" in refusal(table, columns={"removed": "dead"})


def test_a_death_in_a_column_for_each_occasion(file):
    message = refusal(file("y1,y2,y3\n1,1,0\n1,dead,0\n0,1,1"))
    assert lines_blamed(message) == [3] and "known-fate" in message


def test_nests_are_recognised(file):
    bare = file((FAULTS / "nest.inp").read_text().partition("\n")[2], "bare.inp")
    for path in (FAULTS / "nest.inp", bare):
        assert "nest survival data, for 5 nests" in refusal(path, covariates="a,b,c")
    table = {"FirstFound": [1, 3], "LastPresent": [9, 7], "LastChecked": [9, 10], "Fate": [0, 1]}
    assert "for 2 nests" in refusal(table)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_text_that_looks_like_a_formula_comes_back(tmp_path, suffix):
    data = rc.read(FAULTS / "apostrophe.csv")
    rc.write(data, path := tmp_path / f"out{suffix}")
    pd.testing.assert_frame_equal(rc.read(path).to_frame(), data.to_frame())
    assert list(data.covariates) == ["=w"]


@pytest.mark.parametrize("typed", ["1,500", "12,500", "1,500,2000", "300, 1,200"])
def test_a_thousands_mark_in_a_list_is_pointed_out(typed):
    with pytest.warns(rc.RecaptureWarning, match="is read as two values"):
        assert entries.sizes("--size", typed) == list(map(float, typed.split(",")))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("typed", ["80,100", "100,200,300", "50,500,5000", "1, 500", "1500"])
def test_an_ordinary_list_is_not(typed):
    entries.sizes("--size", typed)


def test_a_decimal_comma_does_not_cut_a_number_short():
    with pytest.raises(rc.RecaptureError, match="one number"):
        entries.number("--se", "1,5")
