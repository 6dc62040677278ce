"""SciPy's L-BFGS, preconditioned by a guess at the Hessian."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from recapture.inference.mle.coordinates import Coordinates
from recapture.support.arrays import Array

ValueAndGradient = Callable[[Array], tuple[float, Array]]  # a surface's height and gradient


def whitening(guide: Array, least: float) -> Array:
    """Steps of one standard error, as columns, if the Hessian is `guide` and at least `least`."""
    sizes, directions = np.linalg.eigh(guide)
    return directions / np.sqrt(np.abs(sizes).clip(least))


def climbed(
    slope: ValueAndGradient,
    space: Coordinates,
    start: Array,
    units: Array,
    penalty: float,
    options: Mapping[str, float],
    is_done: Callable[[Array, float], bool] = lambda x, value: False,
) -> tuple[Array, Any]:
    """Minimise the penalised negative log-likelihood from `start`, along the columns of `units`.

    Gives the position reached, and SciPy's result. `is_done` may stop it early.
    """
    from scipy.optimize import minimize

    def objective(step: Array) -> tuple[float, Array]:
        x = start + units @ step
        value, gradient = slope(space.coefficients(x))
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return np.inf, 0 * step
        return penalty * (x @ x) / 2 - value, (penalty * x - gradient @ space.basis) @ units

    def stop(intermediate_result: Any) -> None:
        if is_done(start + units @ intermediate_result.x, intermediate_result.fun):
            raise StopIteration

    options = {"maxcor": 30, **options}
    with np.errstate(all="ignore"):
        found = minimize(
            objective, 0 * start, jac=True, method="L-BFGS-B", callback=stop, options=options
        )
    return start + units @ found.x, found
