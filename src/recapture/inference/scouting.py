"""A climb by gradients alone, which on large data are far cheaper than Hessians."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from recapture.arrays import Array
from recapture.inference.search import FIRST_PENALTY, Climber, Point

_NEAR = 4.0  # in log-likelihood, below a top
_OPTIONS = {"maxiter": 300, "maxcor": 30}


def scout(
    climber: Climber,
    slope: Callable[[Array], tuple[float, Array]],
    start: Array,
    known: Sequence[Point],
) -> Array | None:
    """Where the climb ends; or None, if it comes to a `known` result of `Climber.begin`."""
    from scipy.optimize import minimize

    space, penalty = climber.coordinates, FIRST_PENALTY
    tops = [(space.position(own.coefficients), climber.penalised(own, penalty)) for own in known]
    guide = tops[0][1] if tops else climber.penalised(climber.at(start), penalty)
    sizes, directions = np.linalg.eigh(guide.hessian)
    units, base = directions / np.sqrt(np.abs(sizes).clip(1)), space.position(start)

    def objective(step: Array) -> tuple[float, Array]:
        x = base + units @ step
        value, gradient = slope(space.origin + space.basis @ x)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return np.inf, 0 * step
        return penalty * (x @ x) / 2 - value, (penalty * x - gradient @ space.basis) @ units

    def has_arrived(step: Array, value: float) -> bool:
        """Near a known top, and about as far below it as its curvature says."""
        gaps = ((base + units @ step - x, top) for x, top in tops)
        drops = ((gap @ top.hessian @ gap / 2, value - top.value) for gap, top in gaps)
        return any(due < _NEAR and abs(drop - due) < due / 4 + 1e-3 for due, drop in drops)

    def stop(intermediate_result: Any) -> None:
        if has_arrived(intermediate_result.x, intermediate_result.fun):
            raise StopIteration

    with np.errstate(all="ignore"):
        found = minimize(
            objective, 0 * base, jac=True, method="L-BFGS-B", callback=stop, options=_OPTIONS
        )
    return None if has_arrived(found.x, found.fun) else start + space.basis @ units @ found.x
