"""Simulation of capture histories, from the same probabilities that the likelihood uses.

Animals that are alike so far travel as one batch, which each step splits by a multinomial draw. So
the cost grows with the number of distinct histories, and not with the population. Splitting by
expected shares instead gives the expected count of every possible history.

A "kind" of animal is a row of the template that is simulated: it gives the covariates, the occasion
of the start, and the occasions that are sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from recapture.data.encounters import Encounters
from recapture.errors import ModelError
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import Observation, Step, Transition
from recapture.hmm.components.loss import Loss
from recapture.hmm.components.vocabulary import When
from recapture.hmm.history_terms import capture_keys, periods
from recapture.hmm.likelihood.pooled_rows import Rows, possible_times
from recapture.hmm.simulation.transition_matrices import StepMatrices
from recapture.support.arrays import Array, as_strings, distinct_rows

_MOST_PARTS = 1_500_000  # of batches times outcomes, for expected counts

Inputs = list[Sequence[Any]]


class TooManyHistories(ModelError):
    """Expected counts cannot be given for every history."""


class Simulated(NamedTuple):
    """The histories of one or more replicates, with their counts."""

    data: Encounters  # without covariates
    kind: Array  # for each row of `data`, its row in the template
    replicate: Array  # for each row of `data`


@dataclass
class _Batches:
    """Sets of animals that are alike so far. Each array has an element for each batch."""

    replicate: Array
    kind: Array
    state: Array  # a position among the flattened hidden states
    count: Array
    captures: Array  # before this occasion, in its closed period
    record: Array  # a code for the history so far; kept up only for expected counts
    was_caught: Array  # before this occasion
    is_caught: Array
    is_removed: Array

    def take(self, rows: Array) -> "_Batches":
        return _Batches(*(column[rows] for column in vars(self).values()))


class _Draw(NamedTuple):
    """One step's split of the batches, kept so that their histories can be traced back."""

    step: Step
    time: int
    parent: Array  # each batch's position before the draw
    outcome: Array


def _merged(batches: _Batches, draws: list[_Draw]) -> _Batches:
    """Join the batches that took different hidden paths to one state, with one history."""
    first, which = distinct_rows([batches.record, batches.state], len(batches.state))
    last, merged = draws[-1], batches.take(first)
    draws[-1] = last._replace(parent=last.parent[first], outcome=last.outcome[first])
    merged.count = np.bincount(which, batches.count)
    return merged


