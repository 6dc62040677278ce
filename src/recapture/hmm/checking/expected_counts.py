"""Observed and expected counts of histories, their discrepancy, and Fletcher's c-hat.

With O observed and E expected in each cell, which is a stratum and a history:

    deviance = 2 sum of O log(O / E)
    Freeman-Tukey = sum of (sqrt(O) - sqrt(E))^2

Only the cells that were seen are listed. The rest add their total E to the second sum.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from recapture.hmm.checking.strata import Strata
from recapture.hmm.simulation.replicates import loss_events, rates_by_class
from recapture.hmm.simulation.simulator import Simulated, TooManyHistories
from recapture.support.arrays import Array, distinct_rows

_MOST_ROWS = 200_000  # of histories times kinds of animal, for one set of expected counts
_FEWEST_KINDS = 100


def observed(strata: Strata) -> Simulated:
    """The data, in the form of a replicate."""
    data = strata.binding.data
    return Simulated(data.bare(), strata.replicator.kind, np.zeros(len(data.counts), dtype=int))


def joined(parts: Sequence[Simulated]) -> Simulated:
    """Several single replicates as one `Simulated`, numbered in order."""
    names = ("record", "counts", "removed", "places")
    columns = (np.concatenate([getattr(part.data, name) for part in parts]) for name in names)
    replicate = np.repeat(np.arange(len(parts)), [len(part.kind) for part in parts])
    return Simulated(
        parts[0].data.with_record(*columns), np.concatenate([p.kind for p in parts]), replicate
    )


def most_kinds(strata: Strata) -> int:
    """The most kinds of animal in a stratum that an expected count is summed over.

    It depends on the data alone, so that they and their replicates use the same kinds.
    """
    data = strata.binding.data.unmeasured()
    cells = distinct_rows(
        [strata.of_kind[strata.replicator.kind], data.patterns], len(data.counts)
    )[0]
    return max(_FEWEST_KINDS, _MOST_ROWS // len(cells))


class HistoryCounts:
    """The cells (a stratum and a history) that turn up in some replicates, with their counts.

    `counts` is replicate x cell. A cell's expected count sums its history's probability over the
    stratum's `members`, which come from `Strata.members`.
    """

    def __init__(
        self, strata: Strata, simulated: Simulated, members: Sequence[tuple[Array, Array]]
    ) -> None:
        self.strata, data = strata, simulated.data.unmeasured()
        stratum = strata.of_kind[simulated.kind]
        first, cell = distinct_rows([stratum, data.patterns], len(stratum))
        self.stratum = stratum[first]
        self.histories = data.bare(first)
        shape = (simulated.replicate.max() + 1, len(first))
        slots = np.ravel_multi_index((simulated.replicate, cell), shape)
        self.counts = np.bincount(slots, data.counts, shape[0] * shape[1]).reshape(shape)

        kinds, weights = zip(*(members[s] for s in self.stratum), strict=True)
        self._cell = np.repeat(np.arange(len(first)), list(map(len, kinds)))
        self._weights = np.concatenate(weights)
        template = strata.replicator.kinds
        animals = template.animals.take(np.concatenate(kinds))
        self._rows = strata.binding.pooling.of(self.histories.bare(self._cell), animals)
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
        """Each cell's expected count. Losses taken as given enter at the replicate's rates."""
        expected = self.expected_and_missed(coefficients)[0]
        if self._losses is None:
            return expected
        classes = self.strata.replicator.loss_class[self.strata.example_kind[self.stratum]]
        rates = rates_by_class(self.counts[replicate], self._losses, classes)
        return expected * self.chances_of_losses(rates[classes])

    def chances_of_losses(self, rates: Array) -> Array:
        """For each cell, the probability of its losses and releases, given its captures.

        `rates` are those of loss, as cell x occasion x first or later capture.
        """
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


def fletcher(tally: HistoryCounts, expected: Array, interior: Array, n_params: int) -> float:
    """Fletcher's c-hat: Pearson's over all possible histories, divided by 1 + mean (O - E) / E.

    This is Fletcher's (2012) correction for sparse counts, as Afroz, Parry and Fletcher (2020) give
    it for multinomials. It is NaN for a model with no degrees of freedom. `interior` are
    coefficients away from any boundary, at which the possible histories are counted.
    """
    strata, counts = tally.strata, tally.counts[0]
    pearson = (counts**2 / expected).sum() - counts.sum()
    ratios = (counts / expected).sum() - len(strata.sizes)
    rates = strata.replicator.loss_rates
    if rates is not None:
        rates = rates[np.unique(strata.replicator.loss_class, return_index=True)[1]]
    estimated = (
        n_params - _abundances(tally) + (0 if rates is None else ((rates > 0) & (rates < 1)).sum())
    )
    free = _possible_cells(tally, interior) - len(strata.sizes)
    if free <= estimated or ratios <= 0:
        return float("nan")
    return float(pearson / ratios / (1 - estimated / free))


def _abundances(tally: HistoryCounts) -> int:
    """How many parameters go to N: one for each number caught, even if N is fixed."""
    binding = tally.strata.binding
    return int(binding.rows.is_census.sum()) if binding.frame.has_abundance else 0


def _possible_cells(tally: HistoryCounts, interior: Array) -> float:
    """The number of cells that could be seen; infinite if so many that it makes no difference."""
    strata, replicator = tally.strata, tally.strata.replicator
    one_of_each = np.zeros(replicator.kinds.size)
    one_of_each[strata.example_kind] = 1
    try:
        every = replicator.simulator.draw(
            interior,
            one_of_each,
            None,
            strata.binding.frame.by_session,
            replicator.loss_rates,
            is_strict=False,
        )
    except TooManyHistories:
        return np.inf
    return len(distinct_rows([every.kind, every.data.unmeasured().patterns], len(every.kind))[0])
