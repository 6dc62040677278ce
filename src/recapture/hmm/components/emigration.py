"""Emigration: a two-state Markov chain of whether an animal is present, and so can be caught.

The forms differ only in how they write the chances of being away after an interval::

                   if present   if away
    Markovian      gamma''      gamma'
    random         gamma        gamma
    permanent      1 - F        1
    with return    1 - F        1 - F'

Each has a twin with Program MARK's scaling to the interval's length (see `scaling`).
"""

from collections.abc import Sequence
from typing import Any, ClassVar

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.hmm.components.base import Component, Transition, Wording
from recapture.hmm.components.scaling import (
    MARK,
    SCALING,
    as_persistence,
    as_risk,
    at_least_once,
    checked_scaling,
    per_unit,
)
from recapture.hmm.components.vocabulary import At, Axis, When

AVAILABILITY = Axis("availability", ("present", "away"), uncatchable=("away",))


class Emigration(Component):
    """Temporary or permanent emigration from the area where animals can be caught.

    The parameters that the model names choose the form. The chance of being away after an interval
    is::

                                   if present   if away
        Markovian (the default)    gamma''      gamma'
        random                     gamma        gamma
        permanent                  1 - F        1
        with return                1 - F        1 - F'

    So `F` is fidelity, and `F'` the chance of return. Each is for one interval, however long, and
    is constant by default.

    Args:
        formula: Parameters in the notation, such as "gamma(t)" or "F(t) F'(.)". A bare formula or
            value is for `gamma''`.
        scaling: "mark" makes each a chance for one unit of time, as in Program MARK.

    Examples:
        >>> rc.Model(rc.Survival(), rc.Capture(), rc.Sessions(), rc.Emigration())
        <Model phi(.) p(.) gamma''(.) gamma'(.)>
        >>> rc.Model(rc.Survival(), rc.Capture(), rc.Recoveries(), rc.Emigration("F(t)"))
        <Model phi(.) p(.) r(.) F(t)>
    """

    offers = ("gamma''", "gamma'", "gamma", "F", "F'")

    def __init__(self, formula: str | float | None = None, *, scaling: str | None = None) -> None:
        super().__init__(formula)
        self._scaling = checked_scaling(scaling)

    @property
    def options(self) -> dict[str, Any]:
        return {SCALING: self._scaling} if self._scaling else {}

    @property
    def choice(self) -> str:
        return f"{SCALING}({self._scaling})" if self._scaling else ""

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        staying = _Returning if "F'" in wording.parameters else _Permanent
        form = wording.choice(("gamma''", "gamma'"), ("gamma",), ("F", "F'"))
        step = (_Markovian, _Random, staying)[form]
        return self.replaced(parts, (_SCALED[step] if self._scaling == MARK else step)())


def _transition(at: At, away_if_present: Any, away_if_away: Any) -> Sequence[Any]:
    """The chances of being present, and of being away, after the interval."""
    if at.is_final:  # Call all dead animals present: one phase is cheaper than two.
        return 1, 0
    away = away_if_present if at.phase[AVAILABILITY] == "present" else away_if_away
    return 1 - away, away


class _Availability(Transition):
    """The transition between present and away. `_guesses` are for a whole interval."""

    when = When.ARRIVAL
    _guesses: ClassVar[tuple[float, ...]]

    def axis(self, data: Encounters) -> Axis:
        return AVAILABILITY

    def guess(self, data: Encounters) -> tuple[float, ...]:
        pairs = zip(self.parameters, self._guesses, strict=True)
        return tuple(per_unit(*pair, data.typical_interval) for pair in pairs)


class _Markovian(_Availability):
    parameters = (Parameter("gamma''"), Parameter("gamma'", after_first=True))
    _guesses, least_starts = (0.2, 0.3), 3

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return _transition(at, *values)


class _Random(_Availability):
    parameters = (Parameter("gamma"),)
    _guesses = (0.2,)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return _transition(at, *values, *values)


class _Permanent(_Availability):
    parameters = (Parameter("F"),)
    _guesses = (0.8,)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return _transition(at, 1 - values[0], 1)


class _Returning(_Availability):
    parameters = (Parameter("F"), Parameter("F'", after_first=True))
    _guesses, least_starts = (0.8, 0.3), 3

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        stays, returns = values
        return _transition(at, 1 - stays, 1 - returns)


class _ScaledMarkovian(_Markovian):
    parameters = (as_risk(_Markovian.parameters[0]), as_persistence(_Markovian.parameters[1]))

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        """Scale the chances of leaving and of staying away to the interval's length.

        `_ScaledRandom` passes one gamma for both, so it is random only over an interval of 1.
        """
        return at_least_once(at, values[0]), at.over_interval(values[-1])


class _ScaledRandom(_Random):
    parameters = (as_risk(_Random.parameters[0]),)
    probabilities = staticmethod(_Markovian.probabilities)
    over_all_times = staticmethod(_ScaledMarkovian.over_all_times)


class _ScaledPermanent(_Permanent):
    parameters = (as_persistence(_Permanent.parameters[0]),)

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        return (at.over_interval(values[0]),)


class _ScaledReturning(_Returning):
    parameters = (as_persistence(_Returning.parameters[0]), as_risk(_Returning.parameters[1]))

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        stays, returns = values
        return at.over_interval(stays), at_least_once(at, returns)


_SCALED: dict[type[_Availability], type[_Availability]] = {
    _Markovian: _ScaledMarkovian,
    _Random: _ScaledRandom,
    _Permanent: _ScaledPermanent,
    _Returning: _ScaledReturning,
}
