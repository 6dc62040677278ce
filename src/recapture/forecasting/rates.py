"""The survival and birth rates of the future, for one unit of time, on each path."""

from abc import ABC, abstractmethod

import numpy as np

from recapture.core.random_effects import Effect, standard_effects
from recapture.counts.density.bound_model import BoundDensityModel
from recapture.counts.density.reporting import at_densities, centre_of
from recapture.design.cells import ONE_CELL, levels
from recapture.design.keys import DENSITY, TIME
from recapture.errors import ModelError
from recapture.hmm.binding import Binding, StepPredictor
from recapture.hmm.components.base import find
from recapture.hmm.components.entry import Births
from recapture.hmm.components.survival import Survival
from recapture.hmm.reporting.open_population import GROWTH, Counts, PopulationFlows
from recapture.inference.identifiability.status import Identifiability, Status
from recapture.support.arrays import Array


class ProjectedRates(ABC):
    """The rates that a forecast draws from.

    The future repeats the study's intervals in random order, each for as long as it lasted.
    """

    lengths: Array  # of the study's intervals whose rates are identifiable

    @abstractmethod
    def at(self, sizes: Array, effects: Array | float = 0.0) -> tuple[Array, Array]:
        """Survival and births per animal at each path's size, both as path x interval.

        `effects` come from `next_effects`.
        """

    def next_effects(self, generator: np.random.Generator, is_due: Array) -> Array | float:
        """New random effects of time on survival and births, as parameter x path.

        They count only on the paths that are due for a new interval.
        """
        return 0.0


def rates_for(binding: Binding, identified: Identifiability, draws: Array) -> ProjectedRates:
    """The future's rates: by the formulas if all animals are alike, or else the population's.

    `draws` are the coefficients, as path x coefficient.
    """
    steps = [find(binding.components, kind) for kind in (Survival, Births)]
    predictors = [p for step in steps for p in binding.predictors if step and p.step is step]
    is_alike = all(v.of_time and not v.of_animal for p in predictors for v in p.design.variables)
    by_animal = {e.parameter for e in binding.spec.effects if e.term.is_of_animals}
    by_formula = (
        len(predictors) == 2 and is_alike and not by_animal & {p.design.name for p in predictors}
    )
    # After losses, eta is for the population as it would have been, and not for those at large.
    by_formula &= isinstance(binding, BoundDensityModel) or not binding.data.lost.any()
    rates = (
        _FormulaRates(binding, identified, draws, predictors)
        if by_formula
        else _OverallRates(binding, identified, draws)
    )
    if not len(rates.lengths):
        raise ModelError(
            f"In {binding.spec.label}, no interval has both its survival and its births determined."
        )
    return rates


class _OverallRates(ProjectedRates):
    """The rates of the whole population as it was made up in the study, from its expected flows."""

    def __init__(self, binding: Binding, identified: Identifiability, draws: Array) -> None:
        table = Counts(census := PopulationFlows(binding), GROWTH)
        is_known = identified.statuses(table) != Status.CONFOUNDED
        rows = [row for row, keys in enumerate(table.keys) if len(keys) == 2 and is_known[row]]
        times, flows = [table.keys[row][TIME.key] for row in rows], census.expected(draws)[1]
        self.lengths, at_risk = binding.data.leading_intervals[times], flows.at_risk[:, 0, times]
        staying = (1 - flows.deaths[:, 0, times] / at_risk).clip(0, 1)
        growth = staying + flows.births[:, 0, times].clip(0) / at_risk
        self._survival = staying ** (1 / self.lengths)
        self._births = growth ** (1 / self.lengths) - self._survival

    def at(self, sizes: Array, effects: Array | float = 0.0) -> tuple[Array, Array]:
        return self._survival, self._births


class _FormulaRates(ProjectedRates):
    """Rates from the model's formulas, at each path's density and with new effects of time."""

    def __init__(
        self,
        binding: Binding,
        identified: Identifiability,
        draws: Array,
        predictors: list[StepPredictor],
    ) -> None:
        self._binding, self._predictors, self._draws = binding, predictors, draws
        self._centre = centre_of(binding) if isinstance(binding, BoundDensityModel) else 1.0
        has_cells = predictors[0].layout.has_time & predictors[1].layout.has_time
        cells = levels(TIME.key, np.flatnonzero(has_cells & (binding.data.leading_intervals > 0)))
        for predictor in predictors:
            table = binding.parameter_cells(
                predictor, predictor.design.at(cells.updated({DENSITY: 0.0})), [{}] * cells.size
            )
            cells = cells.take(identified.statuses(table) != Status.CONFOUNDED)
        self._cells, self._baseline = cells, draws.copy()
        self.lengths = binding.data.leading_intervals[cells[TIME].astype(int)]
        self._names, effects = [p.design.name for p in predictors], binding.effects
        self._of_time: dict[Effect, Array] = {  # each with its positions, in order of time
            effect: effects.positions[[owner == effect for owner in effects.owners]]
            for effect in effects.terms
            if effect.parameter in self._names
            and effect.term.levels == TIME.key
            and not effect.term.slope
        }
        for positions in self._of_time.values():
            self._baseline[:, positions] = 0
        self._previous = {effect: draws[:, at[-1]] for effect, at in self._of_time.items()}

    def _value(self, name: str) -> Array:
        """Each path's value of a parameter with one cell, such as a random effect's SD."""
        predictor = next(p for p in self._binding.predictors if p.design.name == name)
        return predictor.design.at(ONE_CELL).values(self._draws[:, predictor.span])[:, 0]

    def next_effects(self, generator: np.random.Generator, is_due: Array) -> Array:
        effects, normals = np.zeros((2, len(self._draws))), dict[Effect, Array]()
        for effect in self._of_time:
            value = normals[effect] = generator.normal(size=len(self._draws))
            correlation = self._value(effect.correlation) if effect.correlation else 0
            if effect.partner in normals:
                value = correlation * normals[effect.partner] + np.sqrt(1 - correlation**2) * value
            value = self._value(effect.sd) * standard_effects(value, effect.term.df)
            if effect.term.is_ar1:
                value = correlation * self._previous[effect] + np.sqrt(1 - correlation**2) * value
                self._previous[effect] = np.where(is_due, value, self._previous[effect])
            effects[self._names.index(effect.parameter)] = value
        return effects

    def at(self, sizes: Array, effects: Array | float = 0.0) -> tuple[Array, Array]:
        density, rates = np.log(sizes.clip(1) / self._centre)[:, None], []
        for p, effect in zip(
            self._predictors, np.broadcast_to(effects, (2, len(sizes))), strict=True
        ):
            linear = at_densities(p, self._cells, self._baseline, density) + effect[:, None]
            fixed = p.design.at(self._cells, without_unseen=True).fixed[:, 0]
            rates.append(p.design.link.values(np, linear, fixed))
        return rates[0].clip(0, 1), rates[1]
