"""Writing a salmon season, or a blank template, as a workbook or a folder of CSV files."""

import shutil
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from recapture.data.season.surveys import Surveys
from recapture.data.season.table_layout import COLUMNS, TABLE_NAMES, TRUTH, meaning
from recapture.errors import DataError
from recapture.io.reading import FilePath
from recapture.io.season.opening import HELP
from recapture.io.sheets.export import delimited, workbook, write_bytes
from recapture.io.sheets.grids import sheet_titles
from recapture.support.files import file_errors, write_together

_HELP = {
    "all": "Write dates as 2024-09-21. Leave a table empty if there was no such survey. Sex is M, "
    "F or J; leave it out everywhere to pool the sexes. Other columns may be added.",
    "surveys": "A row for each day of each survey, even if it found nothing. The survey is "
    "capture, snorkel or carcass.",
    "captures": "A row for each fish caught in the pool, new or recaptured. Removed is yes if it "
    "was killed or kept.",
    "snorkel": "A row for each swim. Visibility is low, medium, high or unknown. Count each fish "
    "once: as unmarked, marked or radio. If tags were not looked for, give only the total.",
    "carcasses": "A row for each tagged carcass. Untagged ones have a blank tag, and can share a "
    "row with a count.",
    "radio": "A row for each event: tagged, moved (upstream), died, flushed, or lost (last "
    "heard). The tag is the fish's own, as in the other tables.",
    "hatchery": "Untagged fish taken from the pool, apart from the capture surveys.",
    "conditions": "Optional. A row for each day, with discharge or anything else for formulas.",
}


def write_surveys(surveys: Surveys, path: Path) -> None:
    """Write a season's tables, with its true values if it was simulated.

    A season that is already at the path is replaced only if both are simulated.
    """
    with file_errors(path, "written"):
        titles = [file.stem for file in path.iterdir()] if path.is_dir() else sheet_titles(path)
        beside = (
            [file.stem for file in path.parent.iterdir()] if meaning(path.stem, TABLE_NAMES) else []
        )
    if path.suffix.lower() == ".xlsx" and "surveys" in (
        meaning(stem, TABLE_NAMES) for stem in beside
    ):
        raise DataError(
            f"{path} would pass for a table of the season beside it. Give another name."
        )
    is_simulated = TRUTH in titles and surveys.truth is not None
    if any(meaning(title, TABLE_NAMES) for title in titles) and not is_simulated:
        raise DataError(f"{path} holds a season already. Give the output another name.")
    tables = surveys.tables
    tables["captures"]["removed"] = ["yes" if out else "" for out in tables["captures"]["removed"]]
    _write(tables | ({} if surveys.truth is None else {TRUTH: surveys.truth}), path)


def write_template(path: FilePath) -> None:
    """Write a blank salmon season, for a field crew to fill in and `read_surveys` to read.

    It has each of the season's tables with its column headings, and a table `help` that says what
    goes in them.

    Args:
        path: A workbook if the name ends in .xlsx, or else a folder of CSV files. It must not
            exist already, except as an empty folder.

    Examples:
        >>> rc.write_template("creek")
        >>> from pathlib import Path
        >>> sorted(file.stem for file in Path("creek").iterdir())
        ['captures', 'carcasses', 'conditions', 'hatchery', 'help', 'radio', 'snorkel', 'surveys']
        >>> print(Path("creek/captures.csv").read_text())
        date,tag,sex,removed
    """
    with file_errors(path := Path(path), "written"):
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise DataError(f"{path} exists, and a blank season does not replace it.")
    _write(blank_tables(), path)


def blank_tables() -> dict[str, pd.DataFrame]:
    """The template's tables: one of instructions, and then each of a season's, with no rows."""
    tables = {name: pd.DataFrame(columns=list(names)) for name, names in COLUMNS.items()}
    tables["conditions"]["discharge"] = []
    return {HELP: pd.DataFrame({"table": _HELP.keys(), "holds": _HELP.values()})} | tables


def _write(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        write_bytes(path, workbook(tables))
        return
    if path.suffix.lower() in (".csv", ".tsv", ".inp", ".dat", ".xls") or path.is_file():
        raise DataError(f"{path}: a season has several tables. Name a folder, or an .xlsx file.")
    contents = {path / f"{name}.csv": delimited(df).encode() for name, df in tables.items()}
    with file_errors(path, "written"):
        is_new = not path.is_dir()
        path.mkdir(exist_ok=True)
        try:
            write_together(contents)  # A partial set of tables would pass for a season.
        except OSError:
            if is_new:
                shutil.rmtree(path, ignore_errors=True)
            raise
