"""Seeded: habits of saving change nothing, what is written reads back, and no slip crashes."""

import csv
import datetime
import io
import re
from contextlib import suppress
from random import Random

import openpyxl
import pandas as pd
import pytest
from mutations import mutated

import recapture as rc
from recapture.io.raw_detections import events

MARKED = "tag,ch,sex\nA1,110,M\nA2,101,F\nA3,011,F\n"
DATES = {"date": ["2024-03-01", "2024-03-15", "2024-04-02"]}
TABLES = {
    "histories": "ch,freq,site,mass\n0110,2,Rivière,1.5\n1010,3,Lac Noir,\n1100,-1,Rivière,3.25\n"
    "0001,14,Lac Noir,10\n1111,1,Rivière,2\n",
    "occasions": "tag,y1,y2,y3,mass\nA1,1,0,1,1.5\nA2,1,1,0,\nA3,0,1,1,3.25\nA4,1,1,1,4\n",
    "detections": "tag,date,sex,mass\nA1,2024-03-01,M,1.5\nA2,2024-03-15,F,\nA1,2024-04-02,M,2.5\n"
    "A3,2024-03-15,F,3\n",
    "passages": "tag,site,date,mass\nA1,A,2024-03-01,1.5\nA1,B,2024-03-15,\nA2,A,2024-03-01,2\n"
    "A2,C,2024-04-02,\n",
    "measurements": "tag,date,mass\nA1,2024-03-01,1.5\nA1,2024-03-15,2.25\nA2,2024-04-02,\n"
    "A3,2024-04-02,4\n",
    "season": "date,tag,sex,count\n2024-09-20,T1,M,1\n2024-09-20,,F,12\n2024-10-02,,M,3\n",
}
TABLES["streamed"] = TABLES["passages"]
SEASON = {
    "surveys": {
        "date": ["2024-09-10", "2024-09-20", "2024-10-02"],
        "survey": ["capture", "carcass", "carcass"],
    },
    "captures": {"date": ["2024-09-10"] * 2, "tag": ["T1", "T2"], "sex": ["M", "F"]},
}
TEXTS = {
    "a.inp": "/* Rivière */\n0110 2 0 1.5;\n1010 0 3 2.25;\n1100 -1 1 3;\n0001 4 0 10;\n",
    "pairs.inp": '/* recapture {"live_dead": true, "intervals": [1, 2]} */\n1011 2;\n1000 3;\n',
    "recoveries.inp": "recovery matrix group=1;\n7 3 1;\n6 2;\n5;\n90 80 70;\n",
    "fates.inp": "known fate group=1;\n48 1;\n47 2;\nknown fate group=2;\n30 1;\n29 0;\n",
    "3.dat": "Surph3\nRivière\nnpop 2\nnint 2\ngcov flow\n1.5 2 3 4\nicov mass\npopulation a\n"
    "t1 1 0 1 10.5\nt2 1 2 0 11\npopulation b\nt3 1 1 0 12.25\n",
    "2.dat": "Surph2\nRivière\nnpop 2\nnper 2\nntag 3 1\ntagID absent\ncaptureHistories\n"
    "0 1 : 2\n2 0\n1 1\n",
    "1.dat": "Data\nname Rivière\npopulations 1\nperiods 2\nicov 1\nmass\nntag 2 0\nfull_hist\n"
    "idlen 2\ndata\nt1 1 0 1 1.5\nt2 1 1 0 2\n",
}


def read(kind, path):
    if kind == "season":
        return rc.read_surveys(SEASON | {"carcasses": path})
    if kind == "measurements":
        marked = pd.read_csv(io.StringIO(MARKED), dtype=str)
        return rc.read(marked, measurements=path, occasion_covariates=DATES)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(events, "STREAMED_BYTES", 0 if kind == "streamed" else 10**9)
        options = {"sites": "A,B,C"} if kind in ("passages", "streamed") else {}
        return rc.read(path, **options | ({"covariates": "mass"} if kind == "a.inp" else {}))


def meaning(data):
    if isinstance(data, rc.Surveys):
        return data.tables["carcasses"].to_csv()
    tables = (data.to_frame(), data.measurements, data.occasion_covariates)
    return [
        *(own.rename(columns=str.lower).sort_index(axis=1).to_csv().lower() for own in tables),
        data.intervals.tolist(),
        data.live_dead,
    ]


