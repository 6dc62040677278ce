"""Finding a table's header, and trimming its *margins*: titles, totals, comments and footnotes.

A *key* is a column that says what a row is about: its history, animal, occasion, date or group. The
*symbol* columns hold the histories, either whole or as a column for each occasion.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from recapture.data.histories import GROUP, Source
from recapture.errors import NoRowsError, listing
from recapture.io.sheets.sheet import Sheet, as_binary, cell_text, map_cells, number, plain_name
from recapture.io.tables.column_roles import has_role, series_stem
from recapture.support.arrays import Array

TextRows = list[tuple[int, list[str]]]  # each with its line
SAMPLE = 200  # rows that show a table's layout

_WORD = r"[\W_]*((grand|sub)[ _.-]?)?(total(s|es?|t)?|totaal|gesamt(summe)?|summe)"
_BARE_TOTAL = re.compile(rf"{_WORD}[\W_]*", re.IGNORECASE)
_TOTAL = re.compile(rf"(.* )?{_WORD}([ :(.].*|[\W_]*)", re.IGNORECASE)
_HINT = re.compile("tota|gesamt|summe")  # quick, for a million tags
_MAYBE_TOTAL = re.compile(r"sums?|summ?a|somm?[ae]|all|overall")  # or a tag, or a history
_COMMENT = re.compile(r"#+ .*|```.*")
_PROSE = re.compile(r"[^\W\d]{3,}: .*|.*([^\W\d]{2,}[ ,.;]+){3}.*")
_KEYS = ("history", "animal", "occasion", "date")


def is_total(label: str) -> bool:
    """Whether a label, such as "Grand total" or "Summe", announces a row of totals."""
    return len(label) < 60 and bool(_HINT.search(label.lower()) and _TOTAL.fullmatch(label))


def named_header(rows: TextRows, expected: Collection[str]) -> int | None:
    """The position of the first row that names a history column or an expected one; or None."""
    wanted = {plain_name(name) for name in expected} - {""}
    for position, (_, cells) in enumerate(rows[:SAMPLE]):
        if any(has_role(cell, "history") or plain_name(cell) in wanted for cell in cells):
            below = [row for _, row in rows[position + 1 : position + 6]]
            is_lone = sum(map(bool, cells)) == 1 and any(sum(map(bool, row)) > 1 for row in below)
            # A title such as "Capture histories" is over the real name. CH may be a history.
            is_over = any(
                has_role(cell, "history") and cell not in ("CH", "EH")
                for row in below[:1]
                for cell in row
            )
            has_history = any(
                has_role(name, "history") and re.fullmatch(r"[A-Z.]*\d[\dA-Z.]*", cell)
                for row in below[:1]
                for name, cell in zip(cells, row, strict=False)
            )
            if not is_lone and (has_history or not is_over):
                return position
    return None


def layout_header(rows: TextRows) -> int | None:
    """The position of the first row that names a series of occasions, or animal and occasion.

    It is None if no row does.
    """
    for position, ((_, cells), (_, below)) in enumerate(pairwise(rows[:SAMPLE])):
        stems = Counter(
            series_stem(name)
            for name, cell in zip(cells, below, strict=False)
            if (len(cell) < 2 or as_binary(cell) is not None)
            and re.search(r"[^\W\d]|^(19|20)\d\d\b|[/.-]\d+[/.-]", name)
        )
        is_long = all(any(has_role(name, role) for name in cells) for role in _KEYS[1:3])
        is_wide = any(stem and times > 1 for stem, times in stems.items())
        if is_long or (is_wide and (position == 0 or any(map(as_binary, below)))):
            return position
    return None


def header_position(rows: TextRows, expected: Collection[str]) -> int | None:
    """The position of the header among the rows; None if they are histories with no header.

    It is found by its names if possible, and otherwise as the first row about as full as most.
    """
    if (named := named_header(rows, expected)) is not None:
        return named
    filled = [sum(map(bool, cells)) for _, cells in rows[:SAMPLE]]
    usual = Counter(filled).most_common(1)[0][0]
    full = next(position for position, size in enumerate(filled) if size >= usual - (usual > 3))
    laid_out = layout_header(rows[: full + 12])
    # A record can resemble a header, so neither this row nor a full one above may hold symbols.
    if laid_out is not None and not any(_has_symbols(row) for _, row in rows[full : laid_out + 1]):
        return laid_out
    if _is_record(rows[0][1]):
        return None
    # A header that leaves a column unnamed is less full than the records under it.
    return full - 1 if full and filled[full - 1] > 1 and _has_symbols(rows[full][1]) else full


def title_note(rows: Sequence[tuple[int, object]], source: Source) -> str:
    """The note that these rows were skipped as a title."""
    return f"{source.at(listing(line for line, _ in rows))}: skipped as a title above the header."


def _has_symbols(cells: list[str]) -> bool:
    """Whether a row has a 0 or a 1 that does not start a numbering of the columns."""
    values = [value for value in map(number, cells) if np.isfinite(value)]
    return bool({0, 1} & set(values)) and not (len(values) > 1 and (np.diff(values) > 0).all())


def _is_record(cells: list[str]) -> bool:
    """Whether a first row is a history with, perhaps, its count."""
    history, *rest = cells
    is_history = re.fullmatch(r"[0-9A-Z.]{2,}|\d", history) and not has_role(history, "history")
    return bool(is_history) and len(rest) <= 1 and all(np.isfinite(number(cell)) for cell in rest)


def trim(sheet: Sheet) -> Sheet:
    """Drop, in place, empty rows and, with a note, repeated headers, remarks and totals."""
    keys = [
        name
        for name in sheet.columns
        if plain_name(name) == GROUP or any(has_role(name, role) for role in _KEYS)
    ]
    finders: dict[str, Callable[[Sheet, list[str]], Array]] = {
        "": _empty_rows,
        "a repeat of the header": _repeated_headers,
        "a remark": _remark_rows,
        "a row of totals": _total_rows,
    }
    for what, find in finders.items():
        if (rows := find(sheet, keys)).any():
            if rows.all():
                raise NoRowsError(f"{sheet.source.name}: there are no rows of data.")
            if what:
                sheet.skip(rows, what)
            else:
                sheet.keep(~rows)
    return sheet


def _is_filled(cells: Array) -> Array:
    return np.asarray(cells != "" if cells.dtype == object else ~np.isnan(cells))


def _first_cells(sheet: Sheet) -> tuple[Array, Array]:
    """Each row's first filled cell, if that is text; and the position of its column."""
    cells, columns = np.full(len(sheet.places), "", dtype=object), np.full(len(sheet.places), -1)
    left = np.arange(len(cells))
    for position, column in enumerate(sheet.columns.values()):
        is_filled = _is_filled(column[left])
        rows, left = left[is_filled], left[~is_filled]
        columns[rows] = position
        if column.dtype == object:
            cells[rows] = column[rows]
    return cells, columns


