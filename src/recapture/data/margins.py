"""What people put around a table's records: titles, headers, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.data.histories import GROUP, Source
from recapture.data.roles import has_role, series_stem
from recapture.data.sheet import Sheet, cell_text, each_distinct, number, plain_name, truth
from recapture.errors import NoRowsError, listing

Rows = list[tuple[int, list[str]]]  # each with its line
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
    return len(label) < 60 and bool(_HINT.search(label.lower()) and _TOTAL.fullmatch(label))


def named_header(rows: Rows, expected: Collection[str]) -> int | None:
    """The first row that names a column of histories, or one that is expected."""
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


def layout_header(rows: Rows) -> int | None:
    """The first row that names a series of occasions, or an animal and an occasion."""
    for position, ((_, cells), (_, below)) in enumerate(pairwise(rows[:SAMPLE])):
        stems = Counter(
            series_stem(name)
            for name, cell in zip(cells, below, strict=False)
            if (len(cell) < 2 or truth(cell) is not None)
            and re.search(r"[^\W\d]|^(19|20)\d\d\b|[/.-]\d+[/.-]", name)
        )
        is_long = all(any(has_role(name, role) for name in cells) for role in _KEYS[1:3])
        is_wide = any(stem and times > 1 for stem, times in stems.items())
        if is_long or (is_wide and (position == 0 or any(map(truth, below)))):
            return position
    return None


def header_position(rows: Rows, expected: Collection[str]) -> int | None:
    """None if the rows are histories with no header."""
    if (named := named_header(rows, expected)) is not None:
        return named
    filled = [sum(map(bool, cells)) for _, cells in rows[:SAMPLE]]
    usual = Counter(filled).most_common(1)[0][0]
    full = next(position for position, size in enumerate(filled) if size >= usual - (usual > 3))
    laid_out = layout_header(rows[: full + 12])
    # Records can resemble a layout, but a header is none, and comes after none.
    if laid_out is not None and not any(_has_symbols(own) for _, own in rows[full : laid_out + 1]):
        return laid_out
    if _is_record(rows[0][1]):
        return None
    # A header that leaves a column unnamed is less full than the records under it.
    return full - 1 if full and filled[full - 1] > 1 and _has_symbols(rows[full][1]) else full


def title_note(rows: Sequence[tuple[int, object]], source: Source) -> str:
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
    """Take out the rows that are no records, and say which they were."""
    keys = [
        name
        for name in sheet.columns
        if plain_name(name) == GROUP or any(has_role(name, role) for role in _KEYS)
    ]
    finders: dict[str, Callable[[Sheet, list[str]], Array]] = {
        "": _empty,
        "a repeat of the header": _headers,
        "a remark": _remarks,
        "a row of totals": _totals,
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
    for position, own in enumerate(sheet.columns.values()):
        is_filled = _is_filled(own[left])
        rows, left = left[is_filled], left[~is_filled]
        columns[rows] = position
        if own.dtype == object:
            cells[rows] = own[rows]
    return cells, columns


def _empty(sheet: Sheet, keys: list[str]) -> Array:
    """Without a key, a row's position may say what it is of, and so an empty one counts."""
    return np.asarray((_first_cells(sheet)[1] < 0) & bool(keys))


def _headers(sheet: Sheet, _: list[str]) -> Array:
    """As files that were joined have."""
    rows = np.full(len(sheet.places), any(map(str.islower, "".join(sheet.columns))))
    rows |= len(sheet.columns) > 1 and any(map(str.isalpha, "".join(sheet.columns)))
    for name, cells in sheet.columns.items():
        if rows.any():
            rows &= cells.dtype == object and cells == name
    return rows


def _remarks(sheet: Sheet, keys: list[str]) -> Array:
    """Rows of one cell: comments anywhere, and prose at the foot."""
    if not keys and len(sheet.columns) == 1:
        return np.zeros(len(sheet.places), dtype=bool)
    cells = _first_cells(sheet)[0]
    is_lone = sum(map(_is_filled, sheet.columns.values())) == 1
    rows = np.zeros(len(cells), dtype=bool)
    rows[is_lone] = each_distinct(cells[is_lone], lambda cell: bool(_COMMENT.fullmatch(cell)), bool)
    length = len(cells[0].replace(" ", "")) if len(cells) else 0
    for row in range(len(cells) - 1, 0, -1) if keys else ():
        # Letters with dots or spaces among them may be a history, if as long as the first.
        is_history = len(cells[row].replace(" ", "")) == length and cells[row].isupper()
        if not rows[row] and (is_history or not _PROSE.fullmatch(cells[row][:200])):
            break
        rows[row] = True
    return np.asarray(rows & is_lone)


