"""What a family can tell the optimiser and the identifiability checks about its likelihood."""

from typing import TYPE_CHECKING

import numpy as np

from recapture.core.predictor import Predictor
from recapture.support.arrays import Array

if TYPE_CHECKING:
    from recapture.core.bound_model import LikelihoodModel

COMMON = 0.3  # a probability high enough that every kind of outcome turns up


class SearchGuide:
    """Advice on starting points, ridges and numerical limits.

    The defaults suit a regular likelihood, so a family overrides only what it needs. Coefficients
    are given as one vector, except where a method says otherwise.
    """

    least_starts = 1  # more than 1 if the likelihood is known to have local maxima
    has_hidden_classes = False  # as in a mixture; such a model gets extra starts
    # Whether the likelihood seems to slope along directions that the data do not determine.
    has_tilted_ridges = False

    def __init__(self, bound: "LikelihoodModel") -> None:
        self._likelihood = bound.likelihood

    def complete_start(self, coefficients: Array) -> None:
        """Finish the first starting point in place, as by setting N to suit p.

        Raises `ModelError` if the data cannot happen under the model.
        """

    def special_starts(self, centre: Array) -> list[Array]:
        """Starting points to try before random ones, which are drawn about `centre`.

        It may move `centre` in place.
        """
        return []

    def ordinary_value(self, predictor: Predictor) -> float:
        """A value of a parameter at which no score is lost in rounding, to test redundancy at."""
        return (
            max(predictor.guess, COMMON) if predictor.parameter.is_probability else predictor.guess
        )

    def observed_scores(self, coefficients: Array) -> Array:
        """Scores (row x coefficient) that span the directions about which the data inform."""
        return self._likelihood.scores(coefficients)[1]

    def possible_scores(self, coefficients: Array, generator: np.random.Generator) -> Array:
        """Scores (row x coefficient) of other outcomes that the study could have given.

        They may separate parameters that the observed outcomes do not. By default there are none.
        """
        return np.empty((0, len(coefficients)))

    def observed_log_probabilities(self, coefficients: Array) -> Array:
        """Log probabilities (draw x row) of the observed rows, for draw x coefficient."""
        return self._likelihood.log_probabilities(coefficients)

    def has_lost_a_unit(self, coefficients: Array) -> bool:
        """Whether one unit's chance of being in the data at all is lost in rounding."""
        return False

    def objection(self, coefficients: Array) -> str | None:
        """A warning that the maximum at these coefficients is no estimate; None if it is one."""
        return None
