"""Tables with a column for each occasion."""

import re
from collections import defaultdict
from typing import NoReturn

import numpy as np

from recapture.arrays import Array
from recapture.data.roles import MONTHS, Roles, has_role, how_to_name, series_stem
from recapture.data.sheet import BLANKS, Sheet, each_distinct, truth
from recapture.data.timing import Timing, days, timing_of
from recapture.errors import DataError, listing, option


def find_occasion_columns(sheet: Sheet, roles: Roles, width: int = 1) -> list[str]:
    """The columns that the user named, or the one series of names that holds symbols."""
    if "occasions" in roles.named:
        return _named_columns(sheet, roles.named["occasions"])
    series = defaultdict(list)
    for name in sheet.columns:
        if stem := series_stem(name):
            series[stem].append(name)
    found = [
        names for names in series.values() if len(names) > 1 and _hold_symbols(sheet, names, width)
    ]
    if len(found) > 1:
        names = [name for name in sheet.columns if any(name in series for series in found)]
        raise DataError(
            f"{sheet.source.name}: the columns {listing(names)} are named in several ways, and "
            f"may not all be occasions. If they are, give "
            f"{how_to_name('occasions', f'{names[0]}:{names[-1]}')}; if not, list those that are."
        )
    if found:
        _check_neighbours(sheet, found[0])
    return found[0] if found else []


def _named_columns(sheet: Sheet, named: str) -> list[str]:
    if "," in named or ":" not in named:
        return [sheet.column_called(name.strip()) for name in named.split(",")]
    names = list(sheet.columns)
    first, last = (names.index(sheet.column_called(end.strip())) for end in named.split(":", 1))
    if first >= last:
        raise DataError(f"{sheet.source.name}: in '{named}' the first column must come first.")
    return names[first : last + 1]


def _symbols(sheet: Sheet, name: str) -> Array:
    return each_distinct(sheet.text(name), lambda cell: truth(cell) or cell)


def _hold_symbols(sheet: Sheet, names: list[str], width: int) -> bool:
    cells = np.concatenate([_symbols(sheet, name)[:1000] for name in names])
    filled = [cell for cell in cells if cell.lower() not in BLANKS and not cell.startswith("#")]
    return sum(len(cell) <= width for cell in filled) > 0.8 * len(filled)


def _check_neighbours(sheet: Sheet, series: list[str]) -> None:
    """An occasion named unlike the others would silently become a covariate."""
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
    """Put the columns in order of their dates or numbers, unless the user listed them."""

    def refuse(_: str, problem: str) -> NoReturn:
        remedy = f"Or list the columns in order with {how_to_name('occasions', 'FIRST:LAST')}."
        raise DataError(f"{sheet.source.name}: {problem} {remedy}")

    if is_listed:
        return names, Timing()
    moments, unit = days([re.sub(r"^[A-Za-z]_?(?=\d)", "", name) for name in names], refuse), "day"
    if np.isnan(moments).any():
        digits = [re.findall(r"\d+", name) for name in names]
        if any(len(found) != 1 for found in digits) or re.search(MONTHS, names[0].lower()):
            if len(set(np.diff(_months(names)))) > 1:
                _note_equal_intervals(sheet, names)
            return names, Timing()
        moments = np.array([float(found[0]) for found in digits])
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
    """A count of months for each name like May, May-21 or 2021-05. It is empty for others."""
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


def join_pairs(sheet: Sheet, names: list[str]) -> Array | None:
    """Histories from a live-dead pair in each column; None if the columns hold single symbols."""
    columns = [sheet.text(name) for name in names]
    if all(len(cell) < 2 or truth(cell) for cells in columns for cell in set(cells)):
        return None
    for name, cells in zip(names, columns, strict=True):
        if (odd := each_distinct(cells, lambda c: not re.fullmatch(r"\d|[\w.]{2}", c), bool)).any():
            row = int(odd.argmax())
            sheet.refuse(
                row, f"'{name}' holds '{cells[row]}' where a pair such as 10 or 00 belongs."
            )
    # A spreadsheet saves 00 as 0, and 01 as 1.
    return np.asarray(
        sum(
            (each_distinct(cells, lambda c: c.zfill(2)) for cells in columns),
            start=np.full(len(sheet.places), "", dtype=object),
        )
    )


def join_occasions(sheet: Sheet, names: list[str]) -> Array:
    columns = [_symbols(sheet, name) for name in names]
    used = {cell.lower() for cells in columns for cell in set(cells)}
    # With blanks for misses, T and F would be states.
    has_gaps = any(len(set(sheet.blank(name))) > 1 for name in names)
    if used - BLANKS == {"y", "n"} or (used - BLANKS == {"t", "f"} and not has_gaps):
        letters = {"y": "1", "n": "0", "t": "1", "f": "0"}
        columns = [each_distinct(own, lambda c: letters.get(c.lower(), c)) for own in columns]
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
        odd = each_distinct(cells, len, int) != 1
        if odd.any():
            row = int(odd.argmax())
            sheet.refuse(
                row,
                f"'{name}' holds '{cells[row]}' where one symbol belongs: 0 for a miss, 1 or a "
                "letter for a capture, a dot for an occasion not sampled.",
            )
        histories += cells
    if blanks_are_misses:
        sheet.notes.append(f"{sheet.source.name}: blank cells are read as not caught.")
    return histories
