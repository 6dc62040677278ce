"""Capture histories with everything known about the study."""

import hashlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from recapture import text
from recapture.arrays import Array, as_strings, distinct_rows, frozen
from recapture.errors import DataError, RecaptureWarning, listing, suggestion

MISSED, CAUGHT, UNSAMPLED, UNCLASSIFIED = b"01.U"
GROUP = "group"
TWO_IS_REMOVAL = "a 2 in a history is read as removed at that capture."


@dataclass(frozen=True)
class Source:
    """Where rows came from, for messages."""

    name: str
    unit: str = "line"
    files: tuple[Path, ...] = field(default=(), compare=False)  # that no output may replace

    def at(self, place: object) -> str:
        return f"{self.name}, {self.unit} {place}"


@dataclass(frozen=True, eq=False, repr=False)
class Histories:
    """The capture histories of one study. Make them with `read` or `simulate`.

    The public attributes are `animals`, `occasions`, `groups`, `categories`, `intervals`,
    `live_dead`, `description`, `set_aside` and `notes`; `to_frame()` gives the rows.
    """

    symbols: Array  # ASCII codes, row x occasion
    counts: Array
    removed: Array  # lost at the last capture
    covariates: pd.DataFrame  # floats or text; holds the group, if there are groups
    intervals: Array
    source: Source
    places: Array
    groups: tuple[str, ...] = ()
    category_order: tuple[str, ...] = ()  # only if the user gave one
    study_categories: tuple[str, ...] = ()  # for rows that may not show them all
    occasion_covariates: pd.DataFrame = field(default_factory=pd.DataFrame)  # by time [, group]
    moments: tuple[float, ...] = ()  # the occasions' years or days, if the file gave them
    notes: tuple[str, ...] = ()
    description: str = ""
    by_site: bool = False  # the occasions are a release, numbered 0, and then sites
    set_aside: pd.DataFrame = field(default_factory=pd.DataFrame)  # of raw detections
    measurements: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row for each value
    live_dead: bool = False  # Each occasion has two symbols, the second for the interval after it.
    of_detections: bool = False  # The file had a row for each, so its symbols cannot be pairs.
    # The rows whose 2 was read as a removal, if there are any.
    twos: Array = field(default_factory=lambda: np.empty(0, dtype=bool))

    def __post_init__(self) -> None:
        kinds = {"symbols": np.uint8, "counts": float, "removed": bool, "intervals": float}
        for name, dtype in kinds.items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))

    @property
    def animals(self) -> int | float:
        """How many animals were caught."""
        total = float(self.counts.sum())
        return int(total) if total.is_integer() else total

    @property
    def occasions(self) -> int:
        return int(self.symbols.shape[1]) // (2 if self.live_dead else 1)

    @cached_property
    def caught(self) -> Array:
        return frozen((self.symbols != MISSED) & (self.symbols != UNSAMPLED), bool)

    @cached_property
    def first(self) -> Array:
        """Each row's first capture, counting occasions from 0."""
        return frozen(self.caught.argmax(axis=1), int)

    @cached_property
    def last(self) -> Array:
        return frozen(self.symbols.shape[1] - 1 - self.caught[:, ::-1].argmax(axis=1), int)

    @property
    def first_symbols(self) -> Array:
        return np.asarray(self.symbols[np.arange(len(self.first)), self.first])

    @cached_property
    def lost(self) -> Array:
        """Row x occasion: caught and not released."""
        at_last = np.arange(self.symbols.shape[1]) == self.last[:, None]
        return frozen(at_last & self.removed[:, None], bool)

    @cached_property
    def sessions(self) -> Array:
        """Each occasion's session, from 0. An interval of 0 joins two occasions into one."""
        return frozen(np.append(0, np.cumsum(self.intervals > 0)), int)

    @cached_property
    def at_risk(self) -> Array:
        """Row x occasion: known to be at large as the interval that leads there starts."""
        start, until = np.arange(self.occasions) - 1, self.last - self.removed
        return frozen((self.first[:, None] <= start) & (start <= until[:, None]), bool)

    @cached_property
    def capture_symbols(self) -> tuple[str, ...]:
        present = np.flatnonzero(np.bincount(self.symbols[self.caught]))
        return tuple(map(chr, present))

    @property
    def categories(self) -> tuple[str, ...]:
        """The classes that the histories name, as declared or else sorted."""
        if self.category_order or self.study_categories or self.capture_symbols == ("1",):
            return self.category_order or self.study_categories
        named = [symbol for symbol in self.capture_symbols if symbol != "U"]
        return tuple([symbol for symbol in named if symbol.isalpha()] or named)

    @cached_property
    def group_codes(self) -> Array:
        if not self.groups:
            return np.zeros(len(self.counts), dtype=int)
        return pd.Index(self.groups).get_indexer(pd.Index(self.covariates[GROUP]))

    @cached_property
    def patterns(self) -> Array:
        """A code for each row, shared by rows with the same history and fate."""
        return distinct_rows([as_strings(self.symbols), self.removed], len(self.counts))[1]

    @cached_property
    def fingerprint(self) -> str:
        """Equal for the same histories, however the rows are ordered, split or pooled."""
        totals = np.bincount(self.patterns, self.counts)
        rows = np.unique(self.patterns, return_index=True)[1]
        parts = (self.symbols[rows], self.removed[rows], totals.round(6))
        return hashlib.sha256(b"|".join(part.tobytes() for part in parts)).hexdigest()

    def history(self, row: int) -> str:
        return self.symbols[row].tobytes().decode()

    def where(self, row: int) -> str:
        return self.source.at(self.places[row])

    def refuse(self, rows: Array | np.bool_, problem: str) -> NoReturn:
        """Raise an error at the first of the rows marked True."""
        row, others = int(rows.argmax()), int(rows.sum()) - 1
        more = f" {others:,} more {'rows do' if others > 1 else 'row does'} too." if others else ""
        raise DataError(f"{self.where(row)}: history '{self.history(row)}' {problem}{more}")

    def column(self, name: str) -> pd.Series:
        if name not in self.covariates:
            raise DataError(f"There is no column '{name}'. {suggestion(name, self.covariates)}")
        return self.covariates[name]

    def check_spellings(self, name: str) -> None:
        """`Male` and `male` as two levels would split a group without anyone noticing."""
        column = self.covariates[name]
        spellings: dict[str, str] = {}
        for level in column.value_counts().index if column.dtype != float else ():
            other = spellings.setdefault(level.lower(), level)
            if other != level:
                place = self.where(int((column == level).to_numpy().argmax()))
                raise DataError(
                    f"{place}: '{name}' is '{level}' here and '{other}' elsewhere. Spell it "
                    "one way."
                )

    def with_twos(self) -> "Histories":
        """For a model in which 2 is a state or a re-sighting, and so not SURPH's removal."""
        if not len(self.twos):
            return self
        return replace(
            self,
            symbols=np.where(self.lost & self.twos[:, None], ord("2"), self.symbols),
            removed=self.removed & ~self.twos,
            twos=self.twos[:0],
            notes=tuple(note for note in self.notes if not note.endswith(TWO_IS_REMOVAL)),
        )

    def live_part(self) -> "Histories":
        """Live-dead histories without what was found between the occasions."""
        if not self.live_dead:
            return self
        symbols, intervals = self.symbols[:, ::2], self.intervals[:-1]
        return replace(self, symbols=symbols, intervals=intervals, live_dead=False)

    def take(self, rows: Array) -> Self:
        measurements = self.measurements
        if len(measurements):
            taken = pd.DataFrame({"was": np.arange(len(self.counts))[rows]}).reset_index(
                names="row"
            )
            measurements = taken.merge(measurements.rename(columns={"row": "was"})).drop(
                columns="was"
            )
        return replace(
            self,
            measurements=measurements,
            symbols=self.symbols[rows],
            counts=self.counts[rows],
            removed=self.removed[rows],
            covariates=self.covariates.iloc[rows].reset_index(drop=True),
            places=self.places[rows],
            twos=self.twos[rows] if len(self.twos) else self.twos,
        )

    def by_group(self) -> Iterator[tuple[str, "Histories"]]:
        """Each group that has animals; or, with no groups, all under a blank name."""
        for code, group in enumerate(self.groups or [""]):
            if (self.group_codes == code).any():
                yield group, self.take(np.flatnonzero(self.group_codes == code))

    def select(self, /, **values: Any) -> "Histories":
        """The animals with given covariate values: `data.select(sex="Male")`."""
        keep = np.ones(len(self.counts), dtype=bool)
        for name, wanted in values.items():
            column = self.column(name)
            self.check_spellings(name)
            if blank := self.counts @ (keep & column.isna().to_numpy()):
                message = f"{text.count(blank)} animals with a blank '{name}' are not selected."
                warnings.warn(message, RecaptureWarning, stacklevel=2)
            keep &= column.isin(np.atleast_1d(wanted).tolist()).to_numpy()
            if not keep.any():
                present = listing(sorted(column.dropna().unique()))
                raise DataError(f"No animal is left with {name} = {wanted!r}. It holds: {present}.")
            if absent := [own for own in np.atleast_1d(wanted) if not (column == own).any()]:
                message = f"No animal has {name} = {listing(absent)}."
                warnings.warn(message, RecaptureWarning, stacklevel=2)
        chosen = self.take(np.flatnonzero(keep))
        left = set(chosen.covariates[GROUP]) if self.groups else set()
        return replace(chosen, groups=tuple(group for group in self.groups if group in left))

    def to_frame(self) -> pd.DataFrame:
        """One row a record: `ch`, `freq` (negative if removed) and the covariates."""
        records = {
            "ch": as_strings(self.symbols).astype(str),
            "freq": np.where(self.removed, -self.counts, self.counts),
        }
        if np.all(self.counts % 1 == 0):
            records["freq"] = records["freq"].astype(int)
        return pd.concat([pd.DataFrame(records), self.covariates], axis=1)

    def m_array(self, *, removed: bool = False) -> pd.DataFrame:
        """Animals released on each occasion, by the occasion of their next capture.

        With `removed`, it counts only those that were removed at that next capture.
        """
        if self.live_dead:
            return self.live_part().m_array(removed=removed)
        size = self.occasions
        rows, times = np.nonzero(self.caught)
        again = rows[1:] == rows[:-1]
        cells = times[:-1][again] * size + times[1:][again]
        counts = self.counts[rows] * (self.lost[rows, times] if removed else 1)
        recaptured = np.bincount(cells, counts[1:][again], size * size)
        table = pd.DataFrame(
            recaptured.reshape(size, size)[:-1, 1:],
            index=pd.RangeIndex(1, size, name="time"),
            columns=range(2, size + 1),
        )
        if removed:
            return table
        released = (self.counts @ (self.caught & ~self.lost))[:-1]
        table["never"] = released - table.sum(axis=1)
        table.insert(0, "released", released)
        return table

    def __repr__(self) -> str:
        parts = [f"{text.count(self.animals)} animals", f"{self.occasions} occasions"]
        columns = [name for name in self.covariates if name != GROUP]
        named = {"groups": self.groups, "categories": self.categories, "covariates": columns}
        parts += [f"{kind}: {listing(names)}" for kind, names in named.items() if names]
        return f"<Histories from {self.source.name}: {'; '.join(parts)}>"
