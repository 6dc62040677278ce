"""Warnings about `-` and `/` among terms, where they look like arithmetic and are not."""

from functools import lru_cache
from typing import Any

from recapture.errors import listing
from recapture.formula.terms import Term, fixed_part


def mistaken_arithmetic(name: str, formula: str, terms: list[Term]) -> list[str]:
    numbers = {
        factor.name
        for term in terms
        for factor in term
        if not factor.is_categorical
        and not any(v.labels or (v.is_factor and v.key == factor.name) for v in factor.variables)
    }
    place, found = f"In {name}({formula}),", []
    for symbol, left, right in _operations(formula):
        if symbol == "-" and (absent := [own for own in right if own not in left]):
            found.append(
                f"{place} the minus sign drops terms, and there is no {listing(absent)} to drop. "
                "To subtract, write the difference inside I(...)."
            )
        if symbol == "/" and {*left, *right} <= numbers:
            found.append(
                f"{place} the slash nests terms: a/b means a + a:b. To divide, write I(a/b)."
            )
    return found


@lru_cache(maxsize=1024)
def _operations(formula: str) -> list[tuple[str, list[str], list[str]]]:
    """Each `-` or `/`, with the terms on either side of it."""
    written = fixed_part(formula)
    if not {"-", "/"} & set(written):
        return []
    from formulaic.parser import DefaultFormulaParser

    def names(node: Any) -> list[str]:
        return [":".join(sorted(own.expr for own in term.factors)) for term in node.to_terms()]

    found, nodes = [], [DefaultFormulaParser().get_ast(written)]
    while nodes:
        node = nodes.pop()
        nodes += (sides := list(getattr(node, "args", ())))
        if len(sides) == 2 and node.operator.symbol in ("-", "/"):
            found.append((node.operator.symbol, names(sides[0]), names(sides[1])))
    return found
