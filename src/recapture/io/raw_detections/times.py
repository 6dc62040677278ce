"""Reading the dates and times of raw detections.

Millions of events have few distinct dates and times of day (*clocks*), so the two are split apart,
and each distinct one is parsed once.
"""

import re

import numpy as np
import pandas as pd

from recapture.io.sheets.sheet import map_cells, number, numbers_in
from recapture.io.tables.occasion_dates import Refuse, are_days_of_years, as_date, days
from recapture.support.arrays import Array

_CLOCK = re.compile(
    r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d*)?))?\s*(?:([ap])\.? ?m\.?)?"
    r"\s*(?:(z|utc|gmt|[ecmp][sd]t)|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_ZONES = {"e": -5, "c": -6, "m": -7, "p": -8}  # hours from UTC in North America's winter


def days_and_clocks(times: Array, dates: Array | None) -> tuple[Array, Array, Array]:
    """Split the times into dates and clocks, as text.

    The result is each row's index among the distinct times, and then their dates and their clocks.
    `dates` is a separate column of dates, if there is one.
    """
    if dates is not None:
        has_date = map_cells(times, lambda cell: ":" in cell and bool(_split(cell)[0]), bool)
        day = map_cells(dates, lambda cell: _split(cell)[0])
        times = np.where(has_date, times, day + " " + map_cells(times, _as_clock))
    codes, moments = pd.factorize(times)
    day, clock = np.array([_split(cell) for cell in moments], dtype=object).reshape(-1, 2).T
    return codes, day, clock


def _split(cell: str) -> tuple[str, str]:
    """Cut a cell into its date and its clock, before the hour that precedes the first colon."""
    colon = cell.find(":")
    cut = (
        len(cell)
        if colon < 0
        else max(colon - 1 - cell[max(colon - 2, 0) : colon - 1].isdigit(), 0)
    )
    return cell[:cut].rstrip(" T"), cell[cut:]


def _as_clock(cell: str) -> str:
    """Rewrite 1405, 140530 or a spreadsheet's fraction of a day as a clock with colons."""
    if re.fullmatch(r"\d{1,6}", cell):
        return ":".join(re.findall("..", cell.zfill(4 if len(cell) < 5 else 6)))
    if 0 < (fraction := number(cell.replace(",", "."))) < 1:
        minutes, seconds = divmod(round(fraction * 86400), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return cell


def day_numbers(cells: Array, month_first: bool, refuse: Refuse) -> Array:
    """Each cell as a number that orders the events: a date's days since 1970, or a plain number."""
    values = numbers_in(cells)
    is_dated = np.array([as_date(cell) != cell for cell in cells])
    is_dated &= not are_days_of_years(cells)
    # Plain numbers are in order of time as they stand, but packed dates such as 01032024 are not.
    if np.isnan(values).any() or (is_dated.all() and values.min() > 10**6):
        clocks = np.where(is_dated, np.nan_to_num(values) % 1, 0)
        values = days(cells.tolist(), refuse, month_first, are_dates=True) + clocks
    for cell in cells[np.isnan(values)]:
        problem = f"'{cell}' is not a date such as 2024-03-01."
        refuse(cell, problem if cell else "the time has no date. Give --column date=NAME.")
    return values


def day_fractions(cells: Array, refuse: Refuse) -> Array:
    """Each clock as a fraction of a day; in UTC if it names a zone."""

    def fraction(cell: str) -> float:
        match = _CLOCK.fullmatch(cell.lower() or "0:00")
        if not match or int(match[1]) > (12 if match[4] else 24):
            refuse(
                cell, f"'{cell}' is not a time of day such as 14:05, or 14:05-08:00 with a zone."
            )
        hour, minute, second, half, zone, sign, hours, minutes = match.groups("")
        clock = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        ahead: float = _ZONES.get(zone[:1], 0) + zone.endswith("dt")
        ahead += int(f"{sign}1") * (int(hours or 0) + int(minutes or 0) / 60)
        return (clock - ahead + int(minute) / 60 + float(second.replace(",", ".") or 0) / 3600) / 24

    return np.array([fraction(cell) for cell in cells])
