"""The transition and emission probabilities of the hidden Markov model, as NumPy arrays.

The likelihood's kernels keep these sparse. Simulation and smoothing need them written out for every
state, which this module does from the same components.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from recapture.hmm.binding import Binding
from recapture.hmm.components.vocabulary import When
from recapture.hmm.likelihood.pooled_rows import Rows
from recapture.hmm.likelihood.predictor_maps import AllRows
from recapture.support.arrays import Array


class StepMatrices:
    """Each step's probabilities for some rows.

    A step is known by its position in the model. A state is a flat index into `shape`, which is
    phase x class x ...; the phase is the part of the state that formulas cannot name, such as alive
    or dead.
    """

    def __init__(self, binding: Binding, rows: Rows) -> None:
        self._binding, self._rows, self._structure = binding, rows, binding.structure
        classes = (len(axis.labels) for axis in self._structure.classes)
        self.shape = (len(self._structure.phases), *classes)
        self.states = math.prod(self.shape)
        self._linear = AllRows(binding.linear_maps(rows), rows.size)
        self.arrivals = cache(self._arrivals)

    def schedule(self) -> Iterator[tuple[int, int]]:
        """Each time and step's position, in the order in which they happen."""
        for time in range(self._rows.data.occasions):
            for position, step in enumerate(self._structure.steps):
                if step.when is not When.START or time == 0:
                    yield time, position

    def values(self, coefficients: Array) -> list[Any]:
        """Each parameter's real values, for coefficients given as draw x coefficient.

        Their last dimension, that of animals, runs over draws and within them over rows.
        """
        by_draw = self._linear.predictors(coefficients[:, : self._binding.size])
        stacked = by_draw.swapaxes(0, 1).reshape(by_draw.shape[1], -1)
        fixed = [np.tile(cells, len(coefficients)) for cells in self._linear.fixed]
        return self._structure.values(np, stacked, fixed)

    def inputs(self, coefficients: Array) -> list[Sequence[Any]]:
        """For each step, the arguments of its `probabilities`, at all times."""
        values, intervals = self.values(coefficients), self._rows.data.leading_intervals
        return [self._structure.inputs(np, s, values, intervals) for s in self._structure.steps]

    def table(
        self, position: int, time: int, inputs: Sequence[Any], past: tuple[Any, Any] = (0, 0)
    ) -> Array:
        """A step's probabilities at one time, as outcome x state x animal (or x 1, if all alike).

        `past` is the animal's captures, and its chances of one, so far in the session.
        """
        structure, step = self._structure, self._structure.steps[position]
        if step.when is not When.START:
            inputs = [array.take(time, axis=-len(self.shape) - 1) for array in inputs]
        at = structure.at(np, 0, self._rows.data.leading_intervals[time])
        chances = structure.chances(step, inputs, replace(at, past=lambda: past))
        by_phase = [self._staying(position, p) if c is None else c for p, c in enumerate(chances)]
        entries = [np.asarray(chance) for by_outcome in by_phase for chance in by_outcome]
        animals = max(entry.shape[-1] if entry.ndim else 1 for entry in entries)
        dtype = complex if any(map(np.iscomplexobj, entries)) else float
        table = np.empty((len(by_phase[0]), *self.shape, animals), dtype=dtype)
        for phase, by_outcome in enumerate(by_phase):
            for outcome, chance in enumerate(by_outcome):
                table[outcome, phase] = chance
        return table.reshape(len(table), self.states, animals)

    def _staying(self, position: int, phase: int) -> Any:
        """The probabilities, by outcome, of a transition that leaves the animal as it is."""
        axis = self._structure.steps[position].axis
        assert axis is not None
        if axis.is_class:
            return self._structure.at(np).indicators(axis.name)
        return [int(label == self._structure.phases[phase][axis]) for label in axis.labels]

    def _arrivals(self, position: int) -> Array:
        """The state that each outcome of a transition leads to, as outcome x state."""
        structure, step = self._structure, self._structure.steps[position]
        assert step.axis is not None
        origin, ends = np.indices(self.shape).reshape(len(self.shape), -1), []
        for outcome in range(len(step.axis.labels)):
            end = origin.copy()
            if step.axis.is_class:
                end[moved := 1 + structure.classes.index(step.axis)] = outcome
                if step.memory:
                    is_idle = np.array([structure.is_idle(p) for p in range(self.shape[0])])
                    kept = 1 + structure.classes.index(step.memory)
                    end[kept] = np.where(is_idle[origin[0]], origin[kept], 1 + origin[moved])
            else:
                after = [structure.phase_after(p, step.axis, outcome) for p in range(self.shape[0])]
                end[0] = np.array(after)[origin[0]]
            ends.append(np.ravel_multi_index(tuple(end), self.shape))
        return np.stack(ends)

    def members(self, axis_name: str, label: str) -> Array:
        """Whether each state has a label on an axis."""
        structure, where = self._structure, np.indices(self.shape).reshape(len(self.shape), -1)
        axis = next(a for a in structure.axes if a.name == axis_name)
        if axis.is_class:
            return np.asarray(where[1 + structure.classes.index(axis)] == axis.labels.index(label))
        return np.array([phase[axis] == label for phase in structure.phases])[where[0]]
