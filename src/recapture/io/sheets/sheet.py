"""`Sheet`, a table of cells from any source, and the reading of cells as numbers and labels."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from recapture.data.histories import Source
from recapture.errors import DataError, listing, suggestion
from recapture.io import faults
from recapture.io.sheets.decoding import plain_text
from recapture.support.arrays import Array

BLANKS = frozenset(
    {"", "na", "n/a", "nan", "<na>", "null", ".", "-", "--", "?", "\\n"}
    | {"#n/a", "#nv", "#n/d", "#null!", "\N{EN DASH}", "\N{EM DASH}"}
)
# These can also be a factor's level, so they are blanks only among numbers.
BLANKS_AMONG_NUMBERS = BLANKS | {"none", "nil", "missing", "unknown", "nd", "n.a.", "n.a", "n.d."}
# A spreadsheet saves TRUE and FALSE in its own language.
_TRUTHS = dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero"), "1")
_TRUTHS |= dict.fromkeys(("false", "no", "falsch", "faux", "falso"), "0")
LOOK_ALIKES = dict(zip("OolI|SBZ", "00111582", strict=True))  # letters, and the digits meant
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


def names_an_id(name: str) -> bool:
    """Whether a column is named like an identifier, as `band`, `fish_no` and `nest_id` are."""
    return bool(_ID_NAME.fullmatch(plain_name(name)) or re.search(r"[ _.]id$", name.lower()))


def cell_text(value: Any) -> str:
    """Any value as the stripped text that a CSV file would hold, blank if it is missing."""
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


def typo_hint(cell: str) -> str:
    """A remark that gives the number meant by a cell such as 6O.5; blank for any other cell."""
    meant = cell.translate(str.maketrans(LOOK_ALIKES))
    is_slip = meant != cell and np.isfinite(number(meant.replace(",", ".")))
    # S or B alone is more likely an abbreviation.
    return (
        f" (probably {meant}, with a letter for a digit)" if is_slip and cell.strip("SBZ") else ""
    )


def as_binary(cell: str) -> str | None:
    """`1` or `0`, for a cell that says so as a number or a word such as yes; otherwise None."""
    match = re.fullmatch(r"([01])(?:[.,]0+)?", cell)
    return match[1] if match else _TRUTHS.get(cell.lower())


def bare(label: str) -> str:
    """A tag or a name without what programs and typists change: case, spaces, padding zeros."""
    return re.sub(r"^0+(?=.)|[.,]0+$|\s", "", unicodedata.normalize("NFKC", label).casefold())


def positions_among(cells: Array, known: Iterable[str]) -> Array:
    """Each cell's position among the known labels, or -1.

    A cell with no exact match takes the one label, if there is only one, that has its `bare` form.
    """
    exact, alike = {label: i for i, label in enumerate(known)}, dict[str, int]()
    for label, position in exact.items():
        alike[bare(label)] = -1 if bare(label) in alike else position
    labels = map_cells(cells, without_apostrophe)
    return map_cells(labels, lambda label: exact.get(label, alike.get(bare(label), -1)), int)


def numbers_in(cells: Array, delimiter: str = "") -> Array:
    """A column's text as floats, NaN where a cell is not clearly a number.

    Whether a comma or a point marks decimals or thousands is judged from all the cells together,
    and from the file's delimiter: semicolons suggest decimal commas.
    """
    distinct = pd.unique(cells)
    commas = [cell for cell in distinct if "," in cell and _COMMA_NUMBER.fullmatch(cell)]
    points = [cell for cell in distinct if "." in cell and _NUMBER.fullmatch(cell)]
    has_commas = bool(commas) and (delimiter == ";" or not _could_be_thousands(commas, ","))
    unclear = set()
    if has_commas or (delimiter == ";" and _could_be_thousands(points, r"\.")):
        unclear = {cell for cell in points if _could_be_thousands([cell], r"\.")}

    def value(cell: str) -> float:
        plain = (
            np.nan if cell in unclear else number(cell.replace(",", ".") if has_commas else cell)
        )
        grouped = _CLEARLY_GROUPED.fullmatch(cell) if plain != plain else None
        if grouped and (grouped[3] or grouped[2] not in ".," or cell.count(",") > 1):
            return number(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
        return plain

    return map_cells(cells, value, float)


def map_cells(cells: Array, convert: Callable[[Any], Any], dtype: Any = object) -> Array:
    """Apply `convert` to every cell, calling it only once for each distinct value."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    converted: Array = np.array([convert(cell) for cell in distinct], dtype=dtype)[codes]
    return converted


