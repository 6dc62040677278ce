"""The rows that a likelihood sums over: histories pooled as far as the model allows."""

from collections.abc import Collection
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED
from recapture.design.cells import Cells
from recapture.design.keys import COHORT
from recapture.hmm.components.base import Observation, Step
from recapture.hmm.components.vocabulary import When
from recapture.hmm.history_terms import (
    CENSUS,
    Start,
    capture_keys,
    first_occasions,
    history_columns,
    periods,
)
from recapture.support.arrays import Array, as_strings, distinct_rows


class Role(IntEnum):
    """What a row stands for: real histories, or a history of misses that is added to them."""

    REAL = 0
    MISSED = 1  # It gives the chance of no capture, and counts the animals first caught.
    CENSUS = 2  # It gives the chance of no capture in one session, and counts all caught in it.


def _none() -> Array:
    return np.empty(0, dtype=int)


def possible_times(data: Encounters, when: When) -> Array:
    """The occasions on which, or on the way to which, a step can happen at all."""
    if when >= When.OCCASION:
        return np.ones(data.occasions, dtype=bool)
    possible = np.append(when is When.SESSION, data.intervals > 0)
    possible[-1] &= when < When.ARRIVAL or not data.live_dead
    return possible


@dataclass(frozen=True)
class Rows:
    """Histories, and beside them the values of the variables that the model uses.

    Where first captures are modelled, rows of misses follow the real ones: one for each kind of
    animal, with the count of those caught, to give the chance of never being caught.
    """

    data: Encounters
    animals: Cells
    taken_up: Start  # when an animal enters the model
    start: Array  # the occasion on which each row does
    role: Array
    missed_row: Array = field(default_factory=_none)  # for each real row, its row of misses
    pooled_into: Array = field(default_factory=_none)  # for each row that `pool` was given
    tallied: tuple[Array, Array] = (_none(), _none())  # real rows, and the rows that count them

    @classmethod
    def plain(cls, data: Encounters, animals: Cells, taken_up: Start, start: Array) -> "Rows":
        """Real rows only, as they are."""
        return cls(data, animals, taken_up, start, np.zeros(animals.size, dtype=np.int8))

    def take(self, rows: Array) -> "Rows":
        """Some of the rows, without their links to other rows."""
        data, animals = self.data.bare(rows), self.animals.take(rows)
        return Rows(data, animals, self.taken_up, self.start[rows], self.role[rows])

    @property
    def size(self) -> int:
        return self.animals.size

    @property
    def marked(self) -> bool:
        """Whether the model starts at each animal's first capture."""
        return self.taken_up is Start.CAPTURE

    @property
    def is_missed(self) -> Array:
        return np.asarray(self.role != Role.REAL)

    @property
    def is_census(self) -> Array:
        """The rows that abundance sums over."""
        by_session = self.taken_up is Start.SESSION
        return np.asarray(self.role == (Role.CENSUS if by_session else Role.MISSED))

    @property
    def last_alive(self) -> Array:
        return np.where(self.is_missed, -1, self.data.last_alive)

    @property
    def in_first_period(self) -> Array:
        """Row x occasion: whether it is in the closed period in which the row enters the model."""
        period = periods(self.data, self.taken_up)
        return np.asarray(period == period[self.start, None])

    def counts_from(self, given: Array) -> Array:
        """These rows' counts, if the rows that `pool` was given had the counts `given`."""
        counts, (real, counting) = np.bincount(self.pooled_into, given, self.size), self.tallied
        return counts + np.bincount(counting, counts[real], self.size)

    def scheduled(self, when: When) -> Array:
        """Row x occasion: where a step could happen, whatever the captures turn out to be."""
        data, times, start = self.data, np.arange(self.data.occasions), self.start[:, None]
        if when is When.FIRST_CAPTURE and self.marked:
            return np.asarray(times == start)
        is_later = when < When.SESSION or (when is When.OCCASION and self.marked)
        scheduled: Array = times > start if is_later else times >= start
        if when >= When.OCCASION:
            scheduled &= data.symbols != UNSAMPLED
        elif when is When.REPORT and data.live_dead:
            scheduled &= data.between != UNSAMPLED
        if self.taken_up is Start.SESSION:
            scheduled &= self.in_first_period | ~self.is_missed[:, None]
            scheduled &= self.in_first_period | (when is not When.FIRST_CAPTURE)
        return scheduled

    def outcomes(self, step: Step) -> Array:
        """Row x occasion: -1 where a step did not happen, and else what was observed, or 0."""
        data, times, when = self.data, np.arange(self.data.occasions), step.when
        made = self.scheduled(when) & possible_times(data, when)
        if not isinstance(step, Observation):
            return made.astype(np.int8) - 1
        made &= ~(data.removed[:, None] & (times > data.last[:, None]))
        if when is When.FIRST_CAPTURE:
            made &= times == data.first[:, None]
        if when > When.OCCASION:
            made &= data.caught
        if when < When.OCCASION:
            made &= (times > data.first[:, None]) & ~self.is_missed[:, None]
        return np.where(made, step.read(data).astype(np.int8), np.int8(-1))


