"""From what the user wrote for one parameter to its design on a data set."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recapture.components.vocabulary import Parameter, When
from recapture.data.histories import Histories
from recapture.engine.abundance_design import abundance_design
from recapture.engine.specification import ABUNDANCE, Specification
from recapture.engine.structure import Layout
from recapture.errors import ModelError, listing, option
from recapture.formula.cells import Variable
from recapture.formula.clock import SESSION, TIME
from recapture.formula.constraints import Shares
from recapture.formula.design import Design
from recapture.formula.factors import Resolve
from recapture.formula.links import ATANH, LOG
from recapture.formula.notation import Fix, Selector, fixed_values
from recapture.formula.operators import mistaken_operators
from recapture.formula.random import RandomTerm, split_random
from recapture.formula.terms import ParsedTerm, build_terms, parse_terms, random_term, table_terms
from recapture.formula.variables import CATEGORY, MIXTURE, SHORT_NAMES, STATE, Variables


def resolver(layout: Layout, variables: Variables, built_in_only: bool = False) -> Resolve:
    """Finds variables by name, and refuses those that this parameter cannot vary by."""
    parameter = layout.parameter

    def resolve(name: str) -> Variable:
        variable = variables.built_in(name) if built_in_only else variables.called(name)
        if (
            (variable.of_time and layout.when is When.START)
            or (
                variable.is_hidden
                and (variable.of_class or variable.key) not in dict(layout.dimensions)
            )
            or (variable.key == "b" and variable.of_time and layout.when < When.OCCASION)
        ):
            raise ModelError(f"{parameter.name} cannot vary by '{name}'.")
        if parameter.is_steady and variable.of_time and variable.key != SESSION:
            raise ModelError(
                f"with rho, each animal has one chance of capture, so {parameter.name} cannot "
                f"vary by '{name}'. Use sigma or a mixture."
            )
        return _from_time_1(variable) if parameter.outcomes == TIME.key else variable

    return resolve


def _from_time_1(variable: Variable) -> Variable:
    """Among shares by time, that of time 0 is the remainder, and has no covariates of its own."""
    if (derive := variable.derive) is None or not variable.of_time:
        return variable
    return replace(
        variable,
        is_shown=False,
        shown_with=tuple(dict.fromkeys([*variable.shown_with, TIME.key])),
        derive=lambda cells: derive(cells.updated({TIME.key: cells[TIME].clip(1)})),
    )


def design_for(
    spec: Specification, layout: Layout, variables: Variables, own_fixes: Sequence[Fix]
) -> Design:
    """`own_fixes` are the values that the model's steps set, which prevail."""
    parameter, resolve = layout.parameter, resolver(layout, variables)
    name, formula = parameter.name, spec.formula(parameter)
    shares, built_in = _shares(layout, variables), resolver(layout, variables, built_in_only=True)
    given = fixed_values(formula) if name in spec.formulas else None
    fixes = [*_fixes_in_brackets(layout, shares, given or [], variables)]
    fixes += [fix for fix in spec.fixes if fix.cells.parameter == name]
    if parameter is ABUNDANCE:
        return abundance_design(spec, layout, fixes, variables, built_in)
    for fix in fixes:
        _check_range(parameter, fix.value)
    fixes += [fix for fix in own_fixes if fix.cells.parameter == name]
    is_default = given is not None or not (name in spec.formulas or name in spec.designs)
    all_fixed = any(not fix.cells.where for fix in fixes) and not parameter.outcomes
    parsed = () if all_fixed else parse_terms(spec.default(parameter) if is_default else formula)
    if shares and not shares.has_remainder:
        parsed = _crossed(parsed, shares.outcome.key)
    terms = build_terms(parsed, built_in if is_default else resolve, built_in)
    if name in spec.designs:
        terms += table_terms(spec.designs[name], built_in if parameter.is_given else resolve)
    random = {
        term: random_term(_of_each_share(term, shares), resolve)
        for term in split_random(formula)[1]
        if not term.is_of_animals
    }
    design = Design(name, terms, fixes, layout.link, shares, resolve, random)
    design.notes += [] if is_default or all_fixed else mistaken_operators(name, formula, terms)
    return design


