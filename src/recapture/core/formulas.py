"""Checking what a user says of a model's parameters: their formulas, fixed cells and links."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from recapture.core.parameter import Parameter
from recapture.core.predictor import in_formula
from recapture.core.random_effects import effects_in
from recapture.design.links import ATANH, LOG, MLOGIT, Link
from recapture.design.notation import Fix, Selector, fixed_values, parameter_called, parse_fix
from recapture.design.random_terms import split_random
from recapture.design.terms import parse_terms
from recapture.errors import ModelError

Setting = TypeVar("Setting")


def checked_formulas(pairs: list[tuple[str, str]], names: list[str]) -> dict[str, str]:
    """Check (parameter, formula) pairs, and key the formulas by the parameters' proper names.

    Besides `names`, a formula may be for an SD or correlation that a random term brings.
    """
    for name, formula in pairs:
        with in_formula(name, formula):
            if fixed_values(formula) is None:
                parse_terms(formula)
    with_effects = by_parameter((item for item in pairs if split_random(item[1])[1]), names)
    if "N" in with_effects:
        raise ModelError("N takes no formula: each group has its own, which can be fixed.")
    return by_parameter(pairs, [*names, *effect_parameter_names(with_effects, names)])


def effect_parameter_names(formulas: Mapping[str, str], names: list[str]) -> list[str]:
    """The names of the SDs and correlations that the formulas' random terms bring."""
    effects = effects_in({name: formulas[name] for name in names if name in formulas})
    return [parameter.name for effect in effects for parameter in effect.parameters]


def named_fixes(values: Mapping[str, float], parameters: Iterable[str]) -> tuple[Fix, ...]:
    """Parse the user's fixed values, with the more specific last so that they prevail."""
    if not isinstance(values, Mapping):
        raise ModelError("Fixed values are a dict, such as {'p[time=3]': 0}.")
    parsed = (parse_fix(cells, value) for cells, value in values.items())
    fixes = (
        Fix(Selector(parameter_called(fix.cells.parameter, parameters), fix.cells.where), fix.value)
        for fix in parsed
    )
    return tuple(sorted(fixes, key=lambda fix: len(fix.cells.where)))


def by_parameter(
    items: Iterable[tuple[str, Setting]], parameters: Iterable[str]
) -> dict[str, Setting]:
    """Key some settings by their parameters' proper names, refusing any that is given twice."""
    named: dict[str, Setting] = {}
    for written, item in items:
        name = parameter_called(written, parameters)
        if name in named:
            raise ModelError(f"{name} is given twice.")
        named[name] = item
    return named


def checked_link(parameter: Parameter, link: Link) -> Link:
    """The link to use for a parameter when the user asks for `link`, if that suits it."""
    if parameter.outcomes and link.name in ("logit", "mlogit"):
        return MLOGIT
    if parameter.outcomes or (not parameter.is_probability and link.name != parameter.link):
        raise ModelError(f"{parameter.name} takes only the {parameter.link} link.")
    if link is ATANH and parameter.is_probability:
        raise ModelError(f"The atanh link is for correlations, not for {parameter.name}.")
    if link is MLOGIT:
        raise ModelError(f"The mlogit link is for shares that sum to 1, not for {parameter.name}.")
    return link


def label_of_model(notation: str, fixes: Iterable[Fix], links: Mapping[str, Link]) -> str:
    """The notation, with any fixed cells and links in brackets, to tell models apart in a table."""
    extras = [*map(str, fixes), *(f"{name}: {link.name}" for name, link in links.items())]
    return f"{notation} [{'; '.join(extras)}]" if extras else notation


def check_range(parameter: Parameter, value: float) -> None:
    """Refuse a fixed value that the parameter cannot take."""
    if parameter.is_probability and not 0 <= value <= 1:
        raise ModelError(f"{parameter.name} is a probability, so it cannot be fixed at {value:g}.")
    if parameter.link == ATANH.name and not -1 < value < 1:
        raise ModelError(f"{parameter.name} is a correlation, so it cannot be fixed at {value:g}.")
    if parameter.link == LOG.name and value < 0:
        raise ModelError(f"{parameter.name} cannot be negative, and is fixed at {value:g}.")
