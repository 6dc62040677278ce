"""Maximum likelihood with shared random effects, which Laplace's method integrates out.

The effects are written as functions of independent standard normals, in which the method stays
accurate as an SD goes to 0, and for Student's t.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from recapture.arrays import Array
from recapture.components.effects import standard_effects
from recapture.engine.binding import Binding
from recapture.engine.effects import loading
from recapture.engine.likelihood import Curvature

_MOST_STEPS = 100
_REACH = 0.02  # conditional SDs, over which third derivatives are taken by differences
_NUDGE = 1e-4


class Mode(NamedTuple):
    """The most probable effects, for some values of the other coefficients."""

    normals: Array
    coefficients: Array  # all of them
    value: float  # the log-likelihood with the effects integrated out
    root: Array  # of the normals' covariance
    hessian: Array  # of the likelihood given the effects, in the basis and the effects


class Slope(NamedTuple):
    gradient: Array
    following: Array  # the derivatives of the mode's normals


class Laplace:
    """A log-likelihood of the coefficients of `binding.marginal`."""

    def __init__(self, binding: Binding, basis: Array) -> None:
        self._binding, self._effects, self._basis = binding, binding.effects, basis
        arrays, others = self._effects.arrays, self._effects.others
        self._is_spread = np.isin(others, [*arrays.sd, *arrays.tie.ravel()])
        self._with_effects = np.eye(binding.size)
        self._with_effects[np.ix_(others, others)] = basis
        # A term such as year^3 costs the predictor digits, so differences need longer steps.
        scaled = basis / np.linalg.norm(basis, axis=1)[:, None]
        self._coarse = max(1, np.linalg.cond(scaled) / 100) if basis.size else 1
        self._last = np.zeros(self._effects.size)
        self._kept = lru_cache(4)(lambda key: self._mode(np.frombuffer(key)))

    def _loading(self, outer: Array) -> Array:
        return np.asarray(loading(np, self._effects.arrays, self._binding.embedded(outer)))

    def _loading_slopes(self, outer: Array) -> Array:
        steps = 1e-5 * np.eye(len(outer))[self._is_spread]
        slopes = [(self._loading(outer + own) - self._loading(outer - own)) / 2e-5 for own in steps]
        return np.reshape(slopes, (-1, self._effects.size, self._effects.size))

    def _standard(self, normals: Array) -> tuple[Array, Array, Array]:
        """Effects with an SD of 1, and their first two derivatives."""
        df = self._effects.arrays.df
        values, is_normal = standard_effects(normals, df), np.isinf(df)
        if is_normal.all():
            return values, np.ones_like(values), np.zeros_like(values)
        df = np.where(is_normal, 4, df)
        log_density = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log((df - 2) / 2) / 2
        log_density -= (df + 1) / 2 * np.log1p(values**2 / (df - 2))
        first = np.exp(-(normals**2) / 2 - log_density)
        second = first * (first * (df + 1) * values / (df - 2 + values**2) - normals)
        return values, np.where(is_normal, 1, first), np.where(is_normal, 0, second)

    def _joined(self, outer: Array, effects: Array) -> Array:
        coefficients = self._binding.embedded(outer)
        coefficients[self._effects.positions] = effects
        return coefficients

    def mode(self, outer: Array) -> Mode:
        return self._kept(outer.tobytes())

    def _mode(self, outer: Array) -> Mode:
        """By Newton's method, from the last one found."""
        matrix, own, likelihood = (
            self._loading(outer),
            self._effects.positions,
            self._binding.likelihood,
        )
        normals, step, height = self._last, -self._last, -np.inf
        for _ in range(_MOST_STEPS):
            values, first, second = self._standard(normals)
            coefficients = self._joined(outer, matrix @ values)
            value, gradient, hessian = likelihood.curvature(coefficients, self._with_effects)
            value -= float(normals @ normals / 2)
            if not (value > height - 1e-9 * abs(height) - 1e-9 and np.isfinite(hessian).all()):
                step = step / 2
                normals = normals - step if np.isfinite(height) else normals / 2
                continue
            pull, carry = gradient[own] @ matrix, matrix * first
            precision = np.diag(1 - pull * second) - carry.T @ hessian[np.ix_(own, own)] @ carry
            sizes, directions = np.linalg.eigh(precision)
            step = directions @ ((pull * first - normals) @ directions / np.abs(sizes).clip(0.1))
            if np.abs(step).max() < 1e-9 + 1e-13 * self._coarse and sizes.min() > 0:
                self._last, root = normals, (directions / np.sqrt(sizes)) @ directions.T
                return Mode(normals, coefficients, value - np.log(sizes).sum() / 2, root, hessian)
            step /= max(1, np.abs(step).max() / 2)
            normals, height = normals + step, value
        return Mode(normals, coefficients, -np.inf, np.eye(len(normals)), hessian)

    def value(self, outer: Array) -> float:
        return self.mode(outer).value

    def _joint_gradient(self, outer: Array) -> Callable[[Array], Array]:
        """That of likelihood times prior, in the outer coefficients and then the normals."""
        matrix, slopes, effects = self._loading(outer), self._loading_slopes(outer), self._effects

        def gradient(normals: Array) -> Array:
            values, first, _ = self._standard(normals)
            whole = self._binding.likelihood.gradient(self._joined(outer, matrix @ values))[1]
            of_outer, pull = whole[effects.others], whole[effects.positions]
            of_outer[self._is_spread] += slopes @ values @ pull
            return np.concatenate([of_outer, pull @ matrix * first - normals])

        return gradient

    def slope(self, outer: Array) -> Slope:
        mode, joint, size = self.mode(outer), self._joint_gradient(outer), len(outer)
        here, reach = joint(mode.normals), _REACH * self._coarse ** (1 / 5)

        def differences(reach: float) -> Array:
            """The first and second, along each column of the root."""
            ahead, behind = (
                np.array([joint(mode.normals + side * own) for own in mode.root])
                for side in (reach, -reach)
            )
            return np.array([(ahead - behind) / 2, (ahead + behind - 2 * here) / reach]) / reach

        found = differences(reach)
        if reach > 2 * _REACH:  # Richardson's extrapolation takes out the error of a long reach.
            found = (4 * found - differences(2 * reach)) / 3
        following = mode.root @ found[0][:, :size]
        total = here + found[1].sum(axis=0) / 2
        return Slope(total[:size] + total[size:] @ following, following)

    def curvature(self, outer: Array, is_exact: bool = False) -> Curvature:
        """Unless it `is_exact`, the Hessian of the fixed effects leaves out the determinant's."""
        mode, size = self.mode(outer), len(outer)
        if np.isinf(mode.value):
            return Curvature(-np.inf, np.zeros(size), -np.eye(size))
        gradient, others = self.slope(outer).gradient, self._effects.others
        through = mode.hessian[np.ix_(others, self._effects.positions)] @ self.spread(outer)
        hessian = mode.hessian[np.ix_(others, others)] + through @ through.T
        chosen = self._is_spread | is_exact
        nudge = _NUDGE * self._coarse ** (1 / 3)
        for column in np.flatnonzero(chosen):
            step = nudge * self._basis[:, column]
            behind = self.slope(outer - step).gradient if is_exact else gradient
            change = self.slope(outer + step).gradient - behind
            hessian[:, column] = change @ self._basis / (nudge * (1 + is_exact))
        hessian[chosen] = (hessian[chosen] * chosen + hessian.T[chosen]) / (1 + chosen)
        return Curvature(mode.value, gradient @ self._basis, hessian)

    def spread(self, outer: Array) -> Array:
        """A root of the effects' covariance, were the other coefficients known."""
        mode = self.mode(outer)
        return np.asarray(self._loading(outer) * self._standard(mode.normals)[1] @ mode.root)

    def jacobian(self, outer: Array) -> Array:
        """Of all the coefficients at the mode."""
        effects, (values, first, _) = self._effects, self._standard(self.mode(outer).normals)
        whole = np.eye(self._binding.size)[:, effects.others]
        of_effects = self._loading(outer) * first @ self.slope(outer).following
        of_effects[:, self._is_spread] += (self._loading_slopes(outer) @ values).T
        whole[effects.positions] = of_effects
        return whole
