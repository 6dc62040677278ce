"""Recognising a table's layout: a column of histories, one per occasion, or a row per detection."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from recapture.data.outliers import note_covariate_outliers
from recapture.errors import DataError, listing, option
from recapture.io.mark.nest_records import check_not_nest_table
from recapture.io.records import Records, by_group
from recapture.io.sheets.sheet import Sheet
from recapture.io.tables.column_roles import Roles, from_ptagis, how_to_name
from recapture.io.tables.count_column import check_guess, count_columns, read_counts
from recapture.io.tables.death_columns import KNOWN_FATE, is_death
from recapture.io.tables.detection_rows import read_detections, read_flags
from recapture.io.tables.history_column import read_histories
from recapture.io.tables.occasion_columns import (
    find_occasion_columns,
    in_time_order,
    join_occasions,
    join_pairs,
)
from recapture.support.arrays import Array


def read_table(
    sheet: Sheet, columns: Mapping[str, str], occasions: int | None, live_dead: bool
) -> Records:
    """Read a table's records, trying each layout in the order that the module lists them.

    `columns` maps roles to the columns that the user named, and `occasions` is the length of a
    history, if the user gave it.
    """
    columns = {"category" if role == "state" else role: name for role, name in columns.items()}
    roles = Roles(sheet, columns)
    if columns.get("occasion") and not roles.candidates("animal"):
        raise DataError(
            f"{sheet.source.name}: name the column of tags with {how_to_name('animal')}."
        )
    if from_ptagis(sheet.columns) and not columns:
        raise DataError(
            f"{sheet.source.name} holds raw PTAGIS detections. List the release and then the "
            f"sites, in order, with {option('sites')}: release,GRJ+GRS,GOJ."
        )
    history = None if columns.keys() & {"occasion", "occasions"} else roles.find("history")
    if history:
        return _records(sheet, roles, read_histories(sheet, history, occasions), [history])
    series = [] if "occasion" in columns else find_occasion_columns(sheet, roles, 1 + live_dead)
    if series:
        series, timing = in_time_order(sheet, series, "occasions" in columns)
        if live_dead and (pairs := join_pairs(sheet, series)) is not None:
            if timing.intervals is not None:
                sheet.notes.append(
                    f"{sheet.source.name}: for live-dead pairs those intervals are not used, "
                    f"as the last is unknown. Give {option('intervals')}."
                )
            return _records(sheet, roles, pairs, series)
        return replace(_records(sheet, roles, join_occasions(sheet, series), series), timing=timing)
    if roles.candidates("animal") and roles.candidates("occasion"):
        return read_detections(sheet, roles, occasions)
    check_not_nest_table(sheet)
    has_deaths = any(is_death(cell) for name in sheet.columns for cell in set(sheet.text(name)))
    raise DataError(
        f"{sheet.source.name}: found no capture histories among the columns "
        f"{listing(sheet.columns)}. Name a column of histories with {how_to_name('history')}; "
        "a column for each occasion with --column occasions=FIRST:LAST; or, for a row a "
        "detection, --column animal=NAME --column occasion=NAME. For detections at a row of sites, "
        "give --sites." + f" The table records deaths. {KNOWN_FATE}" * has_deaths
    )


def _records(sheet: Sheet, roles: Roles, histories: Array, used: list[str]) -> Records:
    """Join the histories, which came from the columns `used`, to their counts and covariates."""
    names, removed = count_columns(roles, histories), roles.find("removed")
    counts = np.column_stack([read_counts(sheet, n) for n in names] or [np.ones(len(histories))])
    if removed:
        counts = np.where(read_flags(sheet, removed)[:, None], -np.abs(counts), counts)
    others = [name for name in sheet.columns if name not in (*used, *names, removed)]
    covariates = {name: sheet.covariate(name) for name in others}
    if "count" not in roles.named:
        check_guess(sheet, names, histories, covariates)
    note_covariate_outliers(covariates, histories, sheet.source, sheet.places, sheet.notes)
    groups = names if len(names) > 1 else []
    return by_group(histories, counts, groups, covariates, sheet.source, sheet.places, sheet.notes)
