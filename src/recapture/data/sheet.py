"""A table of cells with a header, from any source, and the reading of its values."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.data.decoding import plain_text
from recapture.data.histories import Source
from recapture.errors import DataError, listing, suggestion

BLANKS = frozenset(
    {"", "na", "n/a", "nan", "<na>", "null", ".", "-", "--", "?", "\\n"}
    | {"#n/a", "#nv", "#n/d", "#null!", "\N{EN DASH}", "\N{EM DASH}"}
)
# These can also be a factor's level, so they are blanks only among numbers.
BLANKS_AMONG_NUMBERS = BLANKS | {"none", "nil", "missing", "unknown", "nd", "n.a.", "n.a", "n.d."}
# A spreadsheet saves TRUE and FALSE in its own language.
_TRUTHS = dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero"), "1")
_TRUTHS |= dict.fromkeys(("false", "no", "falsch", "faux", "falso"), "0")
ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+|[1-9][.,]\d+E\d+", re.IGNORECASE)  # by a spreadsheet
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?", re.ASCII)
_LONG_CODE = re.compile(r"\d{16,}|\d{3}( \d{3}){2,}")
_CODE = re.compile(rf"0\d+|{_LONG_CODE.pattern}")
# Not a bare `fish` or `bird`, which may be an amount.
_ID_NAME = re.compile(
    r"(animal|individual|pit|ring|band|id|(ind|fish|bird)(?=.))(id|no|num|number|code)?"
)
_PLAIN_ID = re.compile(r"-?(0|[1-9]\d{0,14})([.,]\d+)?", re.ASCII)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}{mark}\d{{3}}"
# Marks that can only be of thousands: spaces and apostrophes, or those before a decimal mark.
_CLEARLY_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([ '\u2019,.])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII
)


def plain_name(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.lower())


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return plain_text(value).strip()
    if isinstance(value, bytes):
        return cell_text(value.decode(errors="replace"))
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        most = 2**24 if isinstance(value, np.float32) else 1e15
        if abs(float(value)) >= most:  # Digits are gone, which the exponent makes plain.
            return f"{value:.14E}"
        return str(int(value)) if float(value).is_integer() else repr(float(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return str(value)


def number(cell: str) -> float:
    """The value of a cell, or NaN if it is no plain finite number."""
    if not cell.isascii():  # Full-width digits are digits; a superscript is a footnote's mark.
        cell = re.sub("[\uff01-\uff5e]", lambda m: unicodedata.normalize("NFKC", m[0]), cell)
        cell = re.sub("^[\N{MINUS SIGN}\N{EN DASH}]", "-", cell).replace("\N{MINUS SIGN}", "-")
    value = float(cell) if _NUMBER.fullmatch(cell) else np.nan
    return value if abs(value) < np.inf else np.nan


def truth(cell: str) -> str | None:
    """`1` or `0`, for a cell that says so as a number or a word."""
    found = re.fullmatch(r"([01])(?:[.,]0+)?", cell)
    return found[1] if found else _TRUTHS.get(cell.lower())


def bare(label: str) -> str:
    """A tag or a name without what programs and typists change: case, spaces, padding zeros."""
    return re.sub(r"^0+(?=.)|[.,]0+$|\s", "", unicodedata.normalize("NFKC", label).casefold())


def positions_among(cells: Array, known: Iterable[str]) -> Array:
    """Where each cell is among the known labels, or else the one label like it; or -1."""
    exact, alike = {label: i for i, label in enumerate(known)}, dict[str, int]()
    for label, position in exact.items():
        alike[bare(label)] = -1 if bare(label) in alike else position
    return each_distinct(cells, lambda cell: exact.get(cell, alike.get(bare(cell), -1)), int)


def numbers_in(cells: Array, delimiter: str = "") -> Array:
    """Text as floats, NaN where a cell is not clearly a number. Together they show the marks."""
    distinct = pd.unique(cells)
    commas = [cell for cell in distinct if "," in cell and _COMMA_NUMBER.fullmatch(cell)]
    points = [cell for cell in distinct if "." in cell and _NUMBER.fullmatch(cell)]
    has_commas = bool(commas) and (delimiter == ";" or not _could_be_thousands(commas, ","))
    unclear = set()
    if has_commas or (delimiter == ";" and _could_be_thousands(points, r"\.")):
        unclear = {cell for cell in points if _could_be_thousands([cell], r"\.")}

    def value(cell: str) -> float:
        found = (
            np.nan if cell in unclear else number(cell.replace(",", ".") if has_commas else cell)
        )
        grouped = _CLEARLY_GROUPED.fullmatch(cell) if found != found else None
        if grouped and (grouped[3] or grouped[2] not in ".," or cell.count(",") > 1):
            return number(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
        return found

    return each_distinct(cells, value, float)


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

    def skip(self, rows: Array, what: str) -> None:
        self.notes.append(f"{self.source.at(listing(self.places[rows], 5))}: skipped as {what}.")
        self.keep(~rows)

    def refuse_blanks(self, rows: Array, what: str) -> None:
        if rows.any():
            self.refuse(int(rows.argmax()), f"{what} is blank. Fill it in or delete the row.")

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
        return numbers_in(cells, self.delimiter)

    def covariate(self, name: str) -> Array:
        """Floats if every cell is a number or blank; otherwise text, with None for a blank."""
        values, cells = self.numbers(name), self.columns[name]
        if self._holds_labels(name, values):
            values, cells = values * np.nan, self.text(name)
        if cells.dtype != object:
            return values
        words = pd.unique(cells[np.isnan(values)])
        # A code such as 007, or a tag too long for a float, would not survive as a number.
        code = _LONG_CODE if (np.nan_to_num(values) % 1).any() else _CODE
        is_code = any(map(code.fullmatch, pd.unique(cells)))
        if np.isfinite(values).any() and not is_code:
            odd = [word for word in words if word.lower() not in BLANKS_AMONG_NUMBERS]
            if not odd:
                return values
            if np.isin(cells, odd[:100]).sum() < np.isfinite(values).sum() and len(odd) <= 100:
                self.notes.append(
                    f"{self.source.at(self.places[(cells == odd[0]).argmax()])}: '{name}' holds "
                    f"'{odd[0]}' among numbers, so the column is read as text."
                )
        return each_distinct(cells, lambda c: None if c.lower() in BLANKS else unguarded(c))

    def _holds_labels(self, name: str, values: Array) -> bool:
        """A tag is text, however it looks. So are ids that numbers would spell otherwise."""
        if re.fullmatch(r"(pit)?tag(id|no|num|number|code)?", plain_name(name)):
            return True
        if not (_ID_NAME.fullmatch(plain_name(name)) or re.search(r"[ _.]id$", name.lower())):
            return False
        # Plain decimals may be measurements, such as the width of a ring.
        cells = set(self.text(name)[is_number := np.isfinite(values)])
        return len(cells) > len(set(values[is_number])) or not all(map(_PLAIN_ID.fullmatch, cells))


def _could_be_thousands(cells: list[str], mark: str) -> bool:
    return all(re.fullmatch(_GROUPED.format(mark=mark), cell) for cell in cells)


def unguarded(cell: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if re.match(r"'[=+\-@]", cell) else cell
