"""Reading the occasions' years or dates. The order of day and month is never guessed.

A *moment* is a point in time as a number: a year, a day counted from 1970, or a value on any other
scale that the file uses.
"""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from recapture.errors import listing, option
from recapture.io.sheets.sheet import Sheet, number, plain_name
from recapture.support import text
from recapture.support.arrays import Array

_DAY_AND_MONTH = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+)?"
    r"(\d{1,2})(?: ?[/.-] ?| )(\d{1,2})(?: ?[/.-] ?| )(\d{4}|\d{2})\.?(?![\d/.:-]).*",
    re.IGNORECASE,
)
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")
_YEAR_LAST = re.compile(r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)")
_SERIALS = (25_569, 62_094)  # a spreadsheet's numbers for the first days of 1970 and 2070
_YEARS = range(1700, 2200)
_LONGEST_DATE = 60


Refuse = Callable[[str, str], NoReturn]  # (the cell at fault, the problem)


class Timing(NamedTuple):
    """The occasions' moments and the intervals between them; empty if they are only numbered."""

    moments: tuple[float, ...] = ()
    intervals: list[float] | None = None  # only if they are uneven


def timing_of(moments: Array, unit: str, what: str, sheet: Sheet, of: str = "") -> Timing:
    """The timing of occasions at these moments, with a note of the time that survival refers to.

    The note opens with `what`, and gives the intervals in `unit`, followed by `of`.
    """
    gaps = np.diff(moments).round(9)
    is_uneven = len(set(gaps)) > 1
    if is_uneven:
        lengths = listing(map(text.exact, gaps))
        spacing = f"The intervals are {lengths} {unit}s{of}, and survival is for one {unit}"
    else:
        spacing = "They are evenly spaced, and survival is from one to the next"
    sheet.notes.append(
        f"{sheet.source.name}: {what}. {spacing}, unless you give {option('intervals')}."
    )
    return Timing(tuple(moments.tolist()), gaps.tolist() if is_uneven else None)


def read_moments(sheet: Sheet, name: str) -> tuple[Array, bool]:
    """A column's numbers, or its dates as days since 1970; and whether they were dates."""
    values, cells, refuse = sheet.numbers(name), sheet.text(name), sheet.refusing(name)
    codes, distinct = pd.factorize(cells)
    is_named = "date" in plain_name(name) and not are_days_of_years(distinct)
    is_dated = all(
        _PACKED_DATE.fullmatch(cell) or (is_named and as_date(cell) != cell) for cell in distinct
    )
    if np.isnan(values).mean() < 0.5 and not is_dated:
        if is_named and all(re.fullmatch(r"\d{5,6}", cell) for cell in distinct):
            sheet.notes.append(
                f"{sheet.source.name}: '{name}' holds numbers such as {cells[0]}, which are not "
                "read as dates. If they are, write them as 2024-03-01."
            )
        if np.isnan(values).any():
            odd = cells[np.isnan(values)][0]
            refuse(odd, f"'{name}' holds '{odd}', which is not a number.")
        _refuse_wrapping(values, name, lambda problem: refuse(cells[values.argmin()], problem))
        return values, False
    dates = days(distinct, refuse, are_dates=is_named)
    if np.isnan(dates).any():
        odd = distinct[np.isnan(dates)][0]
        refuse(odd, f"'{name}' holds '{odd}'; it must be all numbers, or all dates as 2024-03-01.")
    return dates[codes], True


def _refuse_wrapping(values: Array, name: str, refuse: Callable[[str], NoReturn]) -> None:
    """Refuse two-digit years that seem to pass a century's end, and months that pass a year's."""
    distinct, unit = np.unique(values), plain_name(name)
    widest = np.diff(distinct).max(initial=0)
    if "year" in unit and distinct[-1] < 100 and widest > 50:
        refuse(f"'{name}' seems to pass the end of a century. Write years with four digits.")
    if "month" in unit and (distinct[0], distinct[-1]) == (1, 12) and widest > 1:
        refuse(f"'{name}' may pass the end of a year. Give dates, or number the occasions.")


