"""Files in which one thing could pass for another."""

import warnings

import openpyxl
import pandas as pd
import pytest
from helpers import tally

import recapture as rc
from recapture.io.tables.occasion_dates import day

SURPH = "Surph3\nTitle\nnpop 1\nnint 2\nicov x\npopulation A\n1 0 1 1.5\n1 1 0 2\n"


@pytest.mark.parametrize(
    ("content", "counts"),
    [
        ("ch,n\n01101,2\nTotal,2\n11111,1\nTotal,1\nGrand total,3", {"01101": 2, "11111": 1}),
        ("ch,n\nM0F,2\nM00,3\nAll,5", {"M0F": 2, "M00": 3}),
        ("ch,n\nA0L,2\nA00,3\nALL,4", {"A0L": 2, "A00": 3, "ALL": 4}),
        ("ch,freq,mass\n01,1,5\n10,1,6\n11,2,", {"01": 1, "10": 1, "11": 2}),
        ("loss,ch\ntotal,11\nnone,10\ntotal,10", {"11": 1, "10": 2}),
        ("group,ch\nTotal,11\nPartial,10\nTotal ban,11", {"11": 2, "10": 1}),
        ("group,y1,y2\nTotal ban,1,1\nOpen,1,0\nOpen,1,0", {"11": 1, "10": 2}),
        ("group,id,year\nTotal,a,2001\nb,b,2002\nb,b,2001", {"10": 1, "11": 1}),
        ("id,ch\nTotale,11\nb,10", {"11": 1, "10": 1}),
        ("id,y1,y2\na,1,0\nb,0,1\nSoma,1,1", {"10": 1, "01": 1, "11": 1}),
        ("ch,freq,age\n01,1,1\n10,1,1\n11,2,2", {"01": 1, "10": 1, "11": 2}),
        ("site,ch,freq\na,01,3\nb,10,4\nTotal,11,7", {"01": 3, "10": 4}),
        ("ch,n\n01,3\n10,4\nGrand_Total,7", {"01": 3, "10": 4}),
        ("y1,y2,sex\n1,0,M\n1,1,F\n1,0,M\n3,1,", {"10": 2, "11": 1}),
        ("ch\nAB0AB0AB0A\nAB.AB.AB.A", {"AB0AB0AB0A": 1, "AB.AB.AB.A": 1}),
        ("ch,observer\n01,eh\n10,ab", {"01": 1, "10": 1}),
        ("id,date\na,2021-03-15T10-30-00\na,2021-04-20T10-30-00", {"11": 1}),
        ("y1,y2\n1,0\n1,1\n0,1\n1,1\n3,3", {"10": 1, "11": 2, "01": 1}),
        (",y1,y2\na,1,0\nb,1,1\nc,0,1", {"10": 1, "11": 1, "01": 1}),
        ("2001,2002\n1,0\n1,1", {"10": 1, "11": 1}),
        ("Capture histories\nch\n01\nch\n11", {"01": 1, "11": 1}),
        ("y1,y2,y3\nY,N,NA\nN,Y,NA", {"10.": 1, "01.": 1}),
        ("y1,y2\nT,F\nT,T", {"10": 1, "11": 1}),
        ("y1;y2\nWAHR;FALSCH\n1,0;1,0", {"10": 1, "11": 1}),
        ('"ch" "n"\n"1" "10" 4\n"2" "11" 2', {"10": 4, "11": 2}),
        ('"ch;n"\n"10;1 200"\n"11;\uff12"', {"10": 1200, "11": 2}),
        ("101 1 0\n110 0 2", {"101": 1, "110": 2}),
        ("id,date\na,15/3/68\na,15/3/99\nb,15/3/77", {"101": 1, "010": 1}),
        ("id,date\na,01032024\nb,15032024\na,02042024", {"101": 1, "010": 1}),
        ("id,date\na,45352.4\nb,45352.6\na,45384.1", {"11": 1, "10": 1}),
        ("/**/\nMy birds\n10101 1;\n11 2;\n1 3;\nTotal 6;", {"10101": 1, "00011": 2, "00001": 3}),
        ("0.0E00 1;\nA.0E00 2;", {"0.0E00": 1, "A.0E00": 2}),
        ("Dams\n" + SURPH, {"101": 1, "110": 1}),
        (SURPH.replace(" ", ",").replace("\n", ",,\n"), {"101": 1, "110": 1}),
    ],
)
def test_the_one_sensible_reading(file, content, counts):
    assert tally(rc.read(file(content))) == counts


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ch\tn\n101\t1.200\n110\t25", "line 2: the count 'n' holds '1.200'"),
        ("ch\nNULL\n1011", "line 2: 'ch' is blank"),
        ("id,date\na,24-03-01\na,24-03-15", "year may be first or last"),
        ("id,date\na,3/1 10:00\na,3/15 10:00", "line 2: 'date' holds"),
        ("/**/ 1.1E+10 1;", "a spreadsheet turned the history"),
        ("/**/ 101 1,0;\n110 0,1;", "'1,0' is not a number of animals"),
        (SURPH.replace("population", "1 1 1 3\npopulation"), "'icov' is followed by 'x 1 1 1 3'"),
        (SURPH.replace("population", "data\n1 1 1 3\npopulation"), "line 7: .* come after"),
        (b"\x1f\x8b\x08", "compressed"),
    ],
)
def test_no_one_reading(file, content, message):
    with pytest.raises(rc.DataError, match=message):
        rc.read(file(content))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("ch\n10101010101010100\n11101010101010100", "only zeros after its first 15 digits"),
        ("ch\nM0\nm0", "line 3: 'm' is read as another category"),
        ("ch,sex\n11,Male\n10,Male\n11,Male.", "line 4: 'sex' is 'Male.' here"),
        ("ch,x\n11,1\n10,2\n11,#DIV/0!", "line 4: 'x' holds '#DIV/0!' among numbers"),
        ("ch;n\n101.101;1\n110.001;2", "If they mark thousands"),
    ],
)
def test_a_doubt_is_told(file, content, note):
    assert note in " ".join(rc.read(file(content)).notes)


