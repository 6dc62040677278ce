"""Availability for capture: permanent, random and Markovian emigration."""

from collections.abc import Sequence
from typing import Any, ClassVar

from recapture.components.base import Component, Transition, Wording
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.data.encounters import Encounters

AVAILABILITY = Axis("availability", ("present", "away"), uncatchable=("away",))


class Emigration(Component):
    """Animals leave the area where they can be caught. The parameters named choose the form.

    `gamma''` and `gamma'` (the default) are the chances to be away, having been present or away.
    `gamma` alone is the same whatever went before. `F` alone is the chance to stay, with no return;
    and `F'` beside it, the chance to return. Each is for one interval, however long.
    """

    _offers = ("gamma''", "gamma'", "gamma", "F", "F'")

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        staying = _Returning if "F'" in wording.parameters else _Permanent
        form = wording.choice(("gamma''", "gamma'"), ("gamma",), ("F", "F'"))
        return self._replaced(parts, (_Markovian, _Random, staying)[form]())


def _next(at: At, away_if_present: Any, away_if_away: Any) -> Sequence[Any]:
    if at.is_final:  # It no longer matters, and one phase is cheaper than two.
        return 1, 0
    away = away_if_present if at.phase[AVAILABILITY] == "present" else away_if_away
    return 1 - away, away


class _Availability(Transition):
    when = When.ARRIVAL
    _guesses: ClassVar[tuple[float, ...]]

    def axis(self, data: Encounters) -> Axis:
        return AVAILABILITY

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return self._guesses


class _Markovian(_Availability):
    parameters = (Parameter("gamma''"), Parameter("gamma'", after_first=True))
    _guesses, _starts = (0.2, 0.3), 3

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return _next(at, *values)


class _Random(_Availability):
    parameters = (Parameter("gamma"),)
    _guesses = (0.2,)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return _next(at, *values, *values)


class _Permanent(_Availability):
    parameters = (Parameter("F"),)
    _guesses = (0.8,)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return _next(at, 1 - values[0], 1)


class _Returning(_Availability):
    parameters = (Parameter("F"), Parameter("F'", after_first=True))
    _guesses, _starts = (0.8, 0.3), 3

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        stays, returns = values
        return _next(at, 1 - stays, 1 - returns)
