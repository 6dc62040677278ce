"""Repeated measurements of animals, such as mass at each capture.

They come as a table of their own or as a column for each occasion, and are kept in long form,
with a row for each value.
"""

import re
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from recapture.data.histories import Histories
from recapture.data.outliers import note_outliers
from recapture.errors import DataError, listing, option, suggestion
from recapture.io import faults
from recapture.io.sheets.sheet import (
    BLANKS_AMONG_NUMBERS,
    Sheet,
    cell_text,
    map_cells,
    plain_name,
    positions_among,
    typo_hint,
    without_apostrophe,
)
from recapture.io.tables.column_roles import has_role
from recapture.io.tables.occasion_dates import days, read_moments
from recapture.support.arrays import Array

OBSERVER = "observer"
_ANYONE = "all"
_UNEVEN = 1.2  # a ratio between intervals' days per unit of time; calendar months differ by less


def tidy(
    rows: Array, times: Array, observers: Array | str, name: str, values: Array
) -> pd.DataFrame:
    """One covariate's measurements in the long form of `Histories.measurements`, without blanks.

    `rows` are those of the histories. A time counts occasions from 1, and may fall between two.
    """
    columns = {"row": rows, "time": 1.0 * times, OBSERVER: observers, "name": name, "value": values}
    return pd.DataFrame(columns)[~np.isnan(values)].reset_index(drop=True)


def observers_in(sheet: Sheet) -> tuple[str | None, Array | str]:
    """The name of a sheet's observer column, and each row's observer, with spellings merged.

    If there is no such column, the name is None and one observer stands for all.
    """
    name = next((column for column in sheet.columns if plain_name(column) == OBSERVER), None)
    if name is None:
        return None, _ANYONE
    written = pd.Series(
        np.where(sheet.blank(name), "unknown", map_cells(sheet.text(name), without_apostrophe))
    )
    usual = written.groupby(written.str.casefold().str.strip(". ")).transform(
        lambda names: names.mode()[0]
    )
    if (usual != written).any():
        other = listing(sorted(set(written[usual != written])))
        sheet.notes.append(
            f"{sheet.source.name}: '{name}' also spells its names as {other}; those are merged."
        )
    return name, usual.to_numpy()


@faults.collecting()
def with_measurements(data: Histories, sheet: Sheet) -> Histories:
    """Check a sheet of measurements, by animal and time or date, and add it to the histories."""
    keys = {plain_name(name): name for name in sheet.columns}
    time_column = keys.get("time") or keys.get("occasion") or keys.get("date")
    if time_column is None:
        raise DataError(f"{sheet.source.name}: measurements need a column 'time' or 'date'.")
    tag, rows = _match_animals(data, sheet)
    is_dated = plain_name(time_column) == "date"
    times = _dates_as_times(data, sheet, time_column) if is_dated else sheet.numbers(time_column)
    numbering = f". '{time_column}' counts the occasions, from 1 to {data.occasions}"
    for is_odd, problem in (
        (np.isnan(times), "is no occasion's number. For dates, call the column 'date'"),
        (times <= data.live_part().first[rows] + 0.5, "is before the animal was first caught"),
        (times > data.occasions + 1, f"is after the study's end{'' if is_dated else numbering}"),
    ):
        _report_cells(sheet, time_column, is_odd, "", f" {problem}.")
    observed_by, observers = observers_in(sheet)
    tables = []
    for name in (col for col in sheet.columns if col not in (tag, time_column, observed_by)):
        values = sheet.numbers(name)
        is_blank = map_cells(sheet.text(name), lambda c: c.lower() in BLANKS_AMONG_NUMBERS, bool)
        is_word = np.isnan(values) & ~is_blank
        if 0 < is_word.sum() <= np.isfinite(values).sum():
            _report_cells(sheet, name, is_word, f"'{name}' holds ", " among numbers.")
        if is_word.any():
            hint = "" if observed_by else f" If it says who measured, call it '{OBSERVER}'."
            sheet.notes.append(f"{sheet.source.name}: '{name}' is text, and is not used.{hint}")
        else:
            note_outliers(name, values, sheet.source, sheet.places, sheet.notes)
            tables.append(tidy(rows, times, observers, name, values))
    if not tables:
        raise DataError(f"{sheet.source.name}: no column holds measurements.")
    if repeats := max(int(table.duplicated().sum()) for table in tables):
        sheet.notes.append(
            f"{sheet.source.name}: {repeats:,} measurements repeat an earlier row. Each counts as "
            "measured anew, which shrinks the error; remove any that are copies."
        )
    earlier = [data.measurements] if len(data.measurements) else []
    return replace(data, measurements=pd.concat([*earlier, *tables], ignore_index=True))