@dataclass
class Sheet:
    """A table of named columns, with each row's place in its source, for messages.

    A column holds stripped text, or numbers if it came from a DataFrame's numeric column. `notes`
    collects whatever was inferred, repaired or skipped.
    """

    columns: dict[str, Array]
    source: Source
    places: Array
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise DataError(f"{self.source.at(self.places[row])}: {problem}")

    def report(self, rows: Array, problem: Callable[[int], str], advice: str = "") -> None:
        """Report the rows marked True as faults. The caller goes on, to find any others."""
        faults.report(self.source, self.places, rows, problem, advice)

    def refusing(self, name: str) -> Callable[[str, str], NoReturn]:
        """A function of (cell, problem) that refuses the first row with that cell in the column."""
        return lambda cell, problem: self.refuse(int((self.text(name) == cell).argmax()), problem)

    def keep(self, rows: Array) -> None:
        """Keep only these rows, in place."""
        self.columns = {name: cells[rows] for name, cells in self.columns.items()}
        self.places = self.places[rows]

    def skip(self, rows: Array, what: str) -> None:
        """Drop the rows marked True, with a note that they were skipped as `what`."""
        self.notes.append(f"{self.source.at(listing(self.places[rows], 5))}: skipped as {what}.")
        self.keep(~rows)

    def report_blanks(self, rows: Array, what: str) -> None:
        """Report the rows marked True as faults, saying that `what` is blank."""
        self.report(rows, lambda _: f"{what} is blank.", "Fill it in or delete the row.")

    def column_called(self, wanted: str) -> str:
        """The column of that name, or else the one that differs just in case or punctuation."""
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
        return cells if cells.dtype == object else map_cells(cells, cell_text)

    def blank(self, name: str) -> Array:
        return map_cells(self.text(name), lambda cell: cell.lower() in BLANKS, bool)

    def numbers(self, name: str) -> Array:
        """The column as floats, NaN where a cell is not clearly a number."""
        cells = self.columns[name]
        if cells.dtype != object:
            return np.where(np.isfinite(cells), cells, np.nan).astype(float)
        return numbers_in(cells, self.delimiter)

    def covariate(self, name: str) -> Array:
        """The column as floats if all are numbers or blank; otherwise text, with None for blanks.

        Tags, and codes such as 007, stay text.
        """
        values, cells = self.numbers(name), self.columns[name]
        if self._holds_labels(name, values):
            values, cells = values * np.nan, self.text(name)
        if cells.dtype != object:
            return values
        words = pd.unique(cells[np.isnan(values)])
        # A code such as 007, or a tag too long for a float, would not survive as a number.
        code = _LONG_CODE if (np.nan_to_num(values) % 1).any() else _CODE
        codes = [cell for cell in pd.unique(cells) if code.fullmatch(cell)]
        if np.isfinite(values).any():
            odd = [word for word in words if word.lower() not in BLANKS_AMONG_NUMBERS]
            if not odd and not codes:
                return values
            if not codes and len(odd) <= 100:
                self._note_text_among_numbers(name, odd, np.isfinite(values).sum() - 1)
            elif not odd and len(codes) <= 2 and not names_an_id(name):
                self._note_text_among_numbers(name, codes, min(np.isfinite(values).sum() / 10, 2))
        return map_cells(cells, lambda c: None if c.lower() in BLANKS else without_apostrophe(c))

    def _note_text_among_numbers(self, name: str, odd: list[str], most: float) -> None:
        """Note the cells that keep a column from being numbers as slips, if `most` or fewer."""
        if (rows := np.isin(self.columns[name], odd)).sum() <= most:
            cells = listing((f"'{cell}'{typo_hint(cell)}" for cell in odd), faults.MOST_SHOWN)
            self.notes.append(
                f"{self.source.at(listing(self.places[rows], faults.MOST_SHOWN))}: '{name}' holds "
                f"{cells} among numbers, so the column is read as text."
            )

    def _holds_labels(self, name: str, values: Array) -> bool:
        """Whether a column must stay text: it holds tags, or ids that numbers would respell."""
        if re.fullmatch(r"(pit)?tag(id|no|num|number|code)?", plain_name(name)):
            return True
        if not names_an_id(name):
            return False
        # Plain decimals may be measurements, such as the width of a ring.
        cells = set(self.text(name)[is_number := np.isfinite(values)])
        return len(cells) > len(set(values[is_number])) or not all(map(_PLAIN_ID.fullmatch, cells))


def _could_be_thousands(cells: list[str], mark: str) -> bool:
    return all(re.fullmatch(_GROUPED.format(mark=mark), cell) for cell in cells)


def without_apostrophe(cell: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if re.match(r"'+[=+\-@]", cell) else cell
