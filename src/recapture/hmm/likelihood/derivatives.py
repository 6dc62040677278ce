"""A log-likelihood's derivatives in the coefficients, from kernels that take linear predictors.

A compiled kernel gives a block's log-likelihood, and its derivatives with respect to the linear
predictors. The chain rule through `predictor_maps` then takes those to the coefficients. So a
kernel knows nothing of the formulas, and serves every model with the same `Structure`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np

from recapture.backend.compilation import Compiled, compiled_kernels
from recapture.backend.threads import on_all_cores
from recapture.core.log_likelihood import Derivatives
from recapture.hmm.likelihood.predictor_maps import Expansion, Unflattening, WholeJacobian
from recapture.hmm.likelihood.structure import Structure
from recapture.support.arrays import Array

QUEUED = 8  # calls sent to a kernel before any is awaited, which hides the cost of waking it


class Kernels(NamedTuple):
    """The compiled derivatives of one block's log-likelihood. Each is compiled on first use."""

    gradient: Compiled  # (predictors, record) -> value, rows' log probabilities, gradient
    # (predictors, record, directions) -> those, Hessian x directions, rows' slopes along them
    curvature: Compiled
    third: Compiled  # the same -> the gradient's second derivatives along them, summed
    of_draws: Compiled  # (draw x predictors, record) -> draw x row log probabilities


@compiled_kernels
def kernels_for(
    log_likelihood: Callable[..., Any], structure: Structure
) -> tuple[Callable[..., Any], ...]:
    """The functions of `Kernels`. Higher derivatives are those of the gradient, in forward mode."""

    def gradient(predictors: Any, record: Any) -> Any:
        differentiate = jax.value_and_grad(log_likelihood, argnums=1, has_aux=True)
        (value, by_row), slope = differentiate(structure, predictors, record)
        return value, by_row, slope

    def along(predictors: Any, record: Any, direction: Any) -> Any:
        results, changes = jax.jvp(lambda x: gradient(x, record), (predictors,), (direction,))
        return *results, changes[2], changes[1]

    def third(predictors: Any, record: Any, directions: Any) -> Any:
        def twice(step: Any) -> Any:
            return jax.jvp(lambda x: along(x, record, step)[3], (predictors,), (step,))[1]

        return jax.vmap(twice)(directions).sum(axis=0)

    def of_draws(predictors: Any, record: Any) -> Any:
        return jax.lax.map(lambda draw: log_likelihood(structure, draw, record)[1], predictors)

    return gradient, jax.vmap(along, (None, None, 0), (None, None, None, 0, 0)), third, of_draws


class Block(NamedTuple):
    """Some rows, their data, and the map from coefficients to their predictors."""

    rows: slice
    record: Any
    linear: Expansion | WholeJacobian | Unflattening


