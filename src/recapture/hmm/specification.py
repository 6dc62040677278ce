"""A model apart from any data: components, formulas, fixed cells, links and design matrices."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from recapture.core.formulas import (
    by_parameter,
    checked_formulas,
    checked_link,
    effect_parameter_names,
    label_of_model,
    named_fixes,
)
from recapture.core.parameter import Parameter
from recapture.core.random_effects import Effect, effects_in
from recapture.data.histories import Histories
from recapture.design.factors import checked_design
from recapture.design.keys import TIME
from recapture.design.links import Link, link_called
from recapture.design.notation import Fix
from recapture.hmm.compatibility import check_components, check_parts
from recapture.hmm.components.base import (
    Component,
    Observation,
    Part,
    Process,
    Step,
    Wording,
    find,
    starts_marked,
)
from recapture.hmm.components.random_terms import parts_for
from recapture.hmm.components.sessions import Sessions
from recapture.hmm.components.survival import Survival
from recapture.hmm.components.vocabulary import ABUNDANCE, When
from recapture.hmm.history_terms import Start


@dataclass(frozen=True, eq=False)
class Specification:
    """A model's components, and all that was said of their parameters.

    `formulas`, `fixes`, `links` and `designs` hold only what the user gave, under the parameters'
    proper names.
    """

    components: tuple[Component, ...]
    formulas: Mapping[str, str]
    fixes: tuple[Fix, ...]
    links: Mapping[str, Link]
    designs: Mapping[str, pd.DataFrame]
    conditional: bool | None
    family: str = "custom"
    defaults: Mapping[str, str] = field(default_factory=dict)  # the family's default formulas
    by_site: bool = False  # Occasions count from 0, and an interval takes its end's number.
    implied: frozenset[str] = frozenset()  # parameters that the data call for
    shadowed: frozenset[str] = frozenset()  # columns of the data, which are not then terms

    @property
    def mentioned(self) -> set[str]:
        """The parameters that were given a formula, a fixed cell, a link or a design matrix."""
        fixed = (fix.cells.parameter for fix in self.fixes)
        return {*self.formulas, *self.links, *self.designs, *fixed}

    @property
    def terms(self) -> set[str]:
        """The words that formulas, fixed cells and design matrices use."""
        terms = {word for text in self.formulas.values() for word in re.findall(r"\w+", text)}
        terms |= {key for fix in self.fixes for key, _ in fix.cells.where}
        terms |= {str(key) for table in self.designs.values() for key in table.index.names}
        return terms - self.shadowed

    @cached_property
    def parts(self) -> tuple[Component, ...]:
        """The components in the forms that the model's wording chooses."""
        named = self.mentioned | self.implied | set(self.defaults)
        wording, parts = Wording(frozenset(named), frozenset(self.terms)), [*self.components]
        for component in self.components:
            parts = component.arranged(parts, wording)
        return *parts, *parts_for(self.effects)

    @cached_property
    def effects(self) -> list[Effect]:
        """The random effects.

        They are in the components' order, so that names do not depend on how a model is written.
        """
        names = [name for component in self.components for name in component.parameter_names()]
        ranked = sorted(self.formulas, key=[*names, *self.formulas].index)
        return effects_in({name: self.formulas[name] for name in ranked})

    @property
    def effect_parameters(self) -> list[str]:
        """The names of the random terms' parameters."""
        return [parameter.name for effect in self.effects for parameter in effect.parameters]

    @property
    def processes(self) -> list[Process]:
        return [part for part in self.parts if isinstance(part, Process)]

    @property
    def owners(self) -> list[Part]:
        """The steps and then the processes, which is the order of the coefficients."""
        return [*self.steps, *self.processes]

    @cached_property
    def steps(self) -> list[Step]:
        """The steps, in the order in which they happen."""
        return sorted((p for p in self.parts if isinstance(p, Step)), key=lambda s: s.when)

    @property
    def parameters(self) -> list[Parameter]:
        """The parameters that users see, apart from N."""
        return [p for part in self.parts for p in part.parameters if not p.is_given]

    @property
    def is_open(self) -> bool:
        return any(part.from_first_capture for part in self.parts)

    @property
    def start(self) -> Start:
        if find(self.parts, Sessions):
            return Start.SESSION
        return Start.CAPTURE if starts_marked(self.parts) else Start.STUDY

    @property
    def reads_pairs(self) -> bool:
        return any(step.reads_pairs for step in self.steps)

    @property
    def reads_letters(self) -> bool:
        return any(isinstance(step, Observation) and step.reads_symbols for step in self.steps)

    @property
    def joins_occasions(self) -> bool:
        """Whether parameters have no cells in an interval of length 0.

        If survival is all that happens between occasions, such an interval keeps its cell, since
        saved results hold a coefficient for it.
        """
        between = [step for step in self.steps if When.START < step.when < When.OCCASION]
        return self.start is Start.SESSION or not all(isinstance(s, Survival) for s in between)

    def applied_to(self, data: Histories) -> "Specification":
        """The model with the parameters that the data imply, and the terms that they shadow."""
        implied = {name for part in self.components for name in part.implied(data)}
        columns = {*data.covariates, *data.occasion_covariates} - {TIME.key}
        return replace(self, implied=frozenset(implied), shadowed=frozenset(map(str, columns)))

    def default(self, parameter: Parameter) -> str:
        return self.defaults.get(parameter.name, parameter.default)

    def formula(self, parameter: Parameter) -> str:
        default = "0" if parameter.name in self.designs else self.default(parameter)
        return self.formulas.get(parameter.name, default)

    def mentions(self, name: str) -> bool:
        return name in self.mentioned

    def __str__(self) -> str:
        """The model in the notation, with defaults filled in."""
        parameters = [p for p in self.parameters if not p.is_quiet or p.name in self.formulas]
        parameters += [ABUNDANCE] if ABUNDANCE.name in self.formulas else []
        parts = []
        for parameter in parameters:
            name, formula = parameter.name, self.formula(parameter)
            if name in self.designs:
                formula = f"{formula} + matrix" if name in self.formulas else "matrix"
            parts.append(f"{name}({formula})")
        return " ".join([*parts, *self.choices])

    @property
    def choices(self) -> list[str]:
        """The components' options in the notation, such as `mixture(3)`."""
        return list(dict.fromkeys(part.choice for part in self.components if part.choice))

    @property
    def label(self) -> str:
        """The model in the notation, with its fixed cells and links."""
        return label_of_model(str(self), self.fixes, self.links)