def _totals(sheet: Sheet, keys: list[str]) -> Array:
    (cells, columns), names = _first_cells(sheet), list(sheet.columns)
    last = np.arange(len(cells)) == len(cells) - 1
    ends = {name: cell_text(own[-1]) for name, own in sheet.columns.items()}
    figures = [name for name, cell in ends.items() if np.isfinite(number(cell.replace(",", ".")))]
    symbols = _symbol_columns(sheet)
    if (rows := each_distinct(cells, is_total, bool)).any():
        found = rows & _lack_a_record(sheet, keys, symbols, rows, columns)
        if (rows == last).all():
            is_bare = _BARE_TOTAL.fullmatch(cells[-1]) is not None
            is_in_key = names[columns[-1]] in keys
            if symbols or (keys and not is_in_key):
                found[-1] |= is_bare and any(_is_sum(sheet, name) for name in figures)
            else:
                found[-1] |= is_bare or (not keys and any(_is_sum(sheet, own) for own in figures))
        return np.asarray(found)
    if _MAYBE_TOTAL.fullmatch(label := plain_name(cells[-1])):
        is_keyed = any(ends[key] for key in keys if key != names[columns[-1]])
        sums = (name for name in figures if ends[name] not in ("0", "1"))
        is_sum = label == "sum" or (
            any(_is_sum(sheet, name) for name in sums)
            # A gear or a group can be called All, and small numbers add up by chance.
            and (
                _lack_a_record(sheet, keys, symbols, last, columns)[-1]
                or _is_of_figures(sheet, names[columns[-1]])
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
    """Which of these rows have no history or detection. A group or site can be called Total."""
    found = np.zeros(len(rows), dtype=bool)
    if symbols:
        found = _are_unlike(sheet, symbols, rows)
        found |= len(symbols) > 1 and found.any()  # A small subtotal can pass for a history.
    for position, name in enumerate(sheet.columns):
        if not (own := rows & (columns == position)).any():
            continue
        if any(has_role(name, role) for role in ("history", "occasion", "date")):
            found |= own
        elif others := [_is_filled(sheet.columns[key]) for key in keys if key != name]:
            found |= own & ~np.any(others, axis=0)
    return found


def _symbol_columns(sheet: Sheet) -> list[str]:
    """The column of histories, or else those of a series of occasions."""
    if named := [name for name in sheet.columns if has_role(name, "history")]:
        return named[:1]
    stems = {name: series_stem(name) for name in sheet.columns}
    times = Counter(stems.values())

    def is_of_symbols(name: str) -> bool:
        cells = [cell_text(cell) for cell in sheet.columns[name][:SAMPLE]]
        return sum(len(truth(cell) or cell) < 2 for cell in cells) > len(cells) / 2

    return [name for name, own in stems.items() if own and times[own] > 1 and is_of_symbols(name)]


def _are_unlike(sheet: Sheet, symbols: list[str], rows: Array) -> Array:
    """Which of these rows have no symbols, or figures that are not the others' symbols."""

    def written(cells: Array) -> Array:
        return each_distinct(cells, lambda cell: truth(cell_text(cell)) or cell_text(cell))

    found = np.zeros(len(rows), dtype=bool)
    cells = np.column_stack([written(sheet.columns[name][rows]) for name in symbols])
    if len(symbols) > 1 and set(cells.flat) <= {"0", "1"}:  # Spare the look at every other row.
        return found
    others = {cell for name in symbols for cell in written(pd.unique(sheet.columns[name][~rows]))}
    unused = set("23456789") - set("".join(others))

    def is_odd(cell: str) -> bool:
        is_long = len(symbols) > 1 and cell.isdigit() and len(cell) > 1 and cell not in others
        return is_long or not unused.isdisjoint(cell)

    found[rows] = [not any(own) or any(map(is_odd, own)) for own in cells]
    return found


def _is_of_figures(sheet: Sheet, name: str) -> bool:
    """Whether a column has numbers or dates above its last row, and they are not groups."""
    cells = sheet.text(name)[:-1][:SAMPLE]
    return plain_name(name) != GROUP and all(cell[:1].isdigit() for cell in cells)


def _is_sum(sheet: Sheet, name: str) -> bool:
    values = sheet.numbers(name)
    with np.errstate(all="ignore"):
        return bool(np.isclose(np.nansum(values[:-1]), values[-1]))
