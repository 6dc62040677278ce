"""The one way in: `read`."""

import os
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias
from zipfile import is_zipfile

import pandas as pd

from recapture.data import events, grids, limits, passages, study
from recapture.data.decoding import decode, read_bytes
from recapture.data.histories import Histories
from recapture.data.inp import looks_like_inp, read_inp
from recapture.data.measurements import with_measurements
from recapture.data.records import Records, checked
from recapture.data.sheet import Sheet, cell_text
from recapture.data.surph import looks_like_surph, read_surph
from recapture.data.table import read_table
from recapture.errors import DataError, RecaptureWarning, option
from recapture.files import is_saved, plainly

FilePath = str | os.PathLike[str]
Table: TypeAlias = FilePath | pd.DataFrame | Mapping[str, Sequence[Any]]
Names = str | Sequence[str]

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read(
    source: Table,
    *,
    groups: Names | None = None,
    covariates: Names | None = None,
    categories: Names | None = None,
    intervals: Sequence[float] | None = None,
    occasions: int | None = None,
    live_dead: bool = False,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    sites: Names | None = None,
    removing: Names = (),
    group_covariates: Table | None = None,
    occasion_covariates: Table | None = None,
    measurements: Table | None = None,
) -> Histories:
    """Read capture histories from a CSV, TSV, .xlsx, MARK .inp or SURPH file, or a DataFrame.

    Whatever is inferred, repaired or skipped gives a `RecaptureWarning` and is kept in the
    result's `notes`.

    Args:
        groups: For an .inp file, the names of its groups; for a table, the columns to group by.
        covariates: The names of an .inp file's covariates.
        categories: The letters that are categories, in the order that unnamed values follow.
        intervals: The time from each occasion to the next; 1 if not given.
        occasions: The number of occasions, for histories that lost their leading zeros.
        live_dead: Whether histories are in live-dead pairs. A model that needs pairs sees to
            this itself, unless there are intervals or occasion covariates.
        columns: A column for each role that is not found by name, as `{"count": "fish"}`.
        sheet: The sheet of a workbook.
        sites: For raw detections, the release and then each site in order; `A+B` pools two.
        removing: The sites at which a detected animal is removed.
        group_covariates: A table with a `group` column and a row for each group.
        occasion_covariates: A table with a row for each occasion or interval.
        measurements: A table with a row for each time that an animal was measured.
    """
    groups, covariates = names_of("groups", groups), names_of("covariates", covariates)
    categories = names_of("categories", categories) or []
    study.check_categories(categories)
    if not isinstance(columns, Mapping | None):
        raise DataError("Give the columns as a dict of roles, such as {'history': 'ch'}.")
    columns = {role: cell_text(name) for role, name in (columns or {}).items()}
    if occasions is not None:
        if not isinstance(occasions, Real) or occasions % 1:
            raise DataError(f"Give {option('occasions')} as a whole number, not {occasions!r}.")
        occasions = int(occasions)
        limits.check_limit(option("occasions"), occasions, limits.MOST_OCCASIONS, "occasions")
    sites, removing = names_of("sites", sites), names_of("removing", removing) or []
    if sites is not None:
        records, is_table = _passages(source, sites, removing, columns, sheet), True
    elif removing:
        raise DataError(f"{option('removing')} needs {option('sites')}.")
    else:
        records, is_table = _records(
            source, groups, covariates, occasions, live_dead, columns, sheet
        )
    data = checked(replace(records, live_dead=records.live_dead or live_dead), categories)
    if occasions not in (None, data.occasions):
        raise DataError(f"{data.source.name} has {data.occasions} occasions, not {occasions}.")
    if is_table and not data.groups:
        data = study.with_groups(data, groups)
    data = with_study(
        replace(data, notes=tuple(records.notes)),
        records.timing.intervals if intervals is None else intervals,
        group_covariates,
        occasion_covariates,
    )
    if measurements is not None:
        table = open_sheet(measurements, "The measurements", expected=("time", "date"))
        data = replace(with_measurements(data, table), notes=(*data.notes, *table.notes))
    given = (source, group_covariates, occasion_covariates, measurements)
    files = tuple(Path(own).absolute() for own in given if isinstance(own, str | os.PathLike))
    data = replace(
        data, source=replace(data.source, files=files), notes=tuple(dict.fromkeys(data.notes))
    )
    for note in data.notes:
        warnings.warn(note, RecaptureWarning, stacklevel=2)
    return data


def as_histories(data: Histories | Table, live_dead: bool = False) -> Histories:
    return data if isinstance(data, Histories) else read(data, live_dead=live_dead)