class Simulator:
    """Simulates a bound model's histories for some kinds of animal."""

    def __init__(self, binding: Binding, kinds: Rows) -> None:
        self._binding, self._kinds, study = binding, kinds, kinds.data
        self._steps = binding.components
        self._scheduled = {w: kinds.scheduled(w) & possible_times(study, w) for w in When}
        self._periods = periods(study, kinds.taken_up)
        self._tables = [StepMatrices(binding, kinds)]
        # A behavioural response needs a second set of tables, for animals caught before.
        if any(v.key == "b" and v.of_time for v in binding.used_variables):
            begins = np.unique(self._periods, return_index=True)[1] + 1.0
            firsts = dict(zip(capture_keys(study, kinds.taken_up), begins, strict=True))
            self._tables.append(
                StepMatrices(binding, replace(kinds, animals=kinds.animals.updated(firsts)))
            )

    def draw(
        self,
        coefficients: Array,
        counts: Array,
        generator: np.random.Generator | None,
        all_caught: bool = False,
        loss_rates: Array | None = None,
        is_strict: bool = True,
    ) -> Simulated:
        """Simulate `counts` animals of each kind, and keep those that were caught.

        Args:
            coefficients: The model's true coefficients.
            counts: By kind; or as replicate x kind, to make several replicates at once.
            generator: With None, every possible history gets its expected count, or
                `TooManyHistories` is raised.
            all_caught: Whether to draw histories given that they hold a capture. Each outcome is
                then weighted by the chance of a capture after it.
            loss_rates: The rates of loss on capture, for a model that takes losses as given; as
                kind x occasion x first or later capture.
            is_strict: If False, a probability below 0 is taken as 0.
        """
        inputs = [tables.inputs(coefficients[None]) for tables in self._tables]
        capture_ahead = self._capture_ahead(inputs[0])[0] if all_caught else {}
        size = counts.size
        replicate, kind = np.divmod(np.arange(size), self._kinds.size)
        flags, zeros = (
            (np.zeros(size, dtype=bool) for _ in range(3)),
            np.zeros((2, size), dtype=int),
        )
        batches = _Batches(
            replicate, kind, zeros[0], counts.ravel(), zeros[1], np.arange(size), *flags
        )
        draws: list[_Draw] = []
        for time, position in self._tables[0].schedule():
            if draws and time > draws[-1].time:
                self._next_occasion(batches, time)
            chances = self._chances(batches, position, time, inputs)
            chances = chances if is_strict else chances.clip(0)
            if (time, position) in capture_ahead:
                tilt = capture_ahead[time, position][:, batches.state, batches.kind].T
                is_seen = batches.was_caught | batches.is_caught
                chances = np.where(is_seen[:, None], 1, tilt) * chances
            batches = self._split(batches, self._steps[position], time, chances, generator, draws)
            if isinstance(self._steps[position], Transition):
                outcome = draws[-1].outcome
                moved = self._tables[0].arrivals(position)[outcome, batches.state]
                batches.state = np.where(outcome < 0, batches.state, moved)
                batches = batches if generator else _merged(batches, draws)
            if loss_rates is not None and position == len(self._steps) - 1:
                lost = loss_rates[batches.kind, time, batches.was_caught.astype(int)]
                chances = np.column_stack([1 - lost, lost])
                batches = self._split(batches, Loss(), time, chances, generator, draws)
        return self._histories(batches, draws)

    def _next_occasion(self, batches: _Batches, time: int) -> None:
        """Add the last occasion's captures to each batch's past, in place."""
        batches.was_caught |= batches.is_caught
        goes_on = self._periods[time] == self._periods[time - 1]
        batches.captures = (batches.captures + batches.is_caught) * goes_on

    def _table(self, position: int, time: int, inputs: Inputs, captures: int = 0) -> Array:
        """A step's probabilities as outcome x state x kind, for animals with so many `captures`."""
        is_earlier = (self._periods == self._periods[time]) & (np.arange(len(self._periods)) < time)
        past = captures, self._scheduled[When.OCCASION][:, is_earlier].sum(axis=1)
        table = self._tables[0].table(position, time, inputs[position], past)
        return np.broadcast_to(table, (*table.shape[:2], self._kinds.size))

    def _chances(self, batches: _Batches, position: int, time: int, inputs: list[Inputs]) -> Array:
        """A step's probabilities for each batch, as batch x outcome."""
        step = self._steps[position]
        is_counted = isinstance(step, Observation) and step.counts_captures
        captures = batches.captures if is_counted else batches.captures.clip(0, len(inputs) - 1)
        chances: Array = np.empty(0)
        for count in range(captures.max(initial=0) + 1):
            table = self._table(position, time, inputs[min(count, len(inputs) - 1)], count)
            by_batch = table[:, batches.state, batches.kind].T
            chances = np.where(captures[:, None] == count, by_batch, chances) if count else by_batch
        known = step.conditioned_on(self._kinds.data)
        return chances if known is None else np.eye(chances.shape[1])[known[batches.kind]]

    def chances_of_capture(self, coefficients: Array) -> Array:
        """Each kind's chance of being caught at least once, p*."""
        return np.asarray(self._capture_ahead(self._tables[0].inputs(coefficients[None]))[1][0])

    def _capture_ahead(self, inputs: Inputs) -> tuple[dict[tuple[int, int], Array], Array]:
        """The chance that an animal not yet caught will be, by a backward pass.

        It is given after each step (by time and position, as outcome x state x kind), and at the
        start (state x kind). In a robust design, only captures in the kind's first session count.
        """
        later = np.zeros((self._tables[0].states, self._kinds.size))
        by_step, is_counted = {}, self._kinds.in_first_period
        for time, position in reversed(list(self._tables[0].schedule())):
            step = self._steps[position]
            if isinstance(step, Transition):
                after = later[self._tables[0].arrivals(position)]
            elif isinstance(step, Observation) and step.captures:
                after = np.stack([later, np.ones_like(later) * is_counted[:, time]])
            else:
                continue
            by_step[time, position] = after
            happens = step.when is When.START or self._scheduled[step.when][:, time]
            before = (self._table(position, time, inputs) * after).sum(axis=0)
            later = np.where(happens, before, later)
        return by_step, later

    def _happens(self, batches: _Batches, step: Step, time: int) -> Array:
        """A mask of the batches that a step applies to at this time."""
        when = step.when
        if when is When.START:
            return np.ones(len(batches.kind), dtype=bool)
        happens = self._scheduled[when][batches.kind, time] & ~batches.is_removed
        if when is When.FIRST_CAPTURE:
            happens &= ~batches.was_caught
        if when < When.OCCASION and isinstance(step, Observation):
            happens &= batches.was_caught
        return np.asarray(happens & batches.is_caught if when > When.OCCASION else happens)

    def _split(
        self,
        batches: _Batches,
        step: Step,
        time: int,
        chances: Array,
        generator: np.random.Generator | None,
        draws: list[_Draw],
    ) -> _Batches:
        """Split each batch among a step's outcomes, and append the split to `draws`."""
        happens = self._happens(batches, step, time)
        chances = chances[happens]
        total = chances.sum(axis=1, keepdims=True)
        if not ((chances >= -1e-9).all() and (total > 0).all()):
            names = ", ".join(parameter.name for parameter in step.parameters)
            raise ModelError(f"Cannot simulate: {names} gives probabilities outside 0 to 1.")
        parts = np.zeros((len(happens), chances.shape[1] + 1))
        parts[~happens, 0] = batches.count[~happens]
        shares = (chances / total).clip(0, 1)
        if generator is not None:
            parts[happens, 1:] = generator.multinomial(batches.count[happens].astype(int), shares)
        elif parts.size < _MOST_PARTS:
            parts[happens, 1:] = batches.count[happens, None] * shares
        else:
            raise TooManyHistories("The study has too many possible histories to list them all.")
        parent, column = np.nonzero(parts)
        batches, outcome = batches.take(parent), (column - 1).astype(np.int8)
        batches.count = parts[parent, column]
        if isinstance(step, Observation) and step.captures:
            if self._kinds.marked:
                outcome[self._kinds.start[batches.kind] == time] = 1
            batches.is_caught = outcome == 1
        if isinstance(step, Observation) and step.removes:
            batches.is_removed |= outcome == 1
        if generator is None and isinstance(step, Observation):
            batches.record = distinct_rows([batches.record, outcome], len(outcome))[1]
        draws.append(_Draw(step, time, parent, outcome))
        return batches

    def _histories(self, batches: _Batches, draws: list[_Draw]) -> Simulated:
        """Trace the batches that were caught back through `draws`, and pool their histories."""
        study = self._kinds.data
        rows = np.flatnonzero(batches.was_caught | batches.is_caught)
        batches = batches.take(rows)
        shape = (len(rows), study.occasions)
        outcomes = {c: np.full(shape, -1, dtype=np.int8) for c in self._binding.observations}
        for draw in reversed(draws):
            if draw.step in outcomes:
                outcomes[draw.step][:, draw.time] = draw.outcome[rows]
            rows = draw.parent[rows]
        record = study.blank[batches.kind]
        for step, recorded in outcomes.items():
            span = step.record_columns(study)
            record[:, span] = step.write(recorded, record[:, span], study)
        columns = [batches.replicate, batches.kind, as_strings(record), batches.is_removed]
        first, row = distinct_rows(columns, len(record))
        counts, places = np.bincount(row, batches.count), np.arange(1, len(first) + 1)
        data = study.with_record(record[first], counts, batches.is_removed[first], places)
        return Simulated(data, batches.kind[first], batches.replicate[first])
