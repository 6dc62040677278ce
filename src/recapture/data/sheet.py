"""A table of cells with a header, from any source, and the reading of its values."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.data.histories import Source
from recapture.errors import DataError, suggestion

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>", "null", ".", "-", "--", "?", "\\n"})
# These can also be a factor's level, so they are blanks only among numbers.
_BLANKS_AMONG_NUMBERS = BLANKS | {"none", "nil", "missing", "unknown", "nd", "n.a.", "n.d."}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?", re.ASCII)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}{mark}\d{{3}}"


def plain_name(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.lower())


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        if abs(float(value)) >= 1e15:  # Digits are gone, which the exponent makes plain.
            return f"{value:.14E}"
        return str(int(value)) if float(value).is_integer() else repr(float(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return str(value)


def number(cell: str) -> float:
    """The value of a cell, or NaN if it is no plain finite number."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    value = float(cell) if _NUMBER.fullmatch(cell) else np.nan
    return value if abs(value) < np.inf else np.nan


def each_distinct(cells: Array, convert: Callable[[Any], Any], dtype: Any = object) -> Array:
    """Convert each distinct cell once."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    converted: Array = np.array([convert(cell) for cell in distinct], dtype=dtype)[codes]
    return converted


@dataclass
class Sheet:
    """Named columns. Each holds stripped text, or numbers if the source typed it so."""

    columns: dict[str, Array]
    source: Source
    places: Array
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise DataError(f"{self.source.at(self.places[row])}: {problem}")

    def refusing(self, name: str) -> Callable[[str, str], NoReturn]:
        """Raises a problem at the first row in which a column has some cell."""
        return lambda cell, problem: self.refuse(int((self.text(name) == cell).argmax()), problem)

    def keep(self, rows: Array) -> None:
        self.columns = {name: cells[rows] for name, cells in self.columns.items()}
        self.places = self.places[rows]

    def column_called(self, wanted: str) -> str:
        if wanted in self.columns:
            return wanted
        alike = [name for name in self.columns if plain_name(name) == plain_name(wanted)]
        if len(alike) != 1:
            raise DataError(
                f"{self.source.name}: there is no column '{wanted}'. "
                + suggestion(wanted, self.columns)
            )
        return alike[0]

    def text(self, name: str) -> Array:
        cells = self.columns[name]
        return cells if cells.dtype == object else each_distinct(cells, cell_text)

    def blank(self, name: str) -> Array:
        return each_distinct(self.text(name), lambda cell: cell.lower() in BLANKS, bool)

    def numbers(self, name: str) -> Array:
        """The column as floats, NaN where a cell is not clearly a number."""
        cells = self.columns[name]
        if cells.dtype != object:
            return np.where(np.isfinite(cells), cells, np.nan).astype(float)
        distinct = pd.unique(cells)
        commas = [cell for cell in distinct if "," in cell and _COMMA_NUMBER.fullmatch(cell)]
        points = [cell for cell in distinct if "." in cell and _NUMBER.fullmatch(cell)]
        if commas and (self.delimiter == ";" or not _could_be_thousands(commas, ",")):
            unclear = {cell for cell in points if _could_be_thousands([cell], r"\.")}
            return each_distinct(
                cells, lambda c: np.nan if c in unclear else number(c.replace(",", ".")), float
            )
        if self.delimiter == ";" and points and _could_be_thousands(points, r"\."):
            unclear = set(points)
            return each_distinct(cells, lambda c: np.nan if c in unclear else number(c), float)
        return each_distinct(cells, number, float)

    def covariate(self, name: str) -> Array:
        """Floats if every cell is a number or blank; otherwise text, with None for a blank."""
        values, cells = self.numbers(name), self.columns[name]
        if re.fullmatch(r"(pit)?tag(id|no|num|number|code)?", plain_name(name)):
            values, cells = values * np.nan, self.text(name)  # A tag is text, however it looks.
        if cells.dtype != object:
            return values
        words = pd.unique(cells[np.isnan(values)])
        # A code such as 007, or a tag too long for a float, would not survive as a number.
        is_code = any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in pd.unique(cells))
        if np.isfinite(values).any() and not is_code:  # noqa: SIM102
            if all(word.lower() in _BLANKS_AMONG_NUMBERS for word in words):
                return values
        return each_distinct(cells, lambda c: None if c.lower() in BLANKS else unguarded(c))


def _could_be_thousands(cells: list[str], mark: str) -> bool:
    return all(re.fullmatch(_GROUPED.format(mark=mark), cell) for cell in cells)


def unguarded(cell: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if re.match(r"'[=+\-@]", cell) else cell
