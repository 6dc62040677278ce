"""Continuous heterogeneity in capture probability: the logit-normal and beta models.

For the logit-normal, logit p_i = logit p + sigma z_i. The standard normal z_i is a hidden class
of 61 quadrature nodes, which the forward algorithm sums out. The beta model needs no class, since
the beta-binomial factorises exactly into each occasion's chance given the captures so far.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.errors import ModelError
from recapture.hmm.components.base import Component, Transition, Wording, find
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.sessions import Sessions
from recapture.hmm.components.survival import Survival
from recapture.hmm.components.vocabulary import At, Axis, Nodes, When

# The trapezoid rule. It beats Gauss-Hermite's here, as histories make narrow peaks off centre.
_POINTS = np.linspace(-6, 6, 61)
_WEIGHTS = np.exp(-(_POINTS**2) / 2) / np.exp(-(_POINTS**2) / 2).sum()
_NODES = Nodes("deviate", tuple(map(str, range(len(_POINTS)))))
_WIDEST = 4.0  # the largest sigma for which the nodes are close enough


class Heterogeneity(Component):
    """Capture probabilities that vary continuously from animal to animal.

    The parameter that the model names chooses the distribution of an animal's p_i::

        sigma (the default)    logit p_i ~ Normal(logit p, sigma), so p is the median
        rho                    p_i ~ Beta, with mean p and variance rho * p * (1 - p)

    An animal keeps its value for life, or in a robust design for a session. `rho` is only for a
    closed population or a robust design, and `p` then cannot vary within a session. In a family,
    just name `sigma` or `rho`.

    Args:
        formula: A formula or a fixed value for `sigma`, or "rho(...)". By default it is constant.

    Examples:
        >>> rc.Model(rc.Capture("t"), rc.Heterogeneity())
        <Model p(t) sigma(.)>
        >>> rc.Model(rc.Capture(), rc.Heterogeneity("rho(.)"))
        <Model p(.) rho(.)>
    """

    offers = ("sigma", "rho")
    needs = (Capture,)

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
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
        return [capture if type(p) is Capture else p for p in self.replaced(parts, *steps)]


class _Deviate(Transition):
    """Draws an animal's standard normal deviate, as one of the quadrature nodes."""

    when = When.START

    def axis(self, data: Encounters) -> Axis:
        return _NODES

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return at.by_outcome(_WEIGHTS)


class _SessionDeviate(_Deviate):
    when = When.SESSION


class VaryingCapture(Capture):
    """Capture whose probability varies among animals, with a second parameter for how much."""

    _dispersion: ClassVar[float]  # the guess at that parameter

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (*super().guess(data), self._dispersion)


class _LogitNormal(VaryingCapture):
    parameters = (
        *Capture.parameters,
        Parameter("sigma", link="log", is_probability=False, prior="normal(0,2)"),
    )
    _dispersion = 0.7
    range_warning = (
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
    def is_out_of_range(at: At, *values: Any) -> Any:
        return values[1] > _WIDEST


class _Beta(VaryingCapture):
    """Beta-binomial capture as Polya's urn: each capture or miss moves the chance of the next."""

    parameters = (
        replace(Capture.parameters[0], is_steady=True),
        Parameter("rho", is_steady=True),
    )
    _dispersion = 0.05
    counts_captures = True

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        if not at.is_catchable:
            return 1, 0
        (p, rho), (captures, trials) = values, at.past()
        caught = at.xp.where(
            trials > 0, at.ratio(p * (1 - rho) + captures * rho, 1 - rho + trials * rho), p
        )
        return 1 - caught, caught
