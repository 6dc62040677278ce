"""Tables with a row for each detection."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from recapture.arrays import Array, as_strings
from recapture.data.histories import CAUGHT, MISSED, Source
from recapture.data.limits import MOST_OCCASIONS, check_histories
from recapture.data.measurements import observers_in, tidy
from recapture.data.records import Records
from recapture.data.roles import Roles, how_to_name
from recapture.data.sheet import BLANKS, ROUNDED, Sheet, bare, each_distinct, plain_name, truth
from recapture.data.timing import Refuse, Timing, read_moments, timing_of
from recapture.errors import DataError, listing

_FLAGS = {"y": "1", "t": "1", "x": "1", "n": "0", "f": "0"}


def read_detections(sheet: Sheet, roles: Roles, occasions: int | None) -> Records:
    animal, occasion = str(roles.find("animal")), str(roles.find("occasion"))
    category, detected, removed = map(roles.find, ("category", "detected", "removed"))
    for name in (animal, occasion):
        sheet.refuse_blanks(sheet.blank(name), f"'{name}'")
    animals, tags = pd.factorize(sheet.text(animal))
    check_tags(tags, sheet.source, sheet.notes, sheet.refusing(animal))
    times, size, timing = _occasions(sheet, occasion, occasions)
    check_histories(sheet.source.name, len(tags), size)
    seen = read_flags(sheet, detected, blanks={""}) if detected else np.ones(len(times), dtype=bool)
    marks = np.where(seen, _marks(sheet, category, seen), MISSED)
    symbols = _grid(sheet, animals, times, marks, size)
    if not detected and len(tags) > 5 and (symbols != MISSED).all():
        raise DataError(
            f"{sheet.source.name}: every animal has a row on every occasion. If a column says "
            f"whether it was caught, name it with {how_to_name('detected')}."
        )
    counts = np.ones(len(tags))
    if removed:
        counts[_removed_animals(sheet, removed, animals, times, seen)] = -1
    used = {animal, occasion, category, detected, removed}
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
        measurements=_repeated(sheet, used, animals, times, seen),
        notes=sheet.notes,
    )


def read_flags(sheet: Sheet, name: str, blanks: Collection[str] = BLANKS - {"?"}) -> Array:
    """`blanks` count as 0."""

    def flag(cell: str) -> int:
        return 0 if cell.lower() in blanks else int(truth(cell) or _FLAGS.get(cell.lower(), "-1"))

    flags = each_distinct(sheet.text(name), flag, int)
    if (flags < 0).any():
        row = int((flags < 0).argmax())
        sheet.refuse(row, f"'{name}' holds '{sheet.text(name)[row]}'. Write 1 or 0, yes or no.")
    return flags.astype(bool)


def check_tags(tags: Array, source: Source, notes: list[str], refuse: Refuse) -> None:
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
    """Each row's occasion from 0, and the number of occasions."""
    values, is_date = read_moments(sheet, name)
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


def _marks(sheet: Sheet, name: str | None, seen: Array) -> Array:
    if name is None:
        return np.full(len(seen), CAUGHT)
    cells = sheet.text(name)
    marks = each_distinct(cells, lambda c: ord(c) if re.fullmatch("[1-9A-Za-z]", c) else 0, int)
    if (seen & (marks == 0)).any():
        row = int((seen & (marks == 0)).argmax())
        sheet.refuse(
            row,
            f"'{name}' holds '{cells[row]}' where one letter belongs: a category's or a "
            "state's, or U if not known. If it is an ordinary covariate, "
            f"rename it or give {how_to_name('category', '')}.",
        )
    return marks


def _grid(sheet: Sheet, animals: Array, times: Array, marks: Array, size: int) -> Array:
    symbols = np.full((animals.max() + 1, size), MISSED, dtype=np.uint8)
    symbols[animals, times] = marks
    clashes = symbols[animals, times] != marks
    if clashes.any():
        sheet.refuse(
            int(clashes.argmax()),
            "another row says something else of this animal on this occasion. Keep one of them.",
        )
    repeats = pd.Series(animals * size + times).duplicated().to_numpy()
    if repeats.any():
        sheet.notes.append(
            f"{sheet.source.at(listing(sheet.places[repeats], 5))}: the animal was already "
            "recorded on that occasion, and counts once."
        )
    return symbols


def _removed_animals(sheet: Sheet, name: str, animals: Array, times: Array, seen: Array) -> Array:
    removed = read_flags(sheet, name)
    last = np.zeros(animals.max() + 1, dtype=int)
    np.maximum.at(last, animals[seen], times[seen])
    early = removed & (times < last[animals])
    if early.any():
        sheet.refuse(int(early.argmax()), "the animal is removed here, but is caught again later.")
    gone: Array = animals[removed]
    return gone


def _repeated(
    sheet: Sheet, used: set[str | None], animals: Array, times: Array, seen: Array
) -> pd.DataFrame:
    """The numbers that change between an animal's detections, as measurements."""
    found, observers = [], observers_in(sheet)[1]
    for name in (own for own in sheet.columns if own not in used):
        values = sheet.covariate(name)
        if values.dtype == float and pd.Series(values).groupby(animals).nunique().max() > 1:
            found.append(tidy(animals, times + 1, observers, name, np.where(seen, values, np.nan)))
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame()


def _first_values(sheet: Sheet, name: str, animals: Array, times: Array) -> Array:
    rows = pd.DataFrame({"animal": animals, "time": times, "value": sheet.covariate(name)})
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
