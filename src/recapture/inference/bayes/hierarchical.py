"""The log posterior of a model with random effects or latent values, partially non-centred.

An effect that the data pin down mixes well as it is (centred), and one that they hardly touch mixes
well in units of its SD (non-centred). So the sampler moves in units of a normal approximation to
the effects given all the other parameters, which suits both. That is only a change of variables:
draws stay exact.

Latent values are made from standard normals (see `core.latent_process`). The sampler's x has, in
order: the prior's positions; the effects; the normals that all animals share; and each animal's
own normals. All but the last are the *leading* coordinates, which `centre` and `basis` standardise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from scipy import linalg

from recapture.backend.compilation import compiled_kernels, to_device
from recapture.core.bound_model import LikelihoodModel
from recapture.core.latent_process import JointTerms, LatentPath
from recapture.core.random_effects import EffectArrays, effects_cholesky
from recapture.design.links import Link
from recapture.errors import ModelError
from recapture.inference.bayes.log_posterior import (
    LogPosterior,
    first_guess,
    normal_at_mode,
)
from recapture.inference.bayes.priors.joint_prior import (
    Prior,
    PriorArrays,
    coefficients_and_density,
)
from recapture.inference.bayes.samplable import Draws, Samplable, hessian_rows
from recapture.inference.mle.coordinates import coordinates_for
from recapture.support.arrays import Array

_NIL = 1e-20
_KNEE = 0.15  # An SD is sampled by its log below this, and as it is above.
_ROUNDS = 3  # of finding the mode, and approximating the likelihood there


class Quadratic(NamedTuple):
    """A quadratic approximation to the log-likelihood of the random effects y:

        y @ (pull @ (1, positions) - precision @ y / 2)

    The shared normals are then about `normals @ (1, positions, y, z)`, where z are their own
    coordinates in x.
    """

    pull: Any
    precision: Any
    normals: Any
    is_used: Any  # If not, x holds the effects and normals themselves, and effects have no prior.


class Target(NamedTuple):
    """The arrays that the compiled potential reads."""

    data: Any
    prior: PriorArrays
    effects: EffectArrays
    order: Any  # from the marginal coefficients followed by the effects, to the model's order
    is_sd: Any  # for each position
    following: Any  # position x move: how the positions follow each move of a `LatentPath`
    mode: Any  # the coefficients and kept latent values at the mode
    quadratic: Quadratic
    centre: Any
    basis: Any  # for all but the animals' own normals, which come last


class Inner(NamedTuple):
    """The random effects and shared normals that a point stands for."""

    effects: Any
    shared: Any
    matrix: Any  # the Cholesky factor of the effects' covariance
    standard: Any  # independent with an SD of 1, so that the effects are `matrix @ standard`
    log_jacobian: Any


@dataclass(frozen=True)
class Potential:
    """The potential energy for NUTS. Its fields are all that its compiled code depends on."""

    function: Callable[..., JointTerms]
    path: Callable[..., LatentPath] | None
    links: tuple[Link, ...]

    def unfolded(self, target: Target, x: Any) -> tuple[Any, Any, JointTerms]:
        """The log posterior at x, the coefficients there, and the model's `JointTerms`."""
        lead, by_animal = jnp.split(x, [len(target.centre)])
        position, inner = self.inner(target, target.centre + target.basis @ lead)
        (effects, shared, matrix, standard, density), is_used = inner, target.quadratic.is_used
        density -= shared @ shared / 2 + by_animal @ by_animal / 2
        coefficients, of_prior = self._coefficients(target, position, effects)
        values = None
        if self.path:
            normals = jnp.append(shared, by_animal)
            sds = jnp.sqrt((matrix**2).sum(axis=1) + _NIL) * is_used
            moves, shifts, values = self.path(coefficients, normals, sds, target.mode, target.data)
            standard += _standardised(target.effects, matrix, shifts)
            position, effects = position + target.following @ moves, effects + shifts
            coefficients, of_prior = self._coefficients(target, position, effects)
        df = jnp.minimum(target.effects.df, 1e15)  # A normal is Student's t in the limit.
        density += of_prior - is_used * (df + 1) / 2 @ jnp.log1p(standard**2 / (df - 2))
        terms = self.function(coefficients, values, target.data)
        return density + terms.value, coefficients, terms

    def potential(self, target: Target, x: Any) -> Any:
        """Minus the log posterior at x."""
        return -self.unfolded(target, x)[0]

    def _coefficients(self, target: Target, position: Any, effects: Any) -> tuple[Any, Any]:
        """All the coefficients in the model's order, and the log prior of the positions."""
        # An SD is a softplus: its log has a long tail below and a wall above, which no step suits.
        bent = jnp.log(jax.nn.softplus(jnp.where(target.is_sd, position, 0)))
        log_jacobian = jnp.where(target.is_sd, jax.nn.log_sigmoid(position) - bent, 0).sum()
        position = jnp.where(target.is_sd, bent + np.log(_KNEE), position)
        outer, density = coefficients_and_density(jnp, self.links, target.prior, position)
        density += log_jacobian
        return jnp.append(outer, effects)[target.order], density

    def inner(self, target: Target, lead: Any) -> tuple[Any, Inner]:
        """The positions, and the effects and shared normals, from the leading coordinates."""
        quadratic, ends = (
            target.quadratic,
            np.cumsum([len(target.prior.low), len(target.effects.sd)]),
        )
        position, z, rest = jnp.split(lead, ends)
        regressors, is_used = jnp.append(1, position), quadratic.is_used
        matrix = effects_cholesky(
            jnp, target.effects, self._coefficients(target, position, 0 * z)[0]
        )
        if target.effects.correlation.size:
            precision = matrix.T @ quadratic.precision @ matrix
        else:
            precision = quadratic.precision * jnp.diag(matrix) * jnp.diag(matrix)[:, None]
        root = jnp.linalg.cholesky(precision + np.eye(len(z)), symmetrize_input=False)
        pull = solve_triangular(root, quadratic.pull @ regressors @ matrix, lower=True)
        standard = solve_triangular(root, pull + z, lower=True, trans=1)
        effects = jnp.where(is_used, matrix @ standard, z)
        shared = jnp.where(
            is_used, quadratic.normals @ jnp.concatenate([regressors, effects, rest]), rest
        )
        return position, Inner(effects, shared, matrix, standard, -jnp.log(jnp.diag(root)).sum())


