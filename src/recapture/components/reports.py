"""What is reported between the occasions: dead recoveries and live re-sightings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Component, Observation, Transition, Wording, find
from recapture.components.capture import Capture, Marking
from recapture.components.loss import Loss
from recapture.components.survival import LIFE, Survival, TrueSurvival
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.data.encounters import DEAD, RESIGHTED, Encounters
from recapture.errors import DataError, ModelError
from recapture.formula.notation import Fix, Selector

_DEATH = Axis("death", ("recent", "past"))
_GUESS = 0.3
_MARGIN, _NIL = 0.01, 1e-12


class Recoveries(Component):
    """`r`: the chance that a marked animal that dies is reported, in the same interval (Seber).

    Name `f` instead for the chance that one alive at the interval's start is (Brownie et al.).
    """

    _offers = ("r", "f")
    needs = (Survival,)

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if self not in parts:  # Resightings has taken both into one step.
            return parts
        if getattr(find(parts, Resightings), "f_when", None):
            return parts
        if not wording.choice(("r",), ("f",)):
            return _with_reports(self._replaced(parts, _Seber()))
        if find(parts, (Resightings, _Resighting)):
            return parts
        parts = [
            (_S if isinstance(p, TrueSurvival) else _Phi)() if isinstance(p, Survival) else p
            for p in parts
        ]
        return _with_reports(self._replaced(parts, _Brownie()))


class Resightings(Component):
    """`R`: the chance that a marked animal that survives an interval is seen during it (Barker).

    `R'` is that for one that dies and is not recovered. Beside `Recoveries`, name `f` or `nu` for
    the other form: `f` is the chance of either report, and `nu` the share that are alive.

    Args:
        f_when: An occasion covariate that is 1 in the intervals that take the form with `f`, and 0
            in those that take `r` and `R'`.
    """

    _offers = ("R", "R'", "f", "nu")
    needs = (Survival,)

    def __init__(self, formula: str | float | None = None, *, f_when: str | None = None) -> None:
        super().__init__(formula)
        self.f_when = f_when

    @property
    def _options(self) -> dict[str, Any]:
        return {"f_when": self.f_when} if self.f_when else {}

    @property
    def _choice(self) -> str:
        return f"f_when({self.f_when})" if self.f_when else ""

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        forms = ("r", "R'"), ("f",) if find(parts, Loss) else ("f", "nu")
        if not self.f_when and not wording.choice(*forms):
            return _with_reports(self._replaced(parts, _Resighting()))
        if not find(parts, (Recoveries, _Seber)):
            raise ModelError("f and nu describe recoveries too, so they need Recoveries.")
        step = _Seasonal(self.f_when) if self.f_when else _Either()
        others = [part for part in parts if not isinstance(part, Recoveries | _Seber)]
        return _with_reports(self._replaced(others, step))


def _with_reports(parts: list[Component]) -> list[Component]:
    added = [] if find(parts, Capture) else [Marking()]
    return [*parts, *added, *([] if find(parts, _Decay) else [_Decay()])]


class _Decay(Transition):
    """A death can be reported only in its own interval."""

    when = When.ARRIVAL

    def axis(self, data: Encounters) -> Axis:
        return _DEATH

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any] | None:
        return (0, 1) if at.phase[LIFE] == "gone" else None


def _has_just_died(at: At) -> bool:
    return at.phase[LIFE] == "gone" and at.phase[_DEATH] == "recent"


def _until_the_last(survival: type[Survival]) -> tuple[Parameter, ...]:
    """With f, survival through the last interval has no bearing on the data."""
    return (replace(survival.parameters[0], occasions=(None, -1), elsewhere=0),)


class _Phi(Survival):
    parameters = _until_the_last(Survival)


class _S(TrueSurvival):
    parameters = _until_the_last(TrueSurvival)


class Report(Observation):
    when = When.REPORT
    symbols: ClassVar[tuple[int, ...]]  # of the outcomes after the first
    _reads_pairs = True

    @property
    def _explains(self) -> str:
        return "reports between occasions"

    def _columns(self, study: Encounters) -> slice:
        return study.between_columns

    def read(self, data: Encounters) -> Array:
        outcomes = np.zeros(256, dtype=int)
        outcomes[list(self.symbols)] = 1 + np.arange(len(self.symbols))
        return outcomes[data.between]

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        found = np.array([0, *self.symbols])[outcomes]
        return np.where((outcomes > 0) & (symbols != DEAD), found, symbols)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (_GUESS,) * len(self.parameters)

    def sample_size(self, data: Encounters) -> float:
        return float(data.counts @ (data.caught & ~data.lost).sum(axis=1))


def _survival_guess(data: Encounters) -> float:
    return float(Survival().guess(data)[0] ** data.typical_interval)


class _Seber(Report):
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
    parameters = (Parameter("f"),)
    _borrows = Survival
    _doubt = "f and survival sum to more than 1, which no real rates can. The form with r cannot."

    @staticmethod
    def _over_time(at: At, *values: Any) -> Sequence[Any]:
        f, survival = values
        return (at.ratio(f, 1 - at.over_interval(survival)),)

    @staticmethod
    def _doubtful(at: At, *values: Any) -> Any:
        return values[0] > 1 + 1e-6

    def guess(self, data: Encounters) -> tuple[float, ...]:
        longest = Survival().guess(data)[0] ** data.intervals[data.intervals > 0].min()
        return (super().guess(data)[0] * (1 - longest),)


class _Resighting(Report):
    parameters = (Parameter("R"), Parameter("R'"))
    symbols = (RESIGHTED,)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        if_alive, if_dying = values
        seen = if_alive if at.phase[LIFE] == "alive" else if_dying if _has_just_died(at) else 0
        return 1 - seen, seen

    def read(self, data: Encounters) -> Array:
        """A recovery hides whether the animal was seen before it."""
        return np.where(data.between == DEAD, -1, super().read(data))


class _Either(Report):
    """Barker's (1997) parameters, by equation 4.21 of Schofield (2007)."""

    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("f"), Parameter("nu"), Parameter("R"))
    symbols = (DEAD, RESIGHTED)
    _borrows = Survival
    _doubt = (
        "f, nu, R and survival imply an r or R' outside 0 to 1, which no real rates can. The form "
        "with r, R and R' cannot."
    )

    @staticmethod
    def _over_time(at: At, *values: Any) -> Sequence[Any]:
        """R; and for an animal that dies, the chances to be recovered and to be only seen."""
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
    def _doubtful(at: At, *values: Any) -> Any:
        _, recovered, seen_dying = values
        return (seen_dying < -1e-6) | (recovered + seen_dying > 1 + 1e-6)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        lives = _survival_guess(data)
        recovered = (1 - lives) * _GUESS
        either = lives * _GUESS + recovered + (1 - lives) * (1 - _GUESS) * _GUESS
        return either, 1 - recovered / either, _GUESS


