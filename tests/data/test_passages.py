import pandas as pd
import pytest

import recapture as rc
from recapture.io.raw_detections import events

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


MORTALITY = """\
Tag Code,Event Type Name,Event Site Code Value,Event Date Time Value,Event Length mm,\
Event Conditional Comments Name
3DD.0000000001,Mark,TRAP,4/20/2022 9:00:00 AM,91,
3DD.0000000002,Mark,TRAP,4/20/2022 9:05:00 AM,104,
3DD.0000000003,Mark,TRAP,4/20/2022 9:09:00 AM,88,
3DD.0000000001,Recapture,WEIR,4/24/2022 8:00:00 AM,92,"Recapture, Mortality"
3DD.0000000002,Observation,WEIR,4/25/2022 1:00:00 PM,,
3DD.0000000002,Observation,DAM,5/2/2022 3:00:00 AM,,
3DD.0000000003,Observation,DAM,5/4/2022 6:00:00 AM,,
"""


@pytest.fixture(params=["whole", "streamed"])
def read(request, file, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(events, "STREAMED_BYTES", 0)
        monkeypatch.setattr(events, "_PIECE", 3)
    return lambda rows, sites="TRAP,WEIR,DAM", **more: rc.read(file(rows), sites=sites, **more)


def histories(data):
    return [data.history(row) + "-" * int(gone) for row, gone in enumerate(data.removed)]


def says(data, words):
    return any(words in note for note in data.notes)


def test_a_death_in_the_comments_and_the_length_at_marking(read):
    data = read(MORTALITY)
    assert histories(data) == ["110-", "111", "101"]
    assert data.covariates["Event Length mm"].tolist() == [91, 104, 88]
    assert says(data, "line 5: the conditional comments 'Mortality' are read as deaths")
    assert says(data, "1 removed at WEIR") and len(data.notes) == 1


def test_which_comments_are_deaths(read):
    deaths = ["M", "RE M", "AD,MK", "MS RE", "mb", "Sacrificed", "Killed by Predator"]
    deaths += ["Sample Mortality (Intentional Sacrifice)", "Bleeding/Died Prior to Release"]
    others = ["RE", "MA MT", "KL", "MJ", "Mature, Male", "Mortar Scar"]
    doubts = ["Duplicate Tag for Pre-release Mortality", "No Mortality", "Mortality (possible)"]
    doubts += ["RE SM", "Subsequent Mort"]
    rows = "tag,event,site,time,Event Conditional Comments Code\n" + "".join(
        f'{tag},Mark,TRAP,1,\n{tag},Recapture,WEIR,2,"{comment}"\n'
        for tag, comment in enumerate(deaths + others + doubts)
    )
    data = read(rows, "TRAP,WEIR")
    assert data.removed.tolist() == [True] * len(deaths) + [False] * len(others + doubts)
    assert says(data, f"'{doubts[0]}', which speaks of a death") and says(data, "(5 such rows)")


def test_free_text_is_pointed_out_and_removes_no_fish(read):
    data = read(MORTALITY.replace("Conditional Comments Name", "Text Comments"))
    assert not data.removed.any() and says(data, "line 5: 'Event Text Comments' holds")


def test_a_fish_that_died_at_marking_was_never_released(read):
    marking = "3DD.0000000003,Mark,TRAP,4/20/2022 9:09:00 AM,88,"
    for comments in ("M", f"AD\n{marking}M"):  # on its one row, or with a row for each comment
        data = read(MORTALITY.replace(marking, marking + comments))
        assert histories(data) == ["110-", "111"]
        assert says(data, "1 left out, having died before release at TRAP")
    with pytest.raises(rc.DataError, match="each one marked there had died"):
        read("tag,event,site,time,Conditional Comments\na,Mark,TRAP,1,M\n")


def test_comments_of_the_marking_are_not_those_of_later_events(read):
    rows = "tag,event,site,time,Mark Conditional Comments Code\n"
    data = read(rows + "a,Mark,TRAP,1,M\na,Obs,DAM,2,M\nb,Mark,TRAP,1,AD\nb,Obs,DAM,2,AD\n")
    assert histories(data) == ["101"] and data.covariates["tag"].tolist() == ["b"]


def test_a_death_at_an_unlisted_site_ends_the_history(read):
    data = read(MORTALITY + "3DD.0000000001,Observation,DAM,5/9/2022 6:00:00 AM,,\n", "TRAP,DAM")
    assert histories(data) == ["10", "11", "11"]
    assert data.set_aside["reason"].iloc[-1] == "after removal"
    assert says(data, "having died outside the listed sites at WEIR")


def test_event_columns_give_their_values_at_marking(read):
    rows = "tag,event,site,time,Event Species Code,Event Weight g,Event Site Name\n"
    data = read(
        rows + "a,Mark,TRAP,1,1,7.5,Trap\na,Recapture,DAM,2,1,9,Dam\nb,Mark,TRAP,1,3,8,Trap\n"
    )
    assert data.covariates.iloc[:, 2:].to_numpy().tolist() == [[1, 7.5], [3, 8]]


def test_a_recovery_at_an_unlisted_site_ends_the_history(read):
    data = read("tag,event,site,time\na,Mark,TRAP,1\na,Recovery,COLONY,2\na,Obs,DAM,3\n")
    assert histories(data) == ["100"] and says(data, "after removal")


def test_columns_that_are_left_out_or_read_as_text_are_named(read):
    rows = "tag,event,site,time,Event Weight g,Antenna ID,Event Length mm\n"
    rows += "a,Mark,TRAP,1,,,91\na,Obs,DAM,2,7.5,A1,\nb,Mark,TRAP,1,,,9O\nc,Mark,TRAP,1,,,88\n"
    data = read(rows)
    assert says(data, "left out Event Weight g, as") and "Antenna ID" not in data.covariates
    slip = "'9O' (probably 90, with a letter for a digit)"
    assert says(data, f"line 4: 'Event Length mm' holds {slip} among numbers")


@pytest.mark.parametrize("ending", [".dat", ".inp"])
def test_a_fish_with_no_length_does_not_stop_a_conversion(file, tmp_path, ending):
    data = rc.read(file(MORTALITY.replace(",104,", ",,")), sites="TRAP,WEIR,DAM")
    with pytest.warns(rc.RecaptureWarning, match="Event Length mm was left out"):
        rc.write(data, path := tmp_path / f"histories{ending}")
    assert rc.read(path).fingerprint == data.fingerprint


def test_dams_with_transport_and_no_removals(read):
    rows = "tag,site,time\na,R,1\na,GRJ,2\na,GOJ,3\na,MCJ,4\nb,R,1\n"
    sites = "R,GRJ,GOJ,MCJ"
    assert says(read(rows, sites), "barged or trucked from GRJ, GOJ, but")
    assert says(read(rows, sites, removing="GOJ"), "barged or trucked from GRJ, but")
    assert not says(read(rows, "R,GRJ"), "barged")
    recorded = "tag,site,time,removed\na,R,1,0\na,GRJ,2,0\n"
    assert not says(read(recorded, sites), "barged")
    assert not says(read("tag,site,time,event\na,R,1,\na,GRJ,2,Transported\n", sites), "barged")


def test_pitpros_fish_come_with_a_warning_as_it_removes_many(reference):
    sites = "REL,GRJ+GRS,GOJ,LMJ,ICH,MCJ,JDJ,B2J+BCC,TWX"
    ours = rc.read(reference / "extensions" / "pitpro_detections.csv", sites=sites)
    theirs = rc.read(reference / "pitpro_surph2.dat")
    assert (ours.animals, ours.removed.sum(), theirs.removed.sum()) == (326, 0, 144)
    assert says(ours, "survival below the dam is too low")
