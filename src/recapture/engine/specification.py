"""A model apart from any data: components, formulas, fixed cells, links and design matrices."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from recapture.components.base import (
    Component,
    Observation,
    Part,
    Process,
    Step,
    Wording,
    find,
    starts_marked,
)
from recapture.components.density import Population
from recapture.components.effects import Effect, effects_in, parts_for
from recapture.components.sessions import Sessions
from recapture.components.survival import Survival
from recapture.components.vocabulary import Parameter, When
from recapture.data.histories import Histories
from recapture.errors import ModelError
from recapture.formula.clock import TIME, Start
from recapture.formula.links import Link
from recapture.formula.notation import Fix

ABUNDANCE = Parameter("N", default="g", link="log", is_probability=False)


@dataclass(frozen=True, eq=False)
class Specification:
    """Its mappings hold only what the user gave, under the parameters' proper names."""

    components: tuple[Component, ...]
    formulas: Mapping[str, str]
    fixes: tuple[Fix, ...]
    links: Mapping[str, Link]
    designs: Mapping[str, pd.DataFrame]
    conditional: bool | None
    family: str = "custom"
    defaults: Mapping[str, str] = field(default_factory=dict)  # the family's, where it has its own
    by_site: bool = False  # Occasions count from 0, and an interval takes its end's number.
    implied: frozenset[str] = frozenset()  # parameters that the data call for
    shadowed: frozenset[str] = frozenset()  # columns of the data, which are not then terms

    @property
    def mentioned(self) -> set[str]:
        fixed = (fix.cells.parameter for fix in self.fixes)
        return {*self.formulas, *self.links, *self.designs, *fixed}

    @property
    def terms(self) -> set[str]:
        """The words that formulas, fixed cells and design matrices use."""
        terms = {word for own in self.formulas.values() for word in re.findall(r"\w+", own)}
        terms |= {key for fix in self.fixes for key, _ in fix.cells.where}
        terms |= {str(key) for table in self.designs.values() for key in table.index.names}
        return terms - self.shadowed

    @cached_property
    def parts(self) -> tuple[Component, ...]:
        """The components in the forms that the model's wording chooses."""
        named = self.mentioned | self.implied | set(self.defaults)
        wording, parts = Wording(frozenset(named), frozenset(self.terms)), [*self.components]
        for component in self.components:
            parts = component._arranged(parts, wording)
        return *parts, *parts_for(self.effects)

    @cached_property
    def effects(self) -> list[Effect]:
        """In the order of the components, so that names do not depend on how a model is written."""
        names = [name for component in self.components for name in component._names()]
        ranked = sorted(self.formulas, key=[*names, *self.formulas].index)
        return effects_in({name: self.formulas[name] for name in ranked})

    @property
    def spreads(self) -> list[str]:
        """The names of the random terms' parameters."""
        return [parameter.name for effect in self.effects for parameter in effect.parameters]

    @property
    def processes(self) -> list[Process]:
        return [part for part in self.parts if isinstance(part, Process)]

    @property
    def owners(self) -> list[Part]:
        """The parts that have parameters, in the order of the coefficients."""
        return [*self.steps, *self.processes]

    @cached_property
    def steps(self) -> list[Step]:
        """In the order in which they happen."""
        return sorted((own for own in self.parts if isinstance(own, Step)), key=lambda s: s.when)

    @property
    def parameters(self) -> list[Parameter]:
        return [p for part in self.parts for p in part.parameters if not p.is_given]

    @property
    def has_density(self) -> bool:
        return bool(find(self.parts, Population))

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
        return any(step._reads_pairs for step in self.steps)

    @property
    def reads_letters(self) -> bool:
        return any(isinstance(step, Observation) and step.reads_symbols for step in self.steps)

    @property
    def joins_occasions(self) -> bool:
        """Whether an interval of 0 has no cells. Where survival is all that happens in one, it
        keeps its cell, since saved results hold a coefficient for it.
        """
        between = [step for step in self.steps if When.START < step.when < When.OCCASION]
        return self.start is Start.SESSION or not all(isinstance(s, Survival) for s in between)

    def applied_to(self, data: Histories) -> "Specification":
        implied = {name for part in self.components for name in part._implied(data)}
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
        parameters = [p for p in self.parameters if not p._is_quiet or p.name in self.formulas]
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
        return [own._choice for own in self.components if own._choice]

    @property
    def label(self) -> str:
        """The notation, with what it leaves unsaid, to tell models apart in a table."""
        extras = [*map(str, self.fixes), *(f"{n}: {link.name}" for n, link in self.links.items())]
        return f"{self} [{'; '.join(extras)}]" if extras else str(self)


@contextmanager
def blaming(name: str, formula: str) -> Iterator[None]:
    """Say which parameter an error arose in."""
    try:
        yield
    except ModelError as error:
        shown = formula if len(formula) < 200 else formula[:200] + "..."
        raise ModelError(f"In {name}({shown}): {error}") from None
