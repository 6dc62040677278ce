"""Dead recoveries and live re-sightings: what is reported of an animal between the occasions.

With S for survival over the interval, an animal alive at its start is::

    recovered dead     with probability (1 - S) r
    re-sighted only    with probability S R + (1 - S) (1 - r) R'

That is Seber's r, with Barker's R and R'. The other forms are reparameterisations, which
`over_all_times` converts: Brownie's f is (1 - S) r; Barker's (1997) f is the sum of both lines,
and his nu is the second line's share of it (Schofield 2007, equation 4.21).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import DEAD, RESIGHTED, Encounters
from recapture.design.notation import Fix, Selector
from recapture.errors import DataError, ModelError
from recapture.hmm.components.base import Component, Observation, Transition, Wording, find
from recapture.hmm.components.capture import Capture, Marking
from recapture.hmm.components.loss import Loss
from recapture.hmm.components.scaling import (
    MARK,
    SCALING,
    as_risk,
    at_least_once,
    checked_scaling,
    per_unit,
)
from recapture.hmm.components.survival import LIFE, Survival, TrueSurvival
from recapture.hmm.components.vocabulary import At, Axis, When
from recapture.support.arrays import Array

_DEATH = Axis("death", ("recent", "past"))
_GUESS = 0.3  # at any chance of a report
_MARGIN, _TINY = 0.01, 1e-12  # how near its limit a rate is bent; a guard against 0 / 0


class Recoveries(Component):
    """Dead recoveries of marked animals, in the interval in which they die.

    The histories must be live-dead pairs. With S for survival over the interval, the chance that
    an animal alive at its start is recovered in it is::

        (1 - S) * r    in Seber's form, the default: r is the chance that a death is reported
        f              in that of Brownie et al., if the model names f

    It needs `Survival`. Without `Capture`, the study has no live recaptures.

    Args:
        formula: A formula or a fixed value for `r`, or "f(...)". By default it is constant.

    Examples:
        >>> rc.Model(rc.Survival(), rc.Capture(), rc.Recoveries("t"))
        <Model phi(.) p(.) r(t)>
        >>> rc.Model(rc.Survival(), rc.Recoveries("f(t)"))
        <Model phi(.) f(t)>
    """

    offers = ("r", "f")
    needs = (Survival,)

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if self not in parts:  # `Resightings` has merged both components into one step.
            return parts
        if getattr(find(parts, Resightings), "f_when", None):
            return parts
        if not wording.choice(("r",), ("f",)):
            return _with_reports(self.replaced(parts, _Seber()))
        if find(parts, (Resightings, _Resighting)):
            return parts
        parts = [
            (_S if isinstance(p, TrueSurvival) else _Phi)() if isinstance(p, Survival) else p
            for p in parts
        ]
        return _with_reports(self.replaced(parts, _Brownie()))


class Resightings(Component):
    """Live re-sightings of marked animals between the occasions (Barker 1997).

    The histories must be live-dead pairs. `R` is the chance that an animal that survives an
    interval is seen during it, and `R'` that for one that dies and is not recovered.

    Beside `Recoveries`, name `f` or `nu` to have them in place of `r` and `R'`. `f` is the chance
    of either report, and `nu` the share of reports that are of live animals. With S for survival
    over the interval::

        f * nu       = S * R + (1 - S) * (1 - r) * R'
        f * (1 - nu) = (1 - S) * r

    Args:
        formula: A formula or a fixed value for `R`, or several parameters in the notation:
            "R(t) R'(.)". By default all are constant.
        f_when: An occasion covariate that is 1 in the intervals that take the form with `f`, and 0
            in those that take `r` and `R'`.
        scaling: "mark" makes `R` and `R'` chances for one unit of time, as in Program MARK.

    Examples:
        >>> rc.Model(rc.Survival(), rc.Capture(), rc.Recoveries(), rc.Resightings("t"))
        <Model phi(.) p(.) r(.) R(t) R'(.)>
        >>> rc.Model(rc.Survival(), rc.Capture(), rc.Recoveries(), rc.Resightings("f(t)"))
        <Model phi(.) p(.) f(t) nu(.) R(.)>
    """

    offers = ("R", "R'", "f", "nu")
    needs = (Survival,)

    def __init__(
        self,
        formula: str | float | None = None,
        *,
        f_when: str | None = None,
        scaling: str | None = None,
    ) -> None:
        super().__init__(formula)
        self.f_when, self._scaling = f_when, checked_scaling(scaling)

    @property
    def options(self) -> dict[str, Any]:
        options = {"f_when": self.f_when, SCALING: self._scaling}
        return {name: value for name, value in options.items() if value}

    @property
    def choice(self) -> str:
        return next((f"{name}({value})" for name, value in self.options.items()), "")

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        forms = ("r", "R'"), ("f",) if find(parts, Loss) else ("f", "nu")
        if not self.f_when and not wording.choice(*forms):
            resighting = _ScaledResighting() if self._scaling == MARK else _Resighting()
            return _with_reports(self.replaced(parts, resighting))
        if self._scaling == MARK:
            raise ModelError("MARK's scaling is for the form with r, R and R', not for f and nu.")
        if not find(parts, (Recoveries, _Seber)):
            raise ModelError("f and nu describe recoveries too, so they need Recoveries.")
        step = _Seasonal(self.f_when) if self.f_when else _AnyReport()
        others = [part for part in parts if not isinstance(part, Recoveries | _Seber)]
        return _with_reports(self.replaced(others, step))


def _with_reports(parts: list[Component]) -> list[Component]:
    """Add the steps that any model of reports needs, unless they are there already."""
    added = [] if find(parts, Capture) else [Marking()]
    return [*parts, *added, *([] if find(parts, _PastDeath) else [_PastDeath()])]


class _PastDeath(Transition):
    """Turns a recent death into a past one, so that it can be reported only in its interval."""

    when = When.ARRIVAL

    def axis(self, data: Encounters) -> Axis:
        return _DEATH

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any] | None:
        return (0, 1) if at.phase[LIFE] == "gone" else None


def _has_just_died(at: At) -> bool:
    return at.phase[LIFE] == "gone" and at.phase[_DEATH] == "recent"


def _until_the_last(survival: type[Survival]) -> tuple[Parameter, ...]:
    """Survival fixed at 0 in the last interval, where with f it has no bearing on the data."""
    return (replace(survival.parameters[0], occasions=(None, -1), elsewhere=0),)


class _Phi(Survival):
    parameters = _until_the_last(Survival)


class _S(TrueSurvival):
    parameters = _until_the_last(TrueSurvival)


class BetweenOccasions(Observation):
    """An observation in an interval: the second symbol of a live-dead pair."""

    when = When.REPORT
    symbols: ClassVar[tuple[int, ...]]  # of each outcome but the first, which is no report
    reads_pairs = True

    @property
    def explains(self) -> str:
        return "reports between occasions"

    def record_columns(self, study: Encounters) -> slice:
        return study.between_columns

    def read(self, data: Encounters) -> Array:
        outcomes = np.zeros(256, dtype=int)
        outcomes[list(self.symbols)] = 1 + np.arange(len(self.symbols))
        return outcomes[data.between]

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        reports = np.array([0, *self.symbols])[outcomes]
        return np.where((outcomes > 0) & (symbols != DEAD), reports, symbols)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return tuple(per_unit(p, _GUESS, data.typical_interval) for p in self.parameters)

    def sample_size(self, data: Encounters) -> float:
        """The number of releases, counting those after a recapture."""
        return float(data.counts @ (data.caught & ~data.lost).sum(axis=1))


def _survival_guess(data: Encounters) -> float:
    return float(Survival().guess(data)[0] ** data.typical_interval)


class _Seber(BetweenOccasions):
    """Recovery with probability `r`, of an animal that has just died."""

    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("r"),)
    symbols = (DEAD,)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        (r,) = values
        return (1 - r, r) if _has_just_died(at) else (1, 0)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        recovered = np.average((data.between == DEAD).any(axis=1), weights=data.counts)
        return (float(np.clip(1.3 * recovered, 1e-3, 0.7)),)


class _Brownie(_Seber):
    """Recovery by Brownie's `f`, which is converted to Seber's r = f / (1 - S)."""

    parameters = (Parameter("f"),)
    borrows = Survival
    range_warning = (
        "f and survival sum to more than 1, which no real rates can. The form with r cannot."
    )

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        f, survival = values
        return (at.ratio(f, 1 - at.over_interval(survival)),)

    @staticmethod
    def is_out_of_range(at: At, *values: Any) -> Any:
        return values[0] > 1 + 1e-6

    def guess(self, data: Encounters) -> tuple[float, ...]:
        longest = Survival().guess(data)[0] ** data.intervals[data.intervals > 0].min()
        return (super().guess(data)[0] * (1 - longest),)


class _Resighting(BetweenOccasions):
    """Re-sighting with probability `R` if the animal survives, and `R'` if it has just died."""

    parameters = (Parameter("R"), Parameter("R'"))
    symbols = (RESIGHTED,)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        if_alive, if_dying = values
        seen = if_alive if at.phase[LIFE] == "alive" else if_dying if _has_just_died(at) else 0
        return 1 - seen, seen

    def read(self, data: Encounters) -> Array:
        """Skip the step after a recovery, which hides whether the animal was seen before it."""
        return np.where(data.between == DEAD, -1, super().read(data))


class _ScaledResighting(_Resighting):
    parameters = (as_risk(Parameter("R")), as_risk(Parameter("R'")))

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        return [at_least_once(at, chance) for chance in values]


class _AnyReport(BetweenOccasions):
    """Both kinds of report by Barker's (1997) `f`, `nu` and `R` (Schofield 2007, eq. 4.21)."""

    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("f"), Parameter("nu"), Parameter("R"))
    symbols = (DEAD, RESIGHTED)
    borrows = Survival
    range_warning = (
        "f, nu, R and survival imply an r or R' outside 0 to 1, which no real rates can. The form "
        "with r, R and R' cannot."
    )

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        """Give R; and for an animal that dies, its chances of being recovered and only seen."""
        f, nu, seen, survival = values
        lives = at.over_interval(survival)
        return seen, at.ratio((1 - nu) * f, 1 - lives), at.ratio(nu * f - lives * seen, 1 - lives)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        seen, recovered, seen_dying = values
        if _has_just_died(at):
            return 1 - recovered - seen_dying, recovered, seen_dying
        return (1 - seen, 0, seen) if at.phase[LIFE] == "alive" else (1, 0, 0)

    @staticmethod
    def is_out_of_range(at: At, *values: Any) -> Any:
        _, recovered, seen_dying = values
        return (seen_dying < -1e-6) | (recovered + seen_dying > 1 + 1e-6)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        lives = _survival_guess(data)
        recovered = (1 - lives) * _GUESS
        either = lives * _GUESS + recovered + (1 - lives) * (1 - _GUESS) * _GUESS
        return either, 1 - recovered / either, _GUESS


