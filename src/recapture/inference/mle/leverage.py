"""Covariate values of high leverage, and the local maxima that they bring.

An animal whose covariate lies far from the rest has a probability near 0 or near 1 unless the
slope is almost nil. A capture history can suit any of the three, so the likelihood can have a
maximum in each case. The search therefore measures its steps by the ordinary values, and starts
once more from each case.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from recapture.core.bound_model import LikelihoodModel
from recapture.core.predictor import Predictor
from recapture.design.cells import Cells
from recapture.design.factors import Factor
from recapture.support.arrays import Array, spaced_indices

_GAP = 2.0  # A far value is this many times as far from the median as any ordinary one.
_MOST_FAR_ROWS = 50
_SATURATED = 12.0  # on the link scale, where a probability is as good as 0 or 1
_PARALLEL = 0.8  # the cosine above which two far cells move together
_MOST_IN_PAIRS = 3  # With more directions than this, starts change only one at a time.


@dataclass(frozen=True)
class FarCells:
    """A parameter's rows of the design matrix, split by whether a covariate is far out."""

    far: Array
    ordinary: Array


def far_cells(bound: LikelihoodModel, predictor: Predictor) -> FarCells | None:
    """Split a parameter's cells into those with an outlying covariate and the rest.

    The result is None if no value is far out, or if the far ones have coefficients to themselves.
    """
    design = predictor.design
    numeric = [f for f in design.factors if not (f.is_categorical or f.is_offset or f.is_unseen)]
    if not (numeric and predictor.witness_cells.size):
        return None
    space = bound.cell_space(predictor, design.cell_variables)
    ranges = {
        factor: _ordinary_ranges(
            factor, space.animals if factor.is_slope else predictor.witness_cells
        )
        for factor in numeric
    }
    ranges = {factor: limits for factor, limits in ranges.items() if np.isfinite(limits).any()}
    if not ranges:
        return None
    is_far_row = _is_far(space.animals, {f: r for f, r in ranges.items() if f.is_slope})
    far_rows = np.flatnonzero(is_far_row)
    chosen = np.append(
        space.spanning_rows(design.columns, among=~is_far_row),
        far_rows[spaced_indices(len(far_rows), _MOST_FAR_ROWS)] if len(far_rows) else far_rows,
    )
    cells = space.cells_of(chosen).only(design.variables).distinct()[0]
    cells = cells.take(design.siblings(cells).is_free)
    values, is_far = design.at(cells), _is_far(cells, ranges)
    rows = values.rows
    is_far &= rows.any(axis=1)
    if not is_far.any() or not _has_full_rank(rows[~is_far]):
        return None
    return FarCells(rows[is_far], rows[~is_far])


def _ordinary_ranges(factor: Factor, cells: Cells) -> Array:
    """The least and greatest ordinary value of each of a factor's columns, as 2 x column."""
    return np.transpose([_ordinary_range(column) for column in factor.columns(cells).T])


def _ordinary_range(values: Array) -> tuple[float, float]:
    """The range inside the innermost wide gap; infinite if there is none.

    Only the outer third of the distinct values can be far. Each counts once, so a code for
    "missing" is far however many animals have it.
    """
    distinct = np.unique(values)
    centre = np.median(distinct)
    distances = np.sort(np.abs(distinct - centre))
    outer = distances[len(distances) - len(distances) // 3 - 1 :]
    gaps = np.flatnonzero((outer[1:] > _GAP * outer[:-1]) & (outer[:-1] > 0))
    half_width = outer[gaps[0]] * (1 + _GAP) / 2 if len(gaps) else np.inf
    return centre - half_width, centre + half_width


def _is_far(cells: Cells, ranges: dict[Factor, Array]) -> Array:
    is_far = np.zeros(cells.size, dtype=bool)
    for factor, (low, high) in ranges.items():
        columns = factor.columns(cells)
        is_far |= ((columns < low) | (columns > high)).any(axis=1)
    return is_far


def _has_full_rank(design: Array) -> bool:
    scaled = design / np.linalg.norm(design, axis=0).clip(1e-300)
    return len(design) > 0 and np.linalg.matrix_rank(scaled, tol=1e-10) == design.shape[1]


def starts_by_case(far: Array, basis: Array, origin: Array, coefficients: Array) -> Iterator[Array]:
    """Starting points near `coefficients` at which far cells are near 0, ordinary, or near 1.

    Args:
        far: The far cells' design rows, over all the model's coefficients.
        basis: The search's units. A move is the shortest in them, so other cells change least.
        origin: Coefficients that give every cell an ordinary value.
        coefficients: The point to move from, such as the best maximum so far.
    """
    in_units, now = far @ basis, far @ (coefficients - origin)
    unit_steps = in_units @ basis.T / (in_units**2).sum(axis=1, keepdims=True)
    moves = [  # for each direction, the steps to the cases that it is not in now
        [
            unit_steps[cell] * (target - now[cell])
            for cell in _one_of_each_length(in_units, members)
            for target in (-_SATURATED, 0, _SATURATED)
            if abs(target - now[cell]) > 1
        ]
        for members in _parallel_sets(in_units)
    ]
    for changed in (1, 2) if len(moves) <= _MOST_IN_PAIRS else (1,):
        for directions in combinations(moves, changed):
            yield from (coefficients + sum(steps) for steps in product(*directions))


def _parallel_sets(vectors: Array) -> Iterator[Array]:
    """Group the rows that point nearly the same way or the opposite; positions, longest first."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    left = np.argsort(-np.linalg.norm(vectors, axis=1))
    while len(left):
        is_parallel = np.abs(units[left] @ units[left[0]]) > _PARALLEL
        yield left[is_parallel]
        left = left[~is_parallel]


def _one_of_each_length(vectors: Array, members: Array) -> Iterator[int]:
    """The members, longest first, that are under half as long as the last one kept.

    A far value can be saturated while one that is much less far is not, so each is a case.
    """
    previous = np.inf
    for member in members:
        if (length := float(np.linalg.norm(vectors[member]))) < previous / _GAP:
            previous = length
            yield member
