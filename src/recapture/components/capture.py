"""Capture on a sampled occasion."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Observation
from recapture.components.vocabulary import At, Parameter, When
from recapture.data.encounters import Encounters
from recapture.data.histories import CAUGHT


class Capture(Observation):
    """`p`: the chance that an animal that can be caught is caught."""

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
        recaptures = data.counts @ (data.caught.sum(axis=1) - 1)
        # Chances to be recaught: until the last capture, and once more if the study went on.
        goes_on = (data.last < data.occasions - 1) & ~data.removed
        chances = data.counts @ (data.last - data.first + goes_on)
        if not recaptures:  # a removal study
            return (0.3,)
        return (float(np.clip((recaptures + 0.5) / (chances + 1), 1e-4, 0.9)),)


class Marking(Capture):
    """In a study with no live recaptures, an animal is caught only when it is marked."""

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
