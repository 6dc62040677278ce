"""Laplace's method, which integrates shared random effects out of the likelihood.

The effects are written as functions of independent standard normals z, in which the method stays
accurate as an SD goes to 0, and for Student's t. The model's other coefficients b, which include
the SDs and correlations, are the *outer* ones: those of `bound.marginal`. With
h(z) = log L(b, z) - z'z / 2, and z* the mode of h::

    log L(b) ~ h(z*) - log det(-h''(z*)) / 2

`Laplace` computes that and its derivatives. `Search` maximises it, and puts the effects back into
the result at their conditional modes.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from recapture.core.bound_model import LikelihoodModel
from recapture.core.log_likelihood import Derivatives
from recapture.core.quantities import Quantities
from recapture.core.random_effects import effects_cholesky, effects_cholesky_slope, standard_effects
from recapture.inference.identifiability.examination import examine
from recapture.inference.identifiability.status import Identifiability, Maximum, NullSpace
from recapture.inference.mle.coordinates import coordinates_for
from recapture.inference.mle.optimiser import Optimiser, Optimum
from recapture.support.arrays import Array

_MOST_STEPS = 100
_WEAK = 1e-6  # The polish goes on until the gradient is a thousandth of this.
_NUDGE = 1e-4  # the step of the differences that give the Hessian, in search coordinates


class Mode(NamedTuple):
    """The conditional mode of the random effects, given the outer coefficients."""

    normals: Array
    coefficients: Array  # all of them, including the effects
    value: float  # the log-likelihood with the effects integrated out
    root: Array  # the symmetric square root of the normals' conditional covariance
    given: Derivatives  # of the log-likelihood given the effects, in search coordinates and effects


class MarginalGradient(NamedTuple):
    """Derivatives in the search's coordinates: of Laplace's approximation, and of the mode."""

    gradient: Array
    effects: Array  # effect x coordinate


class Laplace:
    """Laplace's approximation to the log-likelihood of the outer coefficients.

    `basis` is that of the search's coordinates, in which `curvature` gives its derivatives.
    """

    def __init__(self, bound: LikelihoodModel, basis: Array) -> None:
        self._bound, self._effects, self._basis = bound, bound.effects, basis
        arrays, others = self._effects.arrays, self._effects.others
        self._is_variance = np.isin(others, [*arrays.sd, *arrays.correlation.ravel()])
        self._with_effects = np.eye(bound.size)
        self._with_effects[np.ix_(others, others)] = basis
        # A term such as year^3 costs the predictor digits, so differences need longer steps.
        scaled = basis / np.linalg.norm(basis, axis=1)[:, None]
        self._coarse = max(1, np.linalg.cond(scaled) / 100) if basis.size else 1
        self._last = np.zeros(self._effects.size)
        self._trend: tuple[Array, Array, Array] | None = None  # a point, its mode, and the slope
        self._cached_mode = lru_cache(4)(lambda key: self._mode(np.frombuffer(key)))

    def _loading(self, outer: Array) -> Array:
        """The Cholesky factor of the effects' covariance."""
        return np.asarray(
            effects_cholesky(np, self._effects.arrays, self._bound.with_zero_effects(outer))
        )

    def _standard(self, normals: Array) -> tuple[Array, Array, Array, Array]:
        """Effects with an SD of 1, and their first three derivatives in the normals."""
        df = self._effects.arrays.df
        values, is_normal = standard_effects(normals, df), np.isinf(df)
        if is_normal.all():
            return values, np.ones_like(values), np.zeros_like(values), np.zeros_like(values)
        df = np.where(is_normal, 4, df)
        log_density = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log((df - 2) / 2) / 2
        log_density -= (df + 1) / 2 * np.log1p(values**2 / (df - 2))
        # `fall` is minus the derivative of that log density, and `bend` is its derivative.
        fall = (df + 1) * values / (df - 2 + values**2)
        bend = (df + 1) * (df - 2 - values**2) / (df - 2 + values**2) ** 2
        first = np.exp(-(normals**2) / 2 - log_density)
        second = first * (first * fall - normals)
        third = second * (first * fall - normals) + first * (second * fall + first**2 * bend - 1)
        return values, np.where(is_normal, 1, first), ~is_normal * second, ~is_normal * third

    def _joined(self, outer: Array, effects: Array) -> Array:
        coefficients = self._bound.with_zero_effects(outer)
        coefficients[self._effects.positions] = effects
        return coefficients

    def mode(self, outer: Array) -> Mode:
        return self._cached_mode(outer.tobytes())

    def _predicted_mode(self, outer: Array) -> Array:
        """Where to look first: along the mode's tangent from a point close by, or at the last."""
        if self._trend:
            known, normals, slope = self._trend
            if np.abs(change := slope @ np.linalg.solve(self._basis, outer - known)).max() < 0.3:
                return np.asarray(normals + change)
        return self._last

    def _mode(self, outer: Array) -> Mode:
        """Find the mode by Newton's method with step halving, starting from the last one found.

        Its value is minus infinity if that does not converge.
        """
        factor, index, likelihood = (
            self._loading(outer),
            self._effects.positions,
            self._bound.likelihood,
        )
        normals = self._predicted_mode(outer)
        step, height = -normals, -np.inf
        for _ in range(_MOST_STEPS):
            values, first, second, _ = self._standard(normals)
            coefficients = self._joined(outer, factor @ values)
            value, gradient, hessian = given = likelihood.curvature(
                coefficients, self._with_effects
            )
            value -= float(normals @ normals / 2)
            if not (value > height - 1e-9 * abs(height) - 1e-9 and np.isfinite(hessian).all()):
                step = step / 2
                normals = normals - step if np.isfinite(height) else normals / 2
                continue
            pull, carry = gradient[index] @ factor, factor * first
            precision = np.diag(1 - pull * second) - carry.T @ hessian[np.ix_(index, index)] @ carry
            eigen, directions = np.linalg.eigh(precision)
            step = directions @ ((pull * first - normals) @ directions / np.abs(eigen).clip(0.1))
            if np.abs(step).max() < 1e-9 + 1e-13 * self._coarse and eigen.min() > 0:
                self._last, root = normals, (directions / np.sqrt(eigen)) @ directions.T
                return Mode(normals, coefficients, value - np.log(eigen).sum() / 2, root, given)
            step /= max(1, np.abs(step).max() / 2)
            normals, height = normals + step, value
        return Mode(normals, coefficients, -np.inf, np.eye(len(normals)), given)

    def value(self, outer: Array) -> float:
        return self.mode(outer).value

    def slope(self, outer: Array) -> MarginalGradient:
        """The exact gradient of the approximation.

        With A the inverse of -h'', a change in anything changes the log determinant's term by
        trace(A dh'') / 2. That needs third derivatives of log L, summed along a root of the
        effects' covariance. The mode moves by A times the change in h', and that term with it.
        """
        mode, index, others = self.mode(outer), self._effects.positions, self._effects.others
        (_, gradient, hessian), covariance = mode.given, mode.root @ mode.root
        (values, first, second, third), factor = self._standard(mode.normals), self._loading(outer)
        carry, pull, variances = factor * first, gradient[index], np.diag(covariance)
        directions = np.zeros((self._bound.size, len(index)))
        directions[index] = carry @ mode.root
        # Twice the term's derivatives: through the coefficients, the normals, and the factor.
        of_all = self._bound.likelihood.curvature_gradient(mode.coefficients, directions)
        of_all = of_all @ self._with_effects + hessian[:, index] @ factor @ (variances * second)
        bent = hessian[np.ix_(index, index)] @ carry @ covariance
        of_normals = of_all[index] @ carry + variances * third * (pull @ factor)
        of_normals += 2 * second * (bent * factor).sum(axis=0)
        of_factor = np.outer(pull, variances * second) + 2 * bent * first

        total, held = gradient[others] + of_all[others] / 2, np.zeros((len(index), len(outer)))
        cross = carry.T @ hessian[np.ix_(index, others)]
        for column in np.flatnonzero(self._is_variance):
            change = self._basis[column, column] * effects_cholesky_slope(
                self._effects.arrays, mode.coefficients, others[column]
            )
            held[:, column] = change @ values  # how the effects move if the normals stay
            total[column] += (pull + of_all[index] / 2) @ held[:, column]
            total[column] += (of_factor * change).sum() / 2
            cross[:, column] += carry.T @ hessian[np.ix_(index, index)] @ held[:, column]
            cross[:, column] += pull @ change * first
        normals = covariance @ cross
        self._trend = outer, mode.normals, normals
        return MarginalGradient(total + of_normals @ normals / 2, held + carry @ normals)

    def curvature(self, outer: Array, is_exact: bool = False) -> Derivatives:
        """The approximation's value, gradient and Hessian, in the search's coordinates.

        The Hessian's columns for SDs and correlations are differences of the exact gradient. If it
        `is_exact`, all are. Otherwise the fixed effects' block leaves out the log determinant.
        """
        mode, size, others = self.mode(outer), len(outer), self._effects.others
        if np.isinf(mode.value):
            return Derivatives(-np.inf, np.zeros(size), -np.eye(size))
        root, given = self.covariance_root(outer), mode.given.hessian
        through = given[np.ix_(others, self._effects.positions)] @ root
        hessian = given[np.ix_(others, others)] + through @ through.T
        gradient, chosen = self.slope(outer).gradient, self._is_variance | is_exact
        nudge = _NUDGE * self._coarse ** (1 / 3)
        for column in np.flatnonzero(chosen):
            step = nudge * self._basis[:, column]
            behind = self.slope(outer - step).gradient if is_exact else gradient
            change = self.slope(outer + step).gradient - behind
            hessian[:, column] = change / (nudge * (1 + is_exact))
        hessian[chosen] = (hessian[chosen] * chosen + hessian.T[chosen]) / (1 + chosen)
        return Derivatives(mode.value, gradient, hessian)

    def covariance_root(self, outer: Array) -> Array:
        """A square root of the effects' covariance, were the outer coefficients known."""
        mode = self.mode(outer)
        return np.asarray(self._loading(outer) * self._standard(mode.normals)[1] @ mode.root)

    def jacobian(self, outer: Array) -> Array:
        """The derivatives (coefficient x outer) of all the coefficients, as the mode moves."""
        jacobian, moves = (
            np.eye(self._bound.size)[:, self._effects.others],
            self.slope(outer).effects,
        )
        jacobian[self._effects.positions] = np.linalg.solve(self._basis.T, moves.T).T
        return jacobian


