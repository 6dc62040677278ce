"""The log posterior of a model without random effects, preconditioned by a Laplace approximation.

The prior is on unbounded *positions* (see `priors.joint_prior`). The sampler moves in x, where

    position = centre + basis @ x

Here `centre` is the posterior's mode, and `basis` a square root of the inverse Hessian there, so x
is about standard normal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.backend.compilation import compiled_kernels, to_device
from recapture.core.bound_model import LikelihoodModel
from recapture.design.links import LOGIT, MLOGIT, Link
from recapture.errors import ModelError
from recapture.inference.bayes.nuts import Point
from recapture.inference.bayes.priors.joint_prior import (
    Prior,
    PriorArrays,
    coefficients_and_density,
)
from recapture.inference.bayes.samplable import (
    Draws,
    Function,
    Samplable,
    hessian_rows,
    rough_minimum,
)
from recapture.inference.mle.coordinates import coordinates_for
from recapture.inference.mle.leverage import starts_by_case
from recapture.support.arrays import Array

_WIDEST = 3.0  # the approximation's largest SD, in the `units` of `normal_at_mode`
_RIVAL = 0.1  # A mode with this much of the greatest one's mass has chains started in it too.


class Target(NamedTuple):
    """The arrays that the compiled potential reads: the data, the prior, and the map from x."""

    data: Any
    prior: PriorArrays
    centre: Any
    basis: Any


@dataclass(frozen=True)
class Potential:
    """The potential energy for NUTS. Its fields are all that its compiled code depends on."""

    log_likelihood: Callable[[Any, Any], Any]
    links: tuple[Link, ...]

    def potential(self, target: Target, x: Any) -> Any:
        """Minus the log of likelihood times prior."""
        position = target.centre + target.basis @ x
        coefficients, log_prior = coefficients_and_density(jnp, self.links, target.prior, position)
        return -self.log_likelihood(coefficients, target.data) - log_prior


@compiled_kernels
def _kernels(form: Potential) -> tuple[Callable[..., Any], ...]:
    return (jax.value_and_grad(form.potential, argnums=1),)


class LogPosterior(Samplable):
    """The log posterior of a model without random effects.

    Its x is padded with standard normals that nothing depends on.
    """

    def __init__(self, bound: LikelihoodModel, prior: Prior) -> None:
        self._bound, self.prior = bound, prior
        # A few sizes serve all models, so that another formula compiles nothing.
        self.size = size = 8 if prior.size <= 8 else 16 * -(-prior.size // 16)
        links = (LOGIT if p.design.link is MLOGIT else p.design.link for p in bound.predictors)
        log_likelihood, data = bound.traced_likelihood(size)
        self.form = Potential(log_likelihood, tuple(dict.fromkeys(links)))
        plain = Target(data, prior.arrays(size), np.zeros(size), np.eye(size))
        self.plain: Target = to_device(plain)

    def value_and_gradient(self, target: Target, x: Array) -> Any:
        return _kernels(self.form)[0](target, x)

    def at_position(self, position: Array) -> tuple[float, Array]:
        """The potential and its gradient at a position, with the padding left out of both."""
        value, gradient = self.potential(self.plain, position)
        return value - (self.size - len(position)) * np.log(2 * np.pi) / 2, gradient

    @cached_property
    def modes(self) -> list[tuple[Array, Array]]:
        """The centre and basis of the normal approximation at each mode, the most massive first.

        More than one is looked for only where a covariate lies far outside the rest.
        """
        start, units = first_guess(self._bound, self.prior)
        if np.isinf(self.at_position(start)[0]):
            raise ModelError(
                "The priors leave no starting values at which these data are possible."
            )
        modes = [normal_at_mode(self.at_position, start, units)]
        if not len((space := coordinates_for(self._bound)).far):
            return modes
        first = self.prior.at(modes[0][0])[0]
        for case in starts_by_case(space.far, space.basis, space.origin, first):
            position = self.prior.positions(space.toward(first, case - first))
            if np.isfinite(self.at_position(position)[0]):
                centre, basis = normal_at_mode(self.at_position, position, units)
                if all(np.linalg.norm(np.linalg.solve(b, centre - c)) > 1 for c, b in modes):
                    modes.append((centre, basis))
        log_masses = np.array([np.linalg.slogdet(b)[1] - self.at_position(c)[0] for c, b in modes])
        least = log_masses.max() + np.log(_RIVAL)
        return [modes[mode] for mode in np.argsort(-log_masses) if log_masses[mode] >= least]

    def target(self) -> Target:
        """The target whose x is standardised at the most massive mode."""
        (centre, basis), padded = self.modes[0], np.eye(self.size)
        padded[: len(centre), : len(centre)] = basis
        centre = np.pad(centre, (0, self.size - len(centre)))
        return self.plain._replace(centre=to_device(centre), basis=to_device(padded))

    def start(self, target: Target, chain: int, generator: np.random.Generator) -> Point:
        """A point more dispersed than the posterior.

        Chains take the modes in turn, so R-hat shows it if they cannot pass between them.
        """
        (centre, basis), step = self.modes[0], generator.normal(0, 1.5, self.size)
        (mode, mode_basis), x = self.modes[chain % len(self.modes)], np.zeros(self.size)
        # The sampler's coordinates are those of the first mode.
        x[: len(centre)] = np.linalg.solve(basis, mode - centre)
        step[: len(centre)] = np.linalg.solve(basis, mode_basis @ step[: len(centre)])
        return self.possible_point(target, x, step)

    def draws(self, target: Target, x: Array, potentials: Array) -> Draws:
        centre, basis = self.modes[0]
        steps, padding = np.split(x, [len(centre)], axis=-1)
        coefficients, log_prior = self.prior.at(centre + steps @ basis.T)
        log_prior -= (padding**2 + np.log(2 * np.pi)).sum(axis=-1) / 2
        return Draws(coefficients, -potentials - log_prior, x[:, :0])


def first_guess(bound: LikelihoodModel, prior: Prior) -> tuple[Array, Array]:
    """Positions to start from, and a matrix whose columns are steps of a natural size from them."""
    space = coordinates_for(bound)
    start = prior.positions(space.origin)
    is_bounded = np.isfinite(prior.arrays(prior.size).high)
    start = np.where(is_bounded & (np.abs(start) > 12) | (start < -25), 0, start)
    nudged = prior.positions(space.origin + 1e-4 * space.basis.T)
    units = (nudged - prior.positions(space.origin)).T / 1e-4
    scaled = units / np.abs(units).max(axis=1, keepdims=True).clip(1e-300)
    return start, units if np.linalg.matrix_rank(scaled) == len(start) else np.eye(len(start))


def normal_at_mode(
    potential: Function,
    start: Array,
    units: Array,
    is_large: bool = False,
) -> tuple[Array, Array]:
    """The Laplace approximation: the mode, and a matrix whose columns are steps of one SD.

    The search moves from `start` along the columns of `units`, by a trust-region Newton method, or
    by L-BFGS if the problem `is_large`. Neither result need be exact, as they only precondition.
    """
    from scipy.optimize import minimize

    def value(step: Array) -> tuple[float, Array]:
        energy, gradient = potential(start + units @ step)
        return energy, gradient @ units

    def hessian(step: Array) -> Array:
        rows = hessian_rows(lambda at: value(at)[1], step, np.eye(len(step)))
        return (rows + rows.T) / 2

    if is_large:  # A Hessian at every step would take longer than the sampling.
        step = rough_minimum(value, 0 * start)
    else:
        options = {"gtol": 1e-2, "maxiter": 100}
        step = minimize(
            value, 0 * start, jac=True, hess=hessian, method="trust-exact", options=options
        ).x
    eigenvalues, directions = np.linalg.eigh(hessian(step))
    return start + units @ step, units @ directions / np.sqrt(np.abs(eigenvalues).clip(_WIDEST**-2))
