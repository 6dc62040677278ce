"""Reading tables with a row for each detection of an animal (long format)."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data.histories import CAUGHT, MISSED, Source
from recapture.data.limits import MOST_OCCASIONS, check_histories
from recapture.data.measurements import observers_in, tidy
from recapture.data.outliers import far_from_median, note_outliers
from recapture.errors import DataError, listing
from recapture.io import faults
from recapture.io.records import Records
from recapture.io.sheets.sheet import (
    BLANKS,
    ROUNDED,
    Sheet,
    as_binary,
    bare,
    map_cells,
    plain_name,
    typo_hint,
    without_apostrophe,
)
from recapture.io.tables.column_roles import Roles, how_to_name
from recapture.io.tables.death_columns import as_removals, check_no_deaths
from recapture.io.tables.occasion_dates import Refuse, Timing, read_moments, timing_of
from recapture.support.arrays import Array, as_strings

_FLAGS = {"y": "1", "t": "1", "x": "1", "n": "0", "f": "0"}


def read_detections(sheet: Sheet, roles: Roles, occasions: int | None) -> Records:
    """Build a record for each animal from its rows.

    Other columns become covariates, with each animal's earliest value. Numbers that change between
    its detections are kept as repeated measurements too.
    """
    animal, occasion = str(roles.find("animal")), str(roles.find("occasion"))
    category, detected, removed = map(roles.find, ("category", "detected", "removed"))
    for name in (animal, occasion):
        sheet.report_blanks(sheet.blank(name), f"'{name}'")
    faults.stop_if_any()  # With a row left out, the animal's other rows could seem at fault.
    animals, tags = pd.factorize(map_cells(sheet.text(animal), without_apostrophe))
    check_tags(tags, sheet.source, sheet.notes, sheet.refusing(animal))
    times, size, timing = _occasions(sheet, occasion, occasions)
    check_histories(sheet.source.name, len(tags), size)
    seen = read_flags(sheet, detected, blanks={""}) if detected else np.ones(len(times), dtype=bool)
    lost = _removals(sheet, removed) if removed else np.zeros(len(times), dtype=bool)
    used = {animal, occasion, category, detected, removed}  # A model may have a state for the dead.
    others = [name for name in sheet.columns if name not in used]
    check_no_deaths(sheet, others, animals, times, seen & ~lost)
    marks = np.where(seen, _capture_symbols(sheet, category, seen), MISSED)
    symbols = _symbol_matrix(sheet, animals, times, marks, size)
    if not detected and len(tags) > 5 and (symbols != MISSED).all():
        raise DataError(
            f"{sheet.source.name}: every animal has a row on every occasion. If a column says "
            f"whether it was caught, name it with {how_to_name('detected')}."
        )
    counts = np.ones(len(tags))
    counts[_removed_animals(sheet, lost, animals, times, seen)] = -1
    covariates = {animal: np.asarray(tags, dtype=object)} | {
        name: _first_values(sheet, name, animals, times)
        for name in sheet.columns
        if name not in used
    }
    first_rows = np.unique(animals, return_index=True)[1]
    histories = as_strings(symbols).astype(str).astype(object)
    return Records(
        histories,
        counts,
        covariates,
        sheet.source,
        sheet.places[first_rows],
        timing=timing,
        of_detections=True,
        measurements=_measurements(sheet, used, animals, times, seen),
        notes=sheet.notes,
        symbol_places={chr(mark): sheet.places[marks == mark] for mark in pd.unique(marks)},
    )


def read_flags(sheet: Sheet, name: str, blanks: Collection[str] = BLANKS - {"?"}) -> Array:
    """A yes-or-no column as booleans. Cells in `blanks` are False; unclear ones are reported."""

    def flag(cell: str) -> int:
        return (
            0 if cell.lower() in blanks else int(as_binary(cell) or _FLAGS.get(cell.lower(), "-1"))
        )

    cells = sheet.text(name)
    flags = map_cells(cells, flag, int)
    sheet.report(
        flags < 0,
        lambda row: f"'{name}' holds '{cells[row]}'{typo_hint(cells[row])}.",
        "Write 1 or 0, yes or no.",
    )
    return flags.astype(bool)


def _removals(sheet: Sheet, name: str) -> Array:
    """Which rows are removals, by a column of flags or of fates."""
    return read_flags(replace(sheet, columns={name: as_removals(name, sheet.text(name))}), name)


def check_tags(tags: Array, source: Source, notes: list[str], refuse: Refuse) -> None:
    """Refuse tags that a spreadsheet rounded, and note different tags that look alike."""
    spellings: dict[str, str] = {}
    for tag in tags:
        spellings.setdefault(bare(tag), tag)
        if "+" in tag and ROUNDED.fullmatch(tag):
            refuse(
                tag,
                f"a spreadsheet rounded the tag to '{tag}', so animals cannot be told apart. "
                "Format the column as text and export it again.",
            )
    if len(spellings) < len(tags):
        firsts = ((spellings[bare(tag)], tag) for tag in tags)
        pairs = listing((f"'{first}' and '{tag}'" for first, tag in firsts if first != tag), 5)
        notes.append(
            f"{source.name}: the tags {pairs} look alike, and are read as different animals."
        )


def _occasions(sheet: Sheet, name: str, size: int | None) -> tuple[Array, int, Timing]:
    """Each row's occasion (from 0), the number of occasions, and their timing.

    Small whole numbers number the occasions, which run at least to `size`. If the column holds
    dates, years or other times, each distinct value is an occasion.
    """
    values, is_date = read_moments(sheet, name)
    if (far := far_from_median(values)).any():
        sheet.notes.append(
            f"{sheet.source.at(listing(sheet.places[far], faults.MOST_SHOWN))}: '{name}' is "
            f"{listing(pd.unique(sheet.text(name)[far]))}, far outside the other occasions. "
            "Check it, as it adds an occasion to the study."
        )
    is_time = is_date or re.search("year|month|week|day|date", plain_name(name))
    if not is_time and (values % 1 == 0).all() and 0 <= values.min() <= values.max() < 1000:
        times = (values - min(values.min(), 1)).astype(int)
        size = max(size or 0, int(times.max()) + 1)
        empty = np.setdiff1d(np.arange(size), times) + 1
        if len(empty):
            sheet.notes.append(
                f"{sheet.source.name}: nothing was caught on occasion {listing(empty)}."
            )
        return times, size, Timing()
    distinct, times = np.unique(values, return_inverse=True)
    if len(distinct) > MOST_OCCASIONS:
        raise DataError(
            f"{sheet.source.name}: '{name}' has {len(distinct):,} distinct values, and the limit "
            f"is {MOST_OCCASIONS:,} occasions. Add a column that numbers the occasions."
        )
    unit, of = ("day", "") if is_date else ("unit", f" of '{name}'")
    what = f"each of the {len(distinct)} values of '{name}' is an occasion"
    return times, len(distinct), timing_of(distinct, unit, what, sheet, of)


def _capture_symbols(sheet: Sheet, name: str | None, seen: Array) -> Array:
    """Each row's capture symbol as an ASCII code: its category or state, or else 1."""
    if name is None:
        return np.full(len(seen), CAUGHT)
    cells = sheet.text(name)
    marks = map_cells(cells, lambda c: ord(c) if re.fullmatch("[1-9A-Za-z]", c) else 0, int)
    sheet.report(
        seen & (marks == 0),
        lambda row: f"'{name}' holds '{cells[row]}' where one letter belongs.",
        "Write a category's or a state's, or U if not known. If it is an ordinary covariate, "
        f"rename it or give {how_to_name('category', '')}.",
    )
    faults.stop_if_any()
    return marks


