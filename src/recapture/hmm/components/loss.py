"""Loss on capture: a caught animal is not released, with probability nu."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.hmm.components.base import Observation
from recapture.hmm.components.vocabulary import At, When
from recapture.support.arrays import Array


class Loss(Observation):
    """Loss on capture: `nu` is the chance that a caught animal is not released.

    A model without it takes the losses as given, and has the same estimates of the other
    parameters. Add it to estimate `nu`, or to simulate losses.

    Args:
        formula: A formula or a fixed value for `nu`. The default is "t".

    Examples:
        >>> rc.Model(rc.Survival(), rc.Capture(), rc.Loss("."))
        <Model phi(.) p(.) nu(.)>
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
