import datetime

import openpyxl
import pandas as pd
import pytest
import salmon

import recapture as rc


def changed(table, rows=(), **cells):
    """The tiny season with rows added to a table, or cells of its first row replaced."""
    tables = salmon.tables()
    own = tables[table].astype(object)
    for column, value in cells.items():
        own.loc[0, column] = value
    tables[table] = pd.concat(
        [own, pd.DataFrame(list(rows), columns=own.columns)], ignore_index=True
    )
    return tables


def same(one, other):
    return one.fingerprint == other.fingerprint


@pytest.fixture(scope="module")
def season():
    return rc.read_surveys(salmon.tables())


def test_the_arrays_of_the_thesis(season):
    arrays = season.arrays()
    daily = arrays["daily"].set_index(["sex", "time"])
    assert daily.loc["F", "C_m"].tolist() == [4, 1, 0, 1, 0, 0, 0]
    assert daily.loc["M", "R_m"].tolist() == [4, 3, 0, 0, 0, 0, 0]
    assert daily.loc["F", "C_Ru"].tolist() == [0, 0, 1, 0, 0, 0, 0]
    assert daily.loc["F", "N_R"].tolist() == [0, 1, 0, 1, 1, 0, 0]
    assert daily.loc["F", "A_R"].tolist() == [0, 1, 2, 2, 0, 1, 1]
    assert daily.loc["M", "X_R"].tolist() == [0, 0, 0, 1, 2, 1, 1]
    assert daily.loc["F", "Z_u"].tolist() == [0, 0, 0, 2, 0, 0, 3]
    assert arrays["M_m"].to_numpy().tolist() == [
        ["F", 1, 2, 1], ["F", 1, 4, 1], ["M", 1, 2, 2], ["M", 1, 4, 1],
    ]  # fmt: skip
    assert arrays["snorkel"]["Y"].tolist() == [7, 10]


@pytest.mark.parametrize("name", ["season", "season.xlsx"])
def test_it_reads_back_and_is_not_replaced(season, tmp_path, name):
    rc.write(season, tmp_path / name)
    assert same(rc.read_surveys(tmp_path / name), season)
    with pytest.raises(rc.DataError, match="holds a season already"):
        rc.write(season, tmp_path / name)
    with pytest.raises(rc.DataError, match="does not replace"):
        rc.write_template(tmp_path / name)


def test_a_template_filled_in_by_hand(season, tmp_path):
    rc.write_template(path := tmp_path / "blank.xlsx")
    with pytest.raises(rc.DataError, match="the table 'surveys' is empty"):
        rc.read_surveys(path)
    book = openpyxl.load_workbook(path)
    for name, table in salmon.tables().items():
        header = [cell.value for cell in book[name][1]]
        for row in table.to_dict("records"):
            row["date"] = datetime.datetime.fromisoformat(row["date"])
            book[name].append([row.get(column) for column in header])
    book.save(path)
    assert same(read := rc.read_surveys(path), season) and not read.notes
    book["carcasses"]["B2"] = "99"
    book["carcasses"]["D2"] = 1
    book.save(path)
    with pytest.raises(rc.DataError, match="sheet 'carcasses', row 2: the fish 99 was never rel"):
        rc.read_surveys(path)


def test_files_as_crews_keep_them(season, tmp_path):
    tables = salmon.tables()
    tables["captures"]["tag"] = "00" + tables["captures"]["tag"]
    tables["radio"]["tag"] += ".0"
    tables["captures"]["sex"] = tables["captures"]["sex"].map({"F": "female", "M": "Male"})
    tables["carcasses"].loc[tables["carcasses"]["tag"] != "", "sex"] = ""
    halves = [tables["snorkel"].assign(section="upper"), tables["snorkel"].assign(section="lower")]
    halves[0][["unmarked", "marked", "radio"]] = [2, 0, 1]
    halves[1][["unmarked", "radio"]] -= [2, 1]
    tables["snorkel"] = pd.concat(halves)
    names = {"captures": "Tagging", "carcasses": "Dead_Pitch", "radio": "Telemetry"}
    for name, table in tables.items():
        table["date"] = pd.to_datetime(table["date"]).dt.strftime("%d.%m.%Y")
        text = (
            table.rename(columns={"tag": "Tag ID"})
            .rename(columns=str.title)
            .to_csv(sep=";", index=False)
        )
        (tmp_path / f"{names.get(name, name)}.CSV").write_text(f"Our river\n\n{text}", "utf-16")
    assert same(rc.read_surveys(tmp_path), season)


