"""Capture probabilities that vary continuously from animal to animal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.components.base import Component, Transition, Wording, find
from recapture.components.capture import Capture
from recapture.components.sessions import Sessions
from recapture.components.survival import Survival
from recapture.components.vocabulary import At, Axis, Nodes, Parameter, When
from recapture.data.encounters import Encounters
from recapture.errors import ModelError

# The trapezoid rule. It beats Gauss-Hermite's here, as histories make narrow peaks off centre.
_POINTS = np.linspace(-6, 6, 61)
_WEIGHTS = np.exp(-(_POINTS**2) / 2) / np.exp(-(_POINTS**2) / 2).sum()
_NODES = Nodes("deviate", tuple(map(str, range(len(_POINTS)))))
_WIDEST = 4.0


class Heterogeneity(Component):
    """`sigma`: the standard deviation among animals of the logit of `p`, which is their median.

    Name `rho` instead for a beta distribution, of mean `p` and variance `rho * p * (1 - p)`.
    An animal keeps its value for life, or in a robust design for a session.
    """

    _offers = ("sigma", "rho")
    needs = (Capture,)

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        by_session = bool(find(parts, Sessions))
        steps: list[Component] = [_SessionDeviate() if by_session else _Deviate()]
        capture: Capture = _LogitNormal()
        if wording.choice(("sigma",), ("rho",)):
            if find(parts, Survival) and not by_session:
                raise ModelError(
                    "rho is for closed populations and the sessions of a robust design. "
                    "With survival, use sigma or a mixture."
                )
            steps, capture = [], _Beta()
        return [capture if type(p) is Capture else p for p in self._replaced(parts, *steps)]


class _Deviate(Transition):
    when = When.START

    def axis(self, data: Encounters) -> Axis:
        return _NODES

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return at.by_outcome(_WEIGHTS)


class _SessionDeviate(_Deviate):
    when = When.SESSION


class VaryingCapture(Capture):
    _spread: ClassVar[float]

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (*super().guess(data), self._spread)


class _LogitNormal(VaryingCapture):
    parameters = (
        *Capture.parameters,
        Parameter("sigma", link="log", is_probability=False, prior="normal(0,2)"),
    )
    _spread = 0.7
    _doubt = (
        f"sigma is above {_WIDEST:g}, where the sum over animals is no longer exact, and most of "
        "them could hardly be caught. Do not rely on N."
    )

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        if not at.is_catchable:
            return 1, 0
        p, sigma = values
        odds = p * at.xp.exp(at.xp.clip(sigma * at.along(_NODES.name, _POINTS), -100, 100))
        total = 1 - p + odds
        return (1 - p) / total, odds / total

    @staticmethod
    def _doubtful(at: At, *values: Any) -> Any:
        return values[1] > _WIDEST


class _Beta(VaryingCapture):
    """Exact, as Polya's urn: each capture or miss so far moves the chance of the next."""

    parameters = (
        replace(Capture.parameters[0], is_steady=True),
        Parameter("rho", is_steady=True),
    )
    _spread = 0.05
    _counts_captures = True

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        if not at.is_catchable:
            return 1, 0
        (p, rho), (captures, chances) = values, at.past()
        caught = at.xp.where(
            chances > 0, at.ratio(p * (1 - rho) + captures * rho, 1 - rho + chances * rho), p
        )
        return 1 - caught, caught
