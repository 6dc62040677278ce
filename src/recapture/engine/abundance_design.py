"""The design of N, where it is a parameter."""

import re
from collections.abc import Mapping

from recapture.data.histories import GROUP, Histories
from recapture.engine.specification import ABUNDANCE, Specification
from recapture.engine.structure import Layout
from recapture.errors import ModelError, listing
from recapture.formula.cells import Variable
from recapture.formula.clock import COUNTED_SESSION, SESSION, Start
from recapture.formula.design import Design
from recapture.formula.factors import Resolve
from recapture.formula.notation import Fix, fixed_values
from recapture.formula.terms import build_terms
from recapture.formula.variables import SHORT_NAMES, Variables


def abundance_design(
    spec: Specification, layout: Layout, fixes: list[Fix], variables: Variables, built_in: Resolve
) -> Design:
    """The coefficients are the log of the number never caught, for each group and session."""
    data, formula = variables.data, spec.formula(ABUNDANCE)
    by = [variables.built_in(GROUP)] if data.groups else []
    by += [COUNTED_SESSION] if spec.start is Start.SESSION else []
    known = {variable.key: variable for variable in by}
    words = {SHORT_NAMES.get(word, word) for word in re.findall(r"\w+", formula)}
    is_free = words - {"1"} in ({*known}, {*known, GROUP}, {GROUP}) and "+" not in formula
    if not (is_free or fixed_values(formula)) or ABUNDANCE.name in spec.designs:
        raise ModelError("N takes no formula: each group has its own, which can be fixed.")

    def resolve(name: str) -> Variable:
        key = SHORT_NAMES.get(name, name)
        return known.get(key) or built_in(name)

    never = []
    for fix in fixes:
        where = {resolve(name).key: value for name, value in fix.cells.where}
        if set(where) != set(known):
            example = ",".join("g=NAME" if key == GROUP else f"{key}=1" for key in known)
            raise ModelError(
                f"fix N {f'by {listing(known)}, as N[{example}]' if by else 'as a whole'}."
            )
        caught = number_caught(data, {key: known[key].encode(own) for key, own in where.items()})
        if fix.value < caught:
            raise ModelError(f"N cannot be {fix.value:g}: {caught:g} animals were caught.")
        never.append(Fix(fix.cells, fix.value - caught))
    terms = build_terms((tuple((key, True) for key in known),), resolve, resolve)
    return Design(ABUNDANCE.name, terms, never, layout.link, None, resolve)


def number_caught(data: Histories, cell: Mapping[str, float]) -> float:
    """The animals that one cell of N is known to hold. `cell` has a group's code and a session."""
    times = data.sessions + 1 == cell[SESSION] if SESSION in cell else slice(None)
    is_member = data.group_codes == cell.get(GROUP, 0)
    return float(data.counts @ (is_member & data.caught[:, times].any(axis=1)))