def test_the_order_of_day_and_month_is_asked_for():
    days = ["9/10/2024", "10/10/2024", "11/10/2024"]
    tables = {
        "surveys": {"date": days, "survey": ["snorkel"] * 3},
        "snorkel": {"date": days, "total": [5, 9, 2]},
    }
    with pytest.raises(rc.DataError, match=r"'9/10/2024' day/month or month/day.*--dates"):
        rc.read_surveys(tables)
    assert rc.read_surveys(tables, dates="dmy").dates[0] == "2024-10-09"
    assert rc.read_surveys(tables, dates="mdy").dates[0] == "2024-09-10"
    tables["conditions"] = {"date": ["13/10/2024", "10/14/2024"], "flow": [1, 2]}
    with pytest.raises(rc.DataError, match="'10/14/2024' is mdy, but the season's dates are dmy"):
        rc.read_surveys(tables)


D = salmon.date


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (changed("carcasses", [(D(4), "77", "F", 1)]), "carcasses, row 7: the fish 77 was never"),
        (changed("carcasses", [(D(6), "2", "F", 1)]), "recovered on 2024-09-14, and again at"),
        (changed("carcasses", [(D(3), "1", "F", 1)]), "recovered on 2024-09-13, but it was caught"),
        (changed("carcasses", [(D(6), "7", "F", 1)]), "but it was flushed"),
        (changed("carcasses", [(D(6), "6", "M", 1)]), "was removed on 2024-09-13, but it was rec"),
        (changed("carcasses", sex=""), "carcasses, row 0: the sex is not given"),
        (changed("carcasses", count="1,200"), "Write a whole number of fish"),
        (changed("radio", [(D(1), "5", "moved", "F")]), "has no radio event 'tagged'"),
        (changed("radio", date=D(2)), "moved upstream on 2024-09-11, but it was radio-tagged on"),
        (changed("radio", event="swam"), "the event 'swam' is not one of tagged"),
        (changed("captures", [(D(3), "7", "F", "")]), "moved upstream .* but it was caught on"),
        (
            changed("captures", date=D(2)),
            "captures, row 0: there was no capture survey on 2024-09-12",
        ),
        (changed("captures", date="2023-09-10"), "row 0: 2023-09-10 is 366 days from the rest"),
        (changed("captures", date="10 Sep"), "'10 Sep' is not a whole date"),
        (changed("captures", tag=""), "a fish has no tag"),
        (changed("captures", tag="9.85E+14"), "spoilt by a spreadsheet"),
        (changed("snorkel", date=D(3)), "there was no snorkel survey on"),
        (changed("snorkel", marked=""), "'marked' is blank"),
        (changed("snorkel", marked=7), "7 marked fish were counted, but 6 had been released"),
        (changed("snorkel", [(D(2), "high", 1, 0, 0)]), "has been counted already"),
        (changed("surveys", [(D(6), "snorkel")]), "has no row in the table 'snorkel'"),
        (changed("hatchery", date=D(9)), "is after the last survey"),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_faults_are_named_with_their_rows(tables, message):
    with pytest.raises(rc.DataError, match=message):
        rc.read_surveys(tables)


def test_what_is_repaired_is_noted():
    tables = changed("captures", [(D(0), "1", "M", "")])
    tables["radio"].loc[99] = D(1), "5", "tagged", "F"
    notes = " ".join(rc.read_surveys(tables | {"photos": {"a": [1]}}).notes)
    for part in ("twice in a day", "sex differs between rows for 1", "radio tags 5", "read photos"):
        assert part in notes


def test_marked_carcasses_cannot_pass_for_unmarked():
    tables = salmon.tables()
    tables["carcasses"] = tables["carcasses"].rename(columns={"tag": "floy"})
    with pytest.raises(rc.DataError, match="there is no column 'tag'"):
        rc.read_surveys(tables)


def test_a_count_under_another_name_is_not_taken_for_one_fish():
    tables = salmon.tables()
    tables["carcasses"].columns = ["date", "tag", "sex", "Count (fish)"]
    with pytest.raises(rc.DataError, match="the column 'count'"):
        rc.read_surveys(tables)
    tables["carcasses"].columns = ["date", "tag", "sex", "Anzahl"]
    assert "no column count, and did not use Anzahl" in rc.read_surveys(tables).notes[0]


def test_radio_codes_in_place_of_tags_are_noticed():
    tables = salmon.tables()
    tables["radio"]["tag"] = "channel " + tables["radio"]["tag"]
    tables["snorkel"]["marked"] = 0
    assert "are not among the captures" in " ".join(rc.read_surveys(tables).notes)
