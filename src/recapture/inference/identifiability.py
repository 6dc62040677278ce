"""What the data determine at a maximum, what sits on a boundary, and what is confounded.

Both of the last two leave the Hessian singular. They differ in that a boundary estimate ran
outward as the search's penalty faded, while a confounded one stayed where it was.
"""

from collections.abc import Callable

import numpy as np

from recapture.arrays import Array
from recapture.engine.binding import Binding
from recapture.engine.quantities import ParameterCells, witnesses
from recapture.inference.coordinates import Coordinates, coordinates_for
from recapture.inference.determination import (
    EXTREME,
    MOVED,
    Determination,
    Freedom,
    Maximum,
    loads,
    runs_outward,
)
from recapture.inference.redundancy import redundant_directions, split_by
from recapture.inference.search import Climber, Point, Summit

Height = Callable[[Array], float]

_WEAK = 1e-5  # Curvature below this is none: it means a standard error of over 300 logits.


def examine(
    binding: Binding, climber: Climber, summit: Summit, value: Height | None = None
) -> Maximum:
    """`value` is the height of the climber's surface, if that is not the binding's likelihood."""
    value = value or (lambda coefficients: binding.likelihood.gradient(coefficients)[0])
    space, size = climber.coordinates, binding.size
    weak_below = _WEAK * min(1, binding.data.animals / 10)
    tables = [witnesses(binding, predictor) for predictor in binding.predictors]
    outward = np.concatenate(
        [
            runs_outward(t, summit.earlier, summit.point.coefficients)
            & t.cells.matrix.any(axis=(1, 2))
            for t in tables
        ]
    )

    slack = space.slack(summit.point.coefficients)
    is_tight = (slack < np.exp(-EXTREME)) & (slack < 0.6 * space.slack(summit.earlier))
    pinned, unpinned = split_by(space.limits[is_tight] @ space.basis, np.eye(size))
    point = climber.polished(summit, unpinned, weak_below).point

    _, gradient, information = climber.penalised(point, 0)
    sizes, directions = np.linalg.eigh(unpinned.T @ information @ unpinned)
    directions = unpinned @ directions
    rounding = 1e-12 * sizes.max(initial=0)
    is_firm = sizes > max(weak_below, rounding)
    firm, weak = directions[:, is_firm], directions[:, ~is_firm]
    converged = (
        np.isfinite(point.value)
        and ((gradient @ firm) ** 2 / sizes[is_firm]).sum() < 1e-6
        and np.abs(gradient @ weak).max(initial=0) < 1e-4
        and sizes.min(initial=0) > -max(10 * weak_below, rounding)
    )

    moves = np.concatenate([t.linearised(point.coefficients)[1] for t in tables]) @ space.basis
    flat = split_by(moves[~outward], weak, MOVED)[0]
    escapes, released = _escapes(value, space, summit, tables, outward, np.hstack([weak, pinned]))
    redundant, hidden = None, 0
    if outward.any() or binding.frame.has_abundance:
        is_flat = released | (~outward & loads(moves, flat, 1.0))
        ordinary, free, hidden = redundant_directions(binding, space, tables, is_flat)
        redundant = Freedom(ordinary, space.basis, free)
    spread = space.basis @ firm / np.sqrt(sizes[is_firm])
    return Maximum(
        coefficients=point.coefficients,
        loglik=point.value + binding.constant,
        spread=spread,
        n_params=size - flat.shape[1] - int(released.sum()) - hidden,
        converged=bool(converged),
        basis=space.basis,
        earlier=summit.earlier,
        interior=summit.interior.coefficients,
        weak=weak,
        flat=flat,
        pinned=pinned,
        twin=_twin(climber, point, flat, firm, weak) if flat.size else None,
        redundant=redundant,
        escapes=escapes,
        is_regular=bool(converged and not outward.any() and sizes[is_firm].min(initial=1) >= 1),
    )


def by_design(binding: Binding) -> Determination:
    """What data from this study could determine at best. It needs no maximum."""
    space, none = coordinates_for(binding), np.empty((binding.size, 0))
    tables = [witnesses(binding, predictor) for predictor in binding.predictors]
    is_flat = np.zeros(sum(len(table.keys) for table in tables), dtype=bool)
    ordinary, free, hidden = redundant_directions(binding, space, tables, is_flat)
    return Determination(
        coefficients=ordinary,
        n_params=binding.size - hidden,
        basis=space.basis,
        earlier=ordinary,
        weak=none,
        flat=none,
        pinned=none,
        redundant=Freedom(ordinary, space.basis, free),
    )


def _escapes(
    value: Height,
    space: Coordinates,
    summit: Summit,
    tables: list[ParameterCells],
    outward: Array,
    loose: Array,
) -> tuple[tuple[Array, ...], Array]:
    """Points as good as the maximum at which a boundary estimate is back inside.

    Where only a product has to be 0, the search sends all its factors there, though any one would
    do. Also marks the witnesses that can come back together.
    """
    released = np.zeros(len(outward), dtype=bool)
    if outward.sum() < 2:
        return (), released
    top = summit.point.coefficients
    # Only what runs outward goes on: any other cell has drifted along a ridge, which may curve.
    slopes = np.concatenate([table.linearised(top)[1] for table in tables])
    onward = np.linalg.lstsq(slopes @ space.basis, 2 * outward * (slopes @ (top - summit.earlier)))[
        0
    ]
    far = top + np.where(space.is_bounded, 0, space.basis @ onward)
    linear = [(table.linearised(far), table.linearised(space.origin)[0]) for table in tables]
    distances = np.concatenate([start - now for (now, _), start in linear])[outward]
    moves = np.concatenate([gradients for (_, gradients), _ in linear])[outward]
    steps = (space.basis @ loose @ np.linalg.pinv(moves @ space.basis @ loose, 1e-6) * distances).T

    def is_as_good(coefficients: Array) -> bool:
        inside = np.isfinite(coefficients).all() and (space.slack(coefficients) > 0).all()
        return bool(inside and value(coefficients) > summit.point.value - 1e-3)

    escapes, together = [], far
    for witness, step, move, distance in zip(
        np.flatnonzero(outward), steps, moves, distances, strict=True
    ):
        if np.isclose(move @ step, distance, rtol=1e-3) and is_as_good(far + step):
            escapes.append(far + step)
            if is_as_good(together + step):
                together, released[witness] = together + step, True
    return tuple(escapes), released


def _twin(climber: Climber, point: Point, flat: Array, firm: Array, weak: Array) -> Freedom | None:
    """A second maximum along the ridge.

    The search stops at the ridge's middle, where by symmetry a quantity can be level along the
    ridge and yet not constant on it.
    """
    heading = flat @ np.random.default_rng(0).uniform(0.5, 1, flat.shape[1])
    start = climber.at(
        climber.coordinates.moved(point.coefficients, 0.4 * heading / np.linalg.norm(heading))
    )
    other = climber.climb(start, 0, within=firm)
    if abs(other.value - point.value) > 1e-6:
        return None
    span = np.hstack([firm, weak])
    information = span.T @ climber.penalised(other, 0).hessian @ span
    size = firm.shape[1]
    # Going along each weak direction, the firm ones follow so as to stay on the ridge.
    following = np.linalg.solve(information[:size, :size], information[:size, size:])
    directions = np.linalg.qr((weak - firm @ following) @ weak.T @ flat)[0]
    return Freedom(other.coefficients, climber.coordinates.basis, directions)