def are_days_of_years(cells: Iterable[str]) -> bool:
    """Whether all cells are like 2022015, the 15th day of 2022, which could pass for 2/02/2015."""
    return all(re.fullmatch(r"20[0-3]\d0\d\d", cell) for cell in cells)


def as_date(cell: str) -> str:
    """Rewrite as a date a number that is known to be one: a spreadsheet's 45352, or 01032024.

    Any other cell is returned unchanged.
    """
    if (packed := _YEAR_LAST.fullmatch(cell)) and not _PACKED_DATE.fullmatch(cell):
        return "/".join(packed.groups())
    serial = number(cell.replace(",", ".")) if cell[:5].isdigit() else np.nan
    if _SERIALS[0] <= serial < _SERIALS[1]:
        return str(np.datetime64(int(serial) - _SERIALS[0], "D"))
    return cell


def days(
    cells: Sequence[str], refuse: Refuse, month_first: bool = False, are_dates: bool = False
) -> Array:
    """Each cell's day counted from 1970, or NaN if it is no date.

    The dates must show between them whether day or month comes first, or they are refused.
    `month_first` is for a format that is known to be so, unless the dates show otherwise. With
    `are_dates`, numbers such as 45352 are read as dates too.
    """
    dates = [as_date(cell) if are_dates else cell for cell in cells]
    shown = set(map(order_shown, dates))
    day_first = "dmy" in shown
    month_first = (month_first and not day_first) or "mdy" in shown
    unclear = next((c for c, date in zip(cells, dates, strict=True) if order_shown(date)), None)
    if unclear and day_first == month_first:
        refuse(
            unclear,
            f"in '{unclear}' and the other dates, the day cannot be told from the month. "
            "Write dates as 2024-03-01.",
        )
    short = [m for date in dates if (m := re.match(r"(\d\d)-\d\d-([0-3]\d)(?!\d)", date))]
    if day_first and len({m[1] for m in short}) < len({m[2] for m in short}):
        refuse(
            short[0].string,
            f"in '{short[0].string}' the year may be first or last. Write dates as 2024-03-01.",
        )
    return np.array([day(date, day_first) for date in dates])


def order_shown(cell: str) -> str | None:
    """The order of day and month that a date shows: `dmy`, `mdy` or `either`.

    It is None if the order makes no difference, as in 2024-03-01 or 3/3/2024.
    """
    match = _DAY_AND_MONTH.fullmatch(cell)
    if not match or int(match[1]) == int(match[2]):
        return None
    return "dmy" if int(match[1]) > 12 else "mdy" if int(match[2]) > 12 else "either"


def day(cell: str, day_first: bool) -> float:
    """One date's day counted from 1970; NaN unless it gives a day, a month and a plausible year."""
    if len(cell) > _LONGEST_DATE:
        return np.nan
    cell = re.sub(r"(?<=\dT)(\d\d)-(\d\d)-(\d\d)$", r"\1:\2:\3", cell)  # as in a file's name
    dated = re.sub(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?", " ", cell)
    is_whole = (
        len(re.findall(r"\d+|[A-Za-z]{3,}", dated)) >= 3 and len(re.findall(r"\d+", dated)) > 1
    )
    if not (
        is_whole or _PACKED_DATE.fullmatch(dated.strip(" T"))
    ):  # pandas would invent the missing parts.
        return np.nan
    if numeric := _DAY_AND_MONTH.fullmatch(cell):
        cell = "/".join(numeric.groups())
    elif re.search(
        r"(?<![\d/.-])\d{1,2}[/.-]\d{1,2}[/.-]\d", cell
    ):  # pandas would guess the order of day and month.
        return np.nan
    with suppress(ValueError, OverflowError):
        # With no format, pandas would infer one and warn of that.
        moment = pd.to_datetime(
            cell, format="mixed", dayfirst=day_first and bool(numeric), errors="coerce"
        )
        if not pd.isna(moment) and moment.year in _YEARS:
            date = moment.date()
            # pandas takes the year 68 for 2068.
            if str(date.year) not in cell and date.year > datetime.date.today().year + 10:
                date = date.replace(year=date.year - 100)
            return float(np.datetime64(date, "D").astype(int))
    return np.nan
