"""Rows in blocks of a few fixed sizes, so that kernels are reused and data stay in the cache."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from recapture.arrays import Array, distinct_rows
from recapture.data.encounters import Encounters
from recapture.engine.compilation import to_device
from recapture.engine.forward import Record
from recapture.engine.linear import LinearMap
from recapture.engine.structure import Structure

_SIZES = (16, 64, 256, 1024, 4096)
# Cells in one block. The Hessian of a larger one leaves the cache, and takes twice as long.
_MOST_CELLS = 40_000
_MOST_IN_NARROW = 200_000  # the same for 64 rows, below which vectors are too short
_DENSE_ENTRIES = 1_000_000  # A Jacobian up to this size is kept whole, which is quicker.
_FEW_LEVELS = 10


@dataclass(frozen=True)
class Blocking:
    rows: int
    directions: int  # columns of the Hessian found in one call
    is_small: bool
    is_alike: bool = False  # All rows have the same predictors, so one column holds them.


def blocking_for(data: Encounters, structure: Structure, is_alike: bool) -> Blocking:
    """On a small study sizes do not depend on the formulas, so a second model compiles nothing.

    On a large one there are two kinds, since a model that treats all animals alike is far quicker.
    """
    states = data.occasions * math.prod(len(axis.labels) for axis in structure.axes)
    needed = _distinct_animals(data) / 2
    rows = _rows(max(sum(layout.size for layout in structure.layouts), states), needed)
    if needed <= rows <= 256:
        return Blocking(rows, 8, is_small=True)
    return Blocking(_rows(states, needed) if is_alike else rows, 4, False, is_alike)


def _rows(cells: int, needed: float) -> int:
    fitting = [n for n in _SIZES if n * cells <= (_MOST_CELLS if n > 64 else _MOST_IN_NARROW)]
    return next((size for size in fitting if size >= needed), max(fitting, default=_SIZES[0]))


def _distinct_animals(data: Encounters) -> int:
    """About how many rows a model could leave after pooling."""
    columns = [data.patterns]
    for _, column in data.covariates.items():
        codes, values = column.factorize()
        if len(values) > _FEW_LEVELS and column.dtype == float:
            return len(codes)
        columns += [codes] if len(values) <= _FEW_LEVELS else []
    return len(distinct_rows(columns, len(data.counts))[0])


def spans(sizes: Sequence[int]) -> list[slice]:
    return [slice(start, end) for start, end in pairwise([0, *accumulate(sizes)])]


class Block:
    """One block's data, and the linear map between coefficients and its stacked predictors."""

    def __init__(
        self, whole: Record, maps: Sequence[LinearMap], rows: slice, blocking: Blocking
    ) -> None:
        size = blocking.rows
        self.real = len(whole.count[rows])
        self._maps, self._chunk = maps, blocking.directions
        columns = (slice(1), 1) if blocking.is_alike else (rows, size)
        self._weights = [linear.weights(*columns) for linear in maps]
        self._coefficients = spans([linear.size for linear in maps])
        self._cells = spans([linear.cells for linear in maps])
        self._shape = (self._cells[-1].stop, columns[1])
        self._size = self._coefficients[-1].stop

        def padded(array: Array, filler: int) -> Array:
            padding = np.full((*array.shape[:-1], size - self.real), filler, dtype=array.dtype)
            return np.concatenate([array[..., rows], padding], axis=-1)

        def fixed(linear: LinearMap) -> Array:
            alike = np.array_equal(linear.fixed, linear.fixed[:, [0] * linear.fixed.shape[1]], True)
            return (
                linear.fixed[:, :1]
                if alike and not blocking.is_small
                else linear.fixed_values(rows, size)
            )

        # Padding is an animal to which nothing happens, and which has no weight.
        self.record: Record = to_device(
            Record(
                outcomes=padded(whole.outcomes, -1),
                last_alive=padded(whole.last_alive, -1),
                count=padded(whole.count, 0),
                role=padded(whole.role, 0),
                intervals=whole.intervals,
                fixed=tuple(fixed(linear) for linear in maps),
            )
        )
        self.jacobian: Array | None = None
        blocks = -(-len(whole.count) // size)
        entries = max(self._size, 1) * math.prod(self._shape) * blocks
        if blocking.is_alike or entries <= _DENSE_ENTRIES:
            self._origin = self.predictors(np.zeros(self._size))
            self._kept = list(self.directions())
            self.jacobian = np.concatenate(self._kept).reshape(-1, self._origin.size)[: self._size]

    def predictors(self, coefficients: Array) -> Array:
        if self.jacobian is not None:
            return np.asarray(self._origin + (coefficients @ self.jacobian).reshape(self._shape))
        parts = zip(self._maps, self._coefficients, self._weights, strict=True)
        return np.concatenate([m.predictor(coefficients[own], w) for m, own, w in parts])

    def directions(self) -> Iterator[Array]:
        """The predictors' derivatives, a fixed number of coefficients at a time."""
        if self.jacobian is not None:
            yield from self._kept
            return
        for start in range(0, max(self._size, 1), self._chunk):
            chunk = np.zeros((self._chunk, *self._shape))
            for m, own, cells, w in zip(
                self._maps, self._coefficients, self._cells, self._weights, strict=True
            ):
                low, high = max(own.start, start), min(own.stop, start + self._chunk)
                if low < high:
                    columns = slice(low - own.start, high - own.start)
                    chunk[low - start : high - start, cells] = m.directions(columns, w)
            yield chunk

    def pull_back(self, gradients: Array) -> Array:
        if self.jacobian is not None:
            return np.asarray(gradients.reshape(len(gradients), -1) @ self.jacobian.T)
        parts = zip(self._maps, self._cells, self._weights, strict=True)
        return np.concatenate([m.pull_back(gradients[:, own], w) for m, own, w in parts], axis=1)
