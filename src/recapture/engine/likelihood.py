"""A log-likelihood of coefficients, with exact derivatives."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Step
from recapture.components.vocabulary import When
from recapture.engine.blocks import Block, Blocking
from recapture.engine.forward import Record
from recapture.engine.kernels import kernels_for
from recapture.engine.linear import LinearMap
from recapture.engine.rows import Rows
from recapture.engine.structure import Structure

_QUEUED = 8  # blocks sent to a kernel before any is awaited


class Curvature(NamedTuple):
    value: float
    gradient: Array
    hessian: Array


class Likelihood:
    """The sum over a set of rows. Values leave out terms that no coefficient affects."""

    def __init__(
        self,
        structure: Structure,
        steps: Sequence[Step],
        rows: Rows,
        maps: Sequence[LinearMap],
        blocking: Blocking,
    ) -> None:
        self.rows, self.maps = rows, maps
        self.size = sum(linear.size for linear in maps)
        self._kernels, self._blocking = kernels_for(structure), blocking
        whole = record_of(steps, rows)
        self.blocks = [
            Block(whole, maps, slice(start, start + blocking.rows), blocking)
            for start in range(0, rows.size, blocking.rows)
        ]

    @property
    def is_small(self) -> bool:
        """Whether a gradient costs as much as a Hessian."""
        return self._blocking.is_small

    def with_counts(self, counts: Array) -> "Likelihood":
        """The same rows in other numbers."""
        other, size = copy.copy(self), self._blocking.rows
        padded = np.concatenate([counts, np.zeros(-len(counts) % size)]).reshape(-1, size)
        other.blocks = [copy.copy(block) for block in self.blocks]
        for block, own in zip(other.blocks, padded, strict=True):
            block.record = block.record._replace(count=own)
        return other

    def curvature(self, coefficients: Array) -> Curvature:
        value, gradient, hessian = 0.0, np.zeros(self.size), np.zeros((self.size, self.size))
        for block in self.blocks:
            predictors = block.predictors(coefficients)
            # Calls are queued before any is awaited, which hides the cost of waking a thread.
            calls = [
                self._kernels.curvature(predictors, block.record, d) for d in block.directions()
            ]
            columns = [block.pull_back(np.asarray(results[3])) for results in calls]
            value += float(np.asarray(calls[0][0]))
            gradient += block.pull_back(np.asarray(calls[0][2])[None])[0]
            hessian += np.concatenate(columns)[: self.size]
        return Curvature(value, gradient, (hessian + hessian.T) / 2)

    def gradient(self, coefficients: Array) -> tuple[float, Array]:
        value, gradient = 0.0, np.zeros(self.size)
        for start in range(0, len(self.blocks), _QUEUED):
            blocks = self.blocks[start : start + _QUEUED]
            calls = [self._queued(block, coefficients, block.record) for block in blocks]
            for block, (part, _, slope) in zip(blocks, calls, strict=True):
                value += float(np.asarray(part))
                gradient += block.pull_back(np.asarray(slope)[None])[0]
        return value, gradient

    def log_probabilities(self, coefficients: Array) -> Array:
        """Each row's log probability, with -inf where its history is impossible."""
        parts = [self._first_order(b, coefficients, b.record)[1][: b.real] for b in self.blocks]
        by_row = np.concatenate(parts)
        return np.where(np.isnan(by_row), -np.inf, by_row)

    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's log probability and its gradient, as row x coefficient."""
        found = [self._scores(block, coefficients) for block in self.blocks]
        values, scores = (np.concatenate(own)[: self.rows.size] for own in zip(*found, strict=True))
        return values, scores[:, : self.size]

    def _scores(self, block: Block, coefficients: Array) -> tuple[Array, Array]:
        if self._blocking.is_alike:
            predictors = block.predictors(coefficients)
            calls = [
                self._kernels.curvature(predictors, block.record, d) for d in block.directions()
            ]
            return np.asarray(calls[0][1]), np.concatenate([np.asarray(own[4]) for own in calls]).T
        size = self._blocking.rows
        alone = block.record._replace(count=np.ones(size), role=np.zeros(size, dtype=np.int8))
        _, by_row, slope = self._first_order(block, coefficients, alone)
        parts = [np.einsum("kcr,cr->rk", chunk, slope) for chunk in block.directions()]
        return by_row, np.concatenate(parts, axis=1)

    def _first_order(self, block: Block, coefficients: Array, record: Record) -> list[Any]:
        return [np.asarray(result) for result in self._queued(block, coefficients, record)]

    def _queued(self, block: Block, coefficients: Array, record: Record) -> Any:
        predictors = block.predictors(coefficients)
        if self.is_small:  # Here a second kernel would cost more to compile than it saves.
            return self._kernels.curvature(predictors, record, next(block.directions()))[:3]
        return self._kernels.gradient(predictors, record)


def record_of(steps: Sequence[Step], rows: Rows) -> Record:
    return Record(
        outcomes=np.stack([rows.outcomes(own).T for own in steps if own.when is not When.START]),
        last_alive=rows.last_alive.astype(np.int32),
        count=rows.data.counts,
        role=rows.role,
        intervals=rows.data.leading_intervals,
        fixed=(),
    )
