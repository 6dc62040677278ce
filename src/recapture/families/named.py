"""`NamedModel`: the base of the families, which take a model as one string in the notation."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import pandas as pd

from recapture.counts.density.component import FORMS, Density, IfDensity
from recapture.data.data_set import Facts
from recapture.design.keys import CATEGORY, DENSITY, MIXTURE
from recapture.design.notation import combinations_of, split_model, to_number
from recapture.errors import ModelError, listing
from recapture.families.composed import Model
from recapture.hmm.components.base import Component, Wording, find
from recapture.hmm.components.category import Category
from recapture.hmm.components.covariate import DISTRIBUTIONS, Covariate
from recapture.hmm.components.emigration import Emigration
from recapture.hmm.components.growth import Growth
from recapture.hmm.components.heterogeneity import Heterogeneity
from recapture.hmm.components.mixture import Mixture
from recapture.hmm.components.movement import Movement
from recapture.hmm.components.random_walk import RandomWalk
from recapture.hmm.components.recoveries_and_resightings import Resightings
from recapture.hmm.components.scaling import SCALING

# The components that `column(word)` asks for, as in mass(normal), by that word.
_OF_COLUMNS: dict[str, Callable[..., Component]] = {
    **{name: partial(Covariate, distribution=name) for name in DISTRIBUTIONS},
    **{kind.word: kind for kind in (RandomWalk, Growth)},
    CATEGORY: Category,
}


class Unequal(Component):
    """A placeholder that becomes `Mixture` or `Heterogeneity`, if the model's wording asks."""

    offers = ("pi", "sigma", "rho")

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        is_mixed = MIXTURE in wording.terms or (
            "pi" in wording.parameters and not find(parts, Movement)
        )
        wanted: list[Component] = [Mixture()] if is_mixed and not find(parts, Mixture) else []
        wanted += [Heterogeneity()] if wording.parameters & {"sigma", "rho"} else []
        parts = self.replaced(parts, *wanted)
        for component in wanted:
            parts = component.arranged(parts, wording)
        return parts


class NamedModel(Model):
    """A family: a fixed list of `components`, whose formulas are given in one string."""

    __public__ = "candidates"

    components: ClassVar[tuple[Component, ...]]
    _shorthand: ClassVar[Mapping[str, str]] = {}  # the notation for names such as Mt, in lower case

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

    @classmethod
    def candidates(cls, formulas: Mapping[str, Sequence[str] | str], **options: Any) -> list[Self]:
        """A model for every combination of some formulas, ready for `fit_all`.

        Args:
            formulas: A list of formulas, or one, by parameter. The others have their defaults.
            **options: `fix`, `link`, `design` or `conditional`, for all the models.

        Returns:
            The models, with the last parameter's formula changing fastest.

        Examples:
            >>> rc.CJS.candidates({"phi": [".", "t"], "p": [".", "sex"]})
            [<CJS phi(.) p(.)>, <CJS phi(.) p(sex)>, <CJS phi(t) p(.)>, <CJS phi(t) p(sex)>]
        """
        if not isinstance(formulas, Mapping):
            raise ModelError("Give each parameter's formulas in a dict, as {'phi': ['.', 't']}.")
        return [cls(notation, **options) for notation in combinations_of(formulas)]

    def _written(self) -> Mapping[str, str]:
        return self._formulas

    def _chosen_components(self) -> list[Component]:
        """The family's components, with any options that the notation gives them.

        Options look like formulas: mixture(3), unobservable(X), mass(normal). They are removed from
        `_formulas` here.
        """
        components, formulas = list(self.components), self._formulas
        if find(components, Movement) and "unobservable" in formulas:
            movement = Movement(unobservable=formulas.pop("unobservable"))
            components = [movement if isinstance(c, Movement) else c for c in components]
        scaling = None
        if find(components, Emigration) and formulas.get(SCALING, CATEGORY) not in _OF_COLUMNS:
            emigration = Emigration(scaling=(scaling := formulas.pop(SCALING)))
            components = [emigration if isinstance(c, Emigration) else c for c in components]
        if find(components, Resightings):
            resightings = Resightings(f_when=formulas.pop("f_when", None), scaling=scaling)
            components = [resightings if isinstance(c, Resightings) else c for c in components]
        if find(components, IfDensity) and DENSITY in formulas:
            if (form := formulas.pop(DENSITY)) not in FORMS:
                raise ModelError(f"In density({form}), the forms are {listing(FORMS)}.")
            density = Density(superpopulation=form == FORMS[1])
            components = [density if isinstance(c, IfDensity) else c for c in components]
        if find(components, Unequal) and MIXTURE in formulas:
            classes = to_number(written := formulas.pop(MIXTURE))
            if classes % 1:
                raise ModelError(f"In mixture({written}), give the number of classes.")
            components.append(Mixture(classes=int(classes)))
        offered = {name for component in components for name in component.parameter_names()}
        modelled = [n for n, word in formulas.items() if word in _OF_COLUMNS and n not in offered]
        # `lambda(category)` is the formula of a category's shares.
        modelled = [name for name in modelled if name != "lambda"]
        added = [_OF_COLUMNS[formulas.pop(name)](column=name) for name in modelled]
        for kind, what in ((Covariate, "measured"), (Category, "categorical")):
            if sum(isinstance(c, kind) for c in (*components, *added)) > 1:
                raise ModelError(f"Only one {what} covariate can have a modelled distribution.")
        return components + added

    @classmethod
    def restored(cls, facts: Facts) -> Self:
        formulas = (f"{name}({formula})" for name, formula in facts["formulas"].items())
        return cls(" ".join([*formulas, *facts.get("choices", ())]), **cls._restored_options(facts))
