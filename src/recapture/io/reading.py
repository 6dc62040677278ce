"""`read`, which recognises a file's format and reads its capture histories and study design."""

import os
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias
from zipfile import is_zipfile

import pandas as pd

from recapture.data import limits
from recapture.data.histories import Histories
from recapture.data.measurements import with_measurements
from recapture.data.outliers import note_covariate_outliers
from recapture.errors import DataError, RecaptureWarning, option
from recapture.io import faults
from recapture.io import study_options as study
from recapture.io.mark.inp import looks_like_inp, read_inp
from recapture.io.raw_detections import events, passages
from recapture.io.records import Records, to_histories
from recapture.io.sheets import grids
from recapture.io.sheets.decoding import decode, read_bytes
from recapture.io.sheets.sheet import Sheet, cell_text
from recapture.io.surph.reading import looks_like_surph, read_surph
from recapture.io.tables.layouts import read_table
from recapture.support.files import file_errors, is_saved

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

    A history has a symbol for each occasion: 0 for not caught, 1 for caught, a letter for caught
    in that category or state, and a dot for not sampled. A table may have any of these layouts,
    whose columns are found by name:

    - a column of histories (`ch` or `history`), and perhaps a count (`freq`, `count` or `n`);
    - a column for each occasion, such as `y1`, `y2` or `2001`, `2002`, and perhaps a count;
    - a row for each detection, with an animal (`id`, `tag`) and an occasion (`year`, `date`);
    - with `sites`, a row for each raw detection: its tag, site and time, as PTAGIS exports them.

    Other columns are individual covariates. A negative count, or a 1 in a column `removed`, means
    that the animals were not released after their last capture (losses on capture).

    Whatever is inferred, repaired or skipped gives a `RecaptureWarning` and is kept in the
    result's `notes`. Names can be given as a list, or as one string with commas.

    Args:
        source: A file's path, a DataFrame, or a dict of columns. The three other tables below can
            be given in the same ways.
        groups: For an .inp file, the names of its groups. For a table, the columns to group by;
            by default a column called `group`, if there is one.
        covariates: The names of an .inp file's individual covariates.
        categories: The letters that are categories or states, in the order that unnamed values
            follow. By default, the letters in the histories, sorted.
        intervals: The time from each occasion to the next; survival is then for one unit of time.
            By default each is 1, unless the file gives intervals, or unevenly spaced years or
            dates.
        occasions: The number of occasions, for histories that lost their leading zeros, or for
            rows of detections whose last occasions caught nothing.
        live_dead: Whether histories are in live-dead pairs (MARK's LDLD format). A model that
            needs pairs sees to this itself, unless there are intervals or occasion covariates.
        columns: A column for each role that is not found by name, as `{"count": "fish"}`. The
            roles are `history`, `count`, `occasions` (as `"may:july"`), `animal`, `occasion`,
            `category` or `state`, `detected` and `removed`; and for raw detections also `site`,
            `time`, `date`, `event`, `release_site` and `release_time`.
        sheet: The title of the worksheet to read, if several in a workbook hold data.
        sites: For raw detections, the release and then each site in order; `A+B` pools two.
            `release` as the first stands for wherever each tag was marked.
        removing: Those of the sites at which every detected animal is removed.
        group_covariates: A table with a `group` column and a row for each group.
        occasion_covariates: A table with a row for each occasion or interval: in order, or with a
            column `time`, `year` or `date`, and perhaps `group`.
        measurements: A table with a row for each time that an animal was measured: its tag, a
            `time` or `date`, perhaps an `observer`, and the values.

    Returns:
        The `Histories`, ready for a model's `fit` or `sample`.

    Raises:
        DataError: If the data cannot be read. The message gives the file, line and value.

    Examples:
        >>> data = rc.read("examples/ringing.csv", groups="sex")
        >>> data.occasions, data.groups
        (6, ('female', 'male'))

        Three histories with their counts, where one animal was lost on capture:

        >>> data = rc.read({"ch": ["110", "101", "011"], "freq": [12, 3, -1]}, intervals=[1, 2])
        >>> data.animals, data.intervals.tolist()
        (16, [1.0, 2.0])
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
    if removing and sites is None:
        raise DataError(f"{option('removing')} needs {option('sites')}.")
    raw = None if sites is None else _read_raw_detections(source, sites, removing, columns, sheet)
    with faults.collecting():
        records, is_table = (
            (raw, True)
            if raw
            else _read_records(source, groups, covariates, occasions, live_dead, columns, sheet)
        )
        data = to_histories(replace(records, live_dead=records.live_dead or live_dead), categories)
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
    tables = (source, group_covariates, occasion_covariates, measurements)
    files = tuple(Path(file).absolute() for file in tables if isinstance(file, str | os.PathLike))
    data = replace(
        data, source=replace(data.source, files=files), notes=tuple(dict.fromkeys(data.notes))
    )
    for note in data.notes:
        warnings.warn(note, RecaptureWarning, stacklevel=2)
    return data


def as_histories(data: Histories | Table, live_dead: bool = False) -> Histories:
    """The data as `Histories`, read first if they are a path or a table."""
    return data if isinstance(data, Histories) else read(data, live_dead=live_dead)


def names_of(kind: str, names: Names | None) -> list[str] | None:
    """A list of distinct names, from a sequence or a string with commas. `kind` is the option."""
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
    """Add to the histories whichever of the intervals and the tables of covariates are given."""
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


def _read_records(
    source: Table,
    groups: list[str] | None,
    covariates: list[str] | None,
    occasions: int | None,
    live_dead: bool,
    columns: Mapping[str, str],
    worksheet: str | None,
) -> tuple[Records, bool]:
    """Read a SURPH file, an .inp file or a table. Give its records, and whether it was a table."""
    symbols = occasions and occasions * (1 + live_dead)
    if isinstance(source, str | os.PathLike):
        path, notes = Path(source), list[str]()
        content = _file_contents(path, notes)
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


def _read_raw_detections(
    source: Table,
    sites: list[str],
    removing: list[str],
    columns: Mapping[str, str],
    worksheet: str | None,
) -> Records:
    """Build records from a table of tag, site and time. A large text file is read in pieces."""
    occasions = passages.occasions_of(sites, removing)
    expected = [*columns.values(), "tag", "tag code"]
    pieces = None
    if isinstance(source, str | os.PathLike):
        with file_errors(path := Path(source), "opened"):
            if path.stat().st_size > events.STREAMED_BYTES and path.is_file():
                pieces = None if is_zipfile(path) else events.streamed(path, expected)
    pieces = pieces or iter([open_sheet(source, "DataFrame", worksheet, expected)])
    first_sites = {code for code, occasion in occasions.items() if occasion == 0}
    records = passages.build_histories(
        events.read_events(pieces, columns, first_sites), occasions, removing
    )
    note_covariate_outliers(
        records.covariates, records.histories, records.source, records.places, records.notes
    )
    return records


def open_sheet(
    table: Table, name: str, worksheet: str | None = None, expected: Collection[str] = ()
) -> Sheet:
    """Make a `Sheet` of a file, a DataFrame or a dict of columns.

    Messages call it `name` if it is not a file. `expected` lists column names by which a file's
    header row can be recognised.
    """
    if isinstance(table, pd.DataFrame):
        return grids.from_frame(table, name)
    if isinstance(table, Mapping):
        columns = {key: pd.Series(values) for key, values in table.items()}
        return grids.from_frame(pd.DataFrame(columns), name)
    if not isinstance(table, str | os.PathLike):
        raise DataError(f"Give a file's path or a DataFrame, not a {type(table).__name__}.")
    path, notes = Path(table), list[str]()
    return _sheet_of(_file_contents(path, notes), path, worksheet, expected, notes)


def _file_contents(path: Path, notes: list[str]) -> str | bytes:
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
    """Make a `Sheet` of a file's text, or of a workbook's bytes."""
    if isinstance(content, bytes):
        sheet = grids.from_workbook(content, str(path), worksheet, expected)
    elif worksheet is not None:
        raise DataError(f"{path} is not a workbook, so {option('sheet')} does not apply.")
    else:
        sheet = grids.from_text(content, str(path), expected)
    return replace(sheet, source=replace(sheet.source, files=(path,)), notes=notes + sheet.notes)
