"""Goodness of fit for capture histories: the discrepancy of the data, and of their replicates.

The parametric bootstrap and posterior predictive checks both use it. The statistics themselves are
in `expected_counts`.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from recapture.core.discrepancy import Discrepancy, Replicate, Statistics
from recapture.errors import ModelError
from recapture.hmm.binding import Binding
from recapture.hmm.checking.expected_counts import (
    HistoryCounts,
    fletcher,
    joined,
    most_kinds,
    observed,
)
from recapture.hmm.checking.residuals import residual_table
from recapture.hmm.checking.strata import Strata
from recapture.hmm.reporting.cautions import out_of_range_draws
from recapture.hmm.simulation.simulator import Simulated
from recapture.support.arrays import Array

_BATCH = 100  # replicates that are simulated together, where that pays


class HistoryDiscrepancy(Discrepancy):
    """The deviance and Freeman-Tukey statistic of the counts of histories, within `Strata`."""

    case_column = "history"

    def __init__(self, binding: Binding, by: Sequence[str]) -> None:
        if (binding.given.counts % 1).any():
            raise ModelError(
                "Fit cannot be checked on fractional counts, as replicates have whole ones."
            )
        self._binding, self._by, self._strata = binding, by, Strata(binding, by)
        self._replicator = self._strata.replicator
        self._members = self._strata.members(most_kinds(self._strata))

    def __reduce__(self) -> tuple[Any, ...]:
        return HistoryDiscrepancy, (self._binding, self._by)

    def _counts_of(self, simulated: Simulated) -> HistoryCounts:
        return HistoryCounts(self._strata, simulated, self._members)

    @cached_property
    def _of_data(self) -> HistoryCounts:
        return self._counts_of(observed(self._strata))

    def of_data(self, coefficients: Array) -> Statistics:
        return self._of_data.discrepancies(coefficients)

    def of_replicates(self, draws: Array, generator: np.random.Generator) -> Array:
        counts = self._counts_of(
            joined([self._replicator.draw_given_catch(d, generator) for d in draws])
        )
        return np.array([counts.discrepancies(draw, number) for number, draw in enumerate(draws)])

    def replicates(
        self, coefficients: Array, generator: np.random.Generator, count: int
    ) -> Iterator[Replicate]:
        """Simulate `count` replicates, whose likelihoods share their rows and differ in counts."""
        simulated = self._replicator.draw_given_catch(coefficients, generator, count)
        counts, rows = self._counts_of(simulated), self._replicator.rows(simulated)
        likelihood = self._binding.likelihood_of(rows)
        for number in range(count):
            by_row = rows.counts_from(simulated.data.counts * (simulated.replicate == number))
            statistics = partial(counts.discrepancies, replicate=number)
            yield Replicate(likelihood.with_counts(by_row), statistics)

    def residuals(self, draws: Array) -> pd.DataFrame:
        expected = np.mean([self._of_data.expected(draw) for draw in draws], axis=0)
        return residual_table(self._of_data, expected)

    def batch_size(self, coefficients: Array) -> int:
        """Many, if replicates mostly repeat each other's histories and so can share rows; or 1."""
        rows, replicator = self._binding.rows.size, self._replicator
        if rows > 500:
            return 1
        trial = replicator.rows(
            replicator.draw_given_catch(coefficients, np.random.default_rng(0), _BATCH)
        )
        return _BATCH if trial.size <= 3 * rows + 32 else 1

    def valid(self, draws: Array) -> Array:
        """The draws, less any in which a step's parameters conflict with another step's.

        If that would leave none, all are kept.
        """
        for step in self._binding.components:
            if step.borrows and step.range_warning:
                is_valid = ~out_of_range_draws(self._binding, draws)[step.range_warning]
                draws = draws[is_valid] if is_valid.any() else draws
        return draws

    def fletcher(self, coefficients: Array, interior: Array, n_params: int) -> float:
        return fletcher(self._of_data, self._of_data.expected(coefficients), interior, n_params)
