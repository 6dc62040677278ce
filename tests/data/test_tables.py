import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import tally

import recapture as rc

COUNTS = {"0110": 2, "1010": 3, "1100-": 1, "0011": 4}
CLEAN = "ch,freq,mass\n0110,2,1.5\n1010,3,2.25\n1100,-1,3\n0011,4,10\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n,,,,\n"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        ("Données du marais, 2020\n\n" + CLEAN).encode("cp1252"),
        CLEAN + "Total,8,\n",
        CLEAN.replace("ch,freq", "Capture History,Number of Fish"),
        CLEAN.replace("\n0", "\n'0"),
        CLEAN.replace("1010", "1 0 1 0"),
        CLEAN.replace("1100,-1", "1200,1"),
        "ch,freq,mass\n110,2,1.5\n1010,3,2.25\n1100,-1,3\n11,4,10\n",
        "ch,freq,mass\n110.0,2,1.5\n1010.0,3,2.25\n1100.0,-1,3\n11.0,4,10\n",
        "y1,y2,y3,y4,n,mass\n0,1,1,0,2,1.5\n1,0,1,0,3,2.25\n1,1,0,0,-1,3\n0,0,1,1,4,10\n",
        "y1,y2,y3,y4,n,mass\nN,Y,Y,N,2,1.5\ny,n,y,n,3,2.25\nY,Y,N,N,-1,3\nN,N,Y,Y,4,10\n",
        "mass,2001,2002,2003,2004,n\n1.5,,1,1,,2\n2.25,1,,1,,3\n3,1,1,,,-1\n10,,,1,1,4\n",
        "t1,t10,t11,t2,count,mass\n0,1,0,1,2,1.5\n1,1,0,0,3,2.25\n1,0,0,1,-1,3\n0,1,1,0,4,10\n",
    ],
)
def test_one_table_saved_in_many_ways(file, content):
    data = rc.read(file(content))
    assert tally(data) == COUNTS
    assert data.to_frame()["mass"].tolist() == [1.5, 2.25, 3, 10]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (
            "ch,freq\n11,5\n10,5\n1,5\n",
            "restored leading zeros in 1 rows.*line 4: '1' is read as '01'",
        ),
        (CLEAN + "Total,8,\n", "line 6: skipped as a row of totals"),
        ("Marsh study\n" + CLEAN, "line 1: skipped as a title"),
        (CLEAN + "1111,0,1\n", "line 6: a count of 0"),
        (CLEAN + "1111,1,-999\n", "line 6: mass is -999"),
        ("ch,tally\n11,5\n10,7\n", "If tally counts animals"),
        ("id,ch\na,110\na,110\nc,111\n", "line 3: id 'a' was on an earlier row"),
        ("tag,occasion\n007,1\n7,2\n", "'007' and '7' look alike"),
        ("ch\n1.1\n11.\n", "dots and no zeros"),
        ("initial,r1,r2\n1,1,0\n1,0,1\n", "'initial' is read as a covariate.*occasions=initial:r2"),
        ("id,y1,y2\na,1,1\nb,0,1\nc,1,1\n,2,3\n", "line 5: skipped as a row of totals"),
        ("0110,2\n1010,3\n", "no header"),
    ],
)
def test_nothing_is_inferred_or_skipped_in_silence(file, content, note):
    with pytest.warns(rc.RecaptureWarning, match=note):
        assert rc.read(file(content)).notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ch\nM0M\nMM\nF00\n", "line 3: history 'MM' has 2 occasions where others have 3"),
        ("ch\n011\n11\n101\n", "line 3: history '11' .* leading zeros, but other histories kept"),
        ("ch\n111\n101\n11\n100\n110\n", "line 4: history '11' .* typing slip"),
        (
            "ch\n111\n101\n1101\n100\n110\n",
            "line 4: history '1101' has 4 occasions where others have 3",
        ),
        ("ch\n1.1E+10\n101\n", r"line 2: a spreadsheet turned .* '1.1E\+10'"),
        ("ch\n101010101010101000\n11\n1\n", "line 2: .* keep only 15 digits"),
        ("ch\n101\n1?1\n", "line 3: history '1\\?1' has the unknown symbol '\\?'"),
        ("ch\n101\n\n000\n", "line 4: history '000' has no capture"),
        ("ch,freq\n101,1\n,2\n", "line 3: 'ch' is blank"),
        ("ch,freq\n101,1\n110,\n", "line 3: the count 'freq' is blank"),
        ('ch,freq\n101,"5,071"\n110,2\n', "line 2: the count 'freq' holds '5,071'"),
        ("ch;freq\n101;5.071\n110;2\n", "line 2: the count 'freq' holds '5.071'"),
        ("ch,x\n101,1\n110,1,5\n111,2\n", "line 3: '5' lies beyond"),
        ('ch,x\n101,"a\n110,b\n', "line 2: .* quotes"),
        ("ch,x,x\n101,1,2\n", "two columns are called 'x'"),
        ("ch,n,counts\n101,1,2\n", "could each be the count"),
        ("ch,eh\n101,110\n", "could each be the history"),
        ("a,b\n1,2\n", "found no capture histories"),
        ("y1,y2,y3\n1,0,1\n1,,0\n", "line 3: 'y2' holds ''"),
        ("y1,yy2,y3\n1,0,1\n1,1,0\n", "'yy2' lies among the occasions"),
        ("y1,y2,y3 (rain)\n1,0,1\n1,1,0\n", "'y3 .rain.' lies among the occasions"),
        ("s2001,f2001,s2002,f2002\n1,0,1,1\n", "occasions=s2001:f2002"),
        ("id,ch,n\na,110,2\nb,100,1\nc,111,3\n", "'n' .* seems to count each animal's captures"),
        ("N,ch\n1,110\n2,100\n3,111\n", "'N' .* seems to count the rows"),
        ("id,year\na,99\na,00\n", "line 3: 'year' seems to pass the end of a century"),
        ("id,month\na,12\na,1\n", "line 3: 'month' may pass the end of a year"),
        ("1,1,0\n1,0,1\n", "Add a header"),
        ("ch,freq\n", "no rows"),
        ("", "empty"),
        (b"\x89PNG\0\0\x01\x02", "not a text file"),
        (b"PK\x03\x04broken", "cannot be read as an .xlsx"),
    ],
)
def test_faults_are_named_with_their_place(file, content, message):
    with pytest.raises(rc.DataError, match=f"data.csv.*{message}"):
        rc.read(file(content))


