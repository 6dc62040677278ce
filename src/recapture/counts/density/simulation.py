"""Simulation of a population whose rates depend on its size.

On each occasion in turn, the size sets the rates. Captures and survivors are then binomial, and
births Poisson. Animals that share a history so far are counted together.
"""

from dataclasses import replace

import numpy as np

from recapture.counts.density.component import Superpopulation
from recapture.counts.density.likelihood import dynamics
from recapture.data.histories import CAUGHT, MISSED, Histories
from recapture.errors import ModelError, option
from recapture.hmm.components.base import find
from recapture.hmm.simulation.planned_study import NoneCaught, Plan
from recapture.hmm.simulation.replicates import SIMULATED
from recapture.support.arrays import Array

_MOST_ANIMALS = 1e12


class DensityPlan(Plan):
    """A `Plan` with density dependence. The template's animals are the first occasion's size."""

    def draw(self, generator: np.random.Generator | None, times: int = 1) -> Histories:
        assert generator is not None
        if find(self.spec.parts, Superpopulation) or len(self.study.counts) > 1:
            raise ModelError(
                f"With density, simulation is of the Jolly-Seber form, and {option('abundance')} "
                "is one number: the size on the first occasion."
            )
        (model, data), study = dynamics(self.binding), self.study
        coefficients = self.binding.effects.drawn(self.coefficients, generator)
        by_time, (_, centre) = model.by_time(np, coefficients, data)
        # The first row is of the animals not yet caught.
        symbols, alive = np.full((1, study.occasions), MISSED), study.counts.astype(int)
        ended: list[tuple[Array, Array]] = []
        for time in range(study.occasions):
            if (size := alive.sum()) > _MOST_ANIMALS:
                raise ModelError("With these true values, the population grows without bound.")
            rates = model.rates(np, by_time, max(size, 1), centre)
            caught, again = generator.binomial(alive, rates.p[time]), symbols.copy()
            again[:, time] = CAUGHT
            symbols, alive = np.vstack([symbols, again]), np.append(alive - caught, caught)
            survivors = generator.binomial(alive, min(rates.survival[time], 1))
            ended.append((symbols, alive - survivors))
            survivors[0] += generator.poisson(
                min(rates.births[time], 2 * _MOST_ANIMALS) * (size > 0)
            )
            is_kept = np.append(True, survivors[1:] > 0)
            symbols, alive = symbols[is_kept], survivors[is_kept]
        symbols, counts = (
            np.concatenate(parts) for parts in zip(*ended, (symbols, alive), strict=True)
        )
        is_seen = (symbols == CAUGHT).any(axis=1) & (counts > 0)
        if not is_seen.any():
            raise NoneCaught
        symbols, which = np.unique(symbols[is_seen], axis=0, return_inverse=True)
        return replace(
            study.take(np.zeros(len(symbols), dtype=int)),
            symbols=symbols,
            counts=np.bincount(which.ravel(), counts[is_seen]),
            places=np.arange(1, len(symbols) + 1),
            source=SIMULATED,
        )

    def expected_animals(self) -> float:
        """The mean number of animals caught in 20 simulations."""
        return float(np.mean([self.draw(np.random.default_rng(i)).animals for i in range(20)]))
