"""Discrepancies of data simulated from a fit or a posterior."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recapture import jobs
from recapture.arrays import Array
from recapture.assessment.expectation import Tally, joined
from recapture.assessment.strata import Strata
from recapture.engine.simulation import Simulated
from recapture.errors import ModelError
from recapture.inference.coordinates import coordinates_for
from recapture.inference.determination import Maximum
from recapture.inference.search import Climber

Members = Sequence[tuple[Array, Array]]
_BATCH, _MOST_REPLICATES = 100, 1_000_000
_PENALTY = 1e-4  # It leaves a deviance within about 0.01 of its least, even on a boundary.


def check_replicates(replicates: int, seed: int | None, least: int) -> None:
    if not isinstance(replicates, int | np.integer) or not least <= replicates <= _MOST_REPLICATES:
        raise ModelError(
            f"There can be {least} to {_MOST_REPLICATES:,} replicates, not {replicates}."
        )
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise ModelError(f"The seed must be a whole number, 0 or more, not {seed}.")


def _batch_size(strata: Strata, coefficients: Array) -> int:
    """Replicates share their set-up where they mostly repeat each other's histories."""
    replicator, binding = strata.replicator, strata.binding
    if binding.rows.size > 500:
        return 1
    trial = replicator.rows(replicator.as_many(coefficients, np.random.default_rng(0), _BATCH))
    return _BATCH if trial.size <= 3 * binding.rows.size + 32 else 1


def _in_batches(
    task: str,
    prepare: jobs.Prepare,
    arguments: tuple[Any, ...],
    total: int,
    size: int,
    executor: Any,
) -> Array:
    """Each batch has a random stream of its own, so results do not depend on how work is shared."""
    batches = [range(start, min(start + size, total)) for start in range(0, total, size)]
    found = jobs.in_order(task, prepare, arguments, batches, executor, list(map(len, batches)))
    return np.concatenate(found)


def bootstrap(
    strata: Strata, members: Members, maximum: Maximum, replicates: int, seed: int, executor: Any
) -> Array:
    """Replicate x statistic, each after a refit. NaN where the refit failed."""
    size = _batch_size(strata, maximum.coefficients)
    arguments = strata, members, maximum, seed
    return _in_batches("Bootstrap", _refitting, arguments, replicates, size, executor)


def _refitting(
    strata: Strata, members: Members, maximum: Maximum, seed: int
) -> Callable[[range], Array]:
    binding, replicator = strata.binding, strata.replicator
    space = replace(coordinates_for(binding), origin=maximum.interior)

    def refitted(batch: range) -> Array:
        generator, found = (
            np.random.default_rng([seed, batch.start]),
            np.full((len(batch), 2), np.nan),
        )
        simulated = replicator.as_many(maximum.coefficients, generator, len(batch))
        tally, rows = Tally(strata, simulated, members), replicator.rows(simulated)
        likelihood = binding.likelihood_of(rows)
        for replicate in range(len(batch)):
            counts = rows.counts_from(simulated.data.counts * (simulated.replicate == replicate))
            climber = Climber.on(likelihood.with_counts(counts), space)
            top = climber.climb(climber.at(maximum.interior), _PENALTY)
            if climber.is_level(top, _PENALTY):
                found[replicate] = tally.discrepancies(top.coefficients, replicate)
        return found

    return refitted


def predictive(strata: Strata, members: Members, draws: Array, seed: int, executor: Any) -> Array:
    """Replicate x statistic, each simulated from a posterior draw and measured against it."""
    task, arguments = "Posterior predictive check", (strata, members, draws, seed)
    return _in_batches(
        task, _predicting, arguments, len(draws), _batch_size(strata, draws[0]), executor
    )


def _predicting(
    strata: Strata, members: Members, draws: Array, seed: int
) -> Callable[[range], Array]:
    def predicted(batch: range) -> Array:
        generator = np.random.default_rng([seed, batch.start])
        parts: list[Simulated] = [strata.replicator.as_many(draws[i], generator) for i in batch]
        tally = Tally(strata, joined(parts), members)
        return np.array([tally.discrepancies(draws[i], own) for own, i in enumerate(batch)])

    return predicted
