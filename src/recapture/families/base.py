"""What the families share: a model in one string, and the components that it can ask for."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar

import pandas as pd

from recapture.components.base import Component, Wording, find
from recapture.components.category import Category
from recapture.components.covariate import DISTRIBUTIONS, Covariate
from recapture.components.density import FORMS, Density, IfDensity
from recapture.components.growth import Growth
from recapture.components.heterogeneity import Heterogeneity
from recapture.components.mixture import Mixture
from recapture.components.movement import Movement
from recapture.components.reports import Resightings
from recapture.components.walk import RandomWalk
from recapture.errors import ModelError, listing
from recapture.formula.notation import split_model, to_number
from recapture.formula.variables import CATEGORY, DENSITY, MIXTURE
from recapture.model import Model

_OF_COLUMNS: dict[str, Callable[..., Component]] = {
    **{name: partial(Covariate, distribution=name) for name in DISTRIBUTIONS},
    **{kind.word: kind for kind in (RandomWalk, Growth)},
    CATEGORY: Category,
}


class Unequal(Component):
    """Differences between animals, if the model asks for any: by `mixture`, `sigma` or `rho`."""

    _offers = ("pi", "sigma", "rho")

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        is_mixed = MIXTURE in wording.terms or (
            "pi" in wording.parameters and not find(parts, Movement)
        )
        wanted: list[Component] = [Mixture()] if is_mixed and not find(parts, Mixture) else []
        wanted += [Heterogeneity()] if wording.parameters & {"sigma", "rho"} else []
        parts = self._replaced(parts, *wanted)
        for component in wanted:
            parts = component._arranged(parts, wording)
        return parts


class Family(Model):
    """A named list of components, with formulas in one string."""

    _components: ClassVar[tuple[Component, ...]]
    _shorthand: ClassVar[Mapping[str, str]] = {}  # models that have a name of their own

    def __init__(
        self,
        model: str = "",
        *,
        fix: Mapping[str, float] | None = None,
        link: Mapping[str, str] | None = None,
        design: Mapping[str, pd.DataFrame] | None = None,
        conditional: bool | None = None,
    ) -> None:
        is_short = isinstance(model, str) and model.strip().lower() in self._shorthand
        self._formulas = split_model(self._shorthand[model.strip().lower()] if is_short else model)
        super().__init__(
            *self._chosen_components(), fix=fix, link=link, design=design, conditional=conditional
        )

    def _written(self) -> Mapping[str, str]:
        return self._formulas

    def _chosen_components(self) -> list[Component]:
        """Takes from the formulas what are options: mixture(3), unobservable(X), mass(normal)."""
        components, formulas = list(self._components), self._formulas
        if find(components, Movement) and "unobservable" in formulas:
            movement = Movement(unobservable=formulas.pop("unobservable"))
            components = [movement if isinstance(own, Movement) else own for own in components]
        if find(components, Resightings) and "f_when" in formulas:
            resightings = Resightings(f_when=formulas.pop("f_when"))
            components = [resightings if isinstance(c, Resightings) else c for c in components]
        if find(components, IfDensity) and DENSITY in formulas:
            if (form := formulas.pop(DENSITY)) not in FORMS:
                raise ModelError(f"In density({form}), the forms are {listing(FORMS)}.")
            density = Density(superpopulation=form == FORMS[1])
            components = [density if isinstance(own, IfDensity) else own for own in components]
        if find(components, Unequal) and MIXTURE in formulas:
            classes = to_number(written := formulas.pop(MIXTURE))
            if classes % 1:
                raise ModelError(f"In mixture({written}), give the number of classes.")
            components.append(Mixture(classes=int(classes)))
        offered = {name for component in components for name in component._names()}
        modelled = [n for n, own in formulas.items() if own in _OF_COLUMNS and n not in offered]
        # `lambda(category)` is the formula of a category's shares.
        modelled = [name for name in modelled if name != "lambda"]
        added = [_OF_COLUMNS[formulas.pop(name)](column=name) for name in modelled]
        for kind, what in ((Covariate, "measured"), (Category, "categorical")):
            if sum(isinstance(own, kind) for own in (*components, *added)) > 1:
                raise ModelError(f"Only one {what} covariate can have a modelled distribution.")
        return components + added
