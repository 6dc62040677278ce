"""Cormack-Jolly-Seber estimates in closed form, with their covariance and profile likelihood.

The likelihood factors into independent binomials: for each occasion, the share A = r / R of
releases that are seen again, and the share B = m / (m + z) of animals known to be alive that are
caught (see `ReleaseCounts`). For site i, and the reach that leads to it:

    S[i] = A[i - 1] (B[i] + (1 - B[i]) / A[i])
    p[i] = B[i] / (B[i] + (1 - B[i]) / A[i])

The last A is lambda, the product of the last S and p; and overall survival is the product of the
other S. Nothing keeps these functions of the shares from putting a survival above 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from recapture.classical.passage import ReleaseCounts, ratio
from recapture.data.histories import Histories
from recapture.support.arrays import Array

_STEP = 1e-30  # of complex-step differentiation
SURVIVAL, DETECTION, PRODUCT, OVERALL = "S", "p", "lambda", "overall"


class Cell(NamedTuple):
    """Names one estimate: S or p at a site, or else lambda or overall survival, with no time."""

    parameter: str
    time: int | None  # the site, counting the release as 0


class ClosedFormCJS:
    """One group's closed-form estimates, from its first release on. `cells` names them in order."""

    def __init__(self, data: Histories) -> None:
        self._start = int(data.first.min())
        counts = ReleaseCounts.of(data, np.arange(self._start, data.occasions))
        self._sites = sites = len(counts.released) - 1
        self._successes = np.concatenate([counts.seen_again[:-1], counts.recaptured[1:-1]])
        self._trials = np.concatenate(
            [counts.released[:-1], (counts.recaptured + counts.missed)[1:-1]]
        )
        self._shares = np.nan_to_num(ratio(self._successes, self._trials))
        inner = range(self._start + 1, self._start + sites)
        self.cells = [Cell(name, time) for name in (SURVIVAL, DETECTION) for time in inner]
        self.cells += [Cell(PRODUCT, None)] * (sites > 0) + [Cell(OVERALL, None)] * (sites > 1)
        # A site at which nothing was caught drops out, and the reaches on either side become one.
        self._is_idle = (counts.released + counts.recaptured == 0)[1:-1]
        # If none of a release is seen again though others pass, the animals that enter the next
        # reach are estimated as infinitely many, and its survival of 0 means nothing.
        self._is_untraced = ((counts.seen_again == 0) & (counts.missed > 0))[: sites - 1]
        self._is_untraced &= ~np.append(False, self._is_idle)[: sites - 1]

    def _values(self, shares: Array) -> Array:
        """The estimates as a function of the shares: from ... x share, to ... x cell.

        The shares are each occasion's A, and then each inner site's B.
        """
        sites, idle = self._sites, self._is_idle
        again, caught = shares[..., :sites], shares[..., sites:]
        again = np.where(np.append(False, idle), 1, again)
        has_data = (self._trials[1:sites] > 0) | idle
        alive = np.where(has_data, caught + ratio(1 - caught, again[..., 1:]), np.nan)
        is_released = (self._trials[: sites - 1] > 0) | np.append(False, idle)[:-1]
        is_released &= ~self._is_untraced
        survival = np.where(is_released, again[..., :-1] * alive, np.nan)
        is_joined = idle | np.append(False, idle[:-1])
        is_last_known = self._trials[sites - 1] > 0 and not (sites > 1 and idle[-1])
        overall = survival.prod(axis=-1, keepdims=True) * (1 if is_last_known else np.nan)
        final = again[..., -1:] * (1 if is_last_known else np.nan)
        parts = [
            np.where(is_joined, np.nan, survival),
            np.where(self._trials[sites:] > 0, np.where(idle, 0, ratio(caught, alive)), np.nan),
            final,
            overall,
        ]
        return np.concatenate(parts, axis=-1)[..., : len(self.cells)]

    def _gradients(self, shares: Array) -> Array:
        """The Jacobian of `_values`, cell x share, by complex-step differentiation."""
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(
                self._values(shares + 1j * _STEP * np.eye(len(shares))).imag.T / _STEP
            )

    @property
    def estimates(self) -> Array:
        """The estimate of each cell; NaN where the data do not define it."""
        return self._values(self._shares) if self.cells else np.empty(0)

    @property
    def covariance(self) -> Array:
        """The estimates' covariance, cell x cell, by the delta method from the binomial shares."""
        if not self.cells:
            return np.empty((0, 0))
        gradients = self._gradients(self._shares)
        variances = np.nan_to_num(ratio(self._shares * (1 - self._shares), self._trials))
        defined = np.where(np.isnan(self.estimates), np.nan, 1)
        return (gradients * variances) @ gradients.T * np.outer(defined, defined)

    def profile(self, cell: int, deviances: Array) -> Iterator[tuple[float, float]]:
        """Profile-likelihood intervals for the cell at this position, one for each deviance.

        Each is the least and the greatest value within that deviance of the maximum.
        """
        from scipy.optimize import minimize

        free, unit = self._trials > 0, 1 / np.sqrt(4 * self._trials[self._trials > 0])
        centre = np.arcsin(np.sqrt(self._shares[free]))
        hits, misses = self._successes[free], (self._trials - self._successes)[free]

        def shares(x: Array) -> Array:
            # On this scale each share has a standard error of 1, and 0 and 1 are ordinary points.
            moved = self._shares.copy()
            moved[free] = np.sin(centre + unit * x) ** 2
            return moved

        def loglik(x: Array) -> float:
            fitted = shares(x)[free].clip(1e-300, 1 - 1e-16)
            return float((xlogy(hits, fitted) + xlogy(misses, 1 - fitted)).sum())

        def extreme(side: int, deviance: float) -> float:
            def objective(x: Array) -> tuple[float, Array]:
                slope = (
                    self._gradients(shares(x))[cell, free] * unit * np.sin(2 * (centre + unit * x))
                )
                return -side * self._values(shares(x))[cell] / scale, -side * slope / scale

            inward = np.where(centre < np.pi / 4, 0.3, -0.3) * ((hits == 0) | (misses == 0))

            def slack(x: Array) -> float:
                return deviance - 2 * (top - loglik(x))

            def slack_gradient(x: Array) -> Array:
                tangent = np.tan(centre + unit * x)
                return 4 * unit * (hits / tangent - misses * tangent)

            reach = np.sqrt(deviance) * 2
            bounds = zip(
                np.maximum(-reach, (1e-9 - centre) / unit),
                np.minimum(reach, (np.pi / 2 - 1e-9 - centre) / unit),
                strict=True,
            )
            result = minimize(
                objective,
                inward,
                jac=True,
                method="SLSQP",
                bounds=list(bounds),
                constraints={"type": "ineq", "fun": slack, "jac": slack_gradient},
                options={"ftol": 1e-10, "maxiter": 500},
            )
            return (
                round(float(self._values(shares(result.x))[cell]), 10)
                if slack(result.x) > -1e-5 and result.status in (0, 8)
                else np.nan
            )

        top, scale = loglik(0 * centre), max(np.sqrt(self.covariance[cell, cell]), 0.01)
        for deviance in deviances:
            yield (
                (np.nan, np.nan)
                if np.isnan(self.estimates[cell])
                else (extreme(-1, deviance), extreme(1, deviance))
            )