def _empty_rows(sheet: Sheet, keys: list[str]) -> Array:
    """Which rows are empty and can be dropped.

    None can if there is no key, since a row's position may then say which occasion it is for.
    """
    return np.asarray((_first_cells(sheet)[1] < 0) & bool(keys))


def _repeated_headers(sheet: Sheet, _: list[str]) -> Array:
    """Which rows repeat the header, as happens when files are joined."""
    rows = np.full(len(sheet.places), any(map(str.islower, "".join(sheet.columns))))
    rows |= len(sheet.columns) > 1 and any(map(str.isalpha, "".join(sheet.columns)))
    for name, cells in sheet.columns.items():
        if rows.any():
            rows &= cells.dtype == object and cells == name
    return rows


def _remark_rows(sheet: Sheet, keys: list[str]) -> Array:
    """Which rows are a remark in a single cell: comments anywhere, and prose at the foot."""
    if not keys and len(sheet.columns) == 1:
        return np.zeros(len(sheet.places), dtype=bool)
    cells = _first_cells(sheet)[0]
    is_lone = sum(map(_is_filled, sheet.columns.values())) == 1
    rows = np.zeros(len(cells), dtype=bool)
    rows[is_lone] = map_cells(cells[is_lone], lambda cell: bool(_COMMENT.fullmatch(cell)), bool)
    length = len(cells[0].replace(" ", "")) if len(cells) else 0
    for row in range(len(cells) - 1, 0, -1) if keys else ():
        # Letters with dots or spaces among them may be a history, if as long as the first.
        is_history = len(cells[row].replace(" ", "")) == length and cells[row].isupper()
        if not rows[row] and (is_history or not _PROSE.fullmatch(cells[row][:200])):
            break
        rows[row] = True
    return np.asarray(rows & is_lone)