def test_covariates_keep_their_values(file):
    content = "ch;a;b;c\n11;08;1.200,5;è\n10;9,5;2,5;".encode() + "è".encode("cp1252")
    frame = rc.read(file(content)).to_frame()
    assert frame[["a", "b", "c"]].to_numpy().tolist() == [[8, 1200.5, "è"], [9.5, 2.5, "è"]]


def test_occasion_covariates_keep_their_rows(file):
    def rain(content):
        data = rc.read({"ch": ["111"]}, occasion_covariates=file(content))
        return data.occasion_covariates["rain"].tolist()

    assert rain("rain\n1,5\n2,5\n3") == [1.5, 2.5, 3]
    assert rain("rain,wind\n1,1\n2,1\n3,") == [1, 2, 3]
    assert rain("rain,wind\n1,1\n1,1\n2,2") == [1, 1, 2]
    assert rain("rain,wind,sky\n1,5,a\n2,6,b\n3,11,") == [1, 2]
    assert rain("rain,a,b\n1.5,P1,P2\n2,A,B\n3,A,B") == [1.5, 2, 3]
    assert rain("gear,rain\nnet,1\ntrap,2\nAll,3") == [1, 2, 3]
    assert rain("rule,rain\nOpen,1\nOpen,5\nTotal ban,3") == [1, 5, 3]
    assert rain("wind,rain\n1,2\n2,3\nAll,5") == rain("time,rain\n1,2\n2,3\nAll,5") == [2, 3]
    with pytest.raises(rc.DataError, match="line 4: the empty row above"):
        rain("rain\n1\n\n3")


def test_tags_in_groups_of_digits_stay_text():
    tags = ["900 226 000 123 456 789", "900 226 000 123 456 788"]
    assert rc.read({"tag": tags, "ch": ["11", "10"]}).covariates["tag"].tolist() == tags


def test_days_of_a_year_are_not_read_with_the_year_last():
    data = rc.read({"id": ["a"] * 3, "date": ["2022015", "2022045", "2022055"]})
    assert list(data.intervals) == [30, 10]


