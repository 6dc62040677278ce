"""What the sampler needs of a log posterior, and the numerical steps that all of them share.

The *potential* is minus the log of likelihood times prior. Each log posterior chooses coordinates
x in which it is close to a standard normal, and holds the arrays for that map in its *target*.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from recapture.errors import ModelError
from recapture.inference.bayes.nuts import Point
from recapture.support.arrays import Array

Function = Callable[[Array], tuple[float, Array]]  # gives a value and its gradient


class Draws(NamedTuple):
    """What is kept of some of the sampler's points. Each array starts with the draw."""

    coefficients: Any
    loglik: Any
    of_animals: Any  # each animal's latent values; empty if the model has none


class Samplable(ABC):
    """A log posterior that `Sampler` can draw from.

    Attributes:
        form: A hashable object to compile, with the JAX function `potential(target, x)`.
        size: The length of x.
        plain: The target before any change of coordinates. Every other has its shapes, and a
            `centre` with about as many entries as a draw.
    """

    form: Any
    size: int
    plain: Any

    @property
    def correlated(self) -> int:
        """How many coordinates, from the first, may be correlated enough to slow the sampler."""
        return self.size

    @abstractmethod
    def target(self) -> Any:
        """The target to sample. Making it involves finding the mode."""

    @abstractmethod
    def value_and_gradient(self, target: Any, x: Array) -> tuple[Any, Any]:
        """The potential and its gradient, from a compiled kernel."""

    @abstractmethod
    def draws(self, target: Any, x: Array, potentials: Array) -> Draws:
        """The coefficients and log-likelihoods at a chunk of points, given their potentials."""

    def potential(self, target: Any, x: Array) -> tuple[float, Array]:
        """The potential and its gradient; infinity and zeros where either is not finite.

        If x is short, the other coordinates are 0, and are left out of the gradient.
        """
        whole = np.append(x, np.zeros(self.size - len(x)))
        value, gradient = map(np.asarray, self.value_and_gradient(target, whole))
        if np.isfinite(value) and np.isfinite(gradient).all():
            return float(value), gradient[: len(x)]
        return np.inf, np.zeros(len(x))

    def start(self, target: Any, chain: int, generator: np.random.Generator) -> Point:
        """A point about as dispersed as the posterior, for the chain with this number."""
        return self.possible_point(target, np.zeros(self.size), generator.normal(size=self.size))

    def possible_point(self, target: Any, mode: Array, step: Array) -> Point:
        """The point `mode + step`, with the step halved until the data are possible there."""
        for x in (mode + step / 2**halvings for halvings in range(60)):
            if np.isfinite((there := self.potential(target, x))[0]):
                return Point(x, np.float64(there[0]), there[1])
        raise ModelError("There are no starting values at which these data are possible.")


def hessian_rows(gradient: Callable[[Array], Array], point: Array, directions: Array) -> Array:
    """Forward differences of a gradient along each row of `directions`: rows of the Hessian."""
    return (np.array([gradient(point + 1e-5 * row) for row in directions]) - gradient(point)) / 1e-5


def rough_minimum(potential: Function, start: Array, **options: float) -> Array:
    """Up to 300 steps of L-BFGS. It cannot take infinities, so a high wall stands for them."""
    from scipy.optimize import minimize

    wall = potential(start)[0] + 100

    def finite(x: Array) -> tuple[float, Array]:
        return pair if (pair := potential(x))[0] < np.inf else (wall, 0 * x)

    options = {"maxiter": 300, **options}
    return np.asarray(minimize(finite, start, jac=True, method="L-BFGS-B", options=options).x)