def _total_rows(sheet: Sheet, keys: list[str]) -> Array:
    """Which rows are totals.

    A row labelled Total is one if it cannot be a record. The last row may also be one if it holds
    the sums of the rows above, even with a label such as All, or with none.
    """
    (cells, columns), names = _first_cells(sheet), list(sheet.columns)
    last = np.arange(len(cells)) == len(cells) - 1
    ends = {name: cell_text(col[-1]) for name, col in sheet.columns.items()}
    figures = [name for name, cell in ends.items() if np.isfinite(number(cell.replace(",", ".")))]
    symbols = _symbol_columns(sheet)
    if (rows := map_cells(cells, is_total, bool)).any():
        totals = rows & _lack_a_record(sheet, keys, symbols, rows, columns)
        if (rows == last).all():
            is_bare = _BARE_TOTAL.fullmatch(cells[-1]) is not None
            is_in_key = names[columns[-1]] in keys
            if symbols or (keys and not is_in_key):
                totals[-1] |= is_bare and any(_is_sum(sheet, name) for name in figures)
            else:
                totals[-1] |= is_bare or (not keys and any(_is_sum(sheet, n) for n in figures))
        return np.asarray(totals)
    if _MAYBE_TOTAL.fullmatch(label := plain_name(cells[-1])):
        is_keyed = any(ends[key] for key in keys if key != names[columns[-1]])
        sums = (name for name in figures if ends[name] not in ("0", "1"))
        is_sum = label == "sum" or (
            any(_is_sum(sheet, name) for name in sums)
            # A gear or a group can be called All, and small numbers add up by chance.
            and (
                _lack_a_record(sheet, keys, symbols, last, columns)[-1]
                or _holds_figures(sheet, names[columns[-1]])
            )
        )
        return np.asarray(last & (len(cells) > 1 and is_sum and not is_keyed))
    if len(cells) < 3:
        return rows
    is_odd = len(symbols) > 1 and _are_unlike(sheet, symbols, last)[-1]
    if is_odd and all(_is_sum(sheet, name) for name in symbols if ends[name]):
        return np.asarray(last & any(name in figures for name in symbols))
    # With no label, the row must lack what every record has.
    if keys:
        is_gapped = not any(ends[key] for key in keys)
    else:
        is_gapped = not ends[names[0]] or (2 <= len(figures) < len(names) and not symbols)
    is_gapped = is_gapped and len(figures) == sum(map(bool, ends.values()))
    is_gapped = is_gapped and any(number(ends[name]) > 1 for name in figures)
    return np.asarray(last & (is_gapped and all(_is_sum(sheet, name) for name in figures)))


def _lack_a_record(
    sheet: Sheet, keys: list[str], symbols: list[str], rows: Array, columns: Array
) -> Array:
    """Which of these rows have no history or detection, and so cannot be records.

    The label alone does not show it, as a group or site can be called Total. `columns` gives the
    position of each row's first filled cell.
    """
    lacking = np.zeros(len(rows), dtype=bool)
    if symbols:
        lacking = _are_unlike(sheet, symbols, rows)
        lacking |= len(symbols) > 1 and lacking.any()  # A small subtotal can pass for a history.
    for position, name in enumerate(sheet.columns):
        if not (starting := rows & (columns == position)).any():
            continue
        if any(has_role(name, role) for role in ("history", "occasion", "date")):
            lacking |= starting
        elif others := [_is_filled(sheet.columns[key]) for key in keys if key != name]:
            lacking |= starting & ~np.any(others, axis=0)
    return lacking


def _symbol_columns(sheet: Sheet) -> list[str]:
    """The column of histories, or else the columns of a series of occasions."""
    if named := [name for name in sheet.columns if has_role(name, "history")]:
        return named[:1]
    stems = {name: series_stem(name) for name in sheet.columns}
    sizes = Counter(stems.values())

    def is_of_symbols(name: str) -> bool:
        cells = [cell_text(cell) for cell in sheet.columns[name][:SAMPLE]]
        return sum(len(as_binary(cell) or cell) < 2 for cell in cells) > len(cells) / 2

    return [n for n, stem in stems.items() if stem and sizes[stem] > 1 and is_of_symbols(n)]


def _are_unlike(sheet: Sheet, symbols: list[str], rows: Array) -> Array:
    """Which of these rows have no symbols, or have figures that the other rows never use."""

    def written(cells: Array) -> Array:
        return map_cells(cells, lambda cell: as_binary(cell_text(cell)) or cell_text(cell))

    unlike = np.zeros(len(rows), dtype=bool)
    cells = np.column_stack([written(sheet.columns[name][rows]) for name in symbols])
    if len(symbols) > 1 and set(cells.flat) <= {"0", "1"}:  # Spare the look at every other row.
        return unlike
    others = {cell for name in symbols for cell in written(pd.unique(sheet.columns[name][~rows]))}
    unused = set("23456789") - set("".join(others))

    def is_odd(cell: str) -> bool:
        """Whether it looks like a total: several digits, or one that no other row uses."""
        is_long = len(symbols) > 1 and cell.isdigit() and len(cell) > 1 and cell not in others
        return is_long or not unused.isdisjoint(cell)

    unlike[rows] = [not any(row) or any(map(is_odd, row)) for row in cells]
    return unlike


def _holds_figures(sheet: Sheet, name: str) -> bool:
    """Whether a column has numbers or dates above its last row, and they are not groups."""
    cells = sheet.text(name)[:-1][:SAMPLE]
    return plain_name(name) != GROUP and all(cell[:1].isdigit() for cell in cells)


def _is_sum(sheet: Sheet, name: str) -> bool:
    """Whether a column's last value is the sum of those above it."""
    values = sheet.numbers(name)
    with np.errstate(all="ignore"):
        return bool(np.isclose(np.nansum(values[:-1]), values[-1]))
