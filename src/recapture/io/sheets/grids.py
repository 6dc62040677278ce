"""Making a `Sheet` from delimited text, a workbook or a DataFrame.

Throughout, `expected` lists column names by which the header row can be recognised.
"""

import csv
import html
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.histories import Source
from recapture.errors import DataError, NoRowsError, listing, option, suggestion
from recapture.io import faults
from recapture.io.sheets import margins
from recapture.io.sheets.margins import SAMPLE, TextRows
from recapture.io.sheets.sheet import Sheet, cell_text, map_cells, number, without_apostrophe
from recapture.io.sheets.workbooks import worksheets
from recapture.io.tables.column_roles import has_role
from recapture.support.arrays import Array

ZIP = b"PK\x03\x04"  # how a workbook begins


def from_text(content: str, name: str, expected: Collection[str] = ()) -> Sheet:
    """Read delimited text, such as CSV, as a sheet. Messages call it `name`."""
    rows, delimiter = split(content, Source(name))
    return with_header(rows, Source(name), expected, delimiter)


def split(content: str, source: Source) -> tuple[TextRows, str]:
    """Split text into its filled rows of cells, and give the delimiter that was detected."""
    declared = re.match(r'"?sep=([^"\n])"?[^\S\n]*\n', content)
    if declared:
        content = content[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(content)
    if delimiter != " ":
        limits.check_limit(source.name, content.count(delimiter), limits.MOST_CELLS, "cells")
    reader = _reader(content, delimiter, strict=True)
    rows: TextRows = []
    line, size = 1, 0
    try:
        for cells in reader:
            if (size := size + len(cells)) > limits.MOST_CELLS:
                limits.check_limit(source.name, size, limits.MOST_CELLS, "cells")
            if any(stripped := [cell.strip() for cell in cells]):
                rows.append((line, stripped))
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{source.at(line)}: the row cannot be split into cells ({error}). Check its quotes."
        ) from None
    return rows, delimiter


