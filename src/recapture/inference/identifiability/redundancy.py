"""Parameter redundancy: directions along which no history's probability changes.

At a maximum on a boundary the Hessian cannot show it, so it is found at an ordinary point from
the rank of the histories' scores (Catchpole and Morgan 1997).
"""

from collections.abc import Sequence

import numpy as np

from recapture.core.bound_model import LikelihoodModel
from recapture.core.quantities import Quantities
from recapture.inference.identifiability.status import NullSpace, changes_along
from recapture.inference.mle.coordinates import Coordinates, coefficients_near
from recapture.support.arrays import Array


def split_by(matrix: Array, directions: Array, tolerance: float = 1e-7) -> tuple[Array, Array]:
    """Split the span of some columns into what the rows of `matrix` respond to, and its null space.

    Both are given as columns. The rank is found by a singular value decomposition.
    """
    norms = np.linalg.norm(matrix, axis=1, keepdims=True)
    responses = (matrix / np.maximum(norms, 1e-2)) @ directions
    if not responses.size:
        return directions[:, :0], directions
    _, singular, axes = np.linalg.svd(np.linalg.qr(responses, mode="r"))
    rank = int((singular > tolerance).sum())
    return directions @ axes[:rank].T, directions @ axes[rank:].T


def redundant_directions(
    bound: LikelihoodModel, space: Coordinates, witnesses: Sequence[Quantities], is_flat: Array
) -> tuple[Array, Array, int]:
    """Find the null space of the scores at an ordinary point, far from every boundary.

    Args:
        bound: The model.
        space: The search's coordinates.
        witnesses: The witness cells of each parameter.
        is_flat: Marks the witnesses that are already known to be confounded.

    Returns:
        The point; the null space, as columns in the search's coordinates; and the dimension of the
        part of it that moves no marked witness, which is the redundancy not yet counted.
    """
    guide, generator = bound.search_guide, np.random.default_rng(0)
    ordinary = np.concatenate(
        [coefficients_near(p, guide.ordinary_value(p)) for p in bound.predictors]
    )
    ordinary = space.jittered(ordinary, generator.normal(0, 0.2, bound.size))
    free = split_by(guide.observed_scores(ordinary) @ space.basis, np.eye(bound.size))[1]
    moves = np.concatenate([table.linearised(ordinary)[1] for table in witnesses]) @ space.basis
    if split_by(moves[~is_flat], free, 1e-5)[0].size:
        # Outcomes that could have been seen may tell apart what those seen do not.
        free = split_by(guide.possible_scores(ordinary, generator) @ space.basis, free)[1]
    return ordinary, free, split_by(moves[is_flat], free, 1e-5)[1].shape[1]


def unblocked(ridges: NullSpace, witnesses: Sequence[Quantities], sides: Array) -> Array | None:
    """The redundant directions that can still be followed from a maximum on a boundary.

    If a product of probabilities is 1, neither factor can fall, as the other would have to pass 1.
    A linear programme finds the cells that no move along the ridges can bring inside. The result is
    None if fewer than two cells on the ridges are held, since then none blocks another.

    Args:
        ridges: The redundant directions.
        witnesses: The witness cells of each parameter.
        sides: For each witness, the sign of a move outward if it is held on a boundary, or else 0.
    """
    slopes = (
        np.concatenate([t.linearised(ridges.coefficients)[1] for t in witnesses]) @ ridges.basis
    )
    is_held = (sides != 0) & changes_along(slopes, ridges.directions, 1.0)
    if is_held.sum() < 2:
        return None
    from scipy.optimize import linprog

    outward = (sides[:, None] * slopes)[is_held] @ ridges.directions
    outward = (outward / np.linalg.norm(outward, axis=1, keepdims=True)).round(9)
    cells, moves = outward.shape
    # Each cell scores the distance that it comes inside, up to 1. None may go outward.
    inside = linprog(
        np.append(np.zeros(moves), -np.ones(cells)),
        A_ub=np.hstack([outward, np.eye(cells)]),
        b_ub=np.zeros(cells),
        bounds=[(-1e3, 1e3)] * moves + [(0, 1)] * cells,
    ).x[moves:]
    is_blocked = inside < 0.5
    return split_by(slopes[is_held][is_blocked], ridges.directions, 1e-5)[1]
