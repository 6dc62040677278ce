"""Observed and expected counts of histories, and the discrepancy between them."""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from recapture.arrays import Array, distinct_rows
from recapture.assessment.strata import Strata
from recapture.engine.replicates import loss_events, rates_by_class
from recapture.engine.simulation import Simulated

STATISTICS = ("deviance", "freeman_tukey")
_MOST_ROWS = 200_000  # of histories times kinds of animal, for one set of expected counts
_FEWEST_KINDS = 100


def observed(strata: Strata) -> Simulated:
    """The data, in the form of a replicate."""
    data = strata.binding.data
    return Simulated(data.bare(), strata.replicator.kind, np.zeros(len(data.counts), dtype=int))


def joined(parts: Sequence[Simulated]) -> Simulated:
    """Single replicates as one batch."""
    names = ("record", "counts", "removed", "places")
    columns = (np.concatenate([getattr(part.data, name) for part in parts]) for name in names)
    replicate = np.repeat(np.arange(len(parts)), [len(part.kind) for part in parts])
    return Simulated(
        parts[0].data.with_record(*columns), np.concatenate([p.kind for p in parts]), replicate
    )


def most_kinds(strata: Strata) -> int:
    """How many kinds of a stratum to average over. The data and their replicates use the same."""
    data = strata.binding.data.unmeasured()
    cells = distinct_rows(
        [strata.of_kind[strata.replicator.kind], data.patterns], len(data.counts)
    )[0]
    return max(_FEWEST_KINDS, _MOST_ROWS // len(cells))


class Tally:
    """The cells (a stratum and a history) that turn up in some replicates, with their counts."""

    def __init__(
        self, strata: Strata, found: Simulated, members: Sequence[tuple[Array, Array]]
    ) -> None:
        self.strata, data = strata, found.data.unmeasured()
        stratum = strata.of_kind[found.kind]
        first, cell = distinct_rows([stratum, data.patterns], len(stratum))
        self.stratum = stratum[first]
        self.histories = data.bare(first)
        shape = (found.replicate.max() + 1, len(first))
        slots = np.ravel_multi_index((found.replicate, cell), shape)
        self.counts = np.bincount(slots, data.counts, shape[0] * shape[1]).reshape(shape)

        kinds, weights = zip(*(members[own] for own in self.stratum), strict=True)
        self._cell = np.repeat(np.arange(len(first)), list(map(len, kinds)))
        self._weights = np.concatenate(weights)
        template = strata.replicator.kinds
        animals = template.animals.take(np.concatenate(kinds))
        self._rows = strata.binding.pool(self.histories.bare(self._cell), animals)
        self._likelihood = strata.binding.likelihood_of(self._rows)
        self._losses = None if strata.replicator.loss_rates is None else loss_events(self.histories)

    def expected_and_missed(self, coefficients: Array) -> tuple[Array, Array]:
        """Each cell's expected count, and that of its stratum's animals that were never caught."""
        rows, by_row = self._rows, self._likelihood.log_probabilities(coefficients)
        chances, odds = np.exp(by_row[rows.pooled_into]), np.zeros(len(self._cell))
        if not rows.marked:
            with np.errstate(over="ignore"):
                odds = 1 / np.expm1(-by_row[rows.missed_row[rows.pooled_into]])
        expected, missed = (
            np.bincount(self._cell, self._weights * v) for v in (chances * (1 + odds), odds)
        )
        return expected, missed

    def expected(self, coefficients: Array, replicate: int = 0) -> Array:
        """Losses that the model takes as given enter at the replicate's own rates."""
        expected = self.expected_and_missed(coefficients)[0]
        if self._losses is None:
            return expected
        classes = self.strata.replicator.loss_class[self.strata.example_kind[self.stratum]]
        rates = rates_by_class(self.counts[replicate], self._losses, classes)
        return expected * self.chances_of_losses(rates[classes])

    def chances_of_losses(self, rates: Array) -> Array:
        """The rates are cell x occasion x first or later capture."""
        lost, caught = loss_events(self.histories)
        return np.where(lost, rates, np.where(caught, 1 - rates, 1)).prod(axis=(1, 2))

    def discrepancies(self, coefficients: Array, replicate: int = 0) -> tuple[float, float]:
        """The deviance and the Freeman-Tukey statistic, over every history that could be seen."""
        seen = self.counts[replicate] > 0
        counts, expected = (
            self.counts[replicate, seen],
            self.expected(coefficients, replicate)[seen],
        )
        unseen = max(counts.sum() - expected.sum(), 0)
        deviance = 2 * (xlogy(counts, counts) - xlogy(counts, expected)).sum()
        return float(deviance), float(((np.sqrt(counts) - np.sqrt(expected)) ** 2).sum() + unseen)
