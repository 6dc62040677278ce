"""Fletcher's estimate of overdispersion."""

import numpy as np

from recapture.arrays import Array, distinct_rows
from recapture.assessment.expectation import Tally
from recapture.engine.simulation import TooManyHistories
from recapture.inference.determination import Maximum


def fletcher(tally: Tally, expected: Array, maximum: Maximum) -> float:
    """Pearson's estimate over all possible histories, divided by 1 plus their mean (O - E) / E.

    This is Fletcher's (2012) correction for sparse counts, as Afroz, Parry and Fletcher (2020)
    give it for multinomials. It is NaN for a model with no degrees of freedom.
    """
    strata, counts = tally.strata, tally.counts[0]
    pearson = (counts**2 / expected).sum() - counts.sum()
    ratios = (counts / expected).sum() - len(strata.sizes)
    rates = strata.replicator.loss_rates
    if rates is not None:
        rates = rates[np.unique(strata.replicator.loss_class, return_index=True)[1]]
    estimated = (
        maximum.n_params
        - _abundances(tally)
        + (0 if rates is None else ((rates > 0) & (rates < 1)).sum())
    )
    free = _possible_cells(tally, maximum) - len(strata.sizes)
    if free <= estimated or ratios <= 0:
        return float("nan")
    return float(pearson / ratios / (1 - estimated / free))


def _abundances(tally: Tally) -> int:
    """Each number caught takes up one parameter, even if N is fixed."""
    binding = tally.strata.binding
    return int(binding.rows.is_census.sum()) if binding.frame.has_abundance else 0


def _possible_cells(tally: Tally, maximum: Maximum) -> float:
    """Infinite where there are so many that the number makes no difference."""
    strata, replicator = tally.strata, tally.strata.replicator
    one_of_each = np.zeros(replicator.kinds.size)
    one_of_each[strata.example_kind] = 1
    try:
        every = replicator.simulator.draw(
            maximum.interior,
            one_of_each,
            None,
            strata.binding.frame.by_session,
            replicator.loss_rates,
            is_strict=False,
        )
    except TooManyHistories:
        return np.inf
    return len(distinct_rows([every.kind, every.data.unmeasured().patterns], len(every.kind))[0])
