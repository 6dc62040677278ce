"""Reading tables with a column for each occasion (wide format)."""

import re
from collections import defaultdict
from typing import NoReturn

import numpy as np

from recapture.errors import DataError, listing, option
from recapture.io.sheets.sheet import BLANKS, Sheet, as_binary, map_cells
from recapture.io.tables.column_roles import MONTHS, Roles, has_role, how_to_name, series_stem
from recapture.io.tables.death_columns import KNOWN_FATE, is_death
from recapture.io.tables.occasion_dates import Timing, days, timing_of
from recapture.support.arrays import Array


def find_occasion_columns(sheet: Sheet, roles: Roles, width: int = 1) -> list[str]:
    """The occasions' columns: those that the user named, or else the one series that holds symbols.

    A series is a set of names such as y1, y2, y3. `width` is the number of symbols in a cell: 2 for
    live-dead pairs. The list is empty if there is no such series.
    """
    if "occasions" in roles.named:
        return _named_columns(sheet, roles.named["occasions"])
    series = defaultdict(list)
    for name in sheet.columns:
        if stem := series_stem(name):
            series[stem].append(name)
    likely = [
        names for names in series.values() if len(names) > 1 and _hold_symbols(sheet, names, width)
    ]
    if len(likely) > 1:
        names = [name for name in sheet.columns if any(name in series for series in likely)]
        raise DataError(
            f"{sheet.source.name}: the columns {listing(names)} are named in several ways, and "
            f"may not all be occasions. If they are, give "
            f"{how_to_name('occasions', f'{names[0]}:{names[-1]}')}; if not, list those that are."
        )
    if likely:
        _check_neighbours(sheet, likely[0])
    return likely[0] if likely else []


def _named_columns(sheet: Sheet, named: str) -> list[str]:
    """The columns meant by a list, `a,b,c`, or by a range, `first:last`."""
    if "," in named or ":" not in named:
        return [sheet.column_called(name.strip()) for name in named.split(",")]
    names = list(sheet.columns)
    first, last = (names.index(sheet.column_called(end.strip())) for end in named.split(":", 1))
    if first >= last:
        raise DataError(f"{sheet.source.name}: in '{named}' the first column must come first.")
    return names[first : last + 1]


def _symbols(sheet: Sheet, name: str) -> Array:
    """A column's cells, with words such as yes and no turned into 1 and 0."""
    return map_cells(sheet.text(name), lambda cell: as_binary(cell) or cell)


def _hold_symbols(sheet: Sheet, names: list[str], width: int) -> bool:
    """Whether most of the columns' filled cells are short enough to be `width` symbols."""
    cells = np.concatenate([_symbols(sheet, name)[:1000] for name in names])
    filled = [cell for cell in cells if cell.lower() not in BLANKS and not cell.startswith("#")]
    filled = [cell for cell in filled if not is_death(cell)]  # Those are reported later.
    return sum(len(cell) <= width for cell in filled) > 0.8 * len(filled)


def _check_neighbours(sheet: Sheet, series: list[str]) -> None:
    """Refuse or note a column of 0s and 1s among the series, or next to it.

    It may be an occasion named unlike the others, which would silently become a covariate.
    """
    names = list(sheet.columns)
    first, last = names.index(series[0]), names.index(series[-1])
    never = np.all([np.isin(_symbols(sheet, name), ["0", ""]) for name in series], axis=0)
    for position in range(max(first - 1, 0), min(last + 2, len(names))):
        name, cells = names[position], _symbols(sheet, names[position])
        is_known = name in series or any(has_role(name, role) for role in ("count", "removed"))
        if is_known or "1" not in cells or not set(cells) <= {"0", "1", ".", ""}:
            continue
        span = f"{names[min(first, position)]}:{names[max(last, position)]}"
        remedy = f"If it is an occasion, give {how_to_name('occasions', span)}"
        if first < position < last or re.search(r"\d", name) or (cells[never] == "1").any():
            raise DataError(
                f"{sheet.source.name}: the column '{name}' lies among the occasions but is named "
                f"unlike them. {remedy}; if not, list the occasions there."
            )
        sheet.notes.append(f"{sheet.source.name}: '{name}' is read as a covariate. {remedy}.")


