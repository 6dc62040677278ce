"""Histories as a model reads them: captures, what was seen between them, and traits.

A trait is an individual covariate that the model gives a distribution, so that it may be unknown
for some animals. A row's record is its captures, its symbols between occasions and its traits'
codes, side by side as bytes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from recapture.data.histories import CAUGHT, MISSED, UNSAMPLED, Histories
from recapture.support.arrays import Array, as_strings, distinct_rows

DEAD, RESIGHTED = b"12"
_NO_TABLE = pd.DataFrame()


@dataclass(frozen=True)
class Trait:
    """A covariate that the model gives a distribution.

    An animal's code is 0 if its value is unknown, and i if it is `values[i - 1]`.
    """

    column: str
    values: tuple[Any, ...]
    is_measured: bool = False  # The values are the middles of bins, and not labels.


def _nothing() -> Array:
    return np.empty((0, 0), dtype=np.uint8)


@dataclass(frozen=True, eq=False, repr=False)
class Encounters(Histories):
    """Histories with captures kept apart from recoveries and re-sightings, and with traits coded.

    Live-dead histories get one more occasion here, not sampled, which closes their last interval.
    """

    between: Array = field(default_factory=_nothing)  # seen in the interval before each occasion
    codes: Array = field(default_factory=_nothing)  # row x trait
    traits: tuple[Trait, ...] = ()
    states: tuple[str, ...] = ()
    # Rough values of the latent variables in formulas, row x occasion. One row may serve all.
    unseen: Mapping[str, Array] = field(default_factory=dict)
    # Known fates: an animal counts as caught while known to live, and as removed if censored.
    is_tracked: bool = False

    @classmethod
    def of(cls, data: Histories) -> "Encounters":
        """Convert histories, splitting any live-dead pairs into `symbols` and `between`."""
        values: dict[str, Any] = {f.name: getattr(data, f.name) for f in fields(Histories)}
        size = len(data.counts)
        empty = np.empty((size, 0), dtype=np.uint8)
        parts: dict[str, Any] = {"between": empty, "codes": empty, "twos": np.empty(0, dtype=bool)}
        if data.live_dead:
            closing, opening = (np.full((size, 1), s, np.uint8) for s in (UNSAMPLED, MISSED))
            parts["symbols"] = np.hstack([data.symbols[:, ::2], closing])
            parts["between"] = np.hstack([opening, data.symbols[:, 1::2]])
        return cls(**values | parts)

    def as_written(self) -> Histories:
        """Convert back to `Histories` as a file would hold them, with the traits as covariates."""
        values: dict[str, Any] = {f.name: getattr(self, f.name) for f in fields(Histories)}
        columns = {}
        for trait, codes in zip(self.traits, self.codes.T, strict=True):
            kind = float if trait.is_measured else object
            columns[trait.column] = np.array([np.nan, *trait.values], dtype=kind)[codes]
        values["covariates"] = self.covariates.assign(**columns)
        values["removed"] = self.removed & (not self.is_tracked)
        values.update(symbols=self._written, study_categories=())
        if self.states and not self.undetermined:  # The histories alone would not say so.
            values["category_order"] = tuple(s for s in self.states if s in self.capture_symbols)
        return Histories(**values)

    @cached_property
    def _written(self) -> Array:
        """The symbols as a file would hold them, with live-dead pairs joined up again."""
        if not self.live_dead:
            return self.symbols
        live, dead = self.symbols[:, :-1], self.between[:, 1:]
        if self.is_tracked:
            watched = (self.caught & ~self.lost)[:, :-1] & (dead != UNSAMPLED)
            live = np.where(watched, CAUGHT, MISSED)
            dead = np.where(watched & ~self.caught[:, 1:], DEAD, MISSED)
        return np.stack([live, dead], axis=-1).reshape(len(live), -1).astype(np.uint8)

    def history(self, row: int) -> str:
        return self._written[row].tobytes().decode()

    @property
    def occasions(self) -> int:
        return int(self.symbols.shape[1])

    @property
    def categories(self) -> tuple[str, ...]:
        labelled = [trait.values for trait in self.traits if not trait.is_measured]
        return labelled[0] if labelled else () if self.states else super().categories

    @property
    def _declared(self) -> tuple[str, ...]:
        return self.states or self.category_order

    @property
    def known_categories(self) -> Array:
        """For each row, 1 more than its category's position, or 0 if that is not known."""
        if labelled := [i for i, trait in enumerate(self.traits) if not trait.is_measured]:
            return self.codes[:, labelled[0]].astype(int)
        return pd.Index(map(ord, self.categories)).get_indexer(pd.Index(self.first_symbols)) + 1

    @cached_property
    def record(self) -> Array:
        """All that is known of each row but its count and removal, as bytes."""
        parts = [part for part in (self.symbols, self.between, self.codes) if part.shape[1]]
        return np.hstack(parts) if len(parts) > 1 else self.symbols

    @property
    def leading_intervals(self) -> Array:
        """The length of the interval that leads to each occasion; 1 for the first."""
        return np.append(1.0, self.intervals)

    @property
    def typical_interval(self) -> float:
        """The mean length of the intervals that are not 0."""
        lengths = self.intervals[self.intervals > 0]
        return float(lengths.mean()) if len(lengths) else 1.0

    @property
    def between_columns(self) -> slice:
        """The columns of `record` that hold `between`."""
        return slice(self.occasions, self.occasions + self.between.shape[1])

    def trait_column(self, name: str) -> slice:
        """The column of `record` that holds a trait's codes."""
        position = self.between_columns.stop + [t.column for t in self.traits].index(name)
        return slice(position, position + 1)

    @cached_property
    def blank(self) -> Array:
        """For each row, the record of an animal that was looked for as often, and never found."""
        blank = np.where(self.record == UNSAMPLED, UNSAMPLED, MISSED).astype(np.uint8)
        blank[:, self.between_columns.stop :] = 0
        return blank

    @cached_property
    def patterns(self) -> Array:
        return distinct_rows([as_strings(self.record), self.removed], len(self.counts))[1]

    @cached_property
    def reported(self) -> Array:
        """Row x occasion: recovered or re-sighted in the interval that leads there."""
        if not self.live_dead:
            return np.zeros(self.symbols.shape, dtype=bool)
        return np.asarray((self.between != MISSED) & (self.between != UNSAMPLED))

    @cached_property
    def last_alive(self) -> Array:
        """The last occasion on which each animal is known to have lived."""
        before_report = (self.reported * np.arange(self.occasions)).max(axis=1) - 1
        return np.asarray(np.maximum(self.last, before_report))

    @property
    def seen_again(self) -> Array:
        """For each row, whether it was recaptured, recovered or re-sighted after marking."""
        return np.asarray((self.last > self.first) | self.reported.any(axis=1))

    def with_record(self, record: Array, counts: Array, removed: Array, places: Array) -> Self:
        """The same study with other rows. Callers keep their covariates apart, already coded."""
        symbols, between, codes = np.split(
            record.astype(np.uint8), [self.occasions, self.between_columns.stop], axis=1
        )
        return replace(
            self,
            symbols=symbols,
            between=between,
            codes=codes,
            counts=counts,
            removed=removed,
            places=places,
            covariates=pd.DataFrame(),
            measurements=_NO_TABLE,
            study_categories=self.categories,
        )

    def bare(self, rows: Array | slice = slice(None)) -> Self:
        """The chosen rows, without their covariates and measurements."""
        return self.with_record(
            self.record[rows], self.counts[rows], self.removed[rows], self.places[rows]
        )

    def take(self, rows: Array) -> Self:
        return replace(super().take(rows), between=self.between[rows], codes=self.codes[rows])

    def with_trait(self, trait: Trait, codes: Array) -> Self:
        """A copy in which a covariate's column is replaced by a trait with these codes."""
        return replace(
            self,
            traits=(*self.traits, trait),
            codes=np.column_stack([self.codes, codes]).astype(np.uint8),
            covariates=self.covariates.drop(columns=trait.column, errors="ignore"),
        )

    def has_trait(self, name: str) -> bool:
        return any(trait.column == name for trait in self.traits)

    def unmeasured(self) -> Self:
        """A copy with measured traits unknown, as they would give each animal its own pattern."""
        is_kept = np.array([not trait.is_measured for trait in self.traits], dtype=bool)
        return self if is_kept.all() else replace(self, codes=self.codes * is_kept)
