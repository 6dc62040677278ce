"""`Records`, which every format's reader gives, and the checks that make them `Histories`."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from recapture.data.encounters import Encounters
from recapture.data.histories import (
    CAUGHT,
    GROUP,
    MISSED,
    TWO_IS_REMOVAL,
    UNSAMPLED,
    Histories,
    Source,
)
from recapture.data.limits import MOST_ANIMALS, check_histories, check_table
from recapture.data.live_dead_pairs import check_pairs, in_pairs
from recapture.data.outliers import note_count_outliers
from recapture.data.stray_symbols import note_strays
from recapture.errors import DataError, listing
from recapture.io import faults
from recapture.io.sheets.sheet import bare, map_cells
from recapture.io.tables.occasion_dates import Timing
from recapture.support.arrays import Array

_SURPH_REMOVED = ord("2")
_MOST_LEVELS = 100  # beyond which a column holds tags or remarks
_NO_SYMBOL = re.compile(r"[^0-9A-Za-z.]")


@dataclass
class Records:
    """Unchecked capture histories, as strings, with what else their file said.

    `histories`, `counts`, `places` and each covariate have an entry for each record. A negative
    count means removed at the last capture, as in MARK. Most other fields are as in `Histories`.
    """

    histories: Array
    counts: Array
    covariates: dict[str, Array]
    source: Source
    places: Array
    groups: tuple[str, ...] = ()
    timing: Timing = field(default_factory=Timing)
    notes: list[str] = field(default_factory=list)
    description: str = ""
    by_site: bool = False
    live_dead: bool = False
    of_detections: bool = False
    by_time: pd.DataFrame = field(default_factory=pd.DataFrame)  # occasion covariates
    set_aside: pd.DataFrame = field(default_factory=pd.DataFrame)
    measurements: pd.DataFrame = field(default_factory=pd.DataFrame)
    # The lines on which each symbol stands, if an animal's history is spread over several.
    symbol_places: dict[str, Array] = field(default_factory=dict)

    def report(self, rows: Array, problem: Callable[[int], str], advice: str = "") -> None:
        """Report a fault in each row marked True, quoting its history."""

        def worded(row: int) -> str:
            return f"history '{self.histories[row][:200]}' {problem(row)}"

        faults.report(self.source, self.places, rows, worded, advice)


def by_group(
    histories: Array,
    counts: Array,
    groups: Sequence[str],
    covariates: dict[str, Array],
    source: Source,
    places: Array,
    notes: list[str],
) -> Records:
    """Make a record for each non-zero count in `counts`, which is row x group.

    With no groups, `counts` has one column.
    """
    if groups and GROUP in covariates:
        raise DataError(f"{source.name}: with a count for each group, no column can be '{GROUP}'.")
    kept = counts != 0
    kept[~kept.any(axis=1), 0] = True  # so that a row of no animals is reported
    check_table(source.name, int(kept.sum()), len(covariates))
    rows, group = np.nonzero(kept)
    columns = {GROUP: np.array(groups, dtype=object)[group]} if groups else {}
    columns |= {name: values[rows] for name, values in covariates.items()}
    signed = counts[rows, group]
    return Records(
        histories[rows], signed, columns, source, places[rows], tuple(groups), notes=notes
    )


def to_histories(records: Records, categories: Sequence[str]) -> Histories:
    """Check the records, and turn them into `Histories` with equal intervals.

    Call it within `faults.collecting`, which raises the faults that it reports.
    """
    symbols = _symbols(records)
    is_vast = np.abs(records.counts) > MOST_ANIMALS
    records.report(is_vast, lambda _: f"has a count over the limit of {MOST_ANIMALS:,}.")
    is_never_caught = ((symbols == MISSED) | (symbols == UNSAMPLED)).all(axis=1)
    records.report(
        is_never_caught & (records.counts != 0),
        lambda _: "has no capture.",
        "Only animals that were caught belong in the file.",
    )
    data = Histories(
        symbols=symbols,
        counts=np.abs(records.counts),
        removed=records.counts < 0,
        covariates=pd.DataFrame(records.covariates, index=pd.RangeIndex(len(symbols))),
        intervals=np.ones(symbols.shape[1] - 1),
        source=records.source,
        places=records.places,
        groups=records.groups,
        description=records.description,
        by_site=records.by_site,
        of_detections=records.of_detections,
        occasion_covariates=records.by_time,
        set_aside=records.set_aside,
        measurements=records.measurements,
        moments=records.timing.moments,
        category_order=tuple(categories),
    )
    data = _without_empty_rows(data, records.notes)
    _note_oddities(data, records.notes)
    note_count_outliers(
        records.counts, records.histories, records.source, records.places, records.notes
    )
    if records.live_dead:
        check_pairs(Encounters.of(data := in_pairs(data)))
    else:
        data = _with_surph_removals(data, records.notes)
    note_strays(data, records.symbol_places, records.notes)
    return data


def _symbols(records: Records) -> Array:
    """The histories as ASCII codes, row x occasion, with a stand-in for each that is faulty."""
    codes, distinct = pd.factorize(records.histories)
    longest = max(map(len, distinct))
    check_histories(records.source.name, len(codes), longest, records.live_dead)
    unknown = np.array([odd[0] if (odd := _NO_SYMBOL.search(h)) else "" for h in distinct])
    records.report(
        (unknown != "")[codes],
        lambda row: f"has the unknown symbol '{unknown[codes[row]]}'.",
        "Use 0 for a miss, 1 or a letter for a capture, and a dot for an occasion not sampled.",
    )
    lengths = map_cells(records.histories, len, int)
    usual = Counter(lengths.tolist()).most_common(1)[0][0]
    records.report(
        lengths != usual,
        lambda row: f"has {lengths[row]} occasions where others have {usual}.",
        "Make them all one length.",
    )
    if usual < 2:
        raise DataError(
            f"{records.source.at(records.places[0])}: history '{records.histories[0]}' covers "
            "one occasion; a study needs at least two."
        )
    stand_in = "1".ljust(usual, "0")
    sound = (
        history if len(history) == usual and not symbol else stand_in
        for history, symbol in zip(distinct, unknown, strict=True)
    )
    return np.frombuffer("".join(sound).encode(), dtype=np.uint8).reshape(-1, usual)[codes]


def _without_empty_rows(data: Histories, notes: list[str]) -> Histories:
    empty = data.counts == 0
    if empty.all():
        raise DataError(f"{data.source.name}: every count is 0, so there are no animals.")
    if not empty.any():
        return data
    notes.append(f"{data.source.at(listing(data.places[empty]))}: a count of 0 adds no animal.")
    return data.take(np.flatnonzero(~empty))


def _note_oddities(data: Histories, notes: list[str]) -> None:
    """Note likely slips: dots for zeros, fractional counts, and look-alike symbols or levels."""
    dots = data.symbols == UNSAMPLED
    if (dots.any(axis=0) & ~dots.all(axis=0)).any() and not (data.symbols == MISSED).any():
        notes.append(
            f"{data.source.name}: the histories have dots and no zeros. A dot means not sampled; "
            "if the animal was looked for and missed, write 0."
        )
    fractional = data.counts % 1 != 0
    if fractional.any():
        row = int(fractional.argmax())
        notes.append(
            f"{data.where(row)}: the count {data.counts[row]:g} is not a whole number; "
            "fractional counts are read as expected values."
        )
    symbols = data.capture_symbols
    for small in (s for s in symbols if s.islower() and s.upper() in (*symbols, data.undetermined)):
        row = int((data.symbols == ord(small)).any(axis=1).argmax())
        notes.append(
            f"{data.where(row)}: '{small}' is read as another category or state than "
            f"'{small.upper()}'. If they are the same, write it as a capital."
        )
    for name, column in data.covariates.items():
        if column.dtype != float:
            _note_look_alikes(data, str(name), notes)


def _note_look_alikes(data: Histories, name: str, notes: list[str]) -> None:
    """Note a factor's levels that differ only in spaces, padding zeros or a final dot.

    Levels that differ in case alone are not noted, as they are refused where they are used.
    """
    column, spellings = data.covariates[name], dict[str, str]()
    if column.iloc[: 10 * _MOST_LEVELS].nunique() > _MOST_LEVELS:  # Tags are slow to count.
        return
    levels = column.value_counts().index
    for level in levels if len(levels) <= _MOST_LEVELS else ():
        other = spellings.setdefault(bare(level).rstrip("."), level)
        if other.lower() != level.lower() and not level[:1].isdigit():
            notes.append(
                f"{data.where(int((column == level).to_numpy().argmax()))}: '{name}' is "
                f"'{level}' here and '{other}' elsewhere, which are read as different values."
            )
            return


def _with_surph_removals(data: Histories, notes: list[str]) -> Histories:
    """Read a 2 as caught and removed, as SURPH does, unless it may be a state.

    It may be one if categories were declared, if there are other capture symbols than 1 and 2, or
    if any animal is caught after a 2.
    """
    if data.category_order or data.capture_symbols != ("1", "2"):
        return data
    twos = data.symbols == _SURPH_REMOVED
    if (twos & (np.arange(data.occasions) != data.last[:, None])).any():
        return data
    symbols = np.where(twos, CAUGHT, data.symbols)
    rows = twos.any(axis=1)
    # A few 2s may be typing slips, so the note names their lines.
    is_rare = rows.sum() <= faults.MOST_SHOWN and not data.of_detections
    place = data.source.at(listing(data.places[rows])) if is_rare else data.source.name
    notes.append(f"{place}: {TWO_IS_REMOVAL}")
    return replace(data, symbols=symbols, removed=data.removed | rows, twos=rows)