def test_tags_and_groups_match_however_they_are_spelt():
    data = rc.read(
        {"tag": ["007", "12"], "ch": ["11", "10"], "group": ["a", "b"]},
        measurements={"tag": [12, 7], "time": [1, 1], "mass": [3, 4]},
        group_covariates={"group": ["B", "A"], "x": [2, 1]},
    )
    assert data.measurements["row"].tolist() == [1, 0] and data.to_frame()["x"].tolist() == [1, 2]


@pytest.mark.parametrize("label", ["Total", "All", "Sum"])
def test_a_days_total_is_no_section_of_the_river(label):
    counts = {"date": ["2024-09-10"] * 3, "section": ["a", "b", label], "total": [3, 4, 7]}
    surveys = {"date": ["2024-09-10"], "survey": ["snorkel"]}
    season = rc.read_surveys({"surveys": surveys, "snorkel": counts})
    assert season.tables["snorkel"]["total"].tolist() == [7]


def test_a_frame_with_an_empty_row_or_odd_cells():
    frame = pd.DataFrame({"ch": [b"011", None, "110"], "seen": [[1], None, [2]]})
    assert tally(rc.read(frame)) == {"011": 1, "110": 1}


def test_a_workbook_is_read_as_it_shows(tmp_path):
    book = openpyxl.Workbook()
    for cells in (["ch", "x"], [101, "=1+1"], [110, 2]):
        book.active.append(cells)
        book.active.cell(book.active.max_row, 1).number_format = "00000"
    book.save(path := tmp_path / "book.xlsx")
    data = rc.read(path)
    assert tally(data) == {"00101": 1, "00110": 1} and "B2 were never calculated" in data.notes[0]


def test_dates_give_no_warning_of_their_format():
    with warnings.catch_warnings(action="error"):
        assert day("15/03/2024", False) == day("2024-03-15", True) == day("15 Mar 24", False)


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("id", ["12 345", "7"]),
        ("Band No", ["1.10", "1.1"]),
        ("nest_id", ["007", "7.5"]),
        ("ring", ["1E5", "2"]),
        ("id", [900226000123456789, 900226000123456788]),
    ],
)
def test_ids_stay_as_typed(name, ids):
    assert rc.read({name: ids, "ch": ["11", "10"]}).covariates[name].tolist() == list(map(str, ids))


def test_plain_ids_and_amounts_of_fish_are_numbers():
    data = rc.read({"id": ["1", "20"], "fish": ["1.50", "1 200"], "ch": ["11", "10"]})
    assert data.covariates.to_numpy().tolist() == [[1, 1.5], [20, 1200]]


def test_a_group_can_be_called_all():
    groups = {"group": ["1", "2", "All"]}
    data = rc.read({"ch": ["11"] * 3, **groups}, group_covariates={**groups, "x": [1, 2, 3]})
    assert data.covariates["x"].tolist() == [1, 2, 3]


def test_a_measurement_with_the_name_of_an_id_is_a_number():
    assert rc.read({"ring": ["1.25", "1.10"], "ch": ["11", "10"]}).covariates["ring"].sum() == 2.35


@pytest.mark.parametrize(
    ("header", "is_uneven"),
    [
        ("May 2021,Jun 2021,Aug 2021", True),
        ("May-21,May-22,May-24", True),
        ("2021-05,2021-06,2021-08", True),
        ("May,Jun,Aug", True),
        ("Nov,Dec,Jan", False),
        ("2021-12,2022-01,2022-02", False),
    ],
)
def test_uneven_months_are_not_taken_as_even_in_silence(file, header, is_uneven):
    notes = rc.read(file(f"{header}\n1,0,1\n0,1,1\n")).notes
    assert any("Intervals count as equal" in note for note in notes) == is_uneven


def test_naming_too_few_groups_does_not_drop_animals_in_silence(file):
    path = file("110 1 0;\n101 0 1;\n011 0 2;\n", "two.inp")
    with pytest.raises(rc.DataError, match="2 records would have no animals"):
        rc.read(path, groups=["sex"])
    assert "counts for 2 groups" in " ".join(rc.read(path, covariates=["sex"]).notes)
