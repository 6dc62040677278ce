"""The parameters that random terms bring: their standard deviations and correlations."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from recapture.arrays import Array
from recapture.components.base import Component, Process, Transition
from recapture.components.vocabulary import At, Axis, Nodes, Parameter, When
from recapture.data.encounters import Encounters
from recapture.errors import ModelError, listing
from recapture.formula.random import RandomTerm, split_random

_SD_GUESS = 0.5
_MOST_OF_ANIMALS = 2


class Effect(NamedTuple):
    """A random term in its model."""

    parameter: str
    term: RandomTerm
    partner: "Effect | None" = None  # an earlier one that it is correlated with

    @property
    def sd(self) -> str:
        return f"sd_{self._subject}_{self.term.levels}"

    @property
    def tie(self) -> str | None:
        """The name of its correlation, with its partner or its own next level."""
        if self.partner:
            return f"cor_{self.partner._subject}_{self._subject}_{self.term.levels}"
        return f"ar_{self._subject}_{self.term.levels}" if self.term.is_ar1 else None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        sd = Parameter(
            self.sd, link="log", is_probability=False, prior="normal(0,2)", _is_quiet=True
        )
        if not self.tie:
            return (sd,)
        return sd, replace(sd, name=self.tie, link="atanh", prior="uniform(-1,1)")

    @property
    def _subject(self) -> str:
        return self.term.subject(self.parameter)


def effects_in(formulas: Mapping[str, str]) -> list[Effect]:
    effects, by_label = list[Effect](), defaultdict[object, list[Effect]](list)
    for name, formula in formulas.items():
        for term in split_random(formula)[1]:
            is_own = "|" in term.label  # that of an intercept and slope in one term
            others = by_label[term.label, is_own and name] if term.label else []
            effects.append(Effect(name, term, others[0] if others else None))
            others.append(effects[-1])
    for first, *others in by_label.values():
        if len(others) != 1 or others[0].term.levels != first.term.levels:
            raise ModelError(
                f"Correlated effects come in pairs over the same thing, as in phi(1|a|t) "
                f"eta(1|a|t). Those labelled '{first.term.label}' are "
                f"{listing(own.sd.removeprefix('sd_') for own in (first, *others))}."
            )
    names = [effect.sd for effect in effects]
    if repeated := [own for own in effects if names.count(own.sd) > 1]:
        first = repeated[0]
        raise ModelError(f"{first.parameter} has two random terms over {first.term.levels}.")
    return effects


def parts_for(effects: list[Effect]) -> Iterator[Component]:
    count = sum(effect.term.is_of_animals for effect in effects)
    if count > _MOST_OF_ANIMALS:
        raise ModelError(f"At most {_MOST_OF_ANIMALS} parameters can have an effect by animal.")
    for effect in effects:
        kind = (Deviate, _OneOfTwo)[count > 1] if effect.term.is_of_animals else Spread
        yield kind(effect)


class _OfEffect(Component):
    def __init__(self, effect: Effect) -> None:
        super().__init__()
        self.effect = effect
        self.parameters = effect.parameters  # type: ignore[misc]

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (_SD_GUESS, 0.0)[: len(self.parameters)]


class Spread(_OfEffect, Process):
    """Effects that animals share. Each is a coefficient, and these parameters are its prior."""


def _weights(points: Array) -> Array:
    return np.asarray(special.softmax(-(points**2) / 2))


class Deviate(_OfEffect, Transition):
    """An animal's own effect, summed out by the trapezoid rule as a hidden class."""

    when = When.START
    _nodes: ClassVar[Array] = np.linspace(-6, 6, 61)
    _widest: ClassVar[float] = 4.0
    _doubt = "The SD among animals is so large that the sum over their effects is no longer exact."

    def axis(self, data: Encounters) -> Axis:
        return Nodes(self.effect.sd, tuple(map(str, range(len(self._nodes)))))

    @property
    def points(self) -> tuple[float, ...]:
        """The effect at each node, for an SD of 1."""
        return tuple(standard_effects(self._nodes, self.effect.term.df))

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return at.by_outcome(_weights(Deviate._nodes))

    @classmethod
    def _doubtful(cls, at: At, *values: Any) -> Any:
        return values[0] > cls._widest


class _OneOfTwo(Deviate):
    _nodes, _widest = np.linspace(-5, 5, 21), 2.0

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return at.by_outcome(_weights(_OneOfTwo._nodes))


def standard_effects(normals: Array, df: Array | float) -> Array:
    """The same quantiles of Student's t, scaled to an SD of 1."""
    if np.all(df == math.inf):
        return normals
    tails = -special.stdtrit(np.minimum(df, 1e9), special.ndtr(-np.abs(normals).clip(max=30)))
    return np.where(df == math.inf, normals, np.sign(normals) * tails * np.sqrt(1 - 2 / df))
