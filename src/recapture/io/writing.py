"""`write`, which saves data in the format that a file's ending names."""

import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

from recapture.data.data_table import DataTable
from recapture.data.histories import GROUP, Histories
from recapture.data.season.surveys import Surveys
from recapture.errors import DataError, RecaptureWarning, listing, option
from recapture.io.flattening import without_event_details
from recapture.io.mark.inp import write_inp
from recapture.io.reading import FilePath
from recapture.io.season.writing import write_surveys
from recapture.io.sheets.export import delimited, workbook, write_bytes
from recapture.io.study_options import in_order
from recapture.io.surph.writing import write_surph
from recapture.io.tables.column_roles import has_role
from recapture.support.files import refuse_to_replace

_FORMATS = (".csv", ".tsv", ".xlsx", ".inp", ".dat")


def write(data: Histories | Surveys | DataTable, path: FilePath) -> None:
    """Write capture histories, a salmon season or a table of counts to a file.

    Use it to take data to MARK or SURPH, or to keep simulated data. What the format cannot hold is
    named in a `RecaptureWarning`. A file is written whole or not at all. It replaces any other of
    that name, but never one that the data were read from. Nor does a season replace another,
    unless both are simulated.

    Args:
        data: `Histories`, a season's `Surveys`, or a table of counts.
        path: Where to write, with an ending that chooses the format. Histories can be .csv, .tsv,
            .xlsx, MARK's .inp or SURPH's .dat, and a table of counts any of the first three. A
            season is an .xlsx workbook, or else a folder of CSV files.

    Examples:
        >>> data = rc.read({"ch": ["110", "101", "011"], "freq": [12, 3, -1]})
        >>> rc.write(data, "study.inp")
        >>> from pathlib import Path
        >>> print(Path("study.inp").read_text())
        /* recapture {"groups": [], "covariates": [], "intervals": [1.0, 1.0], "description": ""} */
        110 12;
        101 3;
        011 -1;
    """
    path, notes = Path(path), list[str]()
    if isinstance(data, Surveys):
        write_surveys(data, path)
        return
    if not isinstance(data, Histories | DataTable):
        raise DataError(f"Give histories or a season to write, not a {type(data).__name__}.")
    suffix = path.suffix.lower()
    endings = _FORMATS if isinstance(data, Histories) else _FORMATS[:3]
    if suffix not in endings:
        raise DataError(f"{path}: the name must end in one of {listing(endings)}.")
    for original in data.source.files:
        refuse_to_replace(original, path)
    if isinstance(data, DataTable):
        write_bytes(path, _as_file(data.to_frame(), "counts", suffix))
        return
    if suffix in (".inp", ".dat"):
        writer = write_inp if suffix == ".inp" else write_surph
        content = writer(without_event_details(data, notes), notes).encode()
    else:
        content = _as_file(_table(data, notes), "histories", suffix)
    by_time = [name for name in data.occasion_covariates if name not in (GROUP, "time")]
    is_table, order = suffix not in (".inp", ".dat"), data.category_order
    left_out = {
        f"the intervals. To read it, give {option('intervals')}": suffix != ".inp"
        and (data.intervals != 1).any(),
        f"the order of the categories. To read it, give {option('categories')}": order
        != tuple(sorted(order)),
        f"that U is a state or category like the others. To read it, give {option('categories')}": (
            not data.undetermined
        ),
        f"the occasion covariates {listing(by_time)}": by_time and suffix != ".dat",
        "the repeated measurements": len(data.measurements),
        "the description": is_table and data.description,
    }
    notes += [f"it does not hold {what}." for what, is_lost in left_out.items() if is_lost]
    if is_table and data.groups != tuple(in_order(data.groups)):
        notes.append(f"its groups will be read in the order {listing(in_order(data.groups))}.")
    write_bytes(path, content)
    for note in notes:
        warnings.warn(f"{path}: {note}", RecaptureWarning, stacklevel=2)


def _as_file(table: pd.DataFrame, title: str, suffix: str) -> bytes:
    """The bytes of a table as a .csv, .tsv or .xlsx file. `title` names the worksheet."""
    if suffix == ".xlsx":
        # A dash alone would be read back as a blank.
        return workbook({title: table.replace({"-": "'-", "--": "'--"})})
    return delimited(table, "\t" if suffix == ".tsv" else ",").encode()


def _table(data: Histories, notes: list[str]) -> pd.DataFrame:
    """The histories as a table, renaming covariates that `read` would take for something else."""
    roles = ("history", "count", "removed")
    names = {n: f"{n}_covariate" for n in data.covariates if any(has_role(n, r) for r in roles)}
    notes += [f"'{old}' is written as {new}." for old, new in names.items()]
    return replace(data, covariates=data.covariates.rename(columns=names)).to_frame()