def _soft_floor(xp: Any, value: Any, margin: Any) -> Any:
    """A smooth max(value, 0), since a corner would stall a sampler.

    It is the value itself above the margin, and bends toward 0 below it.
    """
    below = xp.maximum(margin - value, 0)
    return value + below**2 / (margin + below)


class _Seasonal(_AnyReport):
    """Reports by `f` and `nu` where an occasion covariate is 1, and by `r` and `R'` elsewhere.

    In each interval one form's parameters are fixed at 0, so the chances are the sum of both
    forms'. `by_f` is the covariate's value.
    """

    parameters = (
        *_AnyReport.parameters,
        Parameter("r"),
        Parameter("R'"),
        Parameter("by_f", is_given=True),
    )

    range_warning = (
        "f, nu, R and survival imply an r or R' outside 0 to 1 for some animal. It is held at that "
        "limit, so its f is not quite the chance of a report."
    )

    def __init__(self, column: str) -> None:
        super().__init__()
        self._column = column

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        """The values of `_AnyReport`, held in range; and last, how much probability that moved.

        With covariates, some animal's rates nearly always imply an r or R' outside 0 to 1.
        """
        f, nu, seen, r, if_dying, by_f, survival = values
        lives = at.over_interval(survival)
        dies, recovered, wanted = 1 - lives + _TINY, (1 - nu) * f, by_f * (nu * f - lives * seen)
        seen_dying = by_f * _soft_floor(at.xp, wanted, 5 * _MARGIN * seen * dies + _TINY)
        either = recovered + seen_dying + _TINY
        held = dies - _soft_floor(at.xp, dies - either, _MARGIN * dies)
        scale, moved = held / (either * dies), seen_dying - wanted + either - held
        return seen, scale * recovered + r, scale * seen_dying + (1 - r) * if_dying, moved

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        """Penalise the probability that was moved, or f and nu could drift far out of range."""
        unreported, *others = _AnyReport.probabilities(at, *values[:3])
        is_at_risk = at.phase[LIFE] == "alive" or _has_just_died(at)
        return unreported / (1 + values[3]) if is_at_risk else unreported, *others

    @staticmethod
    def is_out_of_range(at: At, *values: Any) -> Any:
        return values[3] > _MARGIN

    def fixes(self, data: Encounters) -> list[Fix]:
        table, times = data.occasion_covariates, np.flatnonzero(data.intervals) + 1
        is_numeric = self._column in table and table[self._column].dtype == float
        flags = table.groupby("time")[self._column].mean() if is_numeric else {}
        if not all(flags.get(time) in (0, 1) for time in times):
            raise DataError(f"f_when needs an occasion covariate '{self._column}' of 0s and 1s.")
        fixes = []
        for time in times:
            unused = ("r", "R'") if flags[time] else ("f", "nu")
            values = {**dict.fromkeys(unused, 0), "by_f": flags[time]}
            fixes += [Fix(Selector(n, (("time", str(time)),)), v) for n, v in values.items()]
        return fixes

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return *super().guess(data), _GUESS, _GUESS, _GUESS