def pool(
    data: Encounters, animals: Cells, taken_up: Start, of_capture: Collection[str] = ()
) -> Rows:
    """Pool the rows that agree in history and in every column of `animals`.

    In a robust design, `of_capture` are the columns that the chance of capture depends on.
    """
    first, row = distinct_rows([*animals.columns.values(), data.patterns], animals.size)
    counts = np.bincount(row, data.counts)
    data = data.with_record(data.record[first], counts, data.removed[first], data.places[first])
    of_history = history_columns(data, taken_up)
    animals, start = animals.take(first).updated(of_history), first_occasions(data, taken_up)
    if taken_up is Start.CAPTURE:
        return Rows(data, animals, taken_up, start, np.zeros(len(first), np.int8), _none(), row)
    period = periods(data, taken_up)
    real, missed_in = np.arange(len(first)), period[start]
    role = np.full(len(real), Role.MISSED)
    keys = [key for key in animals.columns if key not in of_history]
    if taken_up is Start.SESSION:
        keys = [key for key in animals.columns if key in of_capture]
        caught, session = np.nonzero(np.add.reduceat(data.caught, np.unique(period, True)[1], 1))
        real, missed_in = np.append(real, caught), np.append(missed_in, session)
        role = np.append(role, np.full(len(caught), Role.CENSUS))
    misses = data.blank[real]
    misses[:, : data.occasions][period != missed_in[:, None]] = UNSAMPLED
    misses[:, data.between_columns] = UNSAMPLED if taken_up is Start.SESSION else ord("0")
    columns = [role, *(animals.columns[key][real] for key in keys), missed_in, as_strings(misses)]
    kinds, kind = distinct_rows(columns, len(real))
    begins = np.searchsorted(period, missed_in[kinds])
    never: dict[str, Array | float] = dict.fromkeys(capture_keys(data, taken_up), np.inf)
    if taken_up is Start.SESSION:
        never |= {CENSUS: missed_in[kinds] + 1.0} | (
            {} if COHORT.key in keys else {COHORT.key: begins + 1.0}
        )
    missed = animals.take(real[kinds]).updated(never)
    whole = data.with_record(
        np.concatenate([data.record, misses[kinds]]),
        np.concatenate([counts, np.bincount(kind, counts[real])]),
        np.concatenate([data.removed, np.zeros(len(kinds), dtype=bool)]),
        np.concatenate([data.places, data.places[real[kinds]]]),
    )
    return Rows(
        whole,
        animals.followed_by(missed),
        taken_up,
        np.concatenate([start, begins]),
        np.concatenate([np.zeros(len(first)), role[kinds]]).astype(np.int8),
        len(first) + kind[: len(first)],
        row,
        (real, len(first) + kind),
    )
