"""The survival and birth rates of the future, for one unit of time, on each path."""

from abc import ABC, abstractmethod

import numpy as np

from recapture.arrays import Array
from recapture.components.base import find
from recapture.components.effects import Effect, standard_effects
from recapture.components.entry import Births
from recapture.components.survival import Survival
from recapture.engine.binding import Binding
from recapture.engine.census import Census
from recapture.engine.counts import GROWTH, Counts
from recapture.engine.predictor import Predictor
from recapture.engine.quantities import ParameterCells
from recapture.engine.unseen.sizes import at_densities, centre_of
from recapture.errors import ModelError
from recapture.formula.cells import ONE_CELL, levels
from recapture.formula.clock import TIME
from recapture.formula.variables import DENSITY
from recapture.inference.determination import Determination, Status


class Rates(ABC):
    """The future repeats the study's intervals in random order, each for as long as it lasted."""

    lengths: Array

    @abstractmethod
    def at(self, sizes: Array, effects: Array | float = 0.0) -> tuple[Array, Array]:
        """Survival and births, as path x interval. Effects are parameter x path."""

    def next_effects(self, generator: np.random.Generator, is_due: Array) -> Array | float:
        """They count only on the paths that are due for a new interval."""
        return 0.0


def rates_for(binding: Binding, known: Determination, draws: Array) -> Rates:
    steps = [find(binding.components, kind) for kind in (Survival, Births)]
    predictors = [p for step in steps for p in binding.predictors if step and p.step is step]
    is_alike = all(v.of_time and not v.of_animal for p in predictors for v in p.design.variables)
    has_own = {e.parameter for e in binding.spec.effects if e.term.is_of_animals}
    by_formula = (
        len(predictors) == 2 and is_alike and not has_own & {p.design.name for p in predictors}
    )
    # After losses, eta is for the population as it would have been, and not for those at large.
    by_formula &= binding.spec.has_density or not binding.data.lost.any()
    rates = (
        _ByFormula(binding, known, draws, predictors)
        if by_formula
        else _Overall(binding, known, draws)
    )
    if not len(rates.lengths):
        raise ModelError(
            f"In {binding.spec.label}, no interval has both its survival and its births determined."
        )
    return rates


class _Overall(Rates):
    """Those of the population as it was made up in the study."""

    def __init__(self, binding: Binding, known: Determination, draws: Array) -> None:
        table = Counts(census := Census(binding), GROWTH)
        is_known = known.statuses(table) != Status.CONFOUNDED
        rows = [row for row, keys in enumerate(table.keys) if len(keys) == 2 and is_known[row]]
        times, flows = [table.keys[row][TIME.key] for row in rows], census.expected(draws)[1]
        self.lengths, at_risk = binding.data.leading_intervals[times], flows.at_risk[:, 0, times]
        staying = (1 - flows.deaths[:, 0, times] / at_risk).clip(0, 1)
        growth = staying + flows.births[:, 0, times].clip(0) / at_risk
        self._survival = staying ** (1 / self.lengths)
        self._births = growth ** (1 / self.lengths) - self._survival

    def at(self, sizes: Array, effects: Array | float = 0.0) -> tuple[Array, Array]:
        return self._survival, self._births


class _ByFormula(Rates):
    """With the density that a path has reached, and new random effects of time."""

    def __init__(
        self, binding: Binding, known: Determination, draws: Array, predictors: list[Predictor]
    ) -> None:
        self._binding, self._predictors, self._draws = binding, predictors, draws
        self._centre = centre_of(binding) if binding.spec.has_density else 1.0
        has_cells = predictors[0].layout.has_time & predictors[1].layout.has_time
        cells = levels(TIME.key, np.flatnonzero(has_cells & (binding.data.leading_intervals > 0)))
        for own in predictors:
            table = ParameterCells(
                binding, own, own.design.at(cells.updated({DENSITY: 0.0})), [{}] * cells.size
            )
            cells = cells.take(known.statuses(table) != Status.CONFOUNDED)
        self._cells, self._lasting = cells, draws.copy()
        self.lengths = binding.data.leading_intervals[cells[TIME].astype(int)]
        self._names, effects = [own.design.name for own in predictors], binding.effects
        self._of_time: dict[Effect, Array] = {  # each with its positions, in order of time
            effect: effects.positions[[owner == effect for owner in effects.owners]]
            for effect in effects.terms
            if effect.parameter in self._names
            and effect.term.levels == TIME.key
            and not effect.term.slope
        }
        for positions in self._of_time.values():
            self._lasting[:, positions] = 0
        self._before = {effect: draws[:, own[-1]] for effect, own in self._of_time.items()}

    def _value(self, name: str) -> Array:
        own = next(p for p in self._binding.predictors if p.design.name == name)
        return own.design.at(ONE_CELL).values(self._draws[:, own.span])[:, 0]

    def next_effects(self, generator: np.random.Generator, is_due: Array) -> Array:
        found, normals = np.zeros((2, len(self._draws))), dict[Effect, Array]()
        for effect in self._of_time:
            own = normals[effect] = generator.normal(size=len(self._draws))
            tie = self._value(effect.tie) if effect.tie else 0
            if effect.partner in normals:
                own = tie * normals[effect.partner] + np.sqrt(1 - tie**2) * own
            own = self._value(effect.sd) * standard_effects(own, effect.term.df)
            if effect.term.is_ar1:
                own = tie * self._before[effect] + np.sqrt(1 - tie**2) * own
                self._before[effect] = np.where(is_due, own, self._before[effect])
            found[self._names.index(effect.parameter)] = own
        return found

    def at(self, sizes: Array, effects: Array | float = 0.0) -> tuple[Array, Array]:
        density, found = np.log(sizes.clip(1) / self._centre)[:, None], []
        for own, effect in zip(
            self._predictors, np.broadcast_to(effects, (2, len(sizes))), strict=True
        ):
            predictor = at_densities(own, self._cells, self._lasting, density) + effect[:, None]
            fixed = own.design.at(self._cells, without_unseen=True).fixed[:, 0]
            found.append(own.design.link.values(np, predictor, fixed))
        return found[0].clip(0, 1), found[1]
