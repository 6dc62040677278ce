"""Capture on a sampled occasion: a Bernoulli trial with probability p."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.data.histories import CAUGHT
from recapture.hmm.components.base import Observation
from recapture.hmm.components.vocabulary import At, When
from recapture.support.arrays import Array


class Capture(Observation):
    """The capture probability `p`. Every model needs this component.

    On each sampled occasion::

        Pr(caught) = p    if the animal is alive and available
                     0    otherwise

    Args:
        formula: A formula or a fixed value for `p`. By default it is constant.

    Examples:
        >>> rc.Model(rc.Survival(), rc.Capture("t"))
        <Model phi(.) p(t)>
    """

    when = When.OCCASION
    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("p"),)
    captures = True

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        (p,) = values
        caught = p if at.is_catchable else 0
        return 1 - caught, caught

    def read(self, data: Encounters) -> Array:
        return data.caught

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        return np.where(outcomes == 1, CAUGHT, symbols)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """Recaptures as a share of the opportunities for them."""
        recaptures = data.counts @ (data.caught.sum(axis=1) - 1)
        # Chances to be recaught: until the last capture, and once more if the study went on.
        goes_on = (data.last < data.occasions - 1) & ~data.removed
        chances = data.counts @ (data.last - data.first + goes_on)
        if not recaptures:  # a removal study
            return (0.3,)
        return (float(np.clip((recaptures + 0.5) / (chances + 1), 1e-4, 0.9)),)


class Marking(Capture):
    """Stands in for `Capture` in a study with no live recaptures, as if p were 0."""

    parameters = ()

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return 1, 0

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return ()

    def check(self, data: Encounters) -> None:
        if (data.last > data.first).any():
            data.refuse(
                data.last > data.first,
                "has a live recapture, which this model leaves out. Use burnham.",
            )
