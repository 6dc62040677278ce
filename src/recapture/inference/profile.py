"""Profile-likelihood intervals for any quantity.

A stiff spring pulls the quantity toward a target while everything else is maximised. Wherever
that comes to rest is exactly a point on the profile, so no constraint has to be met.
"""

from functools import cache

import numpy as np

from recapture.arrays import Array
from recapture.engine.binding import Binding
from recapture.engine.likelihood import Curvature
from recapture.engine.quantities import Quantities
from recapture.formula.links import ATANH, CLOGLOG, HAZARD, LOGLOG
from recapture.inference.determination import Maximum, Status
from recapture.inference.estimates import Estimates
from recapture.inference.marginal import Search, WithoutEffects, searched
from recapture.inference.search import Climber
from recapture.levels import critical_value
from recapture.threads import one_thread

_STIFFNESS = 100.0  # of the spring, relative to the likelihood's own curvature
_FURTHEST = 14.0  # logits, or logs of N, at which a flat profile counts as having no end
_NUDGE = 1e-5


class Profile:
    """The profile of one row of a table, on its working scale."""

    def __init__(self, binding: Binding, maximum: Maximum, estimates: Estimates, row: int) -> None:
        self._binding, self._search = binding, Search(binding)
        self._space, self._maximum = self._search.space, (maximum := searched(maximum))
        self._table, self._row = estimates.table, row
        if binding.effects.size:
            self._table = WithoutEffects(estimates.table, binding)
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
            self._scale = min(unit, np.linalg.norm(gradients[row] @ maximum.spread))
        self._top = working[row]
        self.point = cache(self._point)

    def _bend(self, coefficients: Array, gradient: Array) -> Array | float:
        """The quantity's own Hessian. It only speeds the search, so differences will do."""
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
        stiffness = _STIFFNESS / self._scale**2

        def sprung(coefficients: Array) -> Curvature:
            value, gradient, hessian = self._search.climber.surface(coefficients)
            working, gradients = self._table.linearised(coefficients)
            stretch, slope = working[self._row] - target, gradients[self._row] @ self._space.basis
            bend = stretch * self._bend(coefficients, gradients[self._row])
            return Curvature(
                value - stiffness * stretch**2 / 2,
                gradient - stiffness * stretch * slope,
                hessian - stiffness * (np.outer(slope, slope) + bend),
            )

        with one_thread():
            rest = Climber(sprung, self._space).summit(self._maximum.interior).point
        reached = self._table.working(rest.coefficients[None])[0, self._row]
        loglik = rest.value + stiffness * (reached - target) ** 2 / 2 + self._binding.constant
        return float(reached), max(2 * (self._maximum.loglik - loglik), 0.0)

    def end(self, side: int, critical: float) -> float:
        """The working value on one side at which the deviance is `critical` squared."""
        from scipy.optimize import brentq

        def excess(target: float) -> float:
            reached, deviance = self.point(target)
            return float(np.sqrt(deviance) * (side * (reached - self._top) > 0) - critical)

        limit = self._limits[side > 0]
        if self._is_scaled and not np.isfinite(limit):
            far = _FURTHEST + (0 if self._table.is_probability else abs(self._centre))
            far = np.log(far) if self._table.link in (LOGLOG, HAZARD, CLOGLOG) and side > 0 else far
            limit = side * (_FURTHEST / 2 if self._table.link is ATANH else far)
        inside, step = self._top, critical * self._scale
        outside = self._centre + side * step
        for _ in range(40):
            if side * (self._top - limit) >= -1e-7:
                break
            if excess(outside) > 0:
                root = brentq(excess, inside, outside, xtol=1e-5 * self._scale)
                return self.point(root)[0]
            if side * (self.point(outside)[0] - limit) >= -1e-7:
                break
            inside, outside, step = outside, outside + side * step, 2 * step
        return side * np.inf

    def curve(self, critical: float, steps: int, beyond: int) -> tuple[Array, Array]:
        """Values and their deviances, to some steps past `critical` or else a long way."""
        ends = np.array([self.end(side, critical) for side in (-1, 1)])
        far = (self._centre + np.array([-6, 6]) * self._scale).clip(*self._limits)
        ends = np.where(np.isfinite(ends), ends, far)
        middle, shares = np.clip(self._top, *ends), np.arange(steps + beyond + 1) / steps
        targets = np.unique((middle + np.outer(ends - middle, shares)).clip(*self._limits))
        reached, deviances = np.array([self.point(target) for target in targets]).T
        return np.array([_natural(self._table, self._row, own) for own in reached]), deviances


def is_predicted(binding: Binding, maximum: Maximum, estimates: Estimates, row: int) -> bool:
    """Whether a row depends on shared random effects, and so has no profile."""
    own = binding.effects.positions
    return bool(own.size and estimates.table.linearised(maximum.coefficients)[1][row, own].any())


def profile_interval(
    binding: Binding,
    maximum: Maximum,
    estimates: Estimates,
    row: int,
    level: float,
    c_hat: float,
) -> tuple[float, float]:
    table, estimate = estimates.table, estimates.estimate[row]
    if estimates.status[row] in (Status.FIXED, Status.CONFOUNDED):
        return np.nan, np.nan
    if is_predicted(binding, maximum, estimates, row):
        return estimates.intervals(level)[0][row], estimates.intervals(level)[1][row]
    critical = critical_value(level) * np.sqrt(c_hat)
    profile = Profile(binding, maximum, estimates, row)
    lower, upper = sorted(_natural(table, row, profile.end(side, critical)) for side in (-1, 1))
    unexplained = critical * np.linalg.norm(table.sampling_errors(maximum.coefficients)[:, row])
    if unexplained and np.isfinite(estimate):
        # A derived N also varies with who was caught. Widths add in quadrature (Zou 2008).
        lower = estimate - np.hypot(estimate - lower, unexplained)
        upper = estimate + np.hypot(upper - estimate, unexplained)
    return max(lower, min(np.broadcast_to(table.least, len(table.keys))[row], estimate)), upper


def _natural(table: Quantities, row: int, working: float) -> float:
    value = float(table.natural(np.full(len(table.keys), working))[row])
    if table.is_probability:
        return float(
            np.clip(round(value) if np.isinf(working) and np.isfinite(value) else value, 0, 1)
        )
    if working == -np.inf and table.link.name == "log":
        return float(np.broadcast_to(table.floor, len(table.keys))[row])
    return np.inf if working == np.inf and table.link is not ATANH else value
