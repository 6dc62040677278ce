"""From delimited text, a workbook or a DataFrame to a `Sheet`."""

import csv
import html
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Collection
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.data.histories import Source
from recapture.data.roles import has_role
from recapture.data.sheet import Sheet, cell_text, each_distinct, number, plain_name
from recapture.errors import DataError, NoRowsError, listing, option, suggestion

Rows = list[tuple[int, list[str]]]
_TOTAL = re.compile(r"(grand|sub)?totals?|sum|summe|gesamt")
_SAMPLE = 200
ZIP = b"PK\x03\x04"  # how a workbook begins


def from_text(content: str, name: str, expected: Collection[str] = ()) -> Sheet:
    """Read delimited text. `expected` names columns that help to find the header."""
    source = Source(name)
    declared = re.match(r'"?sep=(.)"?[^\S\n]*\n', content)
    if declared:
        content = content[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(content)
    reader = _reader(content, delimiter, strict=True)
    rows: Rows = []
    line = 1
    try:
        for cells in reader:
            rows.append((line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{source.at(line)}: the row cannot be split into cells ({error}). Check its quotes."
        ) from None
    sheet = _with_header(rows, source, expected)
    sheet.delimiter = delimiter
    return sheet


def _reader(content: str, delimiter: str, strict: bool = False) -> Any:
    # Strict mode catches an unclosed quote that would swallow rows; it must allow `"a" ,`.
    if strict and delimiter != " ":
        content = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', content, flags=re.MULTILINE)
    lines = (line.strip() + "\n" for line in io.StringIO(content)) if delimiter == " " else None
    return csv.reader(
        lines or io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _delimiter(content: str) -> str:
    def steadiness(delimiter: str) -> int:
        try:
            rows = islice(_reader(content[:100_000], delimiter), _SAMPLE)
            widths = Counter(len(row) for row in rows if row)
        except csv.Error:
            return 0
        width, times = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        return times if width > 1 else 0

    best = max("\t;,|", key=steadiness)
    if steadiness(best):
        return best
    first_line = content.lstrip().partition("\n")[0]
    return " " if steadiness(" ") and not has_role(first_line, "history") else ","


def from_workbook(
    content: bytes, name: str, wanted: str | None, expected: Collection[str] = ()
) -> Sheet:
    sheets = {title: rows for title, rows in _worksheets(content, name).items() if rows}
    if not sheets:
        raise DataError(f"{name}: the workbook is empty.")
    if wanted is not None and wanted not in sheets:
        raise DataError(f"{name}: no sheet '{wanted}' has data. {suggestion(wanted, sheets)}")
    likely = [title for title, rows in sheets.items() if _named_header(rows, expected) is not None]
    choices = [wanted] if wanted else likely or list(sheets)
    if len(choices) > 1:
        raise DataError(
            f"{name}: the sheets {listing(choices)} all hold data. Choose with {option('sheet')}."
        )
    title = choices[0]
    sheet = _worksheet(sheets[title], name, title, expected)
    if len(sheets) > 1 and not wanted:
        others = listing(other for other in sheets if other != title)
        sheet.notes.append(f"{name}: read the sheet '{title}', and not {others}.")
    return sheet


def each_sheet(
    content: bytes, name: str, expected: Collection[str]
) -> dict[str, Callable[[], Sheet]]:
    """For each title, a function that reads its sheet."""
    found = _worksheets(content, name).items()
    return {
        title: partial(_worksheet, rows, name, title, expected) for title, rows in found if rows
    }


def sheet_titles(path: Path) -> list[str]:
    """Without reading the sheets. There are none if it is not a workbook."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as index:
            markup = index.read(2**20).decode(errors="replace")
    except Exception:  # Reading it as histories will say what is wrong.
        return []
    return [html.unescape(own) for own in re.findall(r'sheet [^>]*?\bname="([^"]*)"', markup)]


def _worksheet(rows: Rows, name: str, title: str, expected: Collection[str]) -> Sheet:
    return _with_header(rows, Source(f"{name}, sheet '{title}'", "row"), expected)


def _worksheets(content: bytes, name: str) -> dict[str, Rows]:
    import openpyxl

    found = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # Some writers misstate them.
                cells = ([cell_text(value) for value in row] for row in page.values)
                found[page.title] = [(n, row) for n, row in enumerate(cells, 1) if any(row)]
    except Exception as error:  # A damaged archive fails in many ways, deep in other libraries.
        raise DataError(
            f"{name}: cannot be read as an .xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from None
    return found


def from_frame(frame: pd.DataFrame, name: str = "DataFrame") -> Sheet:
    places = frame.index.to_numpy() if frame.index.nlevels == 1 else np.arange(len(frame))
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    source = Source(name, "row")
    names = _unique_names([cell_text(column) for column in frame.columns], name)
    columns = {column: _frame_cells(frame.iloc[:, i]) for i, column in enumerate(names)}
    if frame.empty:
        raise NoRowsError(f"{name}: there are no rows of data.")
    return _without_totals(Sheet(columns, source, places))


def _frame_cells(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    return each_distinct(column.to_numpy(dtype=object), cell_text)


def _named_header(rows: Rows, expected: Collection[str]) -> int | None:
    wanted = {plain_name(name) for name in expected} - {""}
    for position, (_, cells) in enumerate(rows[:_SAMPLE]):
        if any(has_role(cell, "history") or plain_name(cell) in wanted for cell in cells):
            below = [sum(map(bool, row)) for _, row in rows[position + 1 : position + 6]]
            if sum(map(bool, cells)) > 1 or max(below, default=0) <= 1:  # not a lone title
                return position
    return None


def _header_position(rows: Rows, expected: Collection[str]) -> int:
    named = _named_header(rows, expected)
    if named is not None:
        return named
    filled = [sum(map(bool, cells)) for _, cells in rows[:_SAMPLE]]
    usual = Counter(filled).most_common(1)[0][0]
    return next(position for position, size in enumerate(filled) if size >= usual - (usual > 3))


def _is_record(cells: list[str]) -> bool:
    """Whether a first row is a history with, perhaps, its count."""
    history, *rest = cells
    is_history = re.fullmatch(r"[0-9A-Z.]{2,}|\d", history) and not has_role(history, "history")
    return bool(is_history) and len(rest) <= 1 and all(np.isfinite(number(cell)) for cell in rest)


def _with_header(rows: Rows, source: Source, expected: Collection[str]) -> Sheet:
    rows = [row for row in rows if any(row[1])]
    if not rows:
        raise NoRowsError(f"{source.name}: the file is empty.")
    notes = []
    if _named_header(rows, expected) is None and _is_record(rows[0][1]):
        header, body = ["history", "count"][: len(rows[0][1])], rows
        notes.append(f"{source.name} has no header; read its columns as {listing(header)}.")
    else:
        position = _header_position(rows, expected)
        header, body = rows[position][1], rows[position + 1 :]
        if position:
            skipped = listing(line for line, _ in rows[:position])
            notes.append(f"{source.at(skipped)}: skipped as a title above the header.")
    if not body:
        raise NoRowsError(f"{source.name}: there are no rows of data under the header.")
    cells = _rectangle(body, len(header), source)
    used = [i for i, name in enumerate(header) if name or (cells[:, i] != "").any()]
    names = _unique_names([header[i] or f"column{i + 1}" for i in used], source.name)
    columns = {name: cells[:, i] for name, i in zip(names, used, strict=True)}
    places = np.array([line for line, _ in body])
    return _without_totals(Sheet(columns, source, places, notes=notes))


def _rectangle(body: Rows, width: int, source: Source) -> Array:
    for line, cells in body:
        if len(cells) != width:
            if any(cells[width:]):
                raise DataError(
                    f"{source.at(line)}: '{next(filter(None, cells[width:]))}' lies beyond the "
                    f"header's {width} columns. Name its column, or look for a stray separator "
                    "or decimal comma."
                )
            cells[:] = (cells + [""] * width)[:width]
    return np.array([cells for _, cells in body], dtype=object)


def _unique_names(names: list[str], source: str) -> list[str]:
    repeated = [name for name, times in Counter(names).items() if times > 1]
    if repeated and np.isfinite(number(repeated[0])) and len(repeated[0]) == 1:
        raise DataError(f"{source}: the first row holds data. Add a header, such as y1,y2,y3.")
    if repeated:
        raise DataError(f"{source}: two columns are called '{repeated[0]}'. Rename one.")
    return names


def _without_totals(sheet: Sheet) -> Sheet:
    last = {name: cell_text(column[-1]) for name, column in sheet.columns.items()}
    filled = [name for name, cell in last.items() if cell]
    is_labelled = filled and _TOTAL.fullmatch(plain_name(last[filled[0]]))
    is_gapped = len(filled) < len(last) and any(number(cell) > 1 for cell in last.values())
    if len(sheet.places) > 2 - bool(is_labelled) and (
        is_labelled or (is_gapped and _are_sums(sheet, filled))
    ):
        sheet.notes.append(f"{sheet.source.at(sheet.places[-1])}: skipped as a row of totals.")
        sheet.keep(np.arange(len(sheet.places) - 1))
    return sheet


def _are_sums(sheet: Sheet, names: list[str]) -> bool:
    columns = (sheet.numbers(name) for name in names)
    return all(np.isclose(np.nansum(values[:-1]), values[-1]) for values in columns)
