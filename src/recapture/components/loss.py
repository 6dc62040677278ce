"""Loss on capture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Observation
from recapture.components.vocabulary import At, Parameter, When
from recapture.data.encounters import Encounters


class Loss(Observation):
    """`nu`: the chance that a caught animal is not released.

    A model without it takes the losses as given, and estimates the rest alike.
    """

    when = When.CAPTURE
    parameters = (Parameter("nu", "t"),)
    removes = True

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        (nu,) = values
        return 1 - nu, nu

    def read(self, data: Encounters) -> Array:
        return data.lost

    def guess(self, data: Encounters) -> tuple[float, ...]:
        captures = data.counts @ data.caught.sum(axis=1)
        return (float(np.clip(data.counts @ data.removed / captures, 1e-3, 0.9)),)