def _report_cells(sheet: Sheet, name: str, rows: Array, before: str, after: str) -> None:
    cells = sheet.text(name)
    sheet.report(rows, lambda row: f"{before}'{cells[row]}'{typo_hint(cells[row])}{after}")


def _match_animals(data: Histories, sheet: Sheet) -> tuple[str, Array]:
    """The column that names the animals, and each measurement's row of the histories."""
    covariates = {plain_name(str(name)): name for name in data.covariates}
    shared = [name for name in sheet.columns if plain_name(name) in covariates]
    tag = next((name for name in shared if has_role(name, "animal")), next(iter(shared), None))
    if tag is None:
        raise DataError(
            f"{sheet.source.name}: no column, such as 'tag', names the animals both here and in "
            f"{data.source.name}."
        )
    marked = pd.Index(data.covariates[covariates[plain_name(tag)]].map(cell_text))
    if (is_odd := marked.duplicated() | (data.counts != 1)).any():
        data.refuse(is_odd, f"is not one animal with a '{tag}' of its own, as measurements need.")
    rows = positions_among(sheet.text(tag), marked)
    tags = map_cells(sheet.text(tag), without_apostrophe)
    sheet.report(rows < 0, lambda row: f"{data.source.name} has no {tag} '{tags[row]}'.")
    if (is_other := marked.to_numpy()[rows] != tags).any():
        row = int(is_other.argmax())
        sheet.notes.append(
            f"{sheet.source.at(sheet.places[row])}: the {tag} '{sheet.text(tag)[row]}' is read as "
            f"'{marked[rows[row]]}' ({int(is_other.sum()):,} such rows)."
        )
    return tag, rows


def _dates_as_times(data: Histories, sheet: Sheet, name: str) -> Array:
    """A column of dates as times, interpolated between the occasions' dates.

    Before the first occasion and after the last, time passes at the whole study's mean rate.
    """
    dates, occasions = read_moments(sheet, name)[0], _occasion_dates(data)
    clock = np.append(0, np.cumsum(data.intervals))
    rate = np.ptp(occasions) / clock[data.occasions - 1]
    paces = [gap / dt for gap, dt in zip(np.diff(occasions), data.intervals, strict=False) if dt]
    if max(paces) > _UNEVEN * min(paces):
        sheet.notes.append(
            f"The occasions are {listing(f'{gap:g}' for gap in np.diff(occasions))} days apart, "
            "which the intervals do not match. Growth goes by the intervals, so give "
            f"{option('intervals')}."
        )
    last = data.intervals[-1] if data.live_dead else 1
    ends = occasions[0] - 1000 * rate, occasions[-1] + 1000 * rate * last
    times = [-999, *range(1, data.occasions + 1), data.occasions + 1000]
    return np.asarray(np.interp(dates, [ends[0], *occasions, ends[1]], times))


def _occasion_dates(data: Histories) -> Array:
    """Each occasion's day, from the occasion covariate `date`, or else from the histories' file."""
    table = data.occasion_covariates
    name = next((column for column in table if plain_name(str(column)) == "date"), None)
    dates = np.array(data.moments)
    if name is not None:
        cells = table.drop_duplicates("time").sort_values("time")[name].map(cell_text).tolist()
        dates = days(
            cells, lambda _, problem: _refuse(f"The occasions' dates: {problem}"), are_dates=True
        )
    if len(dates) != data.occasions or not (np.diff(dates) > 0).all():
        _refuse(
            f"Dated measurements need the date of each of the {data.occasions} occasions, in "
            f"order: give a column 'date' in {option('occasion_covariates')}."
        )
    return dates


