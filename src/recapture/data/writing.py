"""The one way out: `write`."""

import csv
import io
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from recapture import text
from recapture.data.histories import GROUP, Histories
from recapture.data.inp import write_inp
from recapture.data.reading import FilePath
from recapture.data.roles import has_role
from recapture.data.study import in_order
from recapture.data.surph_writing import write_surph
from recapture.errors import DataError, RecaptureWarning, listing, option
from recapture.files import write_atomically

_FORMATS = (".csv", ".tsv", ".xlsx", ".inp", ".dat")
_MOST_WORKSHEET_ROWS = 1_048_575


def write(data: Histories, path: FilePath) -> None:
    """Write histories as .csv, .tsv, .xlsx, .inp or SURPH's .dat, by the path's ending.

    What the format cannot hold is named in a `RecaptureWarning`.
    """
    path, notes = Path(path), list[str]()
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise DataError(f"{path}: the name must end in one of {listing(_FORMATS)}.")
    if suffix in (".inp", ".dat"):
        content = (write_inp if suffix == ".inp" else write_surph)(data, notes).encode()
    elif suffix == ".xlsx":
        content = _workbook(_table(data, notes))
    else:
        content = delimited(_table(data, notes), "\t" if suffix == ".tsv" else ",").encode()
    by_time = [name for name in data.occasion_covariates if name not in (GROUP, "time")]
    is_table, order = suffix not in (".inp", ".dat"), data.category_order
    left_out = {
        f"{option('intervals')}; give that again": suffix != ".inp" and (data.intervals != 1).any(),
        f"{option('categories')}; give that again": order != tuple(sorted(order)),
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


def _table(data: Histories, notes: list[str]) -> pd.DataFrame:
    """No covariate keeps a name that the reader would take for something else."""
    roles = ("history", "count", "removed")
    names = {n: f"{n}_covariate" for n in data.covariates if any(has_role(n, r) for r in roles)}
    notes += [f"'{old}' is written as {new}." for old, new in names.items()]
    return replace(data, covariates=data.covariates.rename(columns=names)).to_frame()


def write_bytes(path: Path, content: bytes) -> None:
    try:
        write_atomically(path, content)
    except OSError as error:
        raise DataError(f"{path}: cannot be written ({error.strerror}).") from None


def delimited(table: pd.DataFrame, delimiter: str = ",") -> str:
    output = io.StringIO()
    writer = csv.writer(output, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows(map(_cell, row) for row in table.itertuples(index=False))
    return output.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # An apostrophe keeps a spreadsheet from running the text as a formula.
        return "'" + value if value.startswith(("=", "+", "-", "@")) else value
    return "" if pd.isna(value) else text.exact(value)


def _workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(table) > _MOST_WORKSHEET_ROWS:
        raise DataError(f"A worksheet cannot hold {len(table):,} rows. Write a .csv file.")
    book = Workbook(write_only=True)
    page = book.create_sheet("histories")

    def typed(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        cell = WriteOnlyCell(page, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", value))
        cell.data_type, cell.number_format = "s", "@"  # text, even if it starts with =
        return cell

    for row in [tuple(table.columns), *table.itertuples(index=False)]:
        page.append([typed(value) for value in row])
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()
