import pandas as pd
import pytest

import recapture as rc
from recapture.data import events

ROWS = """tag,site,time,length
a,UP,2024-05-01 08:00,120
a,007,2024-05-03 09:00,
a,007,2024-05-03 09:00,
a,1E5,2024-05-03 10:00,
a,SEA,2024-05-09 09:00,
b,007,2024-04-20 09:00,
b,UP,2024-05-01 08:00,101
b,SEA,2024-05-08 09:00,
b,DAM,2024-05-10 09:00,
c,UP,2024-05-01 08:00,99
c,ELSE,2024-05-02 09:00,
c,DAM,2024-05-04 09:00,
c,SEA,2024-05-08 09:00,
d,DAM,2024-05-04 09:00,
"""
SITES = {"sites": "UP,007+1E5,DAM,SEA", "removing": "DAM"}
LEMHI = "LEMTRP,EVU+S3A+EVL,LLRTP+LLR,GRJ+GRS,GOJ,LMJ+ICH+MCJ+JDJ+B2J+BCC+TWX"


def test_histories_and_what_is_set_aside(file):
    data = rc.read(file(ROWS), **SITES)
    assert data.to_frame()[["tag", "ch", "freq", "length"]].to_numpy().tolist() == [
        ["a", "1101", 1, 120],
        ["b", "1001", 1, 101],
        ["c", "1010", -1, 99],
    ]
    assert dict(data.set_aside[["line", "reason"]].to_numpy()) == {
        4: "duplicate: same tag, site and time",
        5: "repeat at the same site",
        7: "before release",
        10: "out of order",
        12: "unlisted site",
        14: "after removal",
        15: "tag has no release at a listed site",
    }
    assert len(data.notes) == 7


def test_the_order_of_rows_does_not_matter(file):
    header, *rows = ROWS.splitlines()
    reversed_rows = rc.read(file("\n".join([header, *rows[::-1]])), **SITES)
    assert reversed_rows.fingerprint == rc.read(file(ROWS), **SITES).fingerprint


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2024-05-09 09:00", "soon", "line 6: .*'soon'"),
        ("2024-05-09 09:00", "2024-05-09 29:00", "line 6: .*time of day"),
        ("b,SEA", "b,", "line 9: the site is blank"),
        ("UP", "TOP", "no tag was released at the first site"),
    ],
)
@pytest.mark.parametrize("limit", [0, 10**9])
def test_faults(file, monkeypatch, limit, old, new, message):
    monkeypatch.setattr(events, "STREAMED_BYTES", limit)
    with pytest.raises(rc.DataError, match=message):
        rc.read(file(ROWS.replace(old, new)), **SITES)


def test_a_ptagis_export_whole_and_in_pieces(reference, monkeypatch):
    path = reference / "ptagis_tag_history.csv"
    whole = rc.read(path, sites=LEMHI)
    monkeypatch.setattr(events, "STREAMED_BYTES", 0)
    monkeypatch.setattr(events, "_PIECE", 5000)
    pieces = rc.read(path, sites=LEMHI)
    pd.testing.assert_frame_equal(pieces.to_frame(), whole.to_frame())
    pd.testing.assert_frame_equal(pieces.set_aside, whole.set_aside)
    assert (
        whole.counts @ whole.caught.sum(axis=1) + len(whole.set_aside)
        >= 21_761 - whole.removed.sum()
    )

    table = pd.read_csv(path, dtype=str)
    marked = table.query("`Event Type Name` == 'Mark' and `Event Site Code Value` == 'LEMTRP'")
    at_goose = set(table.query("`Event Site Code Value` == 'GOJ'")["Tag Code"])
    frame = whole.to_frame()
    assert set(frame["Tag Code"][frame["ch"].str[0] == "1"]) == set(marked["Tag Code"])
    assert set(frame["Tag Code"][frame["ch"].str[4] == "1"]) == at_goose & set(frame["Tag Code"])


@pytest.mark.parametrize(
    ("header", "moments"),
    [
        ("Detection Date,Time", ("2022-04-01,1400", "2022-04-05,0800", "2022-04-05,930")),
        ("date,time", ("2022-04-01,14:00", "2022-04-05,8:00 AM", "2022-04-05,0.5")),
        ("Obs Date", ("2022-04-01", "2022-04-05", "2022-04-06")),
        ("time", ("2022-04-01T14:00Z", "2022-04-01 07:00 PST", "2022-04-01 07:30:00-08:00")),
    ],
)
def test_ways_to_write_times(file, header, moments):
    rows = [f"1,{site},{moment}" for site, moment in zip("RAB", moments, strict=True)]
    data = rc.read(file("\n".join([f"tag,site,{header}", *rows])), sites="R,A,B")
    assert data.history(0) == "111"


def test_a_time_is_not_used_without_its_date(file):
    path = file("tag,site,Scan Date,time\n1,R,2022-04-01,1400\n1,A,2022-04-05,0800")
    with pytest.raises(rc.DataError, match="--column 'date=Scan Date'"):
        rc.read(path, sites="R,A")
    assert rc.read(path, sites="R,A", columns={"date": "Scan Date"}).history(0) == "11"


def test_kinds_of_event(file):
    rows = """tag,site,time,event,removed
        a,HATCHERY,1,Mark,0
        a,R,2,Release,0
        a,A,3,Transported,0
        b,R,2,Mark,0
        b,A,3,Observation,1
        c,HATCHERY,1,Recovery,0
        c,R,2,Mark,0
        d,R,2,Mark,0
        d,A,3,Weighed,"""
    with pytest.warns(rc.RecaptureWarning, match="events Weighed are read as live"):
        data = rc.read(file(rows), sites="R,A,B")
    assert data.to_frame()[["tag", "freq"]].to_numpy().tolist() == [["a", -1], ["b", -1], ["d", 1]]
    assert data.set_aside["reason"].iloc[-1] == "tag died or was removed before release"


def test_a_streamed_file_may_have_rs_row_numbers(file, monkeypatch):
    monkeypatch.setattr(events, "STREAMED_BYTES", 1)
    monkeypatch.setattr(events, "_PIECE", 2)
    data = rc.read(file("tag,site,time\n1,a,R,1\n2,a,A,2\n3,b,R,1\n"), sites="R,A")
    assert [data.history(0), data.history(1)] == ["11", "10"] and list(data.places) == [2, 4]
