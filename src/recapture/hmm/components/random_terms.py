"""The parts that random terms add to a model, which hold their SDs and correlations.

An effect that animals share, such as (1|t), is a coefficient, so its part only has parameters. An
effect by animal, (1|animal), is a hidden class of quadrature nodes, and is summed out.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from scipy import special

from recapture.core.random_effects import Effect, standard_effects
from recapture.data.encounters import Encounters
from recapture.errors import ModelError
from recapture.hmm.components.base import Component, Process, Transition
from recapture.hmm.components.vocabulary import At, Axis, Nodes, When
from recapture.support.arrays import Array

_SD_GUESS = 0.5
_MOST_OF_ANIMALS = 2


def parts_for(effects: list[Effect]) -> Iterator[Component]:
    """A part for each random effect. Two effects by animal each get a coarser grid."""
    count = sum(effect.term.is_of_animals for effect in effects)
    if count > _MOST_OF_ANIMALS:
        raise ModelError(f"At most {_MOST_OF_ANIMALS} parameters can have an effect by animal.")
    for effect in effects:
        kind = (AnimalEffect, _OneOfTwo)[count > 1] if effect.term.is_of_animals else SharedEffect
        yield kind(effect)


class _OfEffect(Component):
    """A part whose parameters are one random effect's SD and any correlation."""

    def __init__(self, effect: Effect) -> None:
        super().__init__()
        self.effect = effect
        self.parameters = effect.parameters  # type: ignore[misc]

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (_SD_GUESS, 0.0)[: len(self.parameters)]


class SharedEffect(_OfEffect, Process):
    """The distribution of effects that animals share. The effects themselves are coefficients."""


def _weights(points: Array) -> Array:
    return np.asarray(special.softmax(-(points**2) / 2))


class AnimalEffect(_OfEffect, Transition):
    """A random effect by animal, summed out by the trapezoid rule as a hidden class."""

    when = When.START
    _nodes: ClassVar[Array] = np.linspace(-6, 6, 61)
    _widest: ClassVar[float] = 4.0  # the largest SD for which the nodes are close enough
    range_warning = (
        "The SD among animals is so large that the sum over their effects is no longer exact."
    )

    def axis(self, data: Encounters) -> Axis:
        return Nodes(self.effect.sd, tuple(map(str, range(len(self._nodes)))))

    @property
    def points(self) -> tuple[float, ...]:
        """The effect at each node, for an SD of 1."""
        return tuple(standard_effects(self._nodes, self.effect.term.df))

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return at.by_outcome(_weights(AnimalEffect._nodes))

    @classmethod
    def is_out_of_range(cls, at: At, *values: Any) -> Any:
        return values[0] > cls._widest


class _OneOfTwo(AnimalEffect):
    """One of two effects by animal. It has fewer nodes, since the two grids multiply."""

    _nodes, _widest = np.linspace(-5, 5, 21), 2.0

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return at.by_outcome(_weights(_OneOfTwo._nodes))
