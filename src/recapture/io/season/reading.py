"""`read_surveys`, and a reader for each of a salmon season's tables."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from recapture.data.season.fish import DAY, PLACE
from recapture.data.season.surveys import Surveys
from recapture.data.season.table_layout import COLUMNS, COUNTED
from recapture.errors import RecaptureWarning, listing
from recapture.io.season import columns
from recapture.io.season.consistency import to_surveys
from recapture.io.season.opening import Season, open_tables
from recapture.io.sheets.margins import is_total
from recapture.io.sheets.sheet import Sheet, map_cells, plain_name

Columns = dict[str, object]
_WHOLE = ("all", "allsections", "overall", "sum")  # other names for a day's total


def read_surveys(source: Season, *, dates: str | None = None) -> Surveys:
    """Read a season of salmon surveys, for an `Escapement` model.

    A season has these tables, of which only the first is required. `write_template` writes a
    blank set.

    - `surveys` (date, survey): each day of each survey, which is capture, snorkel or carcass.
    - `captures` (date, tag, sex, removed): each fish caught in the pool, new or recaptured.
    - `snorkel` (date, visibility, unmarked, marked, radio, total): each swim's counts.
    - `carcasses` (date, tag, sex, count): each tagged carcass, or number of untagged ones.
    - `radio` (date, tag, event, sex): each event, which is tagged, moved, died, flushed or lost.
    - `hatchery` (date, sex, count): each number of untagged fish taken from the pool.
    - `conditions` (date, and any others): each day's covariates, such as discharge.

    Whatever is inferred, repaired or skipped gives a `RecaptureWarning` and is kept in the
    result's `notes`.

    Args:
        source: An .xlsx workbook with a sheet for each table, a folder with a CSV file for each,
            or a dict from the tables' names to DataFrames or paths.
        dates: `dmy` or `mdy`, for dates such as 9/10/2024 if none of them shows the order.

    Returns:
        The season as `Surveys`, with its tables checked against each other.

    Raises:
        DataError: If a table cannot be read, or contradicts another. The message names the row.

    Examples:
        >>> surveys = rc.read_surveys("examples/season")
        >>> surveys.sexes
        ('F', 'M')
        >>> list(surveys.tables["captures"].columns)
        ['date', 'tag', 'sex', 'removed']
    """
    notes: list[str] = []
    name, sheets = open_tables(source, notes)
    frames = {t: pd.DataFrame(columns=[DAY, *names[1:], PLACE]) for t, names in COLUMNS.items()}
    if "snorkel" in sheets:
        _drop_daily_totals(sheets["snorkel"])
    days = columns.dates(sheets.values(), dates)
    for (table, sheet), day in zip(sheets.items(), days, strict=True):
        notes += columns.remarks_on_unread(sheet, COLUMNS[table])
        places = [sheet.source.at(place) for place in sheet.places]
        frames[table] = pd.DataFrame({DAY: day, **_READERS[table](sheet), PLACE: places})
        notes += sheet.notes
    frames["snorkel"] = _by_day(frames["snorkel"], sheets.get("snorkel"), notes)
    surveys = to_surveys(name, frames, notes)
    for note in surveys.notes:
        warnings.warn(note, RecaptureWarning, stacklevel=2)
    return surveys


def as_surveys(data: Surveys | Season) -> Surveys:
    """The season as `Surveys`, read first if it is a path or a dict of tables."""
    return data if isinstance(data, Surveys) else read_surveys(data)


def _sexes(sheet: Sheet) -> Columns:
    return {"sex": columns.words(sheet, "sex", "")}


def _captures(sheet: Sheet) -> Columns:
    tags, removed = columns.tags(sheet), columns.words(sheet, "removed", "no") == "yes"
    for row in np.flatnonzero((tags == "") & ~removed)[:1]:
        sheet.refuse(
            row,
            "a fish has no tag. The model has every fish that is caught either tagged or kept: "
            "give its tag, or write yes in a column 'removed'.",
        )
    for row in np.flatnonzero(np.nan_to_num(columns.counts(sheet, "count"), nan=1) != 1)[:1]:
        sheet.refuse(row, "a row of captures is one fish, so its count can only be 1.")
    return {"tag": tags, **_sexes(sheet), "removed": removed}


def _carcasses(sheet: Sheet) -> Columns:
    tags = columns.tags(sheet, is_required=False)
    counts = np.nan_to_num(columns.counts(sheet, "count"), nan=1)
    for row in np.flatnonzero((tags != "") & (counts != 1))[:1]:
        sheet.refuse(row, f"the tag {tags[row]} is on {counts[row]:g} carcasses.")
    if not columns.column(sheet, "tag"):  # Else every marked carcass would pass for unmarked.
        tags = np.full(len(tags), None)
    return {"tag": tags, **_sexes(sheet), "count": counts.astype(int)}


def _radio(sheet: Sheet) -> Columns:
    for row in np.flatnonzero((tags := columns.tags(sheet)) == "")[:1]:
        sheet.refuse(row, "the tag is blank. Give the fish's tag, as in the other tables.")
    return {"tag": tags, "event": columns.words(sheet, "event"), **_sexes(sheet)}


def _hatchery(sheet: Sheet) -> Columns:
    for row in np.flatnonzero(columns.tags(sheet, is_required=False) != "")[:1]:
        sheet.refuse(
            row,
            "the hatchery's table is for untagged fish. Put a haul that took tagged fish among "
            "the captures, with yes in a column 'removed'.",
        )
    columns.required(sheet, "count")
    for row in np.flatnonzero(np.isnan(counts := columns.counts(sheet, "count")))[:1]:
        sheet.refuse(row, "the count is blank.")
    return {**_sexes(sheet), "count": counts.astype(int)}


def _drop_daily_totals(sheet: Sheet) -> None:
    """Drop snorkel rows that total a day's sections, which would count each fish twice."""
    if section := columns.column(sheet, "section"):
        dates = pd.Series(sheet.text(columns.required(sheet, "date")))
        rows = map_cells(
            sheet.text(section), lambda cell: is_total(cell) or plain_name(cell) in _WHOLE, bool
        )
        if (rows := rows & dates.isin(dates[~rows]).to_numpy()).any():
            sheet.skip(rows, "a row of totals")


