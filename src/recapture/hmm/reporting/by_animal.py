"""Estimates for each animal: its individual random effects, or its changing covariate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recapture.errors import ModelError
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import find
from recapture.hmm.components.changing_covariate import ChangingCovariate
from recapture.hmm.components.random_terms import AnimalEffect
from recapture.hmm.history_variables import ROW
from recapture.hmm.simulation.smoothing import Smoother
from recapture.io.tables.column_roles import has_role
from recapture.support.arrays import Array, spaced_indices

_MOST_DRAWS, _ROWS_AT_ONCE = 100, 200


def by_animal(binding: Binding, draws: Array, of_animals: Array) -> pd.DataFrame:
    """The table of `result.by_animal()`, with the animals' identifiers if the data have them.

    Args:
        binding: The model, bound to its data.
        draws: The coefficients, as draw x coefficient.
        of_animals: The sampler's draws of a changing covariate, ending with quantity x row.
    """
    process, covariates = find(binding.spec.parts, ChangingCovariate), binding.given.covariates
    table = _of_covariate(binding, process, of_animals) if process else _of_effects(binding, draws)
    for name in [column for column in covariates if has_role(str(column), "animal")][:1]:
        table.insert(1, name, covariates[name].to_numpy()[table["row"]])
    return table


def _of_effects(binding: Binding, draws: Array) -> pd.DataFrame:
    """The mean and SD of each animal's (1|animal) effects, given its history."""
    if not binding.structure.deviations:
        raise ModelError(f"{binding.spec.label} has no (1|animal), random walk or growth.")
    draws = draws[spaced_indices(len(draws), _MOST_DRAWS)]
    real = np.flatnonzero(~binding.rows.is_missed)
    chunks = np.split(real, range(_ROWS_AT_ONCE, len(real), _ROWS_AT_ONCE))
    moments = np.concatenate([np.mean([*_moments(binding, c, draws)], 0) for c in chunks], -1)
    tables = []
    steps = (step for step in binding.components if isinstance(step, AnimalEffect))
    for step, (mean, square) in zip(steps, moments[..., binding.rows.pooled_into], strict=True):
        figures = {"estimate": mean, "se": np.sqrt((square - mean**2).clip(0))}
        keys = {"row": range(len(mean)), "parameter": f"effect_on_{step.effect.parameter}"}
        tables.append(pd.DataFrame(keys | figures))
    return pd.concat(tables).sort_values("row", kind="stable", ignore_index=True)


def _moments(binding: Binding, chosen: Array, draws: Array) -> Iterator[Array]:
    """For each draw, the effects' first two moments given the histories: effect x moment x row."""
    rows, structure = binding.rows.take(chosen), binding.structure
    smoother, last = Smoother(binding, rows, rows.role >= 0), structure.deviations[-1].axis
    for draw in draws:
        smoothed = smoother.follow(draw[None], np.ones((1, rows.size)), None)
        final = next(
            s for s in smoothed if isinstance(s.step, AnimalEffect) and s.step.effect.sd == last
        )
        weights = final.after.reshape(*smoother.tables.shape, -1).sum(axis=0)
        effects = structure.effects(np, smoother.tables.values(draw[None]))
        powers = [[effect**power * weights for power in (1, 2)] for effect in effects]
        yield np.reshape(powers, (len(powers), 2, -1, rows.size)).sum(axis=2)


def _of_covariate(binding: Binding, process: ChangingCovariate, draws: Array) -> pd.DataFrame:
    """The posterior mean and SD of each animal's growth curve, or of its walk on each occasion."""
    counts = binding.given.counts.astype(int)
    # Animals that share a row of the data are alike, so the first stands for them.
    firsts = np.cumsum(counts) - counts
    draws = draws.reshape(-1, *draws.shape[-2:])[
        ..., np.argsort(binding.rows.animals.columns[ROW])[firsts]
    ]
    rows, which = np.indices((len(counts), draws.shape[1])).reshape(2, -1)
    figures = {
        name: a.T.ravel()
        for name, a in (("estimate", draws.mean(0, float)), ("se", draws.std(0, float, ddof=1)))
    }
    if process.kept:
        return pd.DataFrame({"row": rows, "parameter": np.take(process.kept, which)} | figures)
    table = pd.DataFrame({"row": rows, "parameter": process.column, "time": which + 1} | figures)
    return table[which >= binding.data.first[firsts][rows]].reset_index(drop=True)
