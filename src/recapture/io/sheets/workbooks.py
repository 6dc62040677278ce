"""Reading the cells of an .xlsx workbook as text.

This calls openpyxl's lower-level parsers, because its `load_workbook` pads each row out to its last
styled cell, and gives warnings about styles that cannot be silenced for one thread alone.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from recapture.data import limits
from recapture.errors import DataError
from recapture.io.sheets.margins import SAMPLE, TextRows
from recapture.io.sheets.sheet import cell_text
from recapture.io.tables.column_roles import has_role
from recapture.support.files import check_archive

_MOST_ROWS = 2**20
_NEAR_COLUMNS, _NEAR_CELLS = 256, 10_000_000  # beyond which empty columns are closed up
# A formula whose result is empty text is typed "str"; with no result at all it has no type.
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
# An empty cell or row can be cut out only if the next one states its own position.
_EMPTY_CELL = re.compile(rb'<c r="[^<>]*(?:/>|></c>)(?=<c r="|</row>)')
_EMPTY_ROW = re.compile(rb'<row r="[^<>]*(?:/>|></row>)(?=<row r="|</sheetData>)')

_Cells = Iterator[tuple[int, int, Any, str]]  # row, column, value and number format


def worksheets(content: bytes, name: str, notes: list[str]) -> dict[str, TextRows]:
    """The filled rows of each worksheet that has any, by title."""
    from openpyxl.reader.excel import ExcelReader

    by_title, formulas = {}, []
    try:
        book = ExcelReader(io.BytesIO(content), keep_links=False)
        with book.archive as archive:
            check_archive(archive, limits.MOST_UNPACKED_BYTES, may_be_sparse=False)
            book.read_manifest()
            book.read_strings()
            book.read_workbook()
            if not any(page.id for page in book.parser.sheets):
                raise ValueError("its sheets are not found, as when it is Strict Open XML")
            formats = _number_formats(archive)
            for page in (page for page in book.parser.sheets if page.id):
                if (path := book.parser.rels[page.id].target) in book.valid_files:
                    markup = _without_empty_cells(archive, path)
                    formulas += [match[1]] if (match := _UNCALCULATED.search(markup)) else []
                    cells = _cells(markup, book, formats)
                    by_title[page.name] = _rows(cells, f"sheet '{page.name}'")
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    except Exception as error:  # A damaged archive fails in many ways, deep in other libraries.
        raise DataError(
            f"{name}: cannot be read as an .xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from None
    notes += [
        f"{name}: formulas such as that in {cell.decode()} were never calculated, and are read "
        "as blank. Open the workbook in a spreadsheet and save it."
        for cell in formulas[:1]
    ]
    return {title: rows for title, rows in by_title.items() if rows}


def _number_formats(archive: zipfile.ZipFile) -> dict[int, str]:
    """Map each cell style's index to its number format, such as `00000` or `yyyy-mm-dd`."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS
    from openpyxl.xml.functions import fromstring

    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    codes = BUILTIN_FORMATS | {
        int(node.get("numFmtId")): node.get("formatCode")
        for node in styles.findall("{*}numFmts/{*}numFmt")
    }
    used = (int(node.get("numFmtId", 0)) for node in styles.findall("{*}cellXfs/{*}xf"))
    return {style: codes[key] for style, key in enumerate(used) if codes.get(key)}


def _without_empty_cells(archive: zipfile.ZipFile, path: str) -> bytes:
    """A worksheet's XML without its empty cells and rows.

    Formatting leaves millions of them, which would be slow to parse.
    """
    with archive.open(path) as stream:
        pieces = iter(lambda: stream.read(2**20), b"")
        return b"".join(_EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", piece)) for piece in pieces)


def _cells(markup: bytes, book: Any, formats: dict[int, str]) -> _Cells:
    """The row, column, value and number format of each filled cell, with dates converted."""
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format
    from openpyxl.utils.datetime import from_excel
    from openpyxl.worksheet._reader import ROW_TAG, WorkSheetParser
    from openpyxl.xml.functions import iterparse

    dated = {code: is_timedelta_format(code) for code in formats.values() if is_date_format(code)}
    parser = WorkSheetParser(None, book.shared_strings, data_only=True)
    for _, element in iterparse(io.BytesIO(markup)):
        if element.tag != ROW_TAG:
            continue
        line, cells = parser.parse_row(element)
        element.clear()
        parser.row_dimensions.clear()
        for cell in (cell for cell in cells if cell["value"] is not None):
            value = cell["value"]
            shown = formats.get(cell["style_id"], "") if cell["data_type"] == "n" else ""
            if shown in dated:
                try:
                    value = from_excel(value, book.wb.epoch, timedelta=dated[shown])
                except (OverflowError, ValueError):
                    value = "#VALUE!"
            yield line, cell["column"], value, shown


def _rows(cells: _Cells, place: str) -> TextRows:
    """Arrange cells as rows of text, keeping the leading zeros that a history's format shows."""
    filled: dict[int, dict[int, str]] = {}
    columns, histories = set[int](), set[int]()
    for line, column, value, shown in cells:
        if not (text := cell_text(value)):
            continue
        if line not in filled or column not in columns:
            filled.setdefault(line, {})
            columns.add(column)
            limits.check_limit(place, line, _MOST_ROWS, "rows")
            limits.check_table(place, len(filled), len(columns))
        # Under a format such as 00000 the sheet shows leading zeros that the number lacks.
        if column in histories and text.isdigit() and not shown.strip("0"):
            text = text.zfill(len(shown[:255]))
        if len(filled) <= SAMPLE and has_role(text, "history"):
            histories.add(column)
        filled[line][column] = text
    near = min(_NEAR_COLUMNS, _NEAR_CELLS // max(len(filled), 1))
    kept = sorted(columns.union(range(1, near + 1)))
    widths = {column: width for width, column in enumerate(kept, 1)}
    rows: TextRows = []
    for line in sorted(filled):
        row = filled.pop(line)
        rows.append((line, [row.get(column, "") for column in kept[: widths[max(row)]]]))
    return rows