def test_the_number_of_occasions_settles_stripped_zeros(file):
    assert list(tally(rc.read(file("ch\n11\n101\n"), occasions=4))) == ["0011", "0101"]


def test_named_columns(file):
    content = "may,july,autumn,fish,sex\n1,0,1,4,0\n0,1,1,2,1\n"
    data = rc.read(
        file(content), columns={"occasions": "may:autumn", "count": "fish"}, groups="sex"
    )
    assert (tally(data), data.groups) == ({"101": 4, "011": 2}, ("0", "1"))


def test_frames_of_any_type():
    text = pd.DataFrame({"ch": ["011", "110"], "sex": pd.Categorical(["f", None])})
    assert tally(rc.read(text)) == tally(rc.read(text.assign(ch=[11, 110]).set_index("ch")))
    wide = pd.DataFrame({1: [False, True], 2: [1.0, 1.0], 3: [1, 0]})
    assert tally(rc.read(wide)) == {"011": 1, "110": 1}


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    page = book.create_sheet("fish")
    for cells in (["Lake survey"], [], [None, "ch", "freq"], [None, 11, 2], [None, 101, -1.0]):
        page.append(cells)
    path = tmp_path / "book.xlsx"
    book.save(path)
    assert tally(rc.read(path)) == {"011": 2, "101-": 1}
    page.append([None, 111, "many"])
    book.create_sheet("more").append(["ch"])
    book.save(path)
    with pytest.raises(rc.DataError, match="sheets fish, more"):
        rc.read(path)
    with pytest.raises(rc.DataError, match="sheet 'fish', row 6"):
        rc.read(path, sheet="fish")


def test_a_row_for_each_detection(file):
    content = (
        "tag,occasion,category,mass,removed\n"
        "007,3,M,12,yes\n7,2,U,,no\n007,1,M,10,no\n7,4,U,8,no\n7,4,U,8,no\n"
    )
    data = rc.read(file(content))
    assert data.to_frame().to_dict("list") == {
        "ch": ["M0M0", "0U0U"],
        "freq": [-1, 1],
        "tag": ["007", "7"],
        "mass": [10, 8],
    }
    assert "line 6: the animal was already recorded" in data.notes[1]
    assert "'mass' changes" in data.notes[2]


def test_detections_with_rows_for_misses():
    rows = [(a, t, int((a + t) % 3 > 0)) for a in range(6) for t in (1, 2, 3)]
    frame = pd.DataFrame(rows, columns=["id", "time", "caught"])
    assert tally(rc.read(frame)) == {"110": 2, "101": 2, "011": 2}
    with pytest.raises(rc.DataError, match="every animal has a row on every occasion"):
        rc.read(frame.rename(columns={"caught": "y"}))


