"""The tables of a density-dependent model. Its draws end with each size, and then the total."""

import numpy as np

from recapture.core.quantities import Keys, Quantities
from recapture.counts.density.component import CENTRE
from recapture.design import features
from recapture.design.cells import ONE_CELL, Cells
from recapture.design.keys import DENSITY, TIME
from recapture.design.links import LOG
from recapture.hmm.binding import Binding, StepPredictor
from recapture.hmm.components.vocabulary import ABUNDANCE, When
from recapture.hmm.latent.split_predictors import column_features
from recapture.hmm.likelihood.pooled_rows import possible_times
from recapture.support.arrays import Array


def centre_of(binding: Binding) -> float:
    """The fixed value of `centre`: the size at which `density` is 0."""
    design = next(p.design for p in binding.predictors if p.parameter is CENTRE)
    return float(design.at(ONE_CELL).fixed[0, 0])


def at_densities(
    predictor: StepPredictor, cells: Cells, coefficients: Array, density: Array
) -> Array:
    """A parameter on its link scale, as draw x cell, for densities that broadcast to that shape."""
    linear, beta = predictor.design.at(cells, without_unseen=True), coefficients[:, predictor.span]
    total = np.zeros((len(beta), cells.size), beta.dtype) + linear.offset[:, 0]
    of_columns = column_features(predictor.design)
    for feature in dict.fromkeys(of_columns):
        chosen = np.array([other == feature for other in of_columns])
        weight = beta[:, chosen] @ linear.matrix[:, 0, chosen].T
        total = total + weight * features.evaluate(np, feature, {DENSITY: density})
    return total


class RealisedRates(Quantities):
    """A parameter at each time, at the size that the population then had."""

    has_prior = False

    def __init__(
        self, binding: Binding, predictor: StepPredictor, cells: Cells, keys: list[Keys]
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
    """The table of N: the number ever alive, and then the realised size in each session."""

    link, is_probability, is_count, has_prior = LOG, False, True, False

    def __init__(self, binding: Binding) -> None:
        times = np.flatnonzero(possible_times(binding.data, When.SESSION))
        self._columns = binding.size + np.append(binding.data.occasions, times)
        self.keys = [{"parameter": ABUNDANCE.name}]
        self.keys += [{"parameter": ABUNDANCE.name, TIME.key: int(time) + 1} for time in times]
        self.is_fixed = np.zeros(len(self.keys), dtype=bool)

    def working(self, coefficients: Array) -> Array:
        return LOG(coefficients[:, self._columns])