def _of_each_share(term: RandomTerm, shares: Shares | None) -> RandomTerm:
    over = {SHORT_NAMES.get(name, name) for name in term.over}
    if shares and not shares.has_remainder and shares.outcome.key not in over:
        raise ModelError(
            f"an effect on all the shares alike changes none. Put it over {shares.outcome.key} "
            f"too, as in (1|{':'.join(term.over)}:{shares.outcome.key})."
        )
    return term


def _check_range(parameter: Parameter, value: float) -> None:
    if parameter.is_probability and not 0 <= value <= 1:
        raise ModelError(f"{parameter.name} is a probability, so it cannot be fixed at {value:g}.")
    if parameter.link == ATANH.name and not -1 < value < 1:
        raise ModelError(f"{parameter.name} is a correlation, so it cannot be fixed at {value:g}.")
    if parameter.link == LOG.name and value < 0:
        raise ModelError(f"{parameter.name} cannot be negative, and is fixed at {value:g}.")


def _shares(layout: Layout, variables: Variables) -> Shares | None:
    parameter = layout.parameter
    if parameter.outcomes is None:
        return None
    if parameter.outcomes == TIME.key:
        return Shares(TIME, layout.first_time + np.flatnonzero(layout.has_time), None, True)
    remainder = variables.built_in(parameter.remainder) if parameter.remainder else None
    outcome = variables.built_in(parameter.outcomes)
    return Shares(outcome, np.arange(len(outcome.labels)), remainder)


def _crossed(terms: tuple[ParsedTerm, ...], outcome: str) -> tuple[ParsedTerm, ...]:
    """A term moves shares only if it differs between them.

    For categories a bare constant means equal shares, as in the paper on partial stratification.
    """
    if terms == ((),) and outcome == CATEGORY:
        return ()
    crossed = (
        ((outcome, True), *(own for own in term if SHORT_NAMES.get(own[0], own[0]) != outcome))
        for term in terms
    )
    return tuple(dict.fromkeys(crossed))


def _fixes_in_brackets(
    layout: Layout, shares: Shares | None, given: list[tuple[str, float]], variables: Variables
) -> Iterator[Fix]:
    name = layout.parameter.name
    names, values = [label for label, _ in given], [value for _, value in given]
    if len(given) == 1 and not any(names) and (shares is None or shares.has_remainder):
        yield Fix(Selector(name), values[0])
        return
    if not given:
        return
    term = _class_meant(layout, shares, names, variables)
    if not any(names):
        names, values = _named_in_order(layout.parameter, term, values, variables.data)
    if not all(names) or len(set(names)) < len(names):
        raise ModelError(f"give each value the name of another {term.key}, as in M=0.4,F=0.6.")
    for label, value in zip(names, values, strict=True):
        yield Fix(Selector(name, ((term.key, label),)), value)


def _class_meant(
    layout: Layout, shares: Shares | None, names: list[str], variables: Variables
) -> Variable:
    """The class whose labels name the values in a parameter's brackets."""
    if shares and not shares.has_remainder:
        return shares.outcome
    keys = [key for key in (CATEGORY, STATE, MIXTURE) if key in dict(layout.dimensions)]
    if shares or (not keys and not any(names)):
        raise ModelError(f"the brackets hold one value. Fix single cells with {option('fix')}.")
    classes = [variables.built_in(key) for key in keys or [CATEGORY]]
    return next((own for own in classes if set(names) <= set(own.labels)), classes[0])


def _named_in_order(
    parameter: Parameter, term: Variable, values: list[float], data: Histories
) -> tuple[list[str], list[float]]:
    labels = list(term.labels)
    if len(values) > len(labels):
        kinds = "categories" if term.key == CATEGORY else f"values of {term.key}"
        raise ModelError(
            f"there are {len(values)} values for {len(labels)} {kinds}. "
            f"Fix single cells with {option('fix')}."
        )
    if parameter.outcomes and np.allclose(values, 1 / len(labels), atol=1e-9, rtol=0):
        return labels, [1 / len(labels)] * len(labels)
    if term.key != MIXTURE and data.category_order != term.labels:
        order = f", or give the order with {option('categories')}" if term.key == CATEGORY else ""
        raise ModelError(
            f"which of {listing(labels)} is {values[0]:g}? Name it, as in "
            f"{parameter.name}({labels[-1]}={values[0]:g}){order}."
        )
    return labels[: len(values)], values
