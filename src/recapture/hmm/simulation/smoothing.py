"""Smoothing and backward-filtering forward-sampling: the hidden states, given the histories.

1. A backward pass finds the probability of the rest of each history from each state, and weights
   every transition's outcomes by it.
2. A forward pass splits each row's animals by those conditional probabilities: in their expected
   shares (smoothing), or by multinomial draws (sampling).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recapture.hmm.binding import Binding
from recapture.hmm.components.base import Transition
from recapture.hmm.components.vocabulary import When
from recapture.hmm.likelihood.pooled_rows import Rows
from recapture.hmm.simulation.transition_matrices import StepMatrices
from recapture.support.arrays import Array

_MOST_VALUES = 10_000_000  # held at once


class SmoothedStep(NamedTuple):
    """The counts, state x draw x row, on each side of one transition."""

    time: int
    step: Transition
    before: Array
    after: Array


class Smoother:
    """Counts the animals of some rows in each hidden state, given their histories.

    `most_draws` is how many draws of the coefficients fit in memory at once.
    """

    def __init__(self, binding: Binding, rows: Rows, is_observed: Array) -> None:
        """The histories of rows that are not `is_observed` are ignored."""
        self.tables, self._steps, self._size = (
            StepMatrices(binding, rows),
            binding.components,
            rows.size,
        )
        self._outcomes = [
            rows.outcomes(step)
            if isinstance(step, Transition)
            else np.where(is_observed[:, None], rows.outcomes(step), -1)
            for step in self._steps
        ]
        widths = sum(len(form.axis.labels) for form in binding.structure.steps if form.axis)
        per_draw = rows.data.occasions * widths * self.tables.states * rows.size
        self.most_draws = max(_MOST_VALUES // max(per_draw, 1), 1)

    def _backward(self, coefficients: Array) -> dict[tuple[int, int], tuple[Array, Array]]:
        """The backward pass, which conditions each transition on the rest of the history.

        By time and step, it gives a mask of the animals that the transition happens to, and its
        conditional probabilities as outcome x state x animal.
        """
        inputs, animals = self.tables.inputs(coefficients), len(coefficients) * self._size
        beta, weights = np.ones((self.tables.states, animals)), {}
        for time, position in reversed(list(self.tables.schedule())):
            step = self._steps[position]
            outcome = np.tile(self._outcomes[position][:, time], len(coefficients))
            happens = (outcome >= 0) | (step.when is When.START)
            if not happens.any():
                continue
            table = self.tables.table(position, time, inputs[position])
            if isinstance(step, Transition):
                joint = table * beta[self.tables.arrivals(position)]
                before = joint.sum(axis=0)
                weights[time, position] = happens, joint / np.where(before == 0, 1, before)
            else:
                table = np.broadcast_to(table, (*table.shape[:2], animals))
                before = beta * np.take_along_axis(table, outcome[None, None].clip(0), axis=0)[0]
            beta = np.where(happens, before, beta)
            beta = beta / beta.real.max(axis=0).clip(1e-300)
        return weights

    def follow(
        self, coefficients: Array, counts: Array, generator: np.random.Generator | None
    ) -> Iterator[SmoothedStep]:
        """The forward pass: the counts around each transition, for `counts` animals (draw x row).

        They are drawn at random if there is a generator, and are otherwise expected counts.
        """
        weights, shape = self._backward(coefficients), (self.tables.states, *counts.shape)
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
                for ends, part in zip(self.tables.arrivals(position), parts, strict=True):
                    for origin, end in enumerate(ends):
                        now[end] += part[origin]
            if isinstance(step, Transition):
                yield SmoothedStep(time, step, before.reshape(shape), now.reshape(shape))
