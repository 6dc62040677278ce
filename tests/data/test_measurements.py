"""Tables of repeated measurements."""

import pandas as pd
import pytest

import recapture as rc

FISH = pd.DataFrame({"tag": ["a1", "b2"], "ch": ["101", "011"]})
DATES = {"date": ["2020-01-01", "2020-01-11", "2020-01-31"]}
HEAD = "Tag,Date,Observer,length\n"


def read(file, text):
    return rc.read(FISH, occasion_covariates=DATES, measurements=file(text))


def test_dates_fall_between_the_occasions(file):
    rows = (
        "a1,2020-01-01,crew,30\nb2,2020-01-21,angler,41.5\na1,2020-01-06,,31\nb2,2020-01-31,crew,\n"
    )
    table = read(file, HEAD + rows).measurements
    assert table[["row", "time", "observer", "value"]].to_numpy().tolist() == [
        [0, 1, "crew", 30],
        [1, 2.5, "angler", 41.5],
        [0, 1.5, "unknown", 31],
    ]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEAD + "a1,2020-01-01,x,3\nc3,2020-01-11,x,4\n", "line 3.*no Tag 'c3'"),
        (HEAD + "b2,2020-01-01,x,3\n", "line 2.*before the animal was first caught"),
        (HEAD + "a1,2021-01-01,x,3\n", "line 2.*after the study's end"),
        (HEAD + "a1,2020-01-01,x,3\na1,2020-01-11,x,4cm\n", "line 3.*'4cm'"),
        ("tag,length\na1,3\n", "'time' or 'date'"),
        ("fish,time,length\na1,1,3\n", "names the animals"),
    ],
)
def test_a_fault_is_named_with_its_line(file, text, complaint):
    with pytest.raises(rc.DataError, match=complaint):
        read(file, text)


def test_a_row_for_each_detection_keeps_every_value():
    table = {"tag": ["a", "a", "b"], "occasion": [1, 3, 2], "mass": [5.0, 6.5, 4.0]}
    found = rc.read(table).measurements
    assert sorted(zip(found["time"], found["value"], strict=True)) == [(1, 5), (2, 4), (3, 6.5)]


def test_what_looks_wrong_is_noted(file):
    rows = "a1,2020-01-01,Bob,3,wet\n" * 2 + "b2,2020-01-11,BOB,4,dry\n"
    data = read(file, HEAD.replace("\n", ",weather\n") + rows)
    assert set(data.measurements["observer"]) == {"Bob"}
    for words in ("10, 20 days apart", "as BOB", "'weather' is text", "1 measurements repeat"):
        assert any(words in note for note in data.notes)
