"""The tables of a density-dependent model. Its draws end with each size, and then the total."""

import numpy as np

from recapture.arrays import Array
from recapture.components.density import CENTRE
from recapture.components.vocabulary import When
from recapture.engine.binding import Binding
from recapture.engine.predictor import Predictor
from recapture.engine.quantities import Keys, Quantities
from recapture.engine.rows import possible_times
from recapture.engine.specification import ABUNDANCE
from recapture.engine.unseen.split import column_features
from recapture.formula import features
from recapture.formula.cells import ONE_CELL, Cells
from recapture.formula.clock import TIME
from recapture.formula.links import LOG
from recapture.formula.variables import DENSITY


def centre_of(binding: Binding) -> float:
    design = next(p.design for p in binding.predictors if p.parameter is CENTRE)
    return float(design.at(ONE_CELL).fixed[0, 0])


def at_densities(predictor: Predictor, cells: Cells, coefficients: Array, density: Array) -> Array:
    """Predictors, draw x cell, for densities that broadcast to that."""
    found, own = predictor.design.at(cells, without_unseen=True), coefficients[:, predictor.span]
    total = np.zeros((len(own), cells.size), own.dtype) + found.offset[:, 0]
    of_columns = column_features(predictor.design)
    for feature in dict.fromkeys(of_columns):
        chosen = np.array([other == feature for other in of_columns])
        weight = own[:, chosen] @ found.matrix[:, 0, chosen].T
        total = total + weight * features.evaluate(np, feature, {DENSITY: density})
    return total


class RealisedRates(Quantities):
    """A parameter at each time, at the size that the population then had."""

    has_prior = False

    def __init__(
        self, binding: Binding, predictor: Predictor, cells: Cells, keys: list[Keys]
    ) -> None:
        self._predictor, self._cells, self._centre = predictor, cells, centre_of(binding)
        self._sizes = binding.size + cells[TIME].astype(int) - 1
        self.keys, self.link = keys, predictor.design.link
        self.is_probability = predictor.parameter.is_probability
        self._fixed = predictor.design.at(cells, without_unseen=True).fixed[:, 0]
        self.is_fixed = ~np.isnan(self._fixed)

    def working(self, coefficients: Array) -> Array:
        density = np.log(coefficients[:, self._sizes] / self._centre)
        free = at_densities(self._predictor, self._cells, coefficients, density)
        return np.where(self.is_fixed, self.link(self._fixed), free)


class Sizes(Quantities):
    link, is_probability, is_count, has_prior = LOG, False, True, False

    def __init__(self, binding: Binding) -> None:
        times = np.flatnonzero(possible_times(binding.data, When.SESSION))
        self._columns = binding.size + np.append(binding.data.occasions, times)
        self.keys = [{"parameter": ABUNDANCE.name}]
        self.keys += [{"parameter": ABUNDANCE.name, TIME.key: int(own) + 1} for own in times]
        self.is_fixed = np.zeros(len(self.keys), dtype=bool)

    def working(self, coefficients: Array) -> Array:
        return LOG(coefficients[:, self._columns])
