"""Rates that depend on the realised size of the population (Schofield 2007, section 4.3.3)."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED
from recapture.design.keys import DENSITY
from recapture.design.notation import Fix, Selector
from recapture.errors import ModelError
from recapture.hmm.components.base import Component, Process, Truth, Wording, find
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.entry import Births, Enter, Entry
from recapture.hmm.components.survival import Survival

INITIAL, FINAL = (Parameter(key, link="log", is_probability=False) for key in ("initial", "final"))
CENTRE = Parameter("centre", link="log", is_probability=False, is_quiet=True)
FORMS = ("jolly-seber", "superpopulation")


class Density(Component):
    """Density dependence: lets survival, births and capture depend on the population's size.

    Add it to a `Model` beside `Survival`, `Entry` and `Capture`, and formulas can use the term
    `density`. `JollySeber` adds it by itself when a formula does. With N(j) the realised size on
    occasion j, and no losses on capture, for an interval of length 1::

        density(j) = log(N(j) / centre)
        survivors ~ binomial(N(j), phi(j))
        births ~ Poisson(N(j) eta(j))

    An interval's rates use the size at its start. The model needs `sample`, as the sizes are
    latent. Animals must be alike: formulas cannot use groups, individual covariates, states or
    categories. The method is that of Schofield (2007, section 4.3.3).

    Its parameters are:

    - `initial`: the expected size on the first occasion.
    - `centre`: the size at which `density` is 0. It is fixed, by default at a rough mean size.
    - `final`: the births of the last interval, in the superpopulation form only.

    Args:
        formula: Its parameters in the notation, such as "centre(200)". A bare formula or number is
            that of `initial`.
        superpopulation: Whether to share a total out among the intervals, in place of Poisson
            births. The births of the last interval, `final`, then follow no formula.

    Examples:
        >>> model = rc.Model(
        ...     rc.Survival(), rc.Entry("eta(density)"), rc.Capture(), rc.Density("centre(200)")
        ... )
        >>> print(model)
        phi(.) eta(density) p(.) initial(.) centre(200) density(jolly-seber)
        >>> moths = model.simulate(
        ...     {"phi": 0.7, "p": 0.5},
        ...     coefficients={"eta": [-1.2, -1]},
        ...     occasions=10,
        ...     abundance=200,
        ...     seed=1,
        ... )
        >>> moths.occasions
        10
    """

    offers = ("initial", "centre", "final")
    needs = (Survival, Capture)

    def __init__(
        self, formula: str | float | None = None, *, superpopulation: bool = False
    ) -> None:
        super().__init__(formula)
        self.superpopulation = bool(superpopulation)

    @property
    def options(self) -> dict[str, Any]:
        return {"superpopulation": True} if self.superpopulation else {}

    @property
    def choice(self) -> str:
        return f"{DENSITY}({FORMS[self.superpopulation]})"

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if not (entry := find(parts, (Entry, Enter))):
            raise ModelError("Density needs Entry beside it.")
        if "pent" in wording.parameters:
            raise ModelError("With density, births are per animal. Use eta in place of pent.")
        births = type(entry)() if isinstance(entry, Births) else Births()
        if self.superpopulation:  # The last interval's births are whatever is left.
            births.parameters = (replace(births.parameters[0], occasions=(1, -1)),)  # type: ignore[misc]
        parts = entry.replaced(parts, births)
        kind = Superpopulation if self.superpopulation else DensityDependence
        return [*self.replaced(parts), kind(CENTRE.name in wording.parameters)]


class IfDensity(Density):
    """A family's `Density`, which takes effect only if a formula uses the term `density`."""

    @property
    def choice(self) -> str:
        return ""

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        is_wanted = DENSITY in wording.terms
        return super().arranged(parts, wording) if is_wanted else self.replaced(parts)


class DensityDependence(Process):
    """The part that `Density` puts into a model, in the Jolly-Seber form: births are Poisson."""

    parameters: ClassVar[tuple[Parameter, ...]] = (INITIAL, CENTRE)

    def __init__(self, has_centre: bool) -> None:
        super().__init__()
        self._has_centre = has_centre

    def prepared(self, data: Encounters) -> Encounters:
        """The data with stand-in values of `density`, from which the designs are built.

        They are collinear with no other term. Their SD of 0.5 sets the slopes' default prior.
        """
        stand_ins = np.sqrt(0.5) * np.sin(2.4 * np.arange(1, data.occasions + 1))
        return replace(data, unseen={DENSITY: stand_ins[None]})

    def planned(self, study: Encounters, truth: Truth) -> Encounters:
        return self.prepared(study)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """Rough sizes: the catches, over Jolly's estimate of p pooled across occasions."""
        if not data.seen_again.any():  # a planned study
            return (float(data.animals),) * len(self.parameters)
        times = np.arange(data.occasions)
        is_before, is_after = data.first[:, None] < times, times < data.last[:, None]
        released, returned, marked, missed = (
            data.counts @ mask
            for mask in (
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

    def fixes(self, data: Encounters) -> list[Fix]:
        """Fix `centre` unless the model gives it, and `initial` too in a planned study."""
        initial, centre = self.guess(data)[:2]
        fixes = [] if self._has_centre else [Fix(Selector(CENTRE.name), centre)]
        return fixes if data.seen_again.any() else [*fixes, Fix(Selector(INITIAL.name), initial)]

    def check(self, data: Encounters) -> None:
        is_unsampled = data.symbols == UNSAMPLED
        if (odd := (is_unsampled & ~is_unsampled.all(axis=0)).any(axis=1)).any():
            data.refuse(odd, "has a dot where others do not. With density, all are sampled alike.")


class Superpopulation(DensityDependence):
    """The superpopulation form: a total is shared among the intervals (Schofield, chapter 8)."""

    parameters = (INITIAL, CENTRE, FINAL)

    def fixes(self, data: Encounters) -> list[Fix]:
        if not data.intervals[-1]:
            raise ModelError("The superpopulation form needs a last interval that is not 0.")
        return super().fixes(data)
