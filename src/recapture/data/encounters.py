"""Histories as a model reads them: captures, what was seen between them, and traits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from recapture.arrays import Array, as_strings, distinct_rows
from recapture.data.histories import CAUGHT, MISSED, UNSAMPLED, Histories

DEAD, RESIGHTED = b"12"
_NO_TABLE = pd.DataFrame()


@dataclass(frozen=True)
class Trait:
    """A column that the model explains. Code 0 is unknown, and code i the value i - 1."""

    column: str
    values: tuple[Any, ...]
    is_measured: bool = False  # The values are the middles of bins, and not labels.


def _nothing() -> Array:
    return np.empty((0, 0), dtype=np.uint8)


@dataclass(frozen=True, eq=False, repr=False)
class Encounters(Histories):
    """Live-dead histories get one more occasion here, which closes their last interval."""

    between: Array = field(default_factory=_nothing)  # in the interval before each occasion
    codes: Array = field(default_factory=_nothing)  # row x trait
    traits: tuple[Trait, ...] = ()
    states: tuple[str, ...] = ()
    # Rough values, row x occasion, of what formulas use but nobody sees. One row may serve all.
    unseen: Mapping[str, Array] = field(default_factory=dict)
    # Known fates: an animal counts as caught while known to live, and as removed if censored.
    is_tracked: bool = False

    @classmethod
    def of(cls, data: Histories) -> "Encounters":
        given: dict[str, Any] = {own.name: getattr(data, own.name) for own in fields(Histories)}
        size = len(data.counts)
        empty = np.empty((size, 0), dtype=np.uint8)
        parts: dict[str, Any] = {"between": empty, "codes": empty, "twos": np.empty(0, dtype=bool)}
        if data.live_dead:
            closing, opening = (np.full((size, 1), s, np.uint8) for s in (UNSAMPLED, MISSED))
            parts["symbols"] = np.hstack([data.symbols[:, ::2], closing])
            parts["between"] = np.hstack([opening, data.symbols[:, 1::2]])
        return cls(**given | parts)

    def as_written(self) -> Histories:
        given: dict[str, Any] = {own.name: getattr(self, own.name) for own in fields(Histories)}
        columns = {}
        for trait, codes in zip(self.traits, self.codes.T, strict=True):
            kind = float if trait.is_measured else object
            columns[trait.column] = np.array([np.nan, *trait.values], dtype=kind)[codes]
        given["covariates"] = self.covariates.assign(**columns)
        given["removed"] = self.removed & (not self.is_tracked)
        given.update(symbols=self._written, study_categories=())
        return Histories(**given)

    @cached_property
    def _written(self) -> Array:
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
    def known_categories(self) -> Array:
        """For each row, 1 more than its category's position, or 0 if that is not known."""
        if labelled := [i for i, trait in enumerate(self.traits) if not trait.is_measured]:
            return self.codes[:, labelled[0]].astype(int)
        return pd.Index(map(ord, self.categories)).get_indexer(pd.Index(self.first_symbols)) + 1

    @cached_property
    def record(self) -> Array:
        """All that is known of each row but its count and removal, as bytes."""
        parts = [own for own in (self.symbols, self.between, self.codes) if own.shape[1]]
        return np.hstack(parts) if len(parts) > 1 else self.symbols

    @property
    def leading_intervals(self) -> Array:
        """For each occasion, the interval that leads to it."""
        return np.append(1.0, self.intervals)

    @property
    def typical_interval(self) -> float:
        lengths = self.intervals[self.intervals > 0]
        return float(lengths.mean()) if len(lengths) else 1.0

    @property
    def between_columns(self) -> slice:
        return slice(self.occasions, self.occasions + self.between.shape[1])

    def trait_column(self, name: str) -> slice:
        position = self.between_columns.stop + [own.column for own in self.traits].index(name)
        return slice(position, position + 1)

    @cached_property
    def blank(self) -> Array:
        """The record of an animal that was looked for as often, and never found."""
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
        return np.asarray((self.last > self.first) | self.reported.any(axis=1))

    def with_record(self, record: Array, counts: Array, removed: Array, places: Array) -> Self:
        """Other rows in the same study. Their covariates travel apart, already coded."""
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
        return self.with_record(
            self.record[rows], self.counts[rows], self.removed[rows], self.places[rows]
        )

    def take(self, rows: Array) -> Self:
        return replace(super().take(rows), between=self.between[rows], codes=self.codes[rows])

    def with_trait(self, trait: Trait, codes: Array) -> Self:
        return replace(
            self,
            traits=(*self.traits, trait),
            codes=np.column_stack([self.codes, codes]).astype(np.uint8),
            covariates=self.covariates.drop(columns=trait.column, errors="ignore"),
        )

    def has_trait(self, name: str) -> bool:
        return any(trait.column == name for trait in self.traits)

    def unmeasured(self) -> Self:
        """Without the measured traits, which would give each animal a pattern of its own."""
        is_kept = np.array([not trait.is_measured for trait in self.traits], dtype=bool)
        return self if is_kept.all() else replace(self, codes=self.codes * is_kept)
