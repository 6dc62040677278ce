"""Profile-likelihood intervals for any quantity, by a quadratic penalty.

For a quantity g of the coefficients b, and a target t, the optimiser maximises::

    log L(b) - k (g(b) - t)^2 / 2

Wherever that ends is exactly a point on the profile, though not quite at t, so no constraint has
to be met. On each side, the interval ends where the deviance, twice the fall in log L, equals c-hat
times the chi-square quantile with 1 degree of freedom. The penalty's pull is the profile's slope,
so Newton's method finds that; Brent's takes over if it fails. Each search starts from the nearest
one before it, as well as from the fit.
"""

from functools import cache

import numpy as np

from recapture.backend.threads import one_thread
from recapture.core.bound_model import LikelihoodModel
from recapture.core.log_likelihood import Derivatives
from recapture.core.quantities import Quantities
from recapture.design.links import ATANH, CLOGLOG, HAZARD, LOGLOG
from recapture.inference.estimate_tables import Estimates
from recapture.inference.identifiability.status import Maximum, Status
from recapture.inference.mle.laplace import Search, WithoutEffects, searched
from recapture.inference.mle.maximise import may_have_several_maxima
from recapture.inference.mle.optimiser import Optimiser, Optimum
from recapture.support.arrays import Array
from recapture.support.confidence import critical_value

_STIFFNESS = 100.0  # the penalty's k, relative to the likelihood's own curvature
_FURTHEST = 14.0  # logits, or logs of N, at which a flat profile counts as having no end
_NEWTON_STEPS, _NEAR = 6, 2e-3  # After a step of so few standard errors, the next would be nil.
_NUDGE = 1e-5  # the step of finite differences, in search coordinates


class Profile:
    """The profile likelihood of one row of a table, on its working (link) scale."""

    def __init__(
        self, bound: LikelihoodModel, maximum: Maximum, estimates: Estimates, row: int
    ) -> None:
        self._bound, self._search = bound, Search(bound)
        self._space, self._maximum = self._search.space, (maximum := searched(maximum))
        self._table, self._row = estimates.table, row
        if bound.effects.size:
            self._table = WithoutEffects(estimates.table, bound)
        table = self._table
        working, gradients = table.linearised(maximum.coefficients)
        is_bounded = table.is_probability and np.isfinite(table.link.limits).any()
        self._limits = table.link.limits if table.is_probability else (-np.inf, np.inf)
        self._is_scaled = table.is_probability or table.link.name in ("log", "atanh")
        unit = 0.1 if is_bounded else 1.0 if self._is_scaled else np.inf
        if estimates.status[row] == Status.BOUNDARY:
            self._centre = table.working(maximum.interior[None])[0, row]
            self._scale = min(unit, max(abs(self._centre), 1))
        else:
            self._centre = working[row]
            self._scale = min(unit, np.linalg.norm(gradients[row] @ maximum.covariance_root))
        self._mle = working[row]
        self.point, self._optima = cache(self._point), dict[float, Optimum]()
        self._stiffness = _STIFFNESS / self._scale**2

    def _quantity_hessian(self, coefficients: Array, gradient: Array) -> Array | float:
        """The quantity's Hessian. It only speeds the search, so finite differences will do."""
        if self._table.is_linear:
            return 0.0
        basis = self._space.basis
        nudged = [
            self._table.linearised(coefficients + _NUDGE * step)[1][self._row] for step in basis.T
        ]
        bend = (np.array(nudged) - gradient) @ basis / _NUDGE
        return np.asarray(bend + bend.T) / 2

    def _point(self, target: float) -> tuple[float, float]:
        """The working value reached when pulled toward `target`, and the deviance there."""
        stiffness = self._stiffness

        def penalised(coefficients: Array) -> Derivatives:
            value, gradient, hessian = self._search.optimiser.surface(coefficients)
            working, gradients = self._table.linearised(coefficients)
            gap, slope = working[self._row] - target, gradients[self._row] @ self._space.basis
            bend = gap * self._quantity_hessian(coefficients, gradients[self._row])
            return Derivatives(
                value - stiffness * gap**2 / 2,
                gradient - stiffness * gap * slope,
                hessian - stiffness * (np.outer(slope, slope) + bend),
            )

        with one_thread():
            self._optima[target] = self._best(Optimiser(penalised, self._space), target)
        rest = self._optima[target].point
        reached = self._table.working(rest.coefficients[None])[0, self._row]
        loglik = rest.value + stiffness * (reached - target) ** 2 / 2 + self._bound.constant
        return float(reached), max(2 * (self._maximum.loglik - loglik), 0.0)

    def _best(self, optimiser: Optimiser, target: float) -> Optimum:
        """The higher of the maxima that are reached from the fit and from the nearest search.

        They differ if the profile has branches, as a mixture's has. Otherwise the nearest search
        shows the way to any boundary.
        """
        if not self._optima:
            return optimiser.finish(optimiser.begin(self._maximum.interior))
        nearest = self._optima[min(self._optima, key=lambda other: abs(other - target))]
        followed = optimiser.begin(nearest.interior.coefficients)
        found = [optimiser.finish(followed, nearest.path)]
        if may_have_several_maxima(self._bound):
            fresh = optimiser.begin(self._maximum.interior)
            found += [] if optimiser.are_alike(fresh, followed) else [optimiser.finish(fresh)]
        return max(found, key=lambda optimum: optimum.point.value)

    def _by_newton(self, side: int, critical: float, target: float, limit: float) -> float | None:
        """An `end` by Newton's method on the root of the deviance, which is nearly straight."""
        for _ in range(_NEWTON_STEPS):
            if side * (target - limit) >= 0:
                break
            reached, deviance = self.point(target)
            pull, gone = side * (target - reached) * self._stiffness, side * (reached - self._mle)
            if not (pull > 0 and deviance > 0 and np.isfinite(gone) and gone > 0):
                break
            step = (critical - np.sqrt(deviance)) * np.sqrt(deviance) / pull
            if abs(step) < _NEAR * self._scale:
                return float(reached + side * step)
            if not -gone < step < 2 * gone:
                break
            target = reached + side * (step + pull * critical / np.sqrt(deviance) / self._stiffness)
        return None

    def end(self, side: int, critical: float) -> float:
        """The working value on one side (-1 or 1) at which the deviance is `critical` squared.

        It is infinite if the deviance stays below that all the way to the end of the range.
        """
        from scipy.optimize import brentq

        def excess(target: float) -> float:
            reached, deviance = self.point(target)
            return float(np.sqrt(deviance) * (side * (reached - self._mle) > 0) - critical)

        limit = self._limits[side > 0]
        if self._is_scaled and not np.isfinite(limit):
            far = _FURTHEST + (0 if self._table.is_probability else abs(self._centre))
            far = np.log(far) if self._table.link in (LOGLOG, HAZARD, CLOGLOG) and side > 0 else far
            limit = side * (_FURTHEST / 2 if self._table.link is ATANH else far)
        inside, step = self._mle, critical * self._scale
        outside = self._centre + side * step
        if self._centre == self._mle and (found := self._by_newton(side, critical, outside, limit)):
            return found
        for _ in range(40):
            if side * (self._mle - limit) >= -1e-7:
                break
            if excess(outside) > 0:
                root = brentq(excess, inside, outside, xtol=1e-5 * self._scale)
                return self.point(root)[0]
            if side * (self.point(outside)[0] - limit) >= -1e-7:
                break
            inside, outside, step = outside, outside + side * step, 2 * step
        return side * np.inf

    def curve(self, critical: float, steps: int, beyond: int) -> tuple[Array, Array]:
        """Natural values and their deviances, to plot the profile.

        Each side has `steps` points up to its `end`, and `beyond` more past it. A side with no end
        goes a long way instead.
        """
        ends = np.array([self.end(side, critical) for side in (-1, 1)])
        far = (self._centre + np.array([-6, 6]) * self._scale).clip(*self._limits)
        ends = np.where(np.isfinite(ends), ends, far)
        middle, shares = np.clip(self._mle, *ends), np.arange(steps + beyond + 1) / steps
        targets = np.unique((middle + np.outer(ends - middle, shares)).clip(*self._limits))
        reached, deviances = np.array([self.point(target) for target in targets]).T
        return np.array([_natural(self._table, self._row, x) for x in reached]), deviances


