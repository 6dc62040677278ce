"""Capture histories, with everything known about the study.

A row is one history, and stands for a count of animals. Arrays count occasions from 0, whereas
`time` in tables counts them from 1.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
import pandas as pd

from recapture.data.data_set import DataSet, Facts, usable_names
from recapture.errors import DataError, RecaptureWarning, listing, suggestion
from recapture.support import text
from recapture.support.arrays import Array, as_strings, distinct_rows, frozen
from recapture.support.printing import ReportPart

MISSED, CAUGHT, UNSAMPLED, UNCLASSIFIED = b"01.U"
GROUP = "group"
TWO_IS_REMOVAL = "a 2 in a history is read as removed at that capture."


@dataclass(frozen=True)
class Source:
    """The file that rows came from, for messages. A row's place in it is counted in `unit`s."""

    name: str
    unit: str = "line"
    files: tuple[Path, ...] = field(default=(), compare=False)  # that no output may replace

    def at(self, place: object) -> str:
        return f"{self.name}, {self.unit} {place}"


@dataclass(frozen=True, eq=False, repr=False)
class Histories(DataSet):
    """The capture histories of one study, with its groups, covariates and intervals.

    Make them with `read`, or with a model's `simulate`. They do not change once made.

    Attributes:
        groups: The groups' names. Empty if the animals are not in groups.
        intervals: The time from each occasion to the next. An interval of 0 joins two occasions
            into one primary period. Live-dead histories also have one after the last occasion.
        live_dead: Whether each occasion has two symbols (MARK's LDLD format): one for capture, and
            one for a recovery or re-sighting in the interval after it.
        description: The study's title, if the file has one, as SURPH's do.
        set_aside: For histories built from raw detections, a table of the rows that were not
            used, with the reason for each. Otherwise empty.
        notes: The warnings about what was inferred, repaired or skipped in reading the data.

    Examples:
        >>> ringing
        <Histories from examples/ringing.csv: 500 animals; 6 occasions; covariates: ring, sex>
        >>> walleye.animals, walleye.occasions, walleye.categories
        (10077, 2, ('F', 'M'))
    """

    __public__ = (
        "animals occasions groups categories intervals live_dead description set_aside notes "
        "to_frame select m_array"
    )

    kind: ClassVar[str] = "histories"
    noun: ClassVar[str] = "capture histories"
    reader: ClassVar[str] = "read"
    reading_options: ClassVar[tuple[str, ...] | None] = None

    symbols: Array  # ASCII codes, row x occasion
    counts: Array  # the animals that each row stands for
    removed: Array  # for each row: lost on its last capture
    covariates: pd.DataFrame  # floats or text; holds the group, if there are groups
    intervals: Array
    source: Source
    places: Array  # each row's line in the source
    groups: tuple[str, ...] = ()
    category_order: tuple[str, ...] = ()  # only if the user gave one
    study_categories: tuple[str, ...] = ()  # the whole study's, as these rows may lack some
    occasion_covariates: pd.DataFrame = field(default_factory=pd.DataFrame)  # by time [, group]
    moments: tuple[float, ...] = ()  # the occasions' years or days, if the file gave them
    notes: tuple[str, ...] = ()
    description: str = ""
    by_site: bool = False  # the occasions are a release, numbered 0, and then sites
    set_aside: pd.DataFrame = field(default_factory=pd.DataFrame)  # unused raw detections
    measurements: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row for each value
    live_dead: bool = False  # Each occasion has two symbols, the second for the interval after it.
    of_detections: bool = False  # The file had a row for each detection, so holds no pairs.
    # For each row, whether it had a 2 that was read as a removal. Empty if none had.
    twos: Array = field(default_factory=lambda: np.empty(0, dtype=bool))

    def __post_init__(self) -> None:
        kinds = {"symbols": np.uint8, "counts": float, "removed": bool, "intervals": float}
        for name, dtype in kinds.items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))

    @property
    def animals(self) -> int | float:
        """The number of animals caught. It is fractional only if the counts are."""
        total = float(self.counts.sum())
        return int(total) if total.is_integer() else total

    @property
    def occasions(self) -> int:
        """The number of sampling occasions. A live-dead pair counts as one."""
        return int(self.symbols.shape[1]) // (2 if self.live_dead else 1)

    @cached_property
    def caught(self) -> Array:
        """Row x occasion: whether the animal was caught."""
        return frozen((self.symbols != MISSED) & (self.symbols != UNSAMPLED), bool)

    @cached_property
    def first(self) -> Array:
        """Each row's first capture, counting occasions from 0."""
        return frozen(self.caught.argmax(axis=1), int)

    @cached_property
    def last(self) -> Array:
        """Each row's last capture, counting occasions from 0."""
        return frozen(self.symbols.shape[1] - 1 - self.caught[:, ::-1].argmax(axis=1), int)

    @property
    def first_symbols(self) -> Array:
        """Each row's symbol at its first capture, as an ASCII code."""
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
        """The distinct symbols that stand for a capture in these histories, sorted."""
        present = np.flatnonzero(np.bincount(self.symbols[self.caught]))
        return tuple(map(chr, present))

    @property
    def categories(self) -> tuple[str, ...]:
        """The categories or states that the histories name, in the order declared or else sorted.

        Empty if every capture is a 1 and none were declared.
        """
        if self.category_order or self.study_categories or self.capture_symbols == ("1",):
            return self.category_order or self.study_categories
        named = [symbol for symbol in self.capture_symbols if symbol != self.undetermined]
        return tuple([symbol for symbol in named if symbol.isalpha()] or named)

    @property
    def undetermined(self) -> str:
        """The symbol of a capture whose state or category was not determined.

        It is U. If U was declared to be a state or category, there is none, and this is blank.
        """
        return "" if chr(UNCLASSIFIED) in self._declared else chr(UNCLASSIFIED)

    @property
    def _declared(self) -> tuple[str, ...]:
        """The states or categories that were declared, and not inferred from the symbols."""
        return self.category_order

    @property
    def is_undetermined(self) -> Array:
        """Row x occasion: caught, in a state or category that was not determined."""
        return np.asarray((self.symbols == UNCLASSIFIED) & bool(self.undetermined))

    @cached_property
    def group_codes(self) -> Array:
        """Each row's position in `groups`; all 0 if there are no groups."""
        if not self.groups:
            return np.zeros(len(self.counts), dtype=int)
        return pd.Index(self.groups).get_indexer(pd.Index(self.covariates[GROUP]))

    @cached_property
    def patterns(self) -> Array:
        """A code for each row, shared by rows with the same history and fate."""
        return distinct_rows([as_strings(self.symbols), self.removed], len(self.counts))[1]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the histories, unchanged by ordering, splitting or pooling the rows."""
        totals = np.bincount(self.patterns, self.counts)
        rows = np.unique(self.patterns, return_index=True)[1]
        parts = (self.symbols[rows], self.removed[rows], totals.round(6))
        return hashlib.sha256(b"|".join(part.tobytes() for part in parts)).hexdigest()

    def history(self, row: int) -> str:
        return self.symbols[row].tobytes().decode()

    def where(self, row: int) -> str:
        """A row's file and line, for a message."""
        return self.source.at(self.places[row])

    def refuse(self, rows: Array | np.bool_, problem: str) -> NoReturn:
        """Raise an error at the first of the rows marked True."""
        row, *others = np.flatnonzero(rows).tolist() or [0]
        more = ""
        if others:
            places = f"{self.source.unit} {listing(self.places[others], 9)}"
            more = (
                f" {len(others):,} more {'rows do' if others[1:] else 'row does'} too ({places})."
            )
        raise DataError(f"{self.where(row)}: history '{self.history(row)}' {problem}{more}")

    def column(self, name: str) -> pd.Series:
        if name not in self.covariates:
            raise DataError(f"There is no column '{name}'. {suggestion(name, self.covariates)}")
        return self.covariates[name]

    def check_spellings(self, name: str) -> None:
        """Refuse levels such as `Male` and `male`, which would split a group unnoticed."""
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
        """Put back each 2 that was read as SURPH's removal.

        This is for a model in which 2 is a state or a re-sighting.
        """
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
        """The live captures alone, without the recoveries and re-sightings between occasions."""
        if not self.live_dead:
            return self
        symbols, intervals = self.symbols[:, ::2], self.intervals[:-1]
        return replace(self, symbols=symbols, intervals=intervals, live_dead=False)

    def take(self, rows: Array) -> Self:
        """The chosen rows, with their measurements renumbered to match."""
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
        """Each group that has animals, as (name, histories). With no groups, the name is blank."""
        for code, group in enumerate(self.groups or [""]):
            if (self.group_codes == code).any():
                yield group, self.take(np.flatnonzero(self.group_codes == code))

    def select(self, /, **values: Any) -> "Histories":
        """The animals that have given values of their covariates.

        Animals whose value is blank are left out, with a warning.

        Args:
            **values: For each covariate, or for `group`, the value wanted or a list of values.
                An animal must match all of them.

        Returns:
            The `Histories` of those animals. A group that is left with none is dropped.

        Raises:
            DataError: If there is no such column, or no animal is left.

        Examples:
            >>> ringing.select(sex="male").animals
            250
        """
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
            if absent := [v for v in np.atleast_1d(wanted) if not (column == v).any()]:
                message = f"No animal has {name} = {listing(absent)}."
                warnings.warn(message, RecaptureWarning, stacklevel=2)
        chosen = self.take(np.flatnonzero(keep))
        left = set(chosen.covariates[GROUP]) if self.groups else set()
        return replace(chosen, groups=tuple(group for group in self.groups if group in left))

    def to_frame(self) -> pd.DataFrame:
        """The histories as a DataFrame.

        Returns:
            A row for each record, with `ch` (the history), `freq` (its number of animals, negative
            if they were removed at their last capture), and the covariates and any `group`.

        Examples:
            >>> ringing.to_frame().head(3)
                   ch  freq  ring     sex
            0  111100     1  A001  female
            1  110000     1  A002  female
            2  110000     1  A003    male
        """
        records = {
            "ch": as_strings(self.symbols).astype(str),
            "freq": np.where(self.removed, -self.counts, self.counts),
        }
        if np.all(self.counts % 1 == 0):
            records["freq"] = records["freq"].astype(int)
        return pd.concat([pd.DataFrame(records), self.covariates], axis=1)

    def m_array(self, *, removed: bool = False) -> pd.DataFrame:
        """The m-array: animals released on each occasion, by the occasion of their next capture.

        Groups are pooled, so use `select` for one group's. Of live-dead histories, only the live
        captures count.

        Args:
            removed: Whether to count only the animals that were removed at that next capture.

        Returns:
            A row for each occasion of release (`time`, from 1), with `released`, a column for each
            occasion of recapture from 2, and `never` for those not caught again. With `removed`,
            there are only the columns of recapture.

        Examples:
            >>> ringing.m_array().astype(int)
                  released   2   3   4   5   6  never
            time
            1          100  43  11   0   2   1     43
            2          143   0  57   6   6   3     71
            3          168   0   0  33  14   1    120
            4          139   0   0   0  59  19     61
            5          181   0   0   0   0  92     89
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

    @property
    def source_name(self) -> str:
        return self.source.name

    @property
    def covariate_names(self) -> list[str]:
        columns = (*self.covariates.items(), *self.occasion_covariates.items())
        return usable_names(item for item in columns if item[0] not in (GROUP, "time"))

    def renamed(self, rename: Callable[[str], str]) -> Self:
        source = replace(self.source, name=rename(self.source.name))
        return replace(self, source=source, notes=tuple(map(rename, self.notes)))

    def facts(self) -> Facts:
        from recapture.data.description import describe

        return describe(self)

    def description_text(self) -> str:
        from recapture.data.description import description_text

        return description_text(self)

    def as_written_to(self, path: object) -> tuple[Facts, str]:
        size = f"{text.count(self.animals)} animals on {self.occasions} occasions"
        return self.facts(), f"Wrote {size} to {path}"

    def report_parts(self) -> list[ReportPart]:
        from recapture.data.description import report_parts

        return report_parts(self)

    def stored(self) -> Facts:
        from recapture.data.stored_histories import stored

        return stored(self)

    @classmethod
    def restored(cls, facts: Facts) -> "Histories":
        from recapture.data.stored_histories import restored

        return restored(facts)

    def __repr__(self) -> str:
        parts = [f"{text.count(self.animals)} animals", f"{self.occasions} occasions"]
        columns = [name for name in self.covariates if name != GROUP]
        named = {"groups": self.groups, "categories": self.categories, "covariates": columns}
        parts += [f"{kind}: {listing(names)}" for kind, names in named.items() if names]
        return f"<Histories from {self.source.name}: {'; '.join(parts)}>"
