"""The simulations behind `check`: parametric bootstrap and posterior predictive replicates.

Replicates are made in batches, which `jobs` may share among processes. Each batch has its own
random stream, so results do not depend on how the work is shared.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from recapture.backend import jobs
from recapture.core.bound_model import LikelihoodModel
from recapture.core.discrepancy import Discrepancy, Replicate, Statistics
from recapture.errors import ModelError
from recapture.inference.identifiability.status import Maximum
from recapture.inference.mle.coordinates import coordinates_for
from recapture.inference.mle.fit import Fit
from recapture.inference.mle.optimiser import Optimiser
from recapture.support.arrays import Array

_MOST_REPLICATES = 1_000_000
_PENALTY = 1e-4  # Penalised refits end within about 0.01 of the least deviance, even on a boundary.


def validate_replicates(replicates: int, seed: int | None, least: int) -> None:
    """Refuse a number of replicates that is out of range, or a seed that is not a whole number."""
    if not isinstance(replicates, int | np.integer) or not least <= replicates <= _MOST_REPLICATES:
        raise ModelError(
            f"There can be {least} to {_MOST_REPLICATES:,} replicates, not {replicates}."
        )
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise ModelError(f"The seed must be a whole number, 0 or more, not {seed}.")


def _in_batches(
    task: str,
    prepare: jobs.Prepare,
    arguments: tuple[Any, ...],
    total: int,
    size: int,
    executor: Any,
) -> Array:
    """Run `total` replicates in batches of `size`, and join their rows in order."""
    batches = [range(start, min(start + size, total)) for start in range(0, total, size)]
    results = jobs.in_order(task, prepare, arguments, batches, executor, list(map(len, batches)))
    return np.concatenate(results)


def bootstrap(
    discrepancy: Discrepancy, fit: Fit, replicates: int, seed: int, executor: Any
) -> Array:
    """The statistics (replicate x statistic) of data simulated from a fit and then refitted.

    A row is NaN if its refit failed.
    """
    size = discrepancy.batch_size(fit.maximum.coefficients)
    arguments = discrepancy, fit.bound, fit.maximum, seed
    return _in_batches("Bootstrap", _prepare_refits, arguments, replicates, size, executor)


def _prepare_refits(
    discrepancy: Discrepancy, bound: LikelihoodModel, maximum: Maximum, seed: int
) -> Callable[[range], Array]:
    """A function that simulates a batch of replicates, and refits each from the data's maximum."""
    space = replace(coordinates_for(bound), origin=maximum.interior)

    def statistics(replicate: Replicate) -> Statistics:
        optimiser = Optimiser.on(replicate.likelihood, space)
        point = optimiser.climb(optimiser.at(maximum.interior), _PENALTY)
        is_fitted = optimiser.is_level(point, _PENALTY)
        return replicate.statistics(point.coefficients) if is_fitted else (np.nan, np.nan)

    def refitted(batch: range) -> Array:
        generator = np.random.default_rng([seed, batch.start])
        replicates = discrepancy.replicates(maximum.coefficients, generator, len(batch))
        return np.array(list(map(statistics, replicates)))

    return refitted


def predictive(discrepancy: Discrepancy, draws: Array, seed: int, executor: Any) -> Array:
    """The statistics (draw x statistic) of a replicate from each posterior draw, at that draw."""
    task, arguments = "Posterior predictive check", (discrepancy, draws, seed)
    size = discrepancy.batch_size(draws[0])
    return _in_batches(task, _prepare_draws, arguments, len(draws), size, executor)


def _prepare_draws(discrepancy: Discrepancy, draws: Array, seed: int) -> Callable[[range], Array]:
    """A function that simulates and measures a replicate for each of a batch of draws."""
    return lambda batch: discrepancy.of_replicates(
        draws[batch.start : batch.stop], np.random.default_rng([seed, batch.start])
    )