def _standardised(arrays: EffectArrays, matrix: Any, effects: Any) -> Any:
    """Solve `matrix @ standard = effects` for the standard effects."""
    if arrays.correlation.size:
        return solve_triangular(matrix + _NIL * np.eye(len(effects)), effects, lower=True)
    return effects / (jnp.diag(matrix) + _NIL)


@compiled_kernels
def _kernels(form: Potential) -> tuple[Callable[..., Any], ...]:
    """The potential with its gradient, as `_at` gives them; and the `Draws` at many points."""

    def recorded(target: Target, xs: Any) -> Any:
        def one(x: Any) -> Draws:
            _, coefficients, terms = form.unfolded(target, x)
            return Draws(jnp.append(coefficients, terms.kept), terms.loglik, terms.of_animals)

        return jax.lax.map(one, xs)

    def potential(target: Target, x: Any) -> Any:
        density, coefficients, terms = form.unfolded(target, x)
        position, inner = form.inner(target, target.centre + target.basis @ x[: len(target.centre)])
        return -density, (
            jnp.concatenate([position, *inner[:2]]),
            jnp.append(coefficients, terms.kept),
        )

    return jax.value_and_grad(potential, argnums=1, has_aux=True), recorded


class HierarchicalLogPosterior(Samplable):
    """The log posterior of a model with random effects or latent values.

    `prior` is for the coefficients of `bound.marginal`, which are all but the random effects.
    """

    def __init__(self, bound: LikelihoodModel, prior: Prior) -> None:
        joint, effects = bound.joint_density(), bound.effects
        self._prior, self._effects = prior, effects.size
        self._position, self._units = first_guess(bound.marginal, prior)
        if not bound.latent_terms and len(coordinates_for(bound.marginal).far):
            self._position = LogPosterior(bound.marginal, prior).modes[0][0].copy()
        self._lead = lead = prior.size + effects.size + joint.shared
        self.form, self.size = (
            Potential(joint.function, joint.path, prior.links),
            lead + joint.per_animal,
        )
        slopes = hessian_rows(lambda at: prior.at(at)[0], self._position, np.eye(prior.size))
        following = joint.path and np.linalg.solve(slopes.T, joint.following[effects.others])
        is_sd = (np.abs(slopes[:, np.isin(effects.others, effects.arrays.sd)]) > 1e-3).any(axis=1)
        is_sd &= np.isinf(prior.arrays(prior.size).high)
        self._position[is_sd] = np.exp(self._position[is_sd]) / _KNEE
        shapes = (effects.size, 1 + prior.size), (effects.size,) * 2, (joint.shared, 1 + lead)
        self.plain: Target = to_device(
            Target(
                joint.data,
                prior.arrays(prior.size),
                effects.arrays,
                np.argsort(np.append(effects.others, effects.positions)),
                is_sd,
                following,
                np.ones(bound.width),
                Quadratic._make([*map(np.zeros, shapes), np.array(False)]),
                np.zeros(lead),
                np.eye(lead),
            )
        )

    @property
    def correlated(self) -> int:
        return self._lead

    def _at(self, target: Target, x: Array) -> Any:
        """((potential, (point, draw)), gradient) at x, which is padded with zeros.

        The point is the positions, effects and shared normals that x stands for.
        """
        return _kernels(self.form)[0](target, np.append(x, np.zeros(self.size - len(x))))

    def value_and_gradient(self, target: Target, x: Array) -> tuple[Any, Any]:
        (value, _), gradient = self._at(target, x)
        return value, gradient

    def _quadratic(self, point: Array) -> Quadratic:
        """The effects' `Quadratic` about a point, with the shared normals integrated out."""
        size, split = self._prior.size, self._effects

        def gradient(at: Array) -> Array:
            return self.potential(self.plain, at)[1]

        rows = hessian_rows(gradient, point, np.eye(self._lead)[size:])
        cross, precision = np.split(rows, [size], axis=1)
        precision = _no_wider(precision, np.arange(len(precision)) >= split)
        pull = np.column_stack(
            [np.hstack([cross, precision]) @ point - gradient(point)[size:], -cross]
        )
        (of_effects, between), (_, of_normals) = (
            np.split(half, [split], axis=1) for half in np.split(precision, [split])
        )
        root = np.linalg.inv(np.linalg.cholesky(of_normals)).T
        means = root @ root.T @ np.hstack([pull[split:], -between.T])
        change = between @ means
        return Quadratic(
            pull[:split] - change[:, : 1 + size],
            of_effects + change[:, 1 + size :],
            np.hstack([means, root]),
            np.array(True),
        )

    def target(self) -> Target:
        """Make the target, by alternately approximating the likelihood and finding the mode."""
        size, inner = self._prior.size, self._lead - self._prior.size
        units, target = linalg.block_diag(self._units, np.eye(inner)), self.plain
        lead = np.pad(self._position, (0, inner))
        for _ in range(_ROUNDS if inner else 1):
            if inner:
                point, draw = map(np.asarray, self._at(target, lead)[0][1])
                target = to_device(target._replace(quadratic=self._quadratic(point), mode=draw))
            lead = np.pad(lead[:size], (0, inner))
            if np.isinf(self.potential(target, lead)[0]):
                raise ModelError("There are no starting values at which these data are possible.")
            lead, units = normal_at_mode(partial(self.potential, target), lead, units, True)
        return target._replace(centre=to_device(lead), basis=to_device(units))

    def draws(self, target: Target, x: Array, potentials: Array) -> Draws:
        return Draws(*map(np.asarray, _kernels(self.form)[1](target, x)))


def _no_wider(precision: Array, is_normal: Array) -> Array:
    """The nearest precision matrix that leaves no direction wider than its prior.

    That prior is standard normal where `is_normal`, and otherwise flat.
    """
    prior = np.diag(1.0 * is_normal)
    eigenvalues, directions = np.linalg.eigh((precision + precision.T) / 2 - prior)
    return np.asarray(directions * eigenvalues.clip(0) @ directions.T + prior)