def compose(
    components: Sequence[Component],
    formulas: Mapping[str, str],
    fix: Mapping[str, float],
    link: Mapping[str, str],
    design: Mapping[str, pd.DataFrame],
    conditional: bool | None,
    defaults: Mapping[str, str],
) -> Specification:
    """Check the arguments of `Model`, and make a `Specification` of them."""
    check_components(components)
    names = offered_names(components)
    of_components = [item for component in components for item in component.formulas.items()]
    written = checked_formulas([*of_components, *formulas.items()], names)
    names += effect_parameter_names(written, names)
    links = {n: link_called(v) for n, v in by_parameter(link.items(), names).items()}
    designs = {n: checked_design(n, v) for n, v in by_parameter(design.items(), names).items()}
    spec = Specification(
        tuple(components),
        written,
        named_fixes(fix, names),
        links,
        designs,
        conditional,
        defaults=defaults,
    )
    check_parts(spec)
    parameters = {parameter.name: parameter for parameter in (*spec.parameters, ABUNDANCE)}
    return replace(spec, links={n: checked_link(parameters[n], v) for n, v in links.items()})


def offered_names(components: Sequence[Component]) -> list[str]:
    """The parameters that a model of these components can have, in one form or another."""
    names = [name for component in components for name in component.parameter_names()]
    has_abundance = find(components, Sessions) or not starts_marked(components)
    return list(dict.fromkeys([*names, *([ABUNDANCE.name] if has_abundance else [])]))