def _refuse(problem: str) -> NoReturn:
    raise DataError(problem)


class Measured(NamedTuple):
    """One covariate's measurements. Arrays are measurement x row, in order of time."""

    values: Array  # NaN where a row has no more
    times: Array
    observers: Array  # positions in `labels`
    labels: tuple[str, ...]  # of the observers; the one who measured most comes first
    notes: list[str]


def measured(data: Histories, name: str) -> Measured:
    """Gather one covariate's measurements for a model.

    They come from the table of measurements if it has them; or else from the columns `name1`,
    `name2`...; or else from the column `name`, taken as measured at first capture.
    """
    table, notes = data.measurements, list[str]()
    if len(table) and (is_ours := table["name"].str.lower() == name.lower()).any():
        table = table[is_ours]
    else:
        table = _from_columns(data, name, notes)
    if table["value"].nunique() < 3:
        raise DataError(f"{data.source.name}: '{name}' has too few measurements to be modelled.")
    table = table.sort_values(["row", "time", "value"])
    labels = tuple(
        table[OBSERVER]
        .value_counts()
        .sort_index()
        .sort_values(ascending=False, kind="stable")
        .index
    )
    where = table.groupby("row").cumcount().to_numpy(), table["row"].to_numpy(dtype=int)
    values, times, observers = np.zeros((3, where[0].max() + 1, len(data.counts)))
    values[:], times[:] = np.nan, data.first + 1
    values[where], times[where] = table["value"], table["time"]
    observers[where] = pd.Index(labels).get_indexer(pd.Index(table[OBSERVER]))
    return Measured(values, times, observers.astype(int), labels, notes)


def _numbered_columns(data: Histories, name: str) -> dict[str, int]:
    """The columns `name1`, `name2`..., each with its occasion."""
    pattern = re.compile(rf"{re.escape(name)}[\W_]?(\d+)", re.IGNORECASE)
    return {col: int(m[1]) for col in data.covariates if (m := pattern.fullmatch(str(col)))}


def is_repeated(data: Histories, name: str) -> bool:
    """Whether a covariate has repeated measurements, in numbered columns or in their own table."""
    return len(_numbered_columns(data, name)) > 1 or name in set(data.measurements.get("name", ()))


def _from_columns(data: Histories, name: str, notes: list[str]) -> pd.DataFrame:
    """The long form of a covariate's columns, keeping only values from occasions of capture."""
    numbered = _numbered_columns(data, name)
    if not numbered and name not in data.covariates:
        names = [*data.covariates, *data.measurements.get("name", pd.Series()).unique()]
        raise DataError(
            f"There are no measurements of '{name}'. Give columns {name}1, {name}2 and so on, or "
            f"{option('measurements')}. {suggestion(name, names)}"
        )
    rows, tables, ignored = np.arange(len(data.counts)), [], 0
    for column in numbered or [name]:
        time = numbered.get(column)
        if time is not None and not 1 <= time <= data.occasions:
            raise DataError(f"The column '{column}' is for no occasion. They count from 1.")
        cells = data.covariates[column]
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
        if (is_word := np.isnan(values) & cells.notna().to_numpy()).any():
            data.refuse(
                is_word, f"has '{cells[is_word].iloc[0]}' for '{column}', which is no number."
            )
        times = data.first + 1 if time is None else np.full(len(rows), time)
        is_caught = data.caught[rows, times - 1]
        ignored += int(np.count_nonzero(np.nan_to_num(values[~is_caught])))
        tables.append(tidy(rows, times, _ANYONE, name, np.where(is_caught, values, np.nan)))
    if ignored:
        notes.append(
            f"{ignored:,} values of {listing(numbered, 3)} are for occasions on which the animal "
            "was not caught, and are not used."
        )
    return pd.concat(tables, ignore_index=True)
