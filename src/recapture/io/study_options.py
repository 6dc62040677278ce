"""Adding the study's design to histories: groups, intervals, and group and occasion covariates."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data.histories import GROUP, Histories
from recapture.data.outliers import note_outliers
from recapture.errors import DataError, listing, option, suggestion
from recapture.io.sheets.sheet import Sheet, cell_text, plain_name, positions_among
from recapture.io.tables.column_roles import has_role, how_to_name
from recapture.io.tables.occasion_dates import read_moments
from recapture.support import text
from recapture.support.arrays import Array


def check_names(kind: str, names: Sequence[str]) -> None:
    """Refuse names that are blank or repeated. `kind` says what they name, in the plural."""
    if "" in names or len(set(names)) < len(names):
        raise DataError(
            f"The names of the {kind} must be distinct and not blank: {listing(names)}."
        )


def check_categories(categories: Sequence[str], kind: str = "category") -> None:
    """Refuse categories or states that are not distinct single letters or digits other than 0."""
    check_names("categories" if kind == "category" else f"{kind}s", categories)
    for category in categories:
        if len(category) != 1 or not (category.isascii() and category.isalnum()) or category == "0":
            raise DataError(
                f"'{category}' cannot be a {kind}: each is one letter or digit of the histories, "
                "other than 0."
            )


def with_groups(data: Histories, columns: Sequence[str] | None) -> Histories:
    """Group a table's animals by the named columns, or by a column called `group`."""
    names = [str(name) for name in data.covariates]
    if columns is None:
        columns = [name for name in names if plain_name(name) == GROUP]
    if not columns:
        return data
    is_summary = data.counts.max() == 1 and data.patterns.max() + 1 == len(data.counts)
    are_numbers = all(name in names and data.covariates[name].dtype == float for name in columns)
    if len(columns) > 1 and is_summary and are_numbers:
        raise DataError(
            f"{data.source.name}: if {listing(columns)} hold a count for each group, give "
            f"{how_to_name('count', ','.join(columns))} in place of {option('groups')}."
        )
    by_plain_name = {plain_name(name): name for name in names}
    labels, used = None, []
    for wanted in columns:
        name = wanted if wanted in names else by_plain_name.get(plain_name(wanted))
        if name is None:
            raise DataError(
                f"{data.source.name}: for a table, {option('groups')} names the column that holds "
                f"the groups, and there is no column '{wanted}'. {suggestion(wanted, names)}"
            )
        column = data.covariates[name]
        if column.isna().any():
            data.refuse(column.isna().to_numpy(), f"has no group: '{name}' is blank.")
        data.check_spellings(name)
        part = column.map(cell_text).astype(object)
        labels = part if labels is None else labels + "-" + part
        used.append(name)
    if GROUP in names and used != [GROUP]:
        raise DataError(f"{data.source.name}: rename the column '{GROUP}' to group by another.")
    assert labels is not None
    clash = labels.duplicated() & ~data.covariates[used].map(cell_text).duplicated()
    if clash.any():
        data.refuse(
            clash.to_numpy(),
            f"would share the group '{labels[clash].iloc[0]}' with rows that have other values of "
            f"{listing(used)}. Take the hyphens out of those columns.",
        )
    others = data.covariates.drop(columns=[n for n in names if plain_name(n) == GROUP])
    order = in_order(set(labels))
    return replace(
        data, covariates=others.assign(**{GROUP: labels.to_numpy()}), groups=tuple(order)
    )


def in_order(labels: Iterable[str]) -> list[str]:
    """Sort labels: words alphabetically, then whole numbers by size, so that 2 precedes 10."""
    return sorted(labels, key=lambda label: (len(label) if label.isdigit() else 0, label))


def with_intervals(data: Histories, intervals: Sequence[float]) -> Histories:
    """Set the intervals' lengths, after checking their number and that none is negative."""
    try:
        lengths = np.array(intervals, dtype=float).ravel()
    except (TypeError, ValueError):
        raise DataError(f"The intervals must be numbers, not {intervals!r}.") from None
    if data.live_dead and len(lengths) != data.occasions:
        raise DataError(
            f"{data.source.name} has {data.occasions} live-dead pairs, and so as many intervals, "
            f"the last after the last occasion. But {len(lengths)} were given."
        )
    if len(lengths) != len(data.intervals):
        is_half = 2 * len(lengths) == data.occasions > 4
        raise DataError(
            f"{data.source.name} has {data.occasions} occasions, so {data.occasions - 1} "
            f"intervals, but {len(lengths)} were given."
            + (f" For live-dead pairs, give {option('live_dead')}." if is_half else "")
        )
    if not (np.isfinite(lengths) & (lengths >= 0)).all():
        raise DataError(
            f"Intervals cannot be negative or blank: {listing(map(text.label, lengths))}."
        )
    return replace(data, intervals=lengths)


def with_group_covariates(data: Histories, sheet: Sheet) -> Histories:
    """Add covariates from a sheet with a row for each group, giving each animal its group's."""
    key = sheet.column_called(GROUP)
    labels = _group_labels(data, sheet, key)
    _refuse_repeats(sheet, pd.DataFrame({GROUP: labels}))
    missing = [group for group in data.groups if group not in labels]
    if missing:
        raise DataError(f"{sheet.source.name}: there is no row for the group '{missing[0]}'.")
    rows = np.array([labels.index(group) for group in data.groups])[data.group_codes]
    added = {name: _covariate(sheet, name)[rows] for name in _new_columns(data, sheet, [key])}
    return replace(data, covariates=data.covariates.assign(**added))


