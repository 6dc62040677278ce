"""Finding a salmon season's tables in a workbook, a folder or a dict, and opening each."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from recapture.data.season.table_layout import COLUMN_NAMES, COLUMNS, TABLE_NAMES, TRUTH, meaning
from recapture.errors import DataError, NoRowsError, listing
from recapture.io.reading import FilePath, Table, open_sheet
from recapture.io.sheets import grids
from recapture.io.sheets.decoding import read_bytes
from recapture.io.sheets.sheet import Sheet, plain_name
from recapture.support.files import file_errors

Season: TypeAlias = FilePath | Mapping[str, Table]
HELP = "help"  # the template's instructions

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")
_HEADINGS = ("date", *COLUMN_NAMES["date"])


def holds_surveys(path: Path) -> bool:
    """Whether a path looks like a season, and not like capture histories."""
    if os.path.isdir(path):  # noqa: PTH112  (Path's own raises for a name that cannot be.)
        return True
    return "surveys" in (meaning(title, TABLE_NAMES) for title in grids.sheet_titles(path))


def open_tables(source: Season, notes: list[str]) -> tuple[str, dict[str, Sheet]]:
    """The season's name for messages, and a sheet for each of its tables that has rows."""
    name, offered = _offered(source, notes)
    titles: dict[str, str] = {}
    for title in offered:
        table = meaning(_stem(title), TABLE_NAMES)
        if table and titles.setdefault(table, title) != title:
            raise DataError(f"{name}: {titles[table]} and {title} are both the {table}. Keep one.")
    others = [t for t in offered if t not in titles.values()]
    if unread := [t for t in others if plain_name(_stem(t)) not in (HELP, TRUTH, "readme")]:
        notes.append(f"{name}: did not read {listing(unread)}. The tables are {listing(COLUMNS)}.")
    sheets = {}
    for table, title in titles.items():
        try:
            sheets[table] = offered[title]()
        except NoRowsError:  # Any survey may be absent.
            continue
    if "surveys" in titles and "surveys" not in sheets:
        raise DataError(f"{name}: the table 'surveys' is empty. Give it a row for each survey day.")
    if "surveys" not in sheets:
        raise DataError(
            f"{name}: there is no table 'surveys' with a row for each day of each survey. "
            f"A season is a workbook or a folder with the tables {listing(COLUMNS)}; "
            "`recapture template season.xlsx` writes a blank one."
        )
    return name, sheets


def _stem(title: str) -> str:
    return Path(title).stem if title.lower().endswith(_ENDINGS) else title


def _offered(source: Season, notes: list[str]) -> tuple[str, dict[str, Callable[[], Sheet]]]:
    """The source's name, and for each worksheet, file or entry, a function that opens it."""
    opened = partial(open_sheet, expected=_HEADINGS)
    if isinstance(source, Mapping):
        return "The season", {str(t): partial(opened, rows, str(t)) for t, rows in source.items()}
    if isinstance(source, pd.DataFrame) or not isinstance(source, str | os.PathLike):
        raise DataError(
            "Give a season as a workbook, a folder or a dict of tables, not a "
            f"{type(source).__name__}."
        )
    path = Path(source)
    with file_errors(path, "opened"):
        inside = sorted(path.iterdir()) if path.is_dir() else None
    if inside is not None:
        files = (file for file in inside if file.suffix.lower() in _ENDINGS)
        # Skip the lock files and hidden files that Excel and macOS leave.
        shown = (file for file in files if not file.name.startswith(("~$", ".")))
        return str(path), {file.name: partial(opened, file, file.name) for file in shown}
    content = read_bytes(path)
    if not content.startswith(grids.ZIP):
        raise DataError(
            f"{path}: a season has several tables, so give an .xlsx workbook, or the folder that "
            "holds its CSV files."
        )
    return str(path), grids.each_sheet(content, str(path), _HEADINGS, notes)
