"""Examining a maximum: what the data determine, what is on a boundary, and what is confounded.

Both of the last two leave the Hessian singular. They differ in that a boundary estimate ran
outward as the optimiser's penalty faded, while a confounded one stayed where it was. The steps are:

1. Find the witness cells (see `Predictor`) that ran outward, and the directions that the limits of
   a bounded link pin.
2. Split the other directions into firm and weak, by the eigenvalues of the observed information.
   The firm ones give the covariance and the test of convergence.
3. Call a weak direction flat if it moves a cell that is not on a boundary. Flat directions are
   ridges, and do not count as parameters.
4. A boundary or a tilted ridge can hide confounding. So test for parameter redundancy at an
   ordinary point, and see whether each boundary cell can come back inside at no cost.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from recapture.core.bound_model import LikelihoodModel
from recapture.core.cell_tables import witness_tables
from recapture.core.quantities import ParameterCells
from recapture.design.links import MLOGIT
from recapture.inference.identifiability.redundancy import redundant_directions, split_by, unblocked
from recapture.inference.identifiability.status import (
    EXTREME,
    MOVED,
    Identifiability,
    Maximum,
    NullSpace,
    boundary_scale,
    changes_along,
    runs_outward,
)
from recapture.inference.mle.coordinates import Coordinates, coordinates_for
from recapture.inference.mle.optimiser import Optimiser, Optimum, Point
from recapture.support.arrays import Array

LogLik = Callable[[Array], float]

_WEAK = 1e-5  # Less curvature counts as none: it means a standard error of over 300 logits.


def examine(
    bound: LikelihoodModel, optimiser: Optimiser, optimum: Optimum, value: LogLik | None = None
) -> Maximum:
    """Polish an optimum, and find its covariance, identifiable parameters and convergence.

    Args:
        bound: The model.
        optimiser: The optimiser that found the optimum.
        optimum: Where its search ended.
        value: The function that was maximised, if it was not `bound.likelihood`.
    """
    value = value or (lambda coefficients: bound.likelihood.gradient(coefficients)[0])
    space, size = optimiser.coordinates, bound.size
    weak_below = _WEAK * min(1, bound.variables.counts.sum() / 10)
    tables = witness_tables(bound)
    outward = np.concatenate(
        [
            runs_outward(t, optimum.earlier, optimum.point.coefficients)
            & t.cells.matrix.any(axis=(1, 2))
            for t in tables
        ]
    )

    slack = space.slack(optimum.point.coefficients)
    is_tight = (slack < np.exp(-EXTREME)) & (slack < 0.6 * space.slack(optimum.earlier))
    pinned, unpinned = split_by(space.limits[is_tight] @ space.basis, np.eye(size))
    point = optimiser.polished(optimum, unpinned, weak_below).point

    _, gradient, information = optimiser.penalised(point, 0)
    eigen, directions = np.linalg.eigh(unpinned.T @ information @ unpinned)
    directions = unpinned @ directions
    rounding = 1e-12 * eigen.max(initial=0)
    is_firm = eigen > max(weak_below, rounding)
    firm, weak = directions[:, is_firm], directions[:, ~is_firm]
    converged = (
        np.isfinite(point.value)
        and ((gradient @ firm) ** 2 / eigen[is_firm]).sum() < 1e-6
        and np.abs(gradient @ weak).max(initial=0) < 1e-4
        and eigen.min(initial=0) > -max(10 * weak_below, rounding)
    )

    moves = np.concatenate([t.linearised(point.coefficients)[1] for t in tables]) @ space.basis
    flat = split_by(moves[~outward], weak, MOVED)[0]
    escapes, released = _escapes(value, space, optimum, tables, outward, np.hstack([weak, pinned]))
    redundant, hidden = None, 0
    if outward.any() or bound.search_guide.has_tilted_ridges:
        is_flat = released | (~outward & changes_along(moves, flat, 1.0))
        ordinary, free, hidden = redundant_directions(bound, space, tables, is_flat)
        redundant = NullSpace(ordinary, space.basis, free)
        if free.size and outward.any() and not bound.search_guide.has_tilted_ridges:
            sides = _boundary_sides(tables, point.coefficients, escapes) * outward
            redundant = replace(redundant, unblocked=unblocked(redundant, tables, sides))
    covariance_root = space.basis @ firm / np.sqrt(eigen[is_firm])
    return Maximum(
        coefficients=point.coefficients,
        loglik=point.value + bound.constant,
        covariance_root=covariance_root,
        n_params=size - flat.shape[1] - int(released.sum()) - hidden,
        converged=bool(converged),
        basis=space.basis,
        earlier=optimum.earlier,
        interior=optimum.interior.coefficients,
        weak=weak,
        flat=flat,
        pinned=pinned,
        twin=_second_maximum(optimiser, point, flat, firm, weak) if flat.size else None,
        redundant=redundant,
        escapes=escapes,
        is_regular=bool(converged and not outward.any() and eigen[is_firm].min(initial=1) >= 1),
    )


def by_design(bound: LikelihoodModel) -> Identifiability:
    """What data from this design could determine at best. Posteriors use it: it needs no fit."""
    space, none = coordinates_for(bound), np.empty((bound.size, 0))
    tables = witness_tables(bound)
    is_flat = np.zeros(sum(len(table.keys) for table in tables), dtype=bool)
    ordinary, free, hidden = redundant_directions(bound, space, tables, is_flat)
    return Identifiability(
        coefficients=ordinary,
        n_params=bound.size - hidden,
        basis=space.basis,
        earlier=ordinary,
        weak=none,
        flat=none,
        pinned=none,
        redundant=NullSpace(ordinary, space.basis, free),
    )


def _boundary_sides(tables: list[ParameterCells], top: Array, escapes: tuple[Array, ...]) -> Array:
    """For each witness that must stay at 1, the sign of a rise on its link scale; for others, 0.

    A probability at 0 blocks nothing, as it stays there whatever it is multiplied by.
    """
    sides = []
    for table in tables:
        side = np.zeros(len(table.keys))
        if table.is_probability and table.cells.link is not MLOGIT:
            is_held = np.all(
                [boundary_scale(table, point) > EXTREME for point in (top, *escapes)], axis=0
            )
            side[is_held] = np.sign(table.link(0.6) - table.link(0.4))
        sides.append(side)
    return np.concatenate(sides)


def _escapes(
    value: LogLik,
    space: Coordinates,
    optimum: Optimum,
    tables: list[ParameterCells],
    outward: Array,
    loose: Array,
) -> tuple[tuple[Array, ...], Array]:
    """Points as good as the maximum at which a boundary estimate is back inside its range.

    Where only a product has to be 0, the search sends all its factors there, though any one would
    do. The second result marks the witnesses that can all come back together. `outward` marks those
    on a boundary, and `loose` holds the directions that are free to move: the weak and the pinned.
    """
    released = np.zeros(len(outward), dtype=bool)
    if outward.sum() < 2:
        return (), released
    top = optimum.point.coefficients
    # Push only the boundary cells further out. Others have drifted along a ridge, which may curve.
    slopes = np.concatenate([table.linearised(top)[1] for table in tables])
    onward = np.linalg.lstsq(
        slopes @ space.basis, 2 * outward * (slopes @ (top - optimum.earlier))
    )[0]
    far = top + np.where(space.is_bounded, 0, space.basis @ onward)
    linear = [(table.linearised(far), table.linearised(space.origin)[0]) for table in tables]
    distances = np.concatenate([start - now for (now, _), start in linear])[outward]
    moves = np.concatenate([gradients for (_, gradients), _ in linear])[outward]
    steps = (space.basis @ loose @ np.linalg.pinv(moves @ space.basis @ loose, 1e-6) * distances).T

    def is_as_good(coefficients: Array) -> bool:
        inside = np.isfinite(coefficients).all() and (space.slack(coefficients) > 0).all()
        return bool(inside and value(coefficients) > optimum.point.value - 1e-3)

    escapes, joint = [], far
    for witness, step, move, distance in zip(
        np.flatnonzero(outward), steps, moves, distances, strict=True
    ):
        if np.isclose(move @ step, distance, rtol=1e-3) and is_as_good(far + step):
            escapes.append(far + step)
            if is_as_good(joint + step):
                joint, released[witness] = joint + step, True
    return tuple(escapes), released


def _second_maximum(
    optimiser: Optimiser, point: Point, flat: Array, firm: Array, weak: Array
) -> NullSpace | None:
    """A second maximum along the ridge, with the flat directions there; None if it is not as high.

    The search stops at the ridge's middle, where by symmetry a quantity can be level along the
    ridge and yet not constant on it.
    """
    heading = flat @ np.random.default_rng(0).uniform(0.5, 1, flat.shape[1])
    start = optimiser.at(
        optimiser.coordinates.moved(point.coefficients, 0.4 * heading / np.linalg.norm(heading))
    )
    other = optimiser.climb(start, 0, within=firm)
    if abs(other.value - point.value) > 1e-6:
        return None
    span = np.hstack([firm, weak])
    information = span.T @ optimiser.penalised(other, 0).hessian @ span
    size = firm.shape[1]
    # Going along each weak direction, the firm ones follow so as to stay on the ridge.
    following = np.linalg.solve(information[:size, :size], information[:size, size:])
    directions = np.linalg.qr((weak - firm @ following) @ weak.T @ flat)[0]
    return NullSpace(other.coefficients, optimiser.coordinates.basis, directions)