def _symbol_matrix(sheet: Sheet, animals: Array, times: Array, marks: Array, size: int) -> Array:
    """The histories as ASCII codes, animal x occasion. Rows that disagree are reported."""
    symbols = np.full((animals.max() + 1, size), MISSED, dtype=np.uint8)
    symbols[animals, times] = marks
    clashes = symbols[animals, times] != marks

    def clash(row: int) -> str:
        is_same_cell = (animals == animals[row]) & (times == times[row])
        other = sheet.places[is_same_cell & (marks != marks[row])][0]
        return (
            "another row says something else of this animal on this occasion "
            f"({sheet.source.unit} {other})."
        )

    sheet.report(clashes, clash, "Keep one of them.")
    repeats = pd.Series(animals * size + times).duplicated().to_numpy()
    if repeats.any():
        sheet.notes.append(
            f"{sheet.source.at(listing(sheet.places[repeats], 5))}: the animal was already "
            "recorded on that occasion, and counts once."
        )
    return symbols


def _removed_animals(
    sheet: Sheet, removed: Array, animals: Array, times: Array, seen: Array
) -> Array:
    """The indices of the removed animals. One that is caught again later is reported."""
    last = np.zeros(animals.max() + 1, dtype=int)
    np.maximum.at(last, animals[seen], times[seen])
    early = removed & (times < last[animals])
    sheet.report(early, lambda _: "the animal is removed here, but is caught again later.")
    gone: Array = animals[removed]
    return gone


def _measurements(
    sheet: Sheet, used: set[str | None], animals: Array, times: Array, seen: Array
) -> pd.DataFrame:
    """The numeric columns that change between an animal's detections, as repeated measurements."""
    parts, observers = [], observers_in(sheet)[1]
    for name in (name for name in sheet.columns if name not in used):
        values = sheet.covariate(name)
        if values.dtype == float and pd.Series(values).groupby(animals).nunique().max() > 1:
            parts.append(tidy(animals, times + 1, observers, name, np.where(seen, values, np.nan)))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _first_values(sheet: Sheet, name: str, animals: Array, times: Array) -> Array:
    """Each animal's earliest value in a column, noting outliers and values that change."""
    rows = pd.DataFrame({"animal": animals, "time": times, "value": sheet.covariate(name)})
    # A value that is copied to each of an animal's rows counts once.
    distinct = ~rows.duplicated(["animal", "value"]).to_numpy()
    values, places = rows["value"].to_numpy()[distinct], sheet.places[distinct]
    note_outliers(name, values, sheet.source, places, sheet.notes)
    by_animal = rows.sort_values(["time", "value"]).groupby("animal")["value"]
    changes = by_animal.nunique().to_numpy() > 1
    if changes.any():
        place = sheet.source.at(sheet.places[changes[animals].argmax()])
        sheet.notes.append(
            f"{place}: '{name}' changes between the detections of this animal "
            f"({int(changes.sum()):,} in all). Each keeps its earliest value, unless a model has "
            f"{name}(walk) or {name}(growth). If it is a state, give {how_to_name('state', name)}."
        )
    return by_animal.first().to_numpy()
