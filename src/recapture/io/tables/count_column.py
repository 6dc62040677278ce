"""Finding and reading a table's count column: how many animals each row stands for."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data.histories import Source
from recapture.errors import DataError, listing
from recapture.io.faults import MOST_SHOWN
from recapture.io.sheets.sheet import Sheet, map_cells, plain_name, typo_hint
from recapture.io.tables.column_roles import Roles, has_role, how_to_name
from recapture.support.arrays import Array

_RADIO_BAND = (140, 175)  # MHz, in which most wildlife transmitters work


def count_columns(roles: Roles, histories: Array) -> list[str]:
    """The names of the count columns: none, one, or one for each group."""
    named = roles.named.get("count", "")
    if "," in named and named not in roles.sheet.columns:
        return [roles.sheet.column_called(name.strip()) for name in named.split(",")]
    sheet, columns = roles.sheet, dict(roles.sheet.columns)
    for name in () if "count" in roles.named else roles.candidates("count"):
        if reason := _why_no_count(sheet, name, histories):
            del columns[name]
            sheet.notes.append(
                f"{sheet.source.name}: '{name}' is read as a covariate, and not as the number of "
                f"animals, because {reason}. If it is that number, give "
                f"{how_to_name('count', name)}."
            )
    count = Roles(replace(sheet, columns=columns), roles.named).find("count")
    return [count] if count else []


def _why_no_count(sheet: Sheet, name: str, histories: Array) -> str:
    """Why a column that is named like a count is not one; or blank, if it may be.

    A column called Frequency, for instance, may hold the frequencies of radio collars.
    """
    values = sheet.numbers(name)
    if len(values := values[~np.isnan(values)]) < 2 or (values == 1).any():
        return ""
    tags = (tag for tag in sheet.columns if has_role(tag, "animal"))
    tag = next((tag for tag in tags if pd.Index(sheet.text(tag)).is_unique), None)
    # A summary, whose expected counts are fractional too, has each history once.
    is_repeated = not pd.Index(histories).is_unique
    low, high = _RADIO_BAND
    is_radio = plain_name(name).startswith("freq") and any(
        ((low * unit <= values) & (values <= high * unit)).all() for unit in (1, 1000)
    )
    is_fractional = (values % 1 != 0).mean() > 0.8
    is_radio = is_radio and (is_fractional or values.min() > high)
    if is_radio and (tag or (is_repeated and len(set(values)) > 0.8 * len(values))):
        return "its values look like radio frequencies"
    is_narrow = values.max() < 1.25 * values.min()
    if tag and is_fractional and (is_repeated or is_narrow):
        return f"each row has its own {tag} and the values are not whole"
    return ""


def read_counts(sheet: Sheet, name: str) -> Array:
    """A column's counts. A cell that is not clearly a number is reported, and stands in as 1."""
    counts = sheet.numbers(name)
    # Beside 25, the point in 1.200 may mark thousands: three decimals would have given 25.000.
    if sheet.columns[name].dtype == object:
        cells = set(sheet.text(name))
        pointed = [cell for cell in cells if "." in cell]
        if len(pointed) < len(cells) and all(
            re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", c) for c in pointed
        ):
            counts[np.isin(sheet.text(name), [c for c in pointed if c.endswith("0")])] = np.nan
    written = sheet.text(name)

    def problem(row: int) -> str:
        cell = written[row]
        return f"the count '{name}' " + (
            f"holds '{cell}'{typo_hint(cell)}." if cell else "is blank."
        )

    sheet.report(np.isnan(counts), problem, "Write a plain number, with no thousands separator.")
    note_fused_counts(written, sheet.source, sheet.places, sheet.notes)
    return np.nan_to_num(counts, nan=1)


def note_fused_counts(cells: Array, source: Source, places: Array, notes: list[str]) -> None:
    """Note counts that look like several groups' counts run together.

    The counts 0 1 0 may have lost their spaces (010), and then their leading zeros (10).
    """
    rows = map_cells(cells, lambda cell: bool(re.fullmatch(r"-?0\d+", cell)), bool)
    if not rows.any() and len(cells) >= 10 and {"1", "10"} <= set(cells) <= {"1", "10", "100"}:
        rows = (cells != "1") & ((cells != "1").sum() > 2)
    if rows.any():
        cell = cells[rows][0]
        notes.append(
            f"{source.at(listing(places[rows], MOST_SHOWN))}: the count '{cell}' is read as "
            f"{float(cell):g}, but looks like counts for several groups run together. If it is, "
            f"separate them: {' '.join(re.findall(r'-?.', cell))}."
        )


def check_guess(
    sheet: Sheet, names: list[str], histories: Array, covariates: dict[str, Array]
) -> None:
    """Look for signs that the count column, or the lack of one, was guessed wrongly."""
    tags = [name for name in covariates if has_role(name, "animal")]
    if names:
        _check_guessed_count(sheet, names[0], histories, tags)
    elif not tags:
        _note_possible_counts(sheet, histories, covariates)
    for name in tags:
        repeated = (pd.Series(sheet.text(name)).duplicated() & ~sheet.blank(name)).to_numpy()
        if repeated.any():
            sheet.notes.append(
                f"{sheet.source.at(listing(sheet.places[repeated], 5))}: {name} "
                f"'{sheet.text(name)[repeated][0]}' was on an earlier row too. Each row counts as "
                "another animal; delete any that was entered twice."
            )


def _check_guessed_count(sheet: Sheet, name: str, histories: Array, tags: list[str]) -> None:
    """Refuse a count that numbers the rows or their captures. Note one over 1 beside a tag."""
    counts = sheet.numbers(name)
    captures = map_cells(histories, lambda h: len(h) - h.count("0") - h.count("."), int)
    look_alikes = {"each animal's captures": captures, "the rows": np.arange(1, len(counts) + 1)}
    for what, values in look_alikes.items():
        is_alike = len(counts) > 2 and counts.max() > 1 and np.array_equal(counts, values)
        if is_alike and not plain_name(name).startswith("freq"):
            raise DataError(
                f"{sheet.source.name}: '{name}' is named like a number of animals, but seems to "
                f"count {what}. If it is the number of animals, give {how_to_name('count', name)}; "
                "if not, --column count= with nothing after it."
            )
    if tags and (np.abs(counts) > 1).any():
        sheet.notes.append(
            f"{sheet.source.name}: '{name}' is read as each row's number of animals, though rows "
            f"have their own {tags[0]}. If it is not, give {how_to_name('count', '')}."
        )


def _note_possible_counts(sheet: Sheet, histories: Array, covariates: dict[str, Array]) -> None:
    """Note columns of whole numbers that may be counts under an unusual name.

    The sign is that no history repeats, so that the table is probably a summary.
    """
    whole = [
        n for n, values in covariates.items() if values.dtype == float and (values % 1 == 0).all()
    ]
    labels = [values for values in covariates.values() if values.dtype == object]
    if whole and not pd.DataFrame(dict(enumerate([histories, *labels]))).duplicated().any():
        sheet.notes.append(
            f"{sheet.source.name}: each row is read as one animal. If {' and '.join(whole)} "
            f"count{'s' * (len(whole) == 1)} animals, give {how_to_name('count', ','.join(whole))}."
        )