@pytest.mark.parametrize(
    "dates",
    [
        ["2020-03-01", "2020-03-15", "2020-04-02"],
        [20200301, 20200315, 20200402],
        ["1/3/2020", "15/3/2020", "2/4/2020"],
        ["3/1/2020 10:15", "3/15/2020 9:00", "4/2/2020"],
        ["1 Mar 2020", "15 Mar 2020", "2 Apr 2020"],
        [
            datetime.datetime(2020, 3, 1),
            datetime.datetime(2020, 3, 15, 8),
            datetime.date(2020, 4, 2),
        ],
    ],
)
def test_dates_become_occasions_and_intervals(dates):
    data = rc.read(pd.DataFrame({"id": ["a", "b", "a"], "date": dates}))
    assert (tally(data), data.intervals.tolist()) == ({"101": 1, "010": 1}, [14, 18])


def test_day_and_month_are_not_guessed():
    with pytest.raises(rc.DataError, match=r"row 0: in '1/3/2020' .* day cannot be told"):
        rc.read(pd.DataFrame({"id": ["a", "a"], "date": ["1/3/2020", "2/4/2020"]}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intervals": [1, 2]}, "3 intervals, but 2"),
        ({"intervals": [1, -2, 1]}, "negative"),
        ({"groups": "male,female"}, "names the column"),
        ({"categories": "M,0"}, "'0' cannot be a category"),
        ({"occasion_covariates": {"flood": [0, 1]}}, "each of the 4 occasions"),
        ({"occasion_covariates": {"mass": [0, 1, 1]}}, "already have a column 'mass'"),
        ({"group_covariates": {"group": ["a"], "x": [1]}}, "no group 'a'"),
        ({"columns": {"histry": "ch"}}, "Did you mean 'history'"),
    ],
)
def test_options_that_do_not_fit(file, options, message):
    with pytest.raises(rc.DataError, match=message):
        rc.read(file(CLEAN), **options)


def test_the_dipper_m_array(dipper):
    """As printed by Lebreton et al. (1992)."""
    table = dipper.m_array()
    assert table["released"].tolist() == [22, 60, 78, 80, 88, 98]
    assert np.diag(table[[2, 3, 4, 5, 6, 7]]).tolist() == [11, 24, 34, 45, 51, 52]


def test_dated_columns_are_put_in_order_and_spaced(file):
    data = rc.read(file("2020-06-01,2020-05-08,2020-05-01\n0,1,1\n"))
    assert (tally(data), data.intervals.tolist()) == ({"110": 1}, [7, 24])


@pytest.mark.parametrize("header", ["1981,1982,1983", "y1,y2,y3"])
def test_occasion_covariates_are_matched_by_year_and_not_by_row(file, header):
    floods = {"year": [1983, 1981, 1982], "flood": [3, 1, 2]}
    table = rc.read(file(f"{header}\n1,0,1\n"), occasion_covariates=floods).occasion_covariates
    assert table["time"].tolist() == table["flood"].tolist()


def test_occasion_covariates_from_outside_the_study_are_left_out(file):
    floods = {"year": [1980, 1981, 1982], "flood": [0, 1, 2]}
    data = rc.read(file("1981,1982,1983\n1,0,1\n"), occasion_covariates=floods)
    assert data.occasion_covariates[["time", "flood"]].to_numpy().tolist() == [[1, 1], [2, 2]]
    assert "row 0: not used" in data.notes[0]


def test_a_count_for_each_group(file):
    path = file("ch,males,females\n110,5,3\n101,-1,0\n")
    data = rc.read(path, columns={"count": "males,females"})
    assert (data.groups, tally(data.select(group="males"))) == (
        ("males", "females"),
        {"110": 5, "101-": 1},
    )
    with pytest.raises(rc.DataError, match="count=males,females"):
        rc.read(path, groups="males,females")


def test_selecting_does_not_lose_animals_in_silence(file):
    with pytest.raises(rc.DataError, match="line 4: 'sex' is 'male' here"):
        rc.read(file("ch,sex\n11,Male\n10,Male\n11,male\n")).select(sex="Male")
    data = rc.read(file("ch,site\n11,Rivi\u00e8re\n10,Rivie\u0300re\n11,\n"))
    with pytest.warns(rc.RecaptureWarning, match="1 animals with a blank 'site'"):
        assert data.select(site="Rivi\u00e8re").animals == 2


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_a_workbooks_dates_and_times(tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["ch", "a", "b", "c"])
    book.active.append([11, datetime.date(2024, 3, 1), datetime.time(9, 5), 1e9])
    book.active["D2"].number_format = "d-mmm-yy"
    book.save(path := tmp_path / "book.xlsx")
    assert rc.read(path).covariates.iloc[0].tolist() == ["2024-03-01", "09:05:00", "#VALUE!"]
