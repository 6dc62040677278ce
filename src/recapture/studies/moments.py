"""Variance components by the method of moments (Burnham and White 2002).

The k estimates of a parameter are taken as

    estimates = X beta + process variation + sampling error

with covariance D = sigma^2 I + W, where W is the estimates' own covariance. Generalised least
squares gives the r coefficients beta. The weighted sum of squared residuals is chi-square on k - r
degrees of freedom, so sigma^2 is where it equals k - r, and its limits are where it equals the
quantiles. Each estimate is then shrunk toward the mean by H = (I + W / sigma^2)^(-1/2), which
leaves the shrunken estimates about as varied as the true values.
"""

import numpy as np
from scipy.special import chdtri

from recapture.support.arrays import Array


class Moments:
    """The moment equations for some estimates, their covariance W, and the mean's design X."""

    def __init__(self, estimates: Array, covariance: Array, design: Array) -> None:
        self._estimates, self._design = estimates, design
        self._variances, self._directions = np.linalg.eigh(covariance)
        self.df = design.shape[0] - design.shape[1]

    def _with_eigenvalues(self, eigenvalues: Array) -> Array:
        return np.asarray(self._directions * eigenvalues @ self._directions.T)

    def regression(self, variance: float) -> tuple[Array, Array]:
        """The matrix that takes the estimates to beta, and beta's covariance."""
        weighted = self._design.T @ self._with_eigenvalues(1 / (variance + self._variances))
        covariance = np.linalg.inv(weighted @ self._design)
        return covariance @ weighted, covariance

    def _sum_of_squares(self, variance: float) -> float:
        residuals = self._estimates - self._design @ self.regression(variance)[0] @ self._estimates
        return float((residuals @ self._directions) ** 2 @ (1 / (variance + self._variances)))

    def variance(self, level: float) -> Array:
        """The process variance, and its lower and upper limits. A root below 0 is given as 0."""
        from scipy.optimize import brentq

        def root(wanted: float) -> float:
            if self._sum_of_squares(0) <= wanted:
                return 0.0
            most = self._estimates @ self._estimates / wanted
            return float(
                brentq(lambda v: self._sum_of_squares(v) - wanted, 0, most, xtol=1e-14 * most)
            )

        quantiles = chdtri(self.df, [(1 - level) / 2, (1 + level) / 2])
        return np.array([root(wanted) for wanted in (self.df, *quantiles)])

    def shrinkage(self, variance: float) -> Array:
        """G, from the estimates to the shrunken ones. Its trace is their effective number."""
        kept = self._with_eigenvalues(np.sqrt(variance / (variance + self._variances)))
        to_mean = self._design @ self.regression(variance)[0]
        return kept + (np.eye(len(kept)) - kept) @ to_mean