Lift = Callable[[Array], Array]  # from the outer coefficients to a longer vector, or its Jacobian


@dataclass(frozen=True, kw_only=True)
class ShrunkenMaximum(Maximum):
    """A maximum that includes the random effects, at their conditional modes.

    Its `covariance_root` includes the errors of predicting them. `marginal` is the same maximum in
    the outer coefficients alone.
    """

    marginal: Maximum


class Search:
    """The optimiser for a model's outer coefficients, with any shared effects integrated out."""

    def __init__(self, bound: LikelihoodModel) -> None:
        self._bound, self.space = bound, coordinates_for(bound.marginal)
        self._laplace = Laplace(bound, self.space.basis) if bound.effects.size else None
        if self._laplace:
            self.optimiser = Optimiser(self._laplace.curvature, self.space)
        else:
            self.optimiser = Optimiser.on(bound.likelihood, self.space)

    def examined(self, optimum: Optimum) -> Maximum:
        """Examine an optimum with exact Hessians, and put any effects back at their modes."""
        if (laplace := self._laplace) is None:
            return examine(self._bound, self.optimiser, optimum)
        exact = Optimiser(partial(laplace.curvature, is_exact=True), self.space)
        if self.optimiser.is_held(optimum.point):  # Cheap Hessians can do the last steps.
            optimum = self.optimiser.polished(optimum, np.eye(len(self.space.origin)), _WEAK)
        optimum = replace(optimum, point=exact.at(optimum.point.coefficients))
        maximum = examine(self._bound.marginal, exact, optimum, laplace.value)
        outer, jacobian = maximum.coefficients, laplace.jacobian(maximum.coefficients)
        of_effects = np.zeros((self._bound.size, self._bound.effects.size))
        of_effects[self._bound.effects.positions] = laplace.covariance_root(outer)
        at_modes = replace(maximum, redundant=None)
        whole = lifted(at_modes, lambda x: laplace.mode(x).coefficients, laplace.jacobian)
        parts = {field.name: getattr(whole, field.name) for field in fields(Maximum)}
        # Redundancy was found with the effects at 0, and holds in those directions only there.
        still = np.eye(self._bound.size)[:, self._bound.effects.others]
        parts["redundant"] = _lifted(
            maximum.redundant, self._bound.with_zero_effects, lambda _: still
        )
        parts["covariance_root"] = np.hstack([jacobian @ maximum.covariance_root, of_effects])
        return ShrunkenMaximum(**parts, marginal=maximum)


