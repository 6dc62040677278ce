"""Rates that depend on the realised size of the population (Schofield 2007, section 4.3.3)."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.components.base import Component, Process, Truth, Wording, find
from recapture.components.capture import Capture
from recapture.components.entry import Births, Enter, Entry
from recapture.components.survival import Survival
from recapture.components.vocabulary import Parameter
from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED
from recapture.errors import ModelError
from recapture.formula.notation import Fix, Selector
from recapture.formula.variables import DENSITY

INITIAL, FINAL = (Parameter(own, link="log", is_probability=False) for own in ("initial", "final"))
CENTRE = Parameter("centre", link="log", is_probability=False, _is_quiet=True)
FORMS = ("jolly-seber", "superpopulation")


class Density(Component):
    """Lets formulas use `density`: the log of the population's size, over `centre`.

    `initial` is the expected size on the first occasion. Births are Poisson.

    Args:
        superpopulation: Share a total out among the intervals instead. The births of the last
            interval, `final`, then follow no formula.
    """

    _offers = ("initial", "centre", "final")
    needs = (Survival, Capture)

    def __init__(
        self, formula: str | float | None = None, *, superpopulation: bool = False
    ) -> None:
        super().__init__(formula)
        self.superpopulation = bool(superpopulation)

    @property
    def _options(self) -> dict[str, Any]:
        return {"superpopulation": True} if self.superpopulation else {}

    @property
    def _choice(self) -> str:
        return f"{DENSITY}({FORMS[self.superpopulation]})"

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if not (entry := find(parts, (Entry, Enter))):
            raise ModelError("Density needs Entry beside it.")
        if "pent" in wording.parameters:
            raise ModelError("With density, births are per animal. Use eta in place of pent.")
        births = type(entry)() if isinstance(entry, Births) else Births()
        if self.superpopulation:  # The last interval's births are whatever is left.
            births.parameters = (replace(births.parameters[0], occasions=(1, -1)),)  # type: ignore[misc]
        parts = entry._replaced(parts, births)
        kind = Superpopulation if self.superpopulation else Population
        return [*self._replaced(parts), kind(CENTRE.name in wording.parameters)]


class IfDensity(Density):
    """In a family, density dependence is there only if a formula asks for it."""

    @property
    def _choice(self) -> str:
        return ""

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        is_wanted = DENSITY in wording.terms
        return super()._arranged(parts, wording) if is_wanted else self._replaced(parts)


class Population(Process):
    parameters: ClassVar[tuple[Parameter, ...]] = (INITIAL, CENTRE)

    def __init__(self, has_centre: bool) -> None:
        super().__init__()
        self._has_centre = has_centre

    def _prepared(self, data: Encounters) -> Encounters:
        """Stand-ins that repeat no other term. Their SD of 0.5 sets the slopes' default prior."""
        stand_ins = np.sqrt(0.5) * np.sin(2.4 * np.arange(1, data.occasions + 1))
        return replace(data, unseen={DENSITY: stand_ins[None]})

    def _planned(self, study: Encounters, truth: Truth) -> Encounters:
        return self._prepared(study)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """The mean catch, over Jolly's estimate of p pooled across occasions."""
        if not data.seen_again.any():  # a planned study
            return (float(data.animals),) * len(self.parameters)
        times = np.arange(data.occasions)
        is_before, is_after = data.first[:, None] < times, times < data.last[:, None]
        released, returned, marked, missed = (
            data.counts @ own
            for own in (
                data.caught & ~data.lost,
                data.caught & is_after,
                data.caught & is_before,
                ~data.caught & is_before & is_after,
            )
        )
        p = (marked.sum() + 0.5) / (1 + (marked + missed * (released + 1) / (returned + 1)).sum())
        catches = data.counts @ data.caught
        size = catches[catches > 0].mean() / p
        return ((catches[0] + 1) / p, float(f"{size:.2g}"), size / 2)[: len(self.parameters)]

    def _fixes(self, data: Encounters) -> list[Fix]:
        initial, centre = self.guess(data)[:2]
        fixes = [] if self._has_centre else [Fix(Selector(CENTRE.name), centre)]
        return fixes if data.seen_again.any() else [*fixes, Fix(Selector(INITIAL.name), initial)]

    def check(self, data: Encounters) -> None:
        is_unsampled = data.symbols == UNSAMPLED
        if (odd := (is_unsampled & ~is_unsampled.all(axis=0)).any(axis=1)).any():
            data.refuse(odd, "has a dot where others do not. With density, all are sampled alike.")


class Superpopulation(Population):
    parameters = (INITIAL, CENTRE, FINAL)

    def _fixes(self, data: Encounters) -> list[Fix]:
        if not data.intervals[-1]:
            raise ModelError("The superpopulation form needs a last interval that is not 0.")
        return super()._fixes(data)
