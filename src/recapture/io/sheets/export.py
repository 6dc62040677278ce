"""Writing tables as CSV text or a workbook, so that no spreadsheet runs their text as a formula."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recapture.errors import DataError
from recapture.support import text
from recapture.support.files import file_errors, write_atomically

_MOST_WORKSHEET_ROWS = 1_048_575


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, with a plain message if it cannot be written."""
    with file_errors(path, "written"):
        write_atomically(path, content)


def delimited(table: pd.DataFrame, delimiter: str = ",") -> str:
    """A table as CSV or TSV text, with numbers in full and missing values blank."""
    output = io.StringIO()
    writer = csv.writer(output, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows(map(_cell, row) for row in table.itertuples(index=False))
    return output.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # An apostrophe keeps a spreadsheet from running the text as a formula.
        return "'" + value if re.match(r"'*[=+\-@]|[\t\r]", value) else value
    return "" if pd.isna(value) else text.exact(value)


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """The bytes of an .xlsx workbook with a worksheet for each table, titled by its key."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if (longest := max(map(len, tables.values()))) > _MOST_WORKSHEET_ROWS:
        raise DataError(f"A worksheet cannot hold {longest:,} rows. Write a .csv file.")
    book = Workbook(write_only=True)

    def typed(page: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else str(value) if np.isinf(value) else value
        cell = WriteOnlyCell(page, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", value))
        cell.data_type, cell.number_format = "s", "@"  # text, even if it starts with =
        return cell

    for title, table in tables.items():
        page = book.create_sheet(title)
        for row in [tuple(table.columns), *table.itertuples(index=False)]:
            page.append([typed(page, value) for value in row])
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()