def searched(maximum: Maximum) -> Maximum:
    """A maximum in the coefficients that the search moved, which leave out any random effects."""
    return maximum.marginal if isinstance(maximum, ShrunkenMaximum) else maximum


def _lifted(null: NullSpace | None, lift: Lift, jacobian: Lift) -> NullSpace | None:
    return null and replace(
        null, coefficients=lift(null.coefficients), basis=jacobian(null.coefficients) @ null.basis
    )


def lifted(verdict: Identifiability, lift: Lift, jacobian: Lift) -> Identifiability:
    """The same identifiability, for tables that read a longer vector of coefficients.

    `lift` gives the longer vector from the shorter, and `jacobian` gives its derivatives.
    """
    return replace(
        verdict,
        coefficients=lift(verdict.coefficients),
        earlier=lift(verdict.earlier),
        basis=jacobian(verdict.coefficients) @ verdict.basis,
        twin=_lifted(verdict.twin, lift, jacobian),
        redundant=_lifted(verdict.redundant, lift, jacobian),
        escapes=tuple(map(lift, verdict.escapes)),
    )


class WithoutEffects(Quantities):
    """A table as a function of the outer coefficients, for rows that no random effect reaches."""

    def __init__(self, table: Quantities, bound: LikelihoodModel) -> None:
        self._table, self._bound = table, bound
        for name in ("keys", "link", "is_probability", "is_fixed", "is_linear", "floor", "least"):
            setattr(self, name, getattr(table, name))

    def working(self, coefficients: Array) -> Array:
        return self._table.working(self._bound.with_zero_effects(coefficients))

    def linearised(self, coefficients: Array) -> tuple[Array, Array]:
        working, gradients = self._table.linearised(self._bound.with_zero_effects(coefficients))
        return working, gradients[:, self._bound.effects.others]

    def sampling_errors(self, coefficients: Array) -> Array:
        return self._table.sampling_errors(self._bound.with_zero_effects(coefficients))