def _reader(content: str, delimiter: str, strict: bool = False) -> Any:
    # Strict mode catches an unclosed quote that would swallow rows; it must allow `"a" ,`.
    if strict and delimiter != " ":
        content = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', content, flags=re.MULTILINE)
    lines = (line.strip() + "\n" for line in io.StringIO(content)) if delimiter == " " else None
    return csv.reader(
        lines or io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _delimiter(content: str) -> str:
    """Detect the delimiter: the one that splits the most rows into the same number of cells."""

    def steadiness(delimiter: str) -> int:
        try:
            rows = islice(_reader(content[:100_000], delimiter), SAMPLE)
            widths = Counter(len(row) for row in rows if row)
        except csv.Error:
            return 0
        width, times = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        return times if width > 1 else 0

    first_line, _, others = content[:100_000].strip().partition("\n")
    is_one_name = re.fullmatch(r"[^\s;,|]+ *", first_line)
    if is_one_name and "," in others and re.fullmatch(r"(\s*+-?\d++(,\d++)?)++", others):
        return "\t"  # It is one column, with decimal commas.
    best = max("\t;,|", key=steadiness)
    if steadiness(best):
        return best
    return " " if steadiness(" ") and not has_role(first_line, "history") else ","


def from_workbook(
    content: bytes, name: str, wanted: str | None, expected: Collection[str] = ()
) -> Sheet:
    """Read the worksheet titled `wanted`, or else the only one that seems to hold the data."""
    sheets = worksheets(content, name, notes := list[str]())
    if not sheets:
        raise DataError(f"{name}: the workbook is empty.")
    if wanted is not None and wanted not in sheets:
        raise DataError(f"{name}: no sheet '{wanted}' has data. {suggestion(wanted, sheets)}")
    likely = [t for t, rows in sheets.items() if margins.named_header(rows, expected) is not None]
    likely = likely or [t for t, rows in sheets.items() if margins.layout_header(rows) is not None]
    choices = [wanted] if wanted else likely or list(sheets)
    if len(choices) > 1:
        raise DataError(
            f"{name}: the sheets {listing(choices)} all hold data. Choose with {option('sheet')}."
        )
    title = choices[0]
    sheet = _worksheet(sheets[title], name, title, expected)
    sheet.notes += notes
    if len(sheets) > 1 and not wanted:
        others = listing(other for other in sheets if other != title)
        sheet.notes.append(f"{name}: read the sheet '{title}', and not {others}.")
    return sheet


def each_sheet(
    content: bytes, name: str, expected: Collection[str], notes: list[str]
) -> dict[str, Callable[[], Sheet]]:
    """Map the title of each filled worksheet to a function that reads it as a sheet."""
    pages = worksheets(content, name, notes).items()
    return {title: partial(_worksheet, rows, name, title, expected) for title, rows in pages}


def sheet_titles(path: Path) -> list[str]:
    """The titles of a workbook's sheets, without reading them; none if it is not a workbook."""
    try:
        if not path.is_file():  # A pipe can be read only once.
            return []
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as index:
            markup = index.read(2**20).decode(errors="replace")
    except Exception:  # Reading it as histories will say what is wrong.
        return []
    return [html.unescape(title) for title in re.findall(r'sheet [^>]*?\bname="([^"]*)"', markup)]


def _worksheet(rows: TextRows, name: str, title: str, expected: Collection[str]) -> Sheet:
    return with_header(rows, Source(f"{name}, sheet '{title}'", "row"), expected)


def from_frame(frame: pd.DataFrame, name: str = "DataFrame") -> Sheet:
    """Make a sheet of a DataFrame. The index gives the places, and a column too if named."""
    places = frame.index.to_numpy() if frame.index.nlevels == 1 else np.arange(len(frame))
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    source = Source(name, "row")
    limits.check_table(name, *frame.shape)
    names = [cell_text(column) or f"column{i}" for i, column in enumerate(frame.columns, 1)]
    names = _unique_names(list(map(without_apostrophe, names)), name)
    columns = {column: _frame_cells(frame.iloc[:, i]) for i, column in enumerate(names)}
    if frame.empty:
        raise NoRowsError(f"{name}: there are no rows of data.")
    return margins.trim(Sheet(columns, source, places))


def _frame_cells(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    try:
        return map_cells(column.to_numpy(dtype=object), cell_text)
    except TypeError:  # Lists and the like cannot be hashed, to find the distinct ones.
        return np.array([cell_text(cell) for cell in column], dtype=object)


def with_header(
    rows: TextRows, source: Source, expected: Collection[str], delimiter: str = ""
) -> Sheet:
    """Make a sheet of rows of cells: find the header, name the columns and trim the margins.

    Rows with no header are read as a history and perhaps a count. `delimiter` is blank for a
    worksheet.
    """
    if not rows:
        raise NoRowsError(f"{source.name}: the file is empty.")
    if packed := _packed_by(rows):
        texts = csv.reader((cells[0] for _, cells in rows), delimiter=packed, skipinitialspace=True)
        with suppress(csv.Error, ValueError):  # It is one column after all.
            unpacked = [
                (n, [c.strip() for c in row]) for (n, _), row in zip(rows, texts, strict=True)
            ]
            rows, delimiter = [row for row in unpacked if any(row[1])] or rows, packed
    notes = []
    position = margins.header_position(rows, expected)
    if position is None:
        header, body = ["history", "count"][: len(rows[0][1])], rows
        notes.append(f"{source.name} has no header; read its columns as {listing(header)}.")
    else:
        header, body = rows[position][1], rows[position + 1 :]
        if position:
            notes.append(margins.title_note(rows[:position], source))
    if not body:
        raise NoRowsError(f"{source.name}: there are no rows of data under the header.")
    if delimiter and are_numbered(body, len(header)):
        body = [(line, cells[1:]) for line, cells in body]
        notes.append(f"{source.name}: skipped the rows' numbers, which the header does not name.")
    if not delimiter and position is not None:  # A worksheet's header is as wide as the sheet.
        header = header + [""] * (max(len(cells) for _, cells in body) - len(header))
    limits.check_table(source.name, len(body), len(header))
    cells = _rectangle(body, len(header), source)
    used = [i for i, name in enumerate(header) if name or (cells[:, i] != "").any()]
    names = _unique_names(
        [without_apostrophe(header[i]) or f"column{i + 1}" for i in used], source.name
    )
    columns = {name: cells[:, i] for name, i in zip(names, used, strict=True)}
    places = np.array([line for line, _ in body])
    return margins.trim(Sheet(columns, source, places, delimiter, notes))


def are_numbered(body: TextRows, width: int) -> bool:
    """Whether each row starts with a number that the header does not name, as R writes them."""
    numbered = (len(row) == width + 1 and row[0] == str(n) for n, (_, row) in enumerate(body, 1))
    return len(body) > 1 and all(numbered) and any(row[-1] for _, row in body)


def _packed_by(rows: TextRows) -> str | None:
    """The delimiter in rows that a spreadsheet, expecting another, put in one column; or None."""
    if any(any(cells[1:]) for _, cells in rows):
        return None
    return next((mark for mark in "\t;," if all(mark in cells[0] for _, cells in rows)), None)


def _rectangle(body: TextRows, width: int, source: Source) -> Array:
    """The cells as an array, row x column. Short rows are padded, and overlong ones reported."""
    faults.report(
        source,
        np.array([line for line, _ in body]),
        np.array([len(cells) > width and any(cells[width:]) for _, cells in body]),
        lambda row: (
            f"'{next(filter(None, body[row][1][width:]))}' lies beyond the header's "
            f"{width} columns."
        ),
        "Name its column, or look for a stray separator or decimal comma.",
    )
    for _, cells in body:
        if len(cells) != width:
            cells[:] = (cells + [""] * width)[:width]
    return np.array([cells for _, cells in body], dtype=object)


def _unique_names(names: list[str], source: str) -> list[str]:
    """The columns' names unchanged, after refusing any that is repeated."""
    repeated = [name for name, times in Counter(names).items() if times > 1]
    if repeated and np.isfinite(number(repeated[0])) and len(repeated[0]) == 1:
        raise DataError(f"{source}: the first row holds data. Add a header, such as y1,y2,y3.")
    if repeated:
        raise DataError(f"{source}: two columns are called '{repeated[0]}'. Rename one.")
    return names
