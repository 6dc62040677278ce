"""From what the user wrote for one parameter to its `Design` on a data set.

`design_for` gathers the formula, any design matrix, the random terms and the fixed cells. *Shares*
are probabilities that sum to 1, such as `psi` or `lambda`. Their *remainder*, if they have one, is
the outcome that takes what the others leave, as staying does for `psi`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from recapture.core.formulas import check_range
from recapture.core.parameter import Parameter
from recapture.data.histories import GROUP, Histories
from recapture.design.cells import Variable
from recapture.design.constraints import Shares
from recapture.design.design import Design
from recapture.design.factors import Resolve
from recapture.design.keys import CATEGORY, MIXTURE, SESSION, SHORT_NAMES, STATE, TIME
from recapture.design.notation import Fix, Selector, fixed_values
from recapture.design.operators import mistaken_operators
from recapture.design.random_terms import RandomTerm, split_random
from recapture.design.terms import ParsedTerm, build_terms, parse_terms, random_term, table_terms
from recapture.errors import ModelError, listing, option
from recapture.hmm.components.vocabulary import ABUNDANCE, When
from recapture.hmm.history_terms import COUNTED_SESSION, Start
from recapture.hmm.history_variables import HistoryVariables
from recapture.hmm.likelihood.structure import Layout
from recapture.hmm.specification import Specification


def abundance_design(
    spec: Specification,
    layout: Layout,
    fixes: list[Fix],
    variables: HistoryVariables,
    built_in: Resolve,
) -> Design:
    """The design of N, with a coefficient for each group and session.

    Each is the log of the number never caught (MARK's f0), so a fixed N is converted to that.
    """
    data, formula = variables.data, spec.formula(ABUNDANCE)
    by = [variables.built_in(GROUP)] if data.groups else []
    by += [COUNTED_SESSION] if spec.start is Start.SESSION else []
    by_key = {variable.key: variable for variable in by}
    words = {SHORT_NAMES.get(word, word) for word in re.findall(r"\w+", formula)}
    is_free = words - {"1"} in ({*by_key}, {*by_key, GROUP}, {GROUP}) and "+" not in formula
    if not (is_free or fixed_values(formula)) or ABUNDANCE.name in spec.designs:
        raise ModelError("N takes no formula: each group has its own, which can be fixed.")

    def resolve(name: str) -> Variable:
        key = SHORT_NAMES.get(name, name)
        return by_key.get(key) or built_in(name)

    f0_fixes = []
    for fix in fixes:
        where = {resolve(name).key: value for name, value in fix.cells.where}
        if set(where) != set(by_key):
            example = ",".join("g=NAME" if key == GROUP else f"{key}=1" for key in by_key)
            raise ModelError(
                f"fix N {f'by {listing(by_key)}, as N[{example}]' if by else 'as a whole'}."
            )
        caught = number_caught(data, {key: by_key[key].encode(v) for key, v in where.items()})
        if fix.value < caught:
            raise ModelError(f"N cannot be {fix.value:g}: {caught:g} animals were caught.")
        f0_fixes.append(Fix(fix.cells, fix.value - caught))
    terms = build_terms((tuple((key, True) for key in by_key),), resolve, resolve)
    return Design(ABUNDANCE.name, terms, f0_fixes, layout.link, None, resolve)


def number_caught(data: Histories, cell: Mapping[str, float]) -> float:
    """The number caught in one cell of N. `cell` may hold a group's code and a session."""
    times = data.sessions + 1 == cell[SESSION] if SESSION in cell else slice(None)
    is_member = data.group_codes == cell.get(GROUP, 0)
    return float(data.counts @ (is_member & data.caught[:, times].any(axis=1)))


def resolver(layout: Layout, variables: HistoryVariables, built_in_only: bool = False) -> Resolve:
    """A function that finds variables by name, and refuses those the parameter cannot vary by."""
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
    """The variable, with its value at time 1 standing in for that at time 0.

    Among shares by time (`pent`), that of time 0 is the remainder, and has no covariates.
    """
    if (derive := variable.derive) is None or not variable.of_time:
        return variable
    return replace(
        variable,
        is_shown=False,
        shown_with=tuple(dict.fromkeys([*variable.shown_with, TIME.key])),
        derive=lambda cells: derive(cells.updated({TIME.key: cells[TIME].clip(1)})),
    )


def design_for(
    spec: Specification, layout: Layout, variables: HistoryVariables, part_fixes: Sequence[Fix]
) -> Design:
    """One parameter's design. `part_fixes`, which the model's parts set, override the user's."""
    parameter, resolve = layout.parameter, resolver(layout, variables)
    name, formula = parameter.name, spec.formula(parameter)
    shares, built_in = _shares(layout, variables), resolver(layout, variables, built_in_only=True)
    fixed = fixed_values(formula) if name in spec.formulas else None
    fixes = [*_fixes_in_brackets(layout, shares, fixed or [], variables)]
    fixes += [fix for fix in spec.fixes if fix.cells.parameter == name]
    if parameter is ABUNDANCE:
        return abundance_design(spec, layout, fixes, variables, built_in)
    for fix in fixes:
        check_range(parameter, fix.value)
    fixes += [fix for fix in part_fixes if fix.cells.parameter == name]
    is_default = fixed is not None or not (name in spec.formulas or name in spec.designs)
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
    """The random term, unless it would move all the shares alike and so change none."""
    over = {SHORT_NAMES.get(name, name) for name in term.over}
    if shares and not shares.has_remainder and shares.outcome.key not in over:
        raise ModelError(
            f"an effect on all the shares alike changes none. Put it over {shares.outcome.key} "
            f"too, as in (1|{':'.join(term.over)}:{shares.outcome.key})."
        )
    return term


def _shares(layout: Layout, variables: HistoryVariables) -> Shares | None:
    """How the parameter's cells sum to 1, or None if they do not."""
    parameter = layout.parameter
    if parameter.outcomes is None:
        return None
    if parameter.outcomes == TIME.key:
        return Shares(TIME, layout.first_time + np.flatnonzero(layout.has_time), None, True)
    remainder = variables.built_in(parameter.remainder) if parameter.remainder else None
    outcome = variables.built_in(parameter.outcomes)
    return Shares(outcome, np.arange(len(outcome.labels)), remainder)


def _crossed(terms: tuple[ParsedTerm, ...], outcome: str) -> tuple[ParsedTerm, ...]:
    """Cross each term with the outcome, since a term moves shares only if it differs between them.

    For categories a bare constant means equal shares, as in Premarathna, Schwarz and Jones (2018).
    """
    if terms == ((),) and outcome == CATEGORY:
        return ()
    crossed = (
        ((outcome, True), *(f for f in term if SHORT_NAMES.get(f[0], f[0]) != outcome))
        for term in terms
    )
    return tuple(dict.fromkeys(crossed))


def _fixes_in_brackets(
    layout: Layout,
    shares: Shares | None,
    fixed: list[tuple[str, float]],
    variables: HistoryVariables,
) -> Iterator[Fix]:
    """The cells fixed by numbers in place of a formula, as in p(1) or lambda(M=0.4,F=0.6)."""
    name = layout.parameter.name
    names, values = [label for label, _ in fixed], [value for _, value in fixed]
    if len(fixed) == 1 and not any(names) and (shares is None or shares.has_remainder):
        yield Fix(Selector(name), values[0])
        return
    if not fixed:
        return
    term = _class_meant(layout, shares, names, variables)
    if not any(names):
        names, values = _named_in_order(layout.parameter, term, values, variables.data)
    if not all(names) or len(set(names)) < len(names):
        raise ModelError(f"give each value the name of another {term.key}, as in M=0.4,F=0.6.")
    for label, value in zip(names, values, strict=True):
        yield Fix(Selector(name, ((term.key, label),)), value)


def _class_meant(
    layout: Layout, shares: Shares | None, names: list[str], variables: HistoryVariables
) -> Variable:
    """The class whose labels name the values in a parameter's brackets."""
    if shares and not shares.has_remainder:
        return shares.outcome
    keys = [key for key in (CATEGORY, STATE, MIXTURE) if key in dict(layout.dimensions)]
    if shares or (not keys and not any(names)):
        raise ModelError(f"the brackets hold one value. Fix single cells with {option('fix')}.")
    classes = [variables.built_in(key) for key in keys or [CATEGORY]]
    return next((term for term in classes if set(names) <= set(term.labels)), classes[0])


def _named_in_order(
    parameter: Parameter, term: Variable, values: list[float], data: Histories
) -> tuple[list[str], list[float]]:
    """Labels for unnamed values, as in pi(0.3), if the order is known or does not matter."""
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
