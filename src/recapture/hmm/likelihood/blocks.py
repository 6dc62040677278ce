"""Rows in blocks of a few fixed sizes, so that kernels are reused and data fit the CPU's cache."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recapture.data.encounters import Encounters
from recapture.hmm.likelihood.occasion_matrices import BlockData
from recapture.hmm.likelihood.predictor_maps import LinearMap
from recapture.hmm.likelihood.structure import Structure
from recapture.support.arrays import Array, distinct_rows

_SIZES = (16, 64, 256, 1024, 4096)
# Cells in one block. The Hessian of a larger one leaves the cache, and takes twice as long.
_MOST_CELLS = 100_000
_MOST_IF_SMALL = 40_000  # the same where every gradient comes with a Hessian
_MOST_IN_NARROW = 200_000  # the same for 64 rows, below which vectors are too short
_FEW_LEVELS = 10


@dataclass(frozen=True)
class Blocking:
    """How a likelihood's work is cut into calls of its kernel."""

    rows: int
    directions: int  # columns of the Hessian found in one call
    is_small: bool  # The whole study fits in a few short blocks.
    is_alike: bool = False  # All rows have the same predictors, so one column holds them.


def blocking_for(data: Encounters, structure: Structure, is_alike: bool) -> Blocking:
    """The size of a block, for a study and a model's structure.

    On a small study it does not depend on the formulas, so a second model compiles nothing. On a
    large one there are two kinds, since a model that treats all animals alike is far quicker.
    """
    states = data.occasions * structure.states
    needed = _distinct_animals(data) / 2
    cells = structure.cells(data.occasions)
    if needed <= (rows := _rows(cells, needed, _MOST_IF_SMALL)) <= 256:
        return Blocking(rows, 8, is_small=True)
    return Blocking(_rows(states if is_alike else cells, needed, _MOST_CELLS), 4, False, is_alike)


def _rows(cells: int, needed: float, most: int) -> int:
    """The least size that holds the rows needed, within `most` cells; or the largest within it."""
    fitting = [n for n in _SIZES if n * cells <= (most if n > 64 else _MOST_IN_NARROW)]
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


def block_of(
    whole: BlockData, maps: Sequence[LinearMap], rows: slice, blocking: Blocking
) -> BlockData:
    """Some rows' data, padded to a block with animals of no weight to which nothing happens."""
    size = blocking.rows

    def padded(array: Array, filler: int) -> Array:
        part = array[..., rows]
        padding = np.full((*part.shape[:-1], size - part.shape[-1]), filler, dtype=part.dtype)
        return np.concatenate([part, padding], axis=-1)

    def fixed(linear: LinearMap) -> Array:
        is_shared = not blocking.is_small and linear.is_fixed_alike
        return linear.fixed[:, :1] if is_shared else linear.fixed_values(rows, size)

    return BlockData(
        outcomes=padded(whole.outcomes, -1),
        last_alive=padded(whole.last_alive, -1),
        count=padded(whole.count, 0),
        role=padded(whole.role, 0),
        intervals=whole.intervals,
        fixed=tuple(fixed(linear) for linear in maps),
    )