def has_random_effect(
    bound: LikelihoodModel, maximum: Maximum, estimates: Estimates, row: int
) -> bool:
    """Whether a row depends on shared random effects, and so has no profile."""
    shared, table = bound.effects.positions, estimates.table
    return bool(shared.size and table.linearised(maximum.coefficients)[1][row, shared].any())


def profile_interval(
    bound: LikelihoodModel,
    maximum: Maximum,
    estimates: Estimates,
    row: int,
    level: float,
    c_hat: float,
) -> tuple[float, float]:
    """One row's profile-likelihood interval, on the natural scale.

    It is NaN for a fixed or confounded row, and the Wald interval for one with a random effect.
    """
    table, estimate = estimates.table, estimates.estimate[row]
    if estimates.status[row] in (Status.FIXED, Status.CONFOUNDED):
        return np.nan, np.nan
    if has_random_effect(bound, maximum, estimates, row):
        return estimates.intervals(level)[0][row], estimates.intervals(level)[1][row]
    critical = critical_value(level) * np.sqrt(c_hat)
    profile = Profile(bound, maximum, estimates, row)
    lower, upper = sorted(_natural(table, row, profile.end(side, critical)) for side in (-1, 1))
    unexplained = critical * np.linalg.norm(table.sampling_errors(maximum.coefficients)[:, row])
    if unexplained and np.isfinite(estimate):
        # A derived N also varies with who was caught. Widths add in quadrature (Zou 2008).
        lower = estimate - np.hypot(estimate - lower, unexplained)
        upper = estimate + np.hypot(upper - estimate, unexplained)
    return max(lower, min(np.broadcast_to(table.least, len(table.keys))[row], estimate)), upper


def _natural(table: Quantities, row: int, working: float) -> float:
    """Back-transform one row's working value, taking an infinite one to the end of its range."""
    value = float(table.natural(np.full(len(table.keys), working))[row])
    if table.is_probability:
        return float(
            np.clip(round(value) if np.isinf(working) and np.isfinite(value) else value, 0, 1)
        )
    if working == -np.inf and table.link.name == "log":
        return float(np.broadcast_to(table.floor, len(table.keys))[row])
    return np.inf if working == np.inf and table.link is not ATANH else value