def _snorkel(sheet: Sheet) -> Columns:
    """Read the snorkel counts, working out the total or the unmarked fish from the others."""
    *parts, total = (columns.counts(sheet, name) for name in COUNTED)
    unmarked, marked, radio = parts
    is_split = ~np.isnan(parts).all(axis=0)
    for row in np.flatnonzero(~is_split & np.isnan(total))[:1]:
        sheet.refuse(row, f"there is no count. Fill in {listing(COUNTED[:3])}, or the total.")
    tagged = np.nan_to_num(marked) + np.nan_to_num(radio)
    unmarked[:] = np.where(np.isnan(unmarked) & is_split, total - tagged, unmarked)
    for name, part in zip(COUNTED, parts, strict=False):
        if name == "unmarked" or not np.isnan(part).all():
            for row in np.flatnonzero(is_split & np.isnan(part))[:1]:
                sheet.refuse(
                    row,
                    f"'{name}' is blank. Write 0 if none were seen. If tags were not looked for, "
                    "give only the total.",
                )
    is_wrong = (unmarked < 0) | (np.abs(total - unmarked - tagged) > 0)
    for row in np.flatnonzero(is_wrong)[:1]:
        sheet.refuse(row, f"the total of {total[row]:g} is not the sum of {listing(COUNTED[:3])}.")
    total = np.where(is_split, unmarked + tagged, total)
    counts = dict(zip(COUNTED, (*parts, total), strict=True))
    return {"visibility": columns.words(sheet, "visibility", "unknown"), **counts}


def _by_day(counts: pd.DataFrame, sheet: Sheet | None, notes: list[str]) -> pd.DataFrame:
    """Add up each day's snorkel counts over the sections of the river.

    Two counts of one section on one day are refused, as they would be of the same fish.
    """
    if sheet is None:
        return counts
    section = columns.column(sheet, "section")
    sections = pd.Series(sheet.text(section) if section else "", counts.index)
    for row in np.flatnonzero(counts.assign(section=sections).duplicated([DAY, "section"]))[:1]:
        sheet.refuse(
            row,
            "this day has been counted already. Give one count a day; or, if the rows are parts "
            "of the river, name them in a column 'section'.",
        )
    days = counts.groupby(DAY)
    for row in np.flatnonzero(counts["visibility"] != days["visibility"].transform("first"))[:1]:
        sheet.refuse(
            row, "the visibility differs from that of the day's first row. Give one a day."
        )
    if sections.groupby(counts[DAY]).agg(frozenset).nunique() > 1:
        notes.append(
            f"{sheet.source.name}: the days do not all have the same sections. Each day's sum "
            "is taken as a count of the whole river."
        )
    sums = days[list(COUNTED)].agg(lambda column: column.sum(skipna=False))
    return days.first().assign(**sums).reset_index()


def _conditions(sheet: Sheet) -> Columns:
    date = columns.required(sheet, "date")
    return {name: sheet.covariate(name) for name in sheet.columns if name != date}


_READERS: dict[str, Callable[[Sheet], Columns]] = {
    "surveys": lambda sheet: {"survey": columns.words(sheet, "survey")},
    "captures": _captures,
    "snorkel": _snorkel,
    "carcasses": _carcasses,
    "radio": _radio,
    "hatchery": _hatchery,
    "conditions": _conditions,
}