def in_time_order(sheet: Sheet, names: list[str], is_listed: bool) -> tuple[list[str], Timing]:
    """Sort the columns by the dates or numbers in their names, and give the occasions' timing.

    If the user listed the columns (`is_listed`), their order stands.
    """

    def refuse(_: str, problem: str) -> NoReturn:
        remedy = f"Or list the columns in order with {how_to_name('occasions', 'FIRST:LAST')}."
        raise DataError(f"{sheet.source.name}: {problem} {remedy}")

    if is_listed:
        return names, Timing()
    moments, unit = days([re.sub(r"^[A-Za-z]_?(?=\d)", "", name) for name in names], refuse), "day"
    if np.isnan(moments).any():
        digits = [re.findall(r"\d+", name) for name in names]
        if any(len(runs) != 1 for runs in digits) or re.search(MONTHS, names[0].lower()):
            if len(set(np.diff(_months(names)))) > 1:
                _note_equal_intervals(sheet, names)
            return names, Timing()
        moments = np.array([float(runs[0]) for runs in digits])
        if moments.max() < 100 and np.diff(np.sort(moments)).max() > 50:
            return names, Timing()  # two-digit years that pass a century
        unit = "year" if 1800 < moments.min() <= moments.max() < 2200 else ""
    ordered, moments = [names[i] for i in np.argsort(moments, kind="stable")], np.sort(moments)
    is_even = len(set(np.diff(moments))) == 1
    if unit and not is_even:
        return ordered, timing_of(moments, unit, f"the occasions are {listing(ordered)}", sheet)
    if ordered != names or not is_even:
        _note_equal_intervals(sheet, ordered)
    return ordered, Timing(tuple(moments.tolist()) if unit else ())


def _note_equal_intervals(sheet: Sheet, names: list[str]) -> None:
    sheet.notes.append(
        f"{sheet.source.name}: the occasions are {listing(names)}. Intervals count as equal "
        f"unless you give {option('intervals')}."
    )


def _months(names: list[str]) -> list[int]:
    """Names such as May, May-21 or 2021-05 as running counts of months; empty for other names."""
    counts: list[int] = []
    for name in names:
        numbers = sorted(re.findall(r"\d{1,9}", name), key=len)
        if word := re.search(rf"(?<![a-z])(?:{MONTHS})(?![a-z])", name.lower()):
            month = MONTHS.split("|").index(word[0]) % 12
        elif len(numbers) == 2 and len(numbers[1]) == 4:
            month = int(numbers.pop(0)) - 1
        else:
            return []
        is_yearless = counts and not numbers
        counts.append(
            counts[-1] + (month - counts[-1]) % 12
            if is_yearless
            else month + 12 * int(numbers[-1] if numbers else 0)
        )
    return counts


def _checked_cells(
    sheet: Sheet, name: str, cells: Array, pattern: str, wanted: str, advice: str = ""
) -> Array:
    """Report the cells that do not match the pattern, and put 0 in their place."""
    odd = map_cells(cells, lambda cell: not re.fullmatch(pattern, cell), bool)
    if not odd.any():
        return cells
    dead = odd & map_cells(cells, is_death, bool)
    sheet.report(dead, lambda row: f"'{name}' holds '{cells[row]}'.", KNOWN_FATE)
    sheet.report(odd, lambda row: f"'{name}' holds '{cells[row]}' where {wanted}", advice)
    return np.where(odd, "0", cells)


def join_pairs(sheet: Sheet, names: list[str]) -> Array | None:
    """Join columns of live-dead pairs into histories; None if they hold single symbols."""
    columns = [sheet.text(name) for name in names]
    if all(len(cell) < 2 or as_binary(cell) for cells in columns for cell in set(cells)):
        return None
    columns = [
        _checked_cells(sheet, name, cells, r"\d|[\w.]{2}", "a pair such as 10 or 00 belongs.")
        for name, cells in zip(names, columns, strict=True)
    ]
    # A spreadsheet saves 00 as 0, and 01 as 1.
    return np.asarray(
        sum(
            (map_cells(cells, lambda c: c.zfill(2)) for cells in columns),
            start=np.full(len(sheet.places), "", dtype=object),
        )
    )


def join_occasions(sheet: Sheet, names: list[str]) -> Array:
    """Join columns of single symbols into histories.

    A wholly blank column is an occasion not sampled. Other blanks are misses if the table has no
    zeros, and faults if it has.
    """
    columns = [_symbols(sheet, name) for name in names]
    used = {cell.lower() for cells in columns for cell in set(cells)}
    # If blanks mark the misses, then T and F are states, and not true and false.
    has_gaps = any(len(set(sheet.blank(name))) > 1 for name in names)
    if used - BLANKS == {"y", "n"} or (used - BLANKS == {"t", "f"} and not has_gaps):
        letters = {"y": "1", "n": "0", "t": "1", "f": "0"}
        columns = [map_cells(col, lambda c: letters.get(c.lower(), c)) for col in columns]
    has_zeros = any((cells == "0").any() for cells in columns)
    histories = np.full(len(sheet.places), "", dtype=object)
    blanks_are_misses = False
    for name, cells in zip(names, columns, strict=True):
        blank = sheet.blank(name) & (cells != ".")
        if blank.all():
            sheet.notes.append(f"{sheet.source.name}: '{name}' is blank, so read as not sampled.")
            cells = np.full(len(cells), ".", dtype=object)
        elif blank.any() and not has_zeros:
            blanks_are_misses = True
            cells = np.where(blank, "0", cells)
        histories += _checked_cells(
            sheet,
            name,
            cells,
            "(?s).",
            "one symbol belongs.",
            "Write 0 for a miss, 1 or a letter for a capture, a dot for an occasion not sampled.",
        )
    if blanks_are_misses:
        sheet.notes.append(f"{sheet.source.name}: blank cells are read as not caught.")
    return histories