def names_of(kind: str, names: Names | None) -> list[str] | None:
    if names is None:
        return None
    if not isinstance(names, Iterable):
        raise DataError(f"Give {option(kind)} as names, not as {names!r}.")
    parts = names.split(",") if isinstance(names, str) else names
    stripped = [str(name).strip() for name in parts] if names != "" else []
    study.check_names(kind, stripped)
    return stripped


def with_study(
    data: Histories,
    intervals: Sequence[float] | None,
    group_covariates: Table | None,
    occasion_covariates: Table | None,
) -> Histories:
    if intervals is not None:
        data = study.with_intervals(data, intervals)
    for table, name, add in (
        (group_covariates, "The group covariates", study.with_group_covariates),
        (occasion_covariates, "The occasion covariates", study.with_occasion_covariates),
    ):
        if table is not None:
            sheet = open_sheet(table, name, expected=("group", "time"))
            data = replace(add(data, sheet), notes=(*data.notes, *sheet.notes))
    return data


def _records(
    source: Table,
    groups: list[str] | None,
    covariates: list[str] | None,
    occasions: int | None,
    live_dead: bool,
    columns: Mapping[str, str],
    worksheet: str | None,
) -> tuple[Records, bool]:
    symbols = occasions and occasions * (1 + live_dead)
    if isinstance(source, str | os.PathLike):
        path, notes = Path(source), list[str]()
        content = _contents(path, notes)
        if isinstance(content, str) and looks_like_surph(content):
            if groups or covariates:
                raise DataError(f"{path}: a SURPH file names its own populations and covariates.")
            records = read_surph(content, str(path))
            return replace(records, notes=notes + records.notes), False
        if isinstance(content, str) and (path.suffix.lower() == ".inp" or looks_like_inp(content)):
            records = read_inp(content, str(path), groups, covariates, symbols)
            return replace(records, notes=notes + records.notes), False
        sheet = _sheet_of(content, path, worksheet, columns.values(), notes)
    else:
        sheet = open_sheet(source, "DataFrame", worksheet, columns.values())
    for name in covariates or ():
        sheet.column_called(name)  # A table names its own covariates; these must be among them.
    return read_table(sheet, columns, symbols, live_dead), True


def _passages(
    source: Table,
    sites: list[str],
    removing: list[str],
    columns: Mapping[str, str],
    worksheet: str | None,
) -> Records:
    occasions = passages.occasions_of(sites, removing)
    expected = [*columns.values(), "tag", "tag code"]
    pieces = None
    if isinstance(source, str | os.PathLike):
        with plainly(path := Path(source), "opened"):
            if path.stat().st_size > events.STREAMED_BYTES and path.is_file():
                pieces = None if is_zipfile(path) else events.streamed(path, expected)
    pieces = pieces or iter([open_sheet(source, "DataFrame", worksheet, expected)])
    first = {code for code, occasion in occasions.items() if occasion == 0}
    return passages.build_histories(events.read_events(pieces, columns, first), occasions, removing)


def open_sheet(
    table: Table, name: str, worksheet: str | None = None, expected: Collection[str] = ()
) -> Sheet:
    if isinstance(table, pd.DataFrame):
        return grids.from_frame(table, name)
    if isinstance(table, Mapping):
        columns = {key: pd.Series(values) for key, values in table.items()}
        return grids.from_frame(pd.DataFrame(columns), name)
    if not isinstance(table, str | os.PathLike):
        raise DataError(f"Give a file's path or a DataFrame, not a {type(table).__name__}.")
    path, notes = Path(table), list[str]()
    return _sheet_of(_contents(path, notes), path, worksheet, expected, notes)


def _contents(path: Path, notes: list[str]) -> str | bytes:
    """A file's text; or its bytes, if it is a workbook."""
    if is_saved(path):
        raise DataError(
            f"{path} holds saved results, not histories. See them with `recapture describe`, or "
            "open them with rc.load. To fit more models, give the file of data."
        )
    content = read_bytes(path)
    if content.startswith(_OLD_EXCEL):
        raise DataError(f"{path}: this is an old or protected Excel file. Save it as .xlsx or CSV.")
    return content if content.startswith(grids.ZIP) else decode(content, str(path), notes)


def _sheet_of(
    content: str | bytes,
    path: Path,
    worksheet: str | None,
    expected: Collection[str],
    notes: list[str],
) -> Sheet:
    if isinstance(content, bytes):
        sheet = grids.from_workbook(content, str(path), worksheet, expected)
    elif worksheet is not None:
        raise DataError(f"{path} is not a workbook, so {option('sheet')} does not apply.")
    else:
        sheet = grids.from_text(content, str(path), expected)
    return replace(sheet, source=replace(sheet.source, files=(path,)), notes=notes + sheet.notes)
