"""How many animals were in each hidden state, given their histories."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Transition
from recapture.components.vocabulary import When
from recapture.engine.binding import Binding
from recapture.engine.rows import Rows
from recapture.engine.tables import Tables

_MOST_VALUES = 10_000_000  # held at once


class Passage(NamedTuple):
    """The counts, state x draw x row, on each side of one transition."""

    time: int
    step: Transition
    before: Array
    after: Array


class Paths:
    """A backward pass weighs each outcome by the history still to come. The forward pass then
    splits each row's animals by those weights: at random, or in their expected shares.
    """

    def __init__(self, binding: Binding, rows: Rows, is_observed: Array) -> None:
        """The histories of rows that are not `is_observed` are left out of account."""
        self.tables, self._steps, self._size = Tables(binding, rows), binding.components, rows.size
        self._outcomes = [
            rows.outcomes(step)
            if isinstance(step, Transition)
            else np.where(is_observed[:, None], rows.outcomes(step), -1)
            for step in self._steps
        ]
        widths = sum(len(own.axis.labels) for own in binding.structure.steps if own.axis)
        per_draw = rows.data.occasions * widths * self.tables.states * rows.size
        self.most_draws = max(_MOST_VALUES // max(per_draw, 1), 1)

    def _weights(self, coefficients: Array) -> dict[tuple[int, int], tuple[Array, Array]]:
        """For each transition, the animals that it happens to and their outcomes' chances."""
        inputs, animals = self.tables.inputs(coefficients), len(coefficients) * self._size
        later, weights = np.ones((self.tables.states, animals)), {}
        for time, position in reversed(list(self.tables.schedule())):
            step = self._steps[position]
            outcome = np.tile(self._outcomes[position][:, time], len(coefficients))
            happens = (outcome >= 0) | (step.when is When.START)
            if not happens.any():
                continue
            table = self.tables.table(position, time, inputs[position])
            if isinstance(step, Transition):
                joint = table * later[self.tables.arrivals(position)]
                before = joint.sum(axis=0)
                weights[time, position] = happens, joint / np.where(before == 0, 1, before)
            else:
                table = np.broadcast_to(table, (*table.shape[:2], animals))
                before = later * np.take_along_axis(table, outcome[None, None].clip(0), axis=0)[0]
            later = np.where(happens, before, later)
            later = later / later.real.max(axis=0).clip(1e-300)
        return weights

    def follow(
        self, coefficients: Array, counts: Array, generator: np.random.Generator | None
    ) -> Iterator[Passage]:
        """Every transition in order, for `counts` animals as draw x row."""
        weights, shape = self._weights(coefficients), (self.tables.states, *counts.shape)
        now = np.zeros((shape[0], counts.size), dtype=np.result_type(coefficients, counts))
        now[0] = counts.ravel()
        for time, position in self.tables.schedule():
            step, before = self._steps[position], now
            if (time, position) in weights:
                happens, shares = weights[time, position]
                parts = shares * (now * happens)
                if generator is not None:
                    (state, animal), parts = np.nonzero(now * happens), np.zeros_like(parts)
                    chances = shares[:, state, animal].T.clip(0)
                    parts[:, state, animal] = generator.multinomial(
                        now[state, animal].astype(np.int64),
                        chances / chances.sum(axis=1, keepdims=True),
                    ).T
                now = now * ~happens
                for ends, own in zip(self.tables.arrivals(position), parts, strict=True):
                    for origin, end in enumerate(ends):
                        now[end] += own[origin]
            if isinstance(step, Transition):
                yield Passage(time, step, before.reshape(shape), now.reshape(shape))
