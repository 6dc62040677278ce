"""From components, and what is said of their parameters, to a specification."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from recapture.components.base import Component, find, starts_marked
from recapture.components.effects import effects_in
from recapture.components.sessions import Sessions
from recapture.components.vocabulary import Parameter
from recapture.engine.compatibility import check_components, check_parts
from recapture.engine.specification import ABUNDANCE, Specification, blaming
from recapture.errors import ModelError
from recapture.formula.factors import checked_design
from recapture.formula.links import ATANH, MLOGIT, Link, link_called
from recapture.formula.notation import Fix, Selector, fixed_values, parameter_called, parse_fix
from recapture.formula.random import split_random
from recapture.formula.terms import parse_terms

Item = TypeVar("Item")


def compose(
    components: Sequence[Component],
    formulas: Mapping[str, str],
    fix: Mapping[str, float],
    link: Mapping[str, str],
    design: Mapping[str, pd.DataFrame],
    conditional: bool | None,
    defaults: Mapping[str, str],
) -> Specification:
    check_components(components)
    names = offered_names(components)
    own = [item for component in components for item in component.formulas.items()]
    written = _written([*own, *formulas.items()], names)
    names += _spreads(written, names)
    links = {name: link_called(own) for name, own in _by_parameter(link.items(), names).items()}
    designs = {n: checked_design(n, v) for n, v in _by_parameter(design.items(), names).items()}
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
    return replace(spec, links={n: _link(parameters[n], own) for n, own in links.items()})


def _written(given: list[tuple[str, str]], names: list[str]) -> dict[str, str]:
    """Formulas by parameter. Those with random terms bring parameters that others may be for."""
    for name, formula in given:
        with blaming(name, formula):
            if fixed_values(formula) is None:
                parse_terms(formula)
    with_effects = _by_parameter((item for item in given if split_random(item[1])[1]), names)
    if ABUNDANCE.name in with_effects:
        raise ModelError("N takes no formula: each group has its own, which can be fixed.")
    return _by_parameter(given, [*names, *_spreads(with_effects, names)])


def _spreads(formulas: Mapping[str, str], names: list[str]) -> list[str]:
    effects = effects_in({name: formulas[name] for name in names if name in formulas})
    return [parameter.name for effect in effects for parameter in effect.parameters]


def offered_names(components: Sequence[Component]) -> list[str]:
    """The parameters that a model of these components can have, in one form or another."""
    names = [name for component in components for name in component._names()]
    has_abundance = find(components, Sessions) or not starts_marked(components)
    return list(dict.fromkeys([*names, *([ABUNDANCE.name] if has_abundance else [])]))


def named_fixes(values: Mapping[str, float], parameters: Iterable[str]) -> tuple[Fix, ...]:
    """Fixes under their parameters' proper names, with the more specific last, to prevail."""
    if not isinstance(values, Mapping):
        raise ModelError("Fixed values are a dict, such as {'p[time=3]': 0}.")
    parsed = (parse_fix(cells, value) for cells, value in values.items())
    fixes = (
        Fix(Selector(parameter_called(fix.cells.parameter, parameters), fix.cells.where), fix.value)
        for fix in parsed
    )
    return tuple(sorted(fixes, key=lambda fix: len(fix.cells.where)))


def _by_parameter(items: Iterable[tuple[str, Item]], parameters: Iterable[str]) -> dict[str, Item]:
    named: dict[str, Item] = {}
    for written, item in items:
        name = parameter_called(written, parameters)
        if name in named:
            raise ModelError(f"{name} is given twice.")
        named[name] = item
    return named


def _link(parameter: Parameter, link: Link) -> Link:
    if parameter.outcomes and link.name in ("logit", "mlogit"):
        return MLOGIT
    if parameter.outcomes or (not parameter.is_probability and link.name != parameter.link):
        raise ModelError(f"{parameter.name} takes only the {parameter.link} link.")
    if link is ATANH and parameter.is_probability:
        raise ModelError(f"The atanh link is for correlations, not for {parameter.name}.")
    if link is MLOGIT:
        raise ModelError(f"The mlogit link is for shares that sum to 1, not for {parameter.name}.")
    return link
