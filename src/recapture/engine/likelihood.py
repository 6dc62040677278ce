"""A log-likelihood of coefficients, with exact derivatives."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from recapture.arrays import Array, spans
from recapture.components.base import Step
from recapture.components.vocabulary import When
from recapture.engine.blocks import Blocking, block_of
from recapture.engine.compilation import to_device
from recapture.engine.expansion import Expansion, WholeJacobian, stacked
from recapture.engine.forward import Record
from recapture.engine.kernels import kernels_for
from recapture.engine.linear import LinearMap
from recapture.engine.rows import Rows
from recapture.engine.structure import Structure
from recapture.threads import on_all_cores

MANY_COEFFICIENTS, _MANY_ROWS = 30, 256
_QUEUED = 8  # calls sent to a kernel before any is awaited, which hides the cost of waking it
_WHOLE_ENTRIES = 200_000  # of a Jacobian that is kept whole


class Curvature(NamedTuple):
    """Its derivatives are along the columns of some basis of the coefficients."""

    value: float
    gradient: Array
    hessian: Array


class Block(NamedTuple):
    rows: slice
    record: Record
    linear: Expansion | WholeJacobian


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
        self.rows, self.maps, self.blocking = rows, maps, blocking
        self.size = sum(linear.size for linear in maps)
        self._starts = range(0, max(self.size, 1), blocking.directions)  # of the Hessian's parts
        self._kernels, whole = kernels_for(structure), record_of(steps, rows)
        parts = [slice(own, own + blocking.rows) for own in range(0, rows.size, blocking.rows)]
        table, offset = stacked(maps)
        linear: list[Any]
        if blocking.is_alike:
            linear = [Expansion(maps, slice(1), 1)]
        else:
            linear = [Expansion(maps, own, blocking.rows) for own in parts]
        entries = max(len(offset), len(linear) * np.prod(linear[0].shape)) * self.size
        if entries <= _WHOLE_ENTRIES:
            linear = [WholeJacobian(own, table, offset) for own in linear]
            table, offset = np.eye(self.size + 1, self.size), np.eye(self.size + 1)[-1]
        self._table, self._offset, self._kept = table, offset, dict[Any, Array]()
        self.blocks = [
            Block(own, to_device(block_of(whole, maps, own, blocking)), linear[at % len(linear)])
            for at, own in enumerate(parts)
        ]

    @property
    def has_cheap_gradient(self) -> bool:
        """Whether it has a kernel of its own. That may cost more to compile than it saves."""
        is_heavy = self.size >= MANY_COEFFICIENTS and self.blocking.rows >= _MANY_ROWS
        return is_heavy or not self.blocking.is_small

    def with_counts(self, counts: Array) -> "Likelihood":
        """The same rows in other numbers."""
        other, padded = copy.copy(self), np.append(counts, np.zeros(self.blocking.rows))
        other.blocks = [
            block._replace(record=block.record._replace(count=padded[block.rows]))
            for block in self.blocks
        ]
        return other

    def curvature(self, coefficients: Array, basis: Array) -> Curvature:
        """Derivatives are taken along `basis` from the start. A Hessian of the coefficients
        themselves would have lost twice the digits that a term such as `year^3` costs.
        """
        slopes, starts = self._slopes(coefficients), self._starts
        units = np.zeros((starts[-1] + starts.step, self.size))
        units[: self.size] = basis.T

        def of_some(tasks: Sequence[tuple[Block, int]]) -> Any:
            calls = [
                self._second_order(block, slopes, block.record, units[at : at + starts.step])
                for block, at in tasks
            ]
            return [
                (
                    self._summed(block, results) if start == 0 else (0.0, 0.0),
                    block.linear.collect(np.asarray(results[3])) @ self._table,
                )
                for (block, start), results in zip(tasks, calls, strict=True)
            ]

        tasks = list(product(self.blocks, starts))
        # A long call takes much memory while it waits.
        batches = _batches(tasks, _QUEUED if self.blocking.is_small else 1)
        value, gradient = 0.0, np.zeros(len(self._offset))
        hessian = np.zeros_like(units)
        found = (own for some in on_all_cores(of_some, batches) for own in some)
        for (_, start), ((part, slope), columns) in zip(tasks, found, strict=True):
            value, gradient = value + part, gradient + slope
            hessian[start : start + starts.step] += columns
        hessian = hessian[: self.size] @ basis
        return Curvature(value, gradient @ self._table @ basis, (hessian + hessian.T) / 2)

    def gradient(self, coefficients: Array) -> tuple[float, Array]:
        slopes = self._slopes(coefficients)

        def of_some(blocks: Sequence[Block]) -> Any:
            calls = [self._first_order(block, slopes, block.record) for block in blocks]
            values, gradients = zip(*map(self._summed, blocks, calls), strict=True)
            return sum(values), sum(gradients)

        values, gradients = zip(*on_all_cores(of_some, _batches(self.blocks, _QUEUED)), strict=True)
        return sum(values), sum(gradients) @ self._table

    def log_probabilities(self, coefficients: Array) -> Array:
        """Each row's log probability, with -inf where its history is impossible.

        Coefficients given as ... x coefficient give ... x row.
        """
        draws = coefficients.reshape(math.prod(coefficients.shape[:-1]), self.size)
        tasks = ((slopes, block) for slopes in map(self._slopes, draws) for block in self.blocks)
        parts = list[Array]()
        while batch := list(islice(tasks, _QUEUED)):
            calls = [self._first_order(block, slopes, block.record) for slopes, block in batch]
            parts += [np.asarray(results[1]) for results in calls]
        by_row = np.reshape(parts, (*coefficients.shape[:-1], -1))[..., : self.rows.size]
        return np.where(np.isnan(by_row), -np.inf, by_row)

    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's log probability and its gradient, as row x coefficient."""
        found = map(partial(self._scores, self._slopes(coefficients)), self.blocks)
        values, scores = (np.concatenate(own)[: self.rows.size] for own in zip(*found, strict=True))
        return values, scores

    def score_products(self, coefficients: Array) -> Array:
        """Over animals, the sum of each score times itself. From first capture on, and near the
        maximum, that is about minus the Hessian (Berndt, Hall, Hall and Hausman 1974).
        """
        slopes = self._slopes(coefficients)

        def of_block(block: Block) -> Array:
            counts = np.asarray(block.record.count)
            scores = self._scores(slopes, block)[1]
            return scores.T * counts[: len(scores)] @ scores

        return sum(on_all_cores(of_block, self.blocks), np.zeros((self.size, self.size)))

    def _scores(self, slopes: Array, block: Block) -> tuple[Array, Array]:
        if self.blocking.is_alike:
            axes = map(self._axes, self._starts)
            calls = [self._second_order(block, slopes, block.record, own) for own in axes]
            scores = np.concatenate([np.asarray(own[4]) for own in calls])
            return np.asarray(calls[0][1]), scores[: self.size].T
        size = self.blocking.rows
        alone = block.record._replace(count=np.ones(size), role=np.zeros(size, dtype=np.int8))
        by_row, gradients = map(np.asarray, self._first_order(block, slopes, alone)[1:])
        parts = zip(self.maps, spans([linear.cells for linear in self.maps]), strict=True)
        return by_row, np.hstack([m.by_row(gradients[cells], block.rows) for m, cells in parts])

    def _slopes(self, coefficients: Array) -> Array:
        return (self._table @ coefficients + self._offset)[None]

    def _summed(self, block: Block, results: Any) -> tuple[float, Array]:
        return float(np.asarray(results[0])), block.linear.collect(np.asarray(results[2])[None])[0]

    def _first_order(self, block: Block, slopes: Array, record: Record) -> Any:
        if not self.has_cheap_gradient:
            return self._second_order(block, slopes, record, self._axes(0))[:3]
        return self._kernels.gradient(block.linear.expand(slopes)[0], record)

    def _axes(self, start: int) -> Array:
        return np.eye(self.blocking.directions, self.size, start)

    def _second_order(self, block: Block, slopes: Array, record: Record, units: Array) -> Any:
        """With the Hessian times each row of `units`."""
        if (directions := self._kept.get(key := (block.linear, units.tobytes()))) is None:
            directions = block.linear.expand((self._table @ units.T).T)
            if isinstance(block.linear, WholeJacobian):
                self._kept[key] = directions
        return self._kernels.curvature(block.linear.expand(slopes)[0], record, directions)


def _batches(tasks: Sequence[Any], size: int) -> list[Sequence[Any]]:
    return [tasks[start : start + size] for start in range(0, len(tasks), size)]


def record_of(steps: Sequence[Step], rows: Rows) -> Record:
    return Record(
        outcomes=np.stack([rows.outcomes(own).T for own in steps if own.when is not When.START]),
        last_alive=rows.last_alive.astype(np.int32),
        count=rows.data.counts,
        role=rows.role,
        intervals=rows.data.leading_intervals,
        fixed=(),
    )