def _positive(xp: Any, value: Any, margin: Any) -> Any:
    """The value above the margin. Below, it bends toward 0: a corner would stall a sampler."""
    below = xp.maximum(margin - value, 0)
    return value + below**2 / (margin + below)


class _Seasonal(_Either):
    """In each interval one form's parameters are 0, so the chances are the sum of both forms'."""

    parameters = (
        *_Either.parameters,
        Parameter("r"),
        Parameter("R'"),
        Parameter("by_f", is_given=True),
    )

    _doubt = (
        "f, nu, R and survival imply an r or R' outside 0 to 1 for some animal. It is held at that "
        "limit, so its f is not quite the chance of a report."
    )

    def __init__(self, column: str) -> None:
        super().__init__()
        self._column = column

    @staticmethod
    def _over_time(at: At, *values: Any) -> Sequence[Any]:
        """With covariates, some animal's rates nearly always disagree, so they are held in range.

        The last value is how much probability that moved.
        """
        f, nu, seen, r, if_dying, by_f, survival = values
        lives = at.over_interval(survival)
        dies, recovered, wanted = 1 - lives + _NIL, (1 - nu) * f, by_f * (nu * f - lives * seen)
        seen_dying = by_f * _positive(at.xp, wanted, 5 * _MARGIN * seen * dies + _NIL)
        either = recovered + seen_dying + _NIL
        held = dies - _positive(at.xp, dies - either, _MARGIN * dies)
        scale, moved = held / (either * dies), seen_dying - wanted + either - held
        return seen, scale * recovered + r, scale * seen_dying + (1 - r) * if_dying, moved

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        """What was moved is lost to the likelihood, or f and nu could drift far out of range."""
        unreported, *others = _Either.probabilities(at, *values[:3])
        is_at_risk = at.phase[LIFE] == "alive" or _has_just_died(at)
        return unreported / (1 + values[3]) if is_at_risk else unreported, *others

    @staticmethod
    def _doubtful(at: At, *values: Any) -> Any:
        return values[3] > _MARGIN

    def _fixes(self, data: Encounters) -> list[Fix]:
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