def with_occasion_covariates(data: Histories, sheet: Sheet) -> Histories:
    """Add covariates from a sheet with a row for each occasion, or each group and occasion.

    An interval takes the number of the occasion at its start.
    """
    keys = {plain_name(name): name for name in sheet.columns}
    numbering, group = keys.get("time") or keys.get("occasion"), keys.get(GROUP)
    dating = next((name for name in sheet.columns if has_role(name, "occasion")), None)
    if not data.occasion_covariates.empty:
        raise DataError(
            f"{data.source.name} has covariates by interval of its own. Add these there."
        )
    times = None if numbering else _times_of_sessions(data, sheet, keys.get("session"))
    if times is None:
        times = _times(data, sheet, numbering or dating, bool(numbering))
    else:
        numbering = keys.get("session")
    table = pd.DataFrame({GROUP: _group_labels(data, sheet, group)} if group else {})
    table["time"] = times
    _refuse_repeats(sheet, table)
    for name in _new_columns(data, sheet, [numbering, group]):
        table[name] = _covariate(sheet, name)
    return replace(data, occasion_covariates=table)


def _covariate(sheet: Sheet, name: str) -> Array:
    """A column's values, with a note of any outliers."""
    values = sheet.covariate(name)
    once = ~pd.Index(sheet.places).duplicated()  # A session's row is repeated for its occasions.
    note_outliers(name, values[once], sheet.source, sheet.places[once], sheet.notes)
    return values


def _times_of_sessions(data: Histories, sheet: Sheet, name: str | None) -> Array | None:
    """Expand a sheet that has a row for each session of a robust design, or for each gap between.

    Each row is repeated, in place, for its session's occasions, whose numbers (from 1) are
    returned. The result is None if the sheet is not by session.
    """
    sessions, size = data.sessions[: data.occasions] + 1, len(sheet.places)
    is_by_session = name or (size < data.occasions - 1 and sessions[-1] - size in (0, 1))
    if not is_by_session or sessions[-1] == data.occasions:
        return None
    numbers = sheet.numbers(name) if name else np.arange(1, size + 1)
    if (odd := ~np.isin(numbers, sessions)).any():
        sheet.refuse(int(odd.argmax()), f"number the sessions from 1 to {sessions[-1]}.")
    rows, times = np.nonzero(numbers[:, None] == sessions)
    sheet.keep(rows)
    return np.asarray(times + 1)


def _times(data: Histories, sheet: Sheet, name: str | None, is_numbering: bool) -> Array:
    """Each row's occasion, from 1, by the column `name`, or else by the order of the rows.

    The column's values are matched to the study's dates or years; or else taken as occasions'
    numbers; or else ranked, unless `is_numbering` says that they must be such numbers. Rows dated
    outside the study's occasions are dropped from the sheet.
    """
    values = read_moments(sheet, name)[0] if name else np.arange(len(sheet.places))
    in_study = np.isin(values, data.moments if name else ())
    if in_study.any():
        if not in_study.all():
            place = sheet.source.at(listing(sheet.places[~in_study], 5))
            sheet.notes.append(f"{place}: not used, as the study has no occasion then.")
            sheet.keep(in_study)
        return np.searchsorted(data.moments, values[in_study]) + 1
    odd = ~np.isin(values, np.arange(1, data.occasions + 1))
    if name and not odd.any():
        return values.astype(int)
    if name and (is_numbering or data.moments):
        row = int(odd.argmax())
        problem = f"'{name}' is '{sheet.text(name)[row]}', which is none of the study's occasions."
        sheet.refuse(row, f"{problem} Number them from 1 to {data.occasions}.")
    distinct, ranks = np.unique(values, return_inverse=True)
    if len(distinct) not in (data.occasions - 1, data.occasions):
        raise DataError(
            f"{sheet.source.name}: give a value for each of the {data.occasions} occasions or the "
            f"{data.occasions - 1} intervals, or add a column 'time' that numbers them."
        )
    if not name and sheet.source.files and len(values) < data.occasions:
        is_gap = np.diff(sheet.places) > 1
        if is_gap.sum() == 1 and np.ptp(sheet.places) == len(values):
            sheet.refuse(
                int(is_gap.argmax()) + 1,
                "the empty row above this may be an occasion with no values. Delete it, or add a "
                "column 'time' that numbers the rows.",
            )
    if name:
        first = sheet.text(name)[values.argmin()]
        sheet.notes.append(
            f"{sheet.source.name}: {name} {first} is taken as occasion 1, and so on."
        )
    return ranks + 1


def _group_labels(data: Histories, sheet: Sheet, column: str) -> list[str]:
    """Each row's group, spelt as in the data. A group that the data lack is a fault."""
    positions = positions_among(sheet.text(column), data.groups)
    labels = sheet.text(column)
    sheet.report(
        positions < 0,
        lambda row: (
            f"the data have no group '{labels[row]}'. " + suggestion(labels[row], data.groups)
        ),
    )
    return [data.groups[position] for position in positions]


def _refuse_repeats(sheet: Sheet, keys: pd.DataFrame) -> None:
    repeated = keys.duplicated().to_numpy()
    sheet.report(repeated, lambda _: f"an earlier row has the same {' and '.join(keys)}.")


def _new_columns(data: Histories, sheet: Sheet, keys: list[str | None]) -> list[str]:
    """The names of the sheet's columns other than the keys. The data must not have them already."""
    names = [name for name in sheet.columns if name not in keys]
    for name in names:
        if name in data.covariates:
            raise DataError(f"{sheet.source.name}: the data already have a column '{name}'.")
    return names
