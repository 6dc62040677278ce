"""When occasions took place, from years or dates. The order of day and month is never guessed."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from recapture import text
from recapture.arrays import Array
from recapture.data.sheet import Sheet, plain_name
from recapture.errors import listing, option

_DAY_AND_MONTH = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})(?![\d/.-]).*")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")


Refuse = Callable[[str, str], NoReturn]  # (the cell at fault, the problem)


class Timing(NamedTuple):
    """The occasions' years, days since 1970 or other clock; or nothing, if they are numbered."""

    moments: tuple[float, ...] = ()
    intervals: list[float] | None = None  # only if they are uneven


def timing_of(moments: Array, unit: str, what: str, sheet: Sheet) -> Timing:
    gaps = np.diff(moments).round(9)
    is_uneven = len(set(gaps)) > 1
    if is_uneven:
        lengths = listing(map(text.exact, gaps))
        spacing = f"The intervals are {lengths} {unit}, and survival is for one of those"
    else:
        spacing = "They are evenly spaced, and survival is from one to the next"
    sheet.notes.append(
        f"{sheet.source.name}: {what}. {spacing}, unless you give {option('intervals')}."
    )
    return Timing(tuple(moments.tolist()), gaps.tolist() if is_uneven else None)


def read_moments(sheet: Sheet, name: str) -> tuple[Array, bool]:
    """A column's numbers, or its dates as days; and whether they were dates."""
    values, cells, refuse = sheet.numbers(name), sheet.text(name), sheet.refusing(name)
    codes, distinct = pd.factorize(cells)
    if np.isnan(values).mean() < 0.5 and not all(map(_PACKED_DATE.fullmatch, distinct)):
        if np.isnan(values).any():
            odd = cells[np.isnan(values)][0]
            refuse(odd, f"'{name}' holds '{odd}', which is not a number.")
        _refuse_wrapping(values, name, lambda problem: refuse(cells[values.argmin()], problem))
        return values, False
    found = days(distinct, refuse)
    if np.isnan(found).any():
        odd = distinct[np.isnan(found)][0]
        refuse(odd, f"'{name}' holds '{odd}'; it must be all numbers, or all dates as 2024-03-01.")
    return found[codes], True


def _refuse_wrapping(values: Array, name: str, refuse: Callable[[str], NoReturn]) -> None:
    distinct, unit = np.unique(values), plain_name(name)
    widest = np.diff(distinct).max(initial=0)
    if "year" in unit and distinct[-1] < 100 and widest > 50:
        refuse(f"'{name}' seems to pass the end of a century. Write years with four digits.")
    if "month" in unit and (distinct[0], distinct[-1]) == (1, 12) and widest > 1:
        refuse(f"'{name}' may pass the end of a year. Give dates, or number the occasions.")


def days(cells: Sequence[str], refuse: Refuse, month_first: bool = False) -> Array:
    """Each cell's day counted from 1970, or NaN if it is no date.

    `month_first` is for a format that is known to be so, unless the dates show otherwise.
    """
    shown = {order_shown(cell): cell for cell in reversed(cells)}
    day_first = "dmy" in shown
    month_first = (month_first and not day_first) or "mdy" in shown
    unclear = next((cell for cell in cells if order_shown(cell)), None)
    if unclear and day_first == month_first:
        refuse(
            unclear,
            f"in '{unclear}' and the other dates, the day cannot be told from the month. "
            "Write dates as 2024-03-01.",
        )
    return np.array([day(cell, day_first) for cell in cells])


def order_shown(cell: str) -> str | None:
    """`dmy`, `mdy` or `either`; or None, if the order makes no difference to the cell."""
    match = _DAY_AND_MONTH.fullmatch(cell)
    if not match or int(match[1]) == int(match[2]):
        return None
    return "dmy" if int(match[1]) > 12 else "mdy" if int(match[2]) > 12 else "either"


def day(cell: str, day_first: bool) -> float:
    is_whole = len(re.findall(r"\d+|[A-Za-z]{3,}", cell)) >= 3 or _PACKED_DATE.fullmatch(cell)
    if not is_whole:  # The parser would invent the rest.
        return np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the format that it inferred
        day_first &= bool(_DAY_AND_MONTH.fullmatch(cell))
        moment = pd.to_datetime(cell, dayfirst=day_first, errors="coerce")
    return np.nan if pd.isna(moment) else float(np.datetime64(moment.date(), "D").astype(int))
