"""The protocol for goodness of fit: discrepancy statistics, and replicate data to judge them by.

`check` compares the data's statistics with those of simulated data: refitted in a parametric
bootstrap, or one for each draw in a posterior predictive check. A *case* is anything with an
observed count O and an expected count E, such as a capture history. The statistics are the deviance
and the Freeman-Tukey statistic, sum((sqrt(O) - sqrt(E))^2).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from recapture.core.log_likelihood import LogLikelihood
from recapture.support.arrays import Array

STATISTICS = ("deviance", "freeman_tukey")
OTHER = "OTHER"  # in a table of residuals, all the cases that were not seen
Statistics = tuple[float, float]  # in the order of STATISTICS


class Replicate(NamedTuple):
    """One simulated data set, ready to be fitted with the model's own coefficients."""

    likelihood: LogLikelihood
    statistics: Callable[[Array], Statistics]  # of these data, at given coefficients


class Discrepancy(ABC):
    """A model's goodness-of-fit statistics. It must pickle, as it is sent to worker processes."""

    case_column: str  # the column of `residuals` that names each row

    @abstractmethod
    def of_data(self, coefficients: Array) -> Statistics:
        """The deviance and Freeman-Tukey statistic of the real data, at these coefficients."""

    @abstractmethod
    def of_replicates(self, draws: Array, generator: np.random.Generator) -> Array:
        """Simulate a data set from each draw, and give its two statistics at that same draw.

        Draws are given as draw x coefficient, and the result is draw x statistic.
        """

    @abstractmethod
    def replicates(
        self, coefficients: Array, generator: np.random.Generator, count: int
    ) -> Iterator[Replicate]:
        """Simulate `count` data sets from the same coefficients, for the bootstrap to refit."""

    @abstractmethod
    def residuals(self, draws: Array) -> pd.DataFrame:
        """A row for each case: `case_column` and any other labels, and then `residual_columns`.

        Expected counts are averaged over the draws, which are given as draw x coefficient.
        """

    def batch_size(self, coefficients: Array) -> int:
        """How many replicates to ask of `replicates` at once, if they can share work."""
        return 1

    def valid(self, draws: Array) -> Array:
        """Those of the draws (draw x coefficient) from which data can be simulated."""
        return draws

    def fletcher(self, coefficients: Array, interior: Array, n_params: int) -> float:
        """Fletcher's c-hat, an estimate of overdispersion; NaN if the model has none.

        Args:
            coefficients: The maximum-likelihood estimates.
            interior: Nearby coefficients, clear of every boundary, to count the possible cases at.
            n_params: The number of identifiable parameters.
        """
        return np.nan


def residual_columns(
    counts: Array, means: Array, variances: Array | None = None
) -> dict[str, Array]:
    """Observed and expected counts, with their Pearson (`standardised`) and Anscombe residuals.

    The variances are by default those of Poisson counts.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 1 if variances is None else np.sqrt(means / variances)
        return {
            "observed": counts,
            "expected": means,
            "standardised": scale * (counts - means) / np.sqrt(means),
            "anscombe": scale * 1.5 * (counts ** (2 / 3) - means ** (2 / 3)) / means ** (1 / 6),
        }