def encoded(random, text):
    text = text.replace("\n", random.choice(["\n", "\r\n", "\r"]))
    return text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def as_saved(random, table, may_be_workbook):
    """A table's file, after some of the things that people and spreadsheets do."""

    def sometimes():
        return random.random() < 0.3

    header, *rows = csv.reader(io.StringIO(table))
    delimiter = random.choice([",", ";", "\t", *[""] * may_be_workbook])
    dates = random.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%a %d. %m. %Y", "%d-%b-%y", ""])
    blank, pad = random.choice(["", "NA", "n/a", "-", "#N/A"]), random.choice(["", " ", "\xa0"])
    point, loses_zeros = "," if delimiter in (";", "\t") and sometimes() else ".", sometimes()

    def cell(text):
        if re.fullmatch(r"\d{4}-.*", text):
            day = datetime.date.fromisoformat(text)
            return day.strftime(dates) or str((day - datetime.date(1899, 12, 30)).days)
        return (text.lstrip("0") or "0" if loses_zeros and text else text).replace(
            ".", point
        ) or blank

    rows = [[cell(own) + pad for own in row] for row in rows]
    random.choice([list.reverse, len])(order := list(range(len(header))))
    header = [random.choice([str.upper, str.title, str])(name) + pad for name in header]
    header, *rows = ([row[i] for i in order] for row in [header, *rows])
    if sometimes():
        rows.insert(2, header)
    if sometimes():
        rows.append([random.choice(["Total", "TOTALS:", "Grand total"]), *[""] * (len(order) - 1)])
    if sometimes():
        rows.append(["Source: field notes"])
    rows.insert(0, header)
    if sometimes():
        rows[:0] = random.choice([[["Lake survey, 2024"], []], [["Exported", "3 May"]]])
    if sometimes():
        rows.insert(random.randrange(len(rows)), [""] * len(header))
    if sometimes():
        place = random.randrange(len(header) + 1)
        rows = [[*row[:place], "", *row[place:]] for row in rows]
    if not delimiter:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([float(c) if re.fullmatch(r"[1-9][\d.]*", c) else c for c in row])
        book.save(content := io.BytesIO())
        return content.getvalue()
    quoting = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting)
    writer.writerows(rows)
    return encoded(random, text.getvalue().replace("\r\n", "\n"))


def as_typed(random, text):
    first, rest = text.split("\n", 1)
    habits = [
        lambda own: own.replace(";", ""),
        lambda own: own.replace(" ", random.choice(["\t", "  ", "\xa0"])),
        lambda own: own.replace("\n", " \n\n"),
        lambda own: own.replace(".", ","),
        str.upper,
    ]
    for habit in random.sample(habits, 3):
        rest = habit(rest)
    return encoded(random, f"{first}\n{rest}")


@pytest.mark.parametrize("kind", [*TABLES, *TEXTS])
def test_habits_of_saving_change_nothing(file, kind):
    random, name = Random(kind), kind if kind in TEXTS else "data.csv"
    clean = meaning(read(kind, file((TABLES | TEXTS)[kind], name)))
    for _ in range(4 if kind in ("season", "measurements") else 10):
        if kind in TEXTS:
            content = as_typed(random, TEXTS[kind])
        else:
            content = as_saved(random, TABLES[kind], kind != "streamed")
        assert meaning(read(kind, file(content, name))) == clean, content


@pytest.mark.parametrize("kind", [*TABLES, *TEXTS])
def test_a_slip_gives_data_or_a_message(file, kind):
    random, messages = Random(kind), []
    for _ in range(60 if kind in TEXTS else 15):
        path = file(mutated(random, (TABLES | TEXTS)[kind]), kind if kind in TEXTS else "data.csv")
        try:
            assert repr(read(kind, path))
        except rc.DataError as error:
            messages.append(str(error))
    assert messages and all(own.endswith((".", "?")) for own in messages)


def any_histories(random):
    size, width = random.randint(2, 8), random.randint(2, 20)
    symbols = random.choice(["01", "001", "01.", "0AB"])
    rows = []
    for _ in range(size):
        history = random.choices(symbols, k=width)
        history[random.randrange(width)] = symbols.strip(".")[-1]
        site = random.choice(["Lac Noir", "a,b", "é;", "=1", "Total", "sum"])
        mass = random.choice([1.5, 1234.0, -0.001, 1e-7, 2.125])
        rows.append(("".join(history), random.choice([1, 1, 2, 1200, -3]), site, mass))
    return rc.read(pd.DataFrame(rows, columns=["ch", "freq", "group", "mass"]))


def animals(data):
    frame = data.to_frame()
    keys = [frame["ch"], frame["freq"] < 0, frame["group"], frame["mass"]]
    return frame["freq"].groupby(keys).sum().to_dict()


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".xlsx", ".inp", ".dat"])
def test_what_is_written_reads_back(tmp_path, ending):
    random, checked = Random(ending), 0
    for _ in range(6):
        data = any_histories(random)
        with suppress(*[rc.DataError] * (ending == ".dat")):  # SURPH has no states and no dots.
            rc.write(data, path := tmp_path / f"data{ending}")
            checked += 1
            assert animals(rc.read(path)) == animals(data)
    assert checked
