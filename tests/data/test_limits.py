import io
import warnings
import zipfile

import openpyxl
import pytest
from helpers import tally

import recapture as rc
from recapture.data import limits
from recapture.output import storage
from recapture.support import files

TABLE = "ch,freq\n110,2\n101,3\n"


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.csv", "ch\n" + "1" * 5001, {}, "5,001 occasions"),
        ("a.csv", TABLE, {"occasions": 10**9}, "1,000,000,000 occasions"),
        ("a.csv", "ch" + "," * 20_000 + "\n11", {}, "20,001 columns"),
        ("a.csv", "ch" + "," * 16_000 + "\n11" * 7000, {}, "112,007,000 cells"),
        ("a.csv", "ch,n\n11,1e300", {}, "a count over"),
        ("a.inp", "1" * 5001 + " 1;", {}, "5,001 occasions"),
        ("a.inp", "recovery matrix group=1;" + "1 " * 6000 + ";9000;", {}, "6,000 occasions"),
        ("a.dat", "Surph3\nx\nnpop 1\nnint 999999\n", {}, "1,000,000 occasions"),
        ("a.dat", "Surph2\nx\nnpop 999999\nnint 4000\n", {}, "cells"),
    ],
    ids=range(9),
)
def test_what_is_too_large_is_refused(file, name, content, options, message):
    with pytest.raises(rc.DataError, match=f"{message}.* limit"):
        rc.read(file(content, name), **options)


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_LINES", "MOST_SYMBOLS"])
def test_limits_on_a_whole_file(file, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(rc.DataError, match="more than the limit of 2"):
        rc.read(file(TABLE))


@pytest.mark.parametrize("opener", [rc.read, rc.read_surveys, rc.load])
@pytest.mark.parametrize(
    ("claimed", "message"), [(10**6, "200 times its size|limit is 5,000"), (10, "CRC|size")]
)
def test_an_archive_that_would_swell_is_not_unpacked(file, monkeypatch, opener, claimed, message):
    monkeypatch.setattr(files, "_AT_ANY_PACKING", 10**5)
    monkeypatch.setattr(storage, "MOST_BYTES", 5000)
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(10**6))
        archive.infolist()[0].file_size = claimed
    with pytest.raises(rc.DataError, match=message):
        opener(file(content.getvalue(), "a.xlsx"))


def workbook(rows, after="", swap=("", "")):
    """A file whose sheet has this markup."""
    openpyxl.Workbook().save(blank := io.BytesIO())
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'<worksheet xmlns="{main}"><sheetData>{rows}</sheetData>{after}</worksheet>'
    with zipfile.ZipFile(blank) as old, zipfile.ZipFile(content := io.BytesIO(), "w") as new:
        for name in old.namelist():
            markup = sheet if "sheet1" in name else old.read(name).decode()
            new.writestr(name, markup.replace(*swap))
    return content.getvalue()


def filled(last, more=""):
    """A header and histories, with more markup at the end of each row."""
    row = '<row r="@"><c r="A@" t="str"><v>{}</v></c>' + more + "</row>"
    return "".join(row.format(11 if n > 1 else "ch").replace("@", str(n)) for n in range(1, last))


@pytest.mark.parametrize("far", ['<c r="XFD@" s="0"/>', '<c r="XFD@"><v>5</v></c>'])
def test_a_sheets_empty_cells_do_not_count(file, monkeypatch, far):
    monkeypatch.setattr(limits, "MOST_CELLS", 1000)
    rows = filled(4, far) + '<row r="1048576"><c r="XFD1048576" s="0"/></row>'
    data = rc.read(file(workbook(rows), "a.xlsx"))
    assert tally(data) == {"11": 2} and data.covariates.to_numpy().sum() == 10 * ("5" in far)


def test_a_sheet_is_refused_where_it_passes_the_limit(file, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 5)
    with pytest.raises(rc.DataError, match="sheet 'Sheet': 6 cells are more than the limit"):
        rc.read(file(workbook(filled(50, '<c r="XFD@"><v>5</v></c>')), "a.xlsx"))


def test_an_empty_cell_keeps_its_place_before_one_that_states_none(file):
    rows = filled(2, '<c r="C1" t="str"><v>n</v></c>') + '<row r="2"/>'
    rows += '<row><c><v>11</v></c><c r="B3"/><c><v>7</v></c></row>'
    data = rc.read(file(workbook(rows), "a.xlsx"))
    assert tally(data) == {"11": 7} and list(data.places) == [3]


def test_a_workbooks_styles_and_extensions_give_no_warning(file):
    content = workbook(filled(3), '<extLst><ext uri="x"/></extLst>', ("cellStyles", "others"))
    with warnings.catch_warnings(action="error"):
        assert rc.read(file(content, "a.xlsx")).animals == 1


def test_a_strict_workbook_is_not_called_empty(file):
    swap = ("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument")
    with pytest.raises(rc.DataError, match="Strict Open XML"):
        rc.read(file(workbook(filled(3), swap=swap), "a.xlsx"))