@dataclass(frozen=True)
class BlockSum:
    """The sum of a kernel over blocks. `table @ coefficients + offset` is what each expands."""

    kernels: Kernels
    blocks: Sequence[Block]
    table: Any
    offset: Array
    directions: int  # columns of the Hessian found in one call
    is_quick: bool  # A call is short, so several can wait their turn.
    has_gradient_kernel: bool  # If not, compiling one would cost more than it saved.
    _kept: dict[Any, Array] = field(default_factory=dict)  # directions, as predictors

    @property
    def size(self) -> int:
        return int(self.table.shape[1])

    @cached_property
    def _transposed(self) -> Any:
        return self.table.T

    def slopes(self, coefficients: Array) -> Array:
        """The table of slopes that each block expands into its predictors."""
        return (self.table @ coefficients + self.offset)[None]

    def parts_of(self, directions: Array) -> list[Array]:
        """Directions (as rows) in as many parts as they need calls, padded with zeros."""
        padded = np.zeros(
            (-(-max(len(directions), 1) // self.directions) * self.directions, self.size)
        )
        padded[: len(directions)] = directions
        return batches(padded, self.directions)

    def gradient(self, coefficients: Array) -> tuple[float, Array]:
        slopes = self.slopes(coefficients)

        def of_some(blocks: Sequence[Block]) -> Any:
            calls = [self.first_order(block, slopes, block.record) for block in blocks]
            values, gradients = zip(*map(_summed, blocks, calls), strict=True)
            return sum(values), sum(gradients)

        values, gradients = zip(*on_all_cores(of_some, batches(self.blocks, QUEUED)), strict=True)
        return sum(values), self._transposed @ sum(gradients)

    def curvature(self, coefficients: Array, basis: Array) -> Derivatives:
        """The value, with its gradient and Hessian along the columns of `basis`.

        Derivatives are taken along `basis` from the start. A Hessian of the coefficients
        themselves would have lost twice the digits that a term such as `year^3` costs.
        """
        slopes, parts = self.slopes(coefficients), self.parts_of(basis.T)

        def of_some(tasks: Sequence[tuple[Block, int]]) -> Any:
            calls = [
                self.second_order(block, slopes, block.record, parts[at]) for block, at in tasks
            ]
            return [
                (
                    _summed(block, results) if at == 0 else (0.0, 0.0),
                    self._transposed @ block.linear.collect(np.asarray(results[3])).T,
                )
                for (block, at), results in zip(tasks, calls, strict=True)
            ]

        tasks = list(product(self.blocks, range(len(parts))))
        value, gradient, hessian = 0.0, np.zeros(len(self.offset)), np.zeros_like(parts)
        found = (result for some in on_all_cores(of_some, self._queues(tasks)) for result in some)
        for (_, at), ((part, slope), columns) in zip(tasks, found, strict=True):
            value, gradient = value + part, gradient + slope
            hessian[at] += columns.T
        hessian = np.vstack(list(hessian))[: basis.shape[1]] @ basis
        return Derivatives(value, self._transposed @ gradient @ basis, (hessian + hessian.T) / 2)

    def curvature_gradient(self, coefficients: Array, directions: Array) -> Array:
        """The gradient of the sum of the second derivatives along the columns of `directions`."""
        slopes = self.slopes(coefficients)

        def of_some(tasks: Sequence[tuple[Block, Array]]) -> Any:
            calls = [
                self.kernels.third(b.linear.expand(slopes)[0], b.record, self._expanded(b, part))
                for b, part in tasks
            ]
            pairs = zip(tasks, calls, strict=True)
            return sum(b.linear.collect(np.asarray(call)[None])[0] for (b, _), call in pairs)

        tasks = list(product(self.blocks, self.parts_of(directions.T)))
        return self._transposed @ sum(on_all_cores(of_some, self._queues(tasks)))

    def _queues(self, tasks: list[Any]) -> list[Any]:
        """A long call takes much memory while it waits."""
        return batches(tasks, QUEUED if self.is_quick else 1)

    def _expanded(self, block: Block, units: Array) -> Array:
        return block.linear.expand((self.table @ units.T).T)

    def first_order(self, block: Block, slopes: Array, record: Any) -> Any:
        """A block's value, its rows' log probabilities, and its gradient by predictor."""
        if not self.has_gradient_kernel:
            return self.second_order(block, slopes, record, np.eye(self.directions, self.size))[:3]
        return self.kernels.gradient(block.linear.expand(slopes)[0], record)

    def second_order(self, block: Block, slopes: Array, record: Any, units: Array) -> Any:
        """What `first_order` gives, and then the derivatives along each row of `units`."""
        if (directions := self._kept.get(key := (block.linear, units.tobytes()))) is None:
            directions = self._expanded(block, units)
            if isinstance(block.linear, WholeJacobian):
                self._kept[key] = directions
        return self.kernels.curvature(block.linear.expand(slopes)[0], record, directions)


def _summed(block: Block, results: Any) -> tuple[float, Array]:
    """A kernel's value, and its gradient with respect to the table of slopes."""
    return float(np.asarray(results[0])), block.linear.collect(np.asarray(results[2])[None])[0]


def batches(items: Any, size: int) -> list[Any]:
    """A list or array, cut into parts of a given length."""
    return [items[start : start + size] for start in range(0, len(items), size)]
