"""Warnings about operators that do not do what they look as if they do."""

import ast
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from recapture.errors import listing
from recapture.formula.factors import Written
from recapture.formula.random import split_random
from recapture.formula.terms import Term, fixed_part

_LOGIC = (ast.BitAnd, ast.BitOr)


def mistaken_operators(name: str, formula: str, terms: list[Term]) -> list[str]:
    found = [*_among_terms(formula, terms), *_in_expressions(terms)]
    if any(re.search(r"-\s*1$", own.slope) for own in split_random(formula)[1]):
        found.append("- 1 does not drop a random intercept. Write (0 + x|g).")
    return [f"In {name}({formula}), {own}" for own in dict.fromkeys(found)]


def _among_terms(formula: str, terms: list[Term]) -> Iterator[str]:
    numbers = {
        factor.name
        for term in terms
        for factor in term
        if not factor.is_categorical
        and not any(v.labels or (v.is_factor and v.key == factor.name) for v in factor.variables)
    }
    for symbol, left, right in _operations(formula):
        if symbol == "-" and (absent := [own for own in right if own not in left]):
            yield (
                f"the minus sign drops terms, and there is no {listing(absent)} to drop. "
                "To subtract, write the difference inside I(...)."
            )
        if symbol == "/" and {*left, *right} <= numbers:
            yield "the slash nests terms: a/b means a + a:b. To divide, write I(a/b)."
        is_crossed = symbol in ("^", "**") or (symbol in ("*", ":") and left == right)
        if is_crossed and len(left) == 1 and left[0] in numbers:
            yield f"{left[0]} is crossed with itself, which adds nothing. A power goes in I(...)."


@lru_cache(maxsize=1024)
def _operations(formula: str) -> list[tuple[str, list[str], list[str]]]:
    """Each operator but `+`, with the terms on either side of it."""
    if not set("-/^*:") & set(written := fixed_part(formula)):
        return []
    from formulaic.parser import DefaultFormulaParser

    def names(node: Any) -> list[str]:
        return [":".join(sorted(own.expr for own in term.factors)) for term in node.to_terms()]

    found, nodes = [], [DefaultFormulaParser().get_ast(written)]
    while nodes:
        node = nodes.pop()
        nodes += (sides := list(getattr(node, "args", ())))
        if len(sides) == 2 and node.operator.symbol != "+":
            found.append((node.operator.symbol, names(sides[0]), names(sides[1])))
    return found


def _in_expressions(terms: list[Term]) -> Iterator[str]:
    """As in Python, and not as in R, `t == 2 | x` compares t with `2 | x`."""
    trees = (factor.tree for term in terms for factor in term if isinstance(factor, Written))
    for node in (own for tree in trees for own in ast.walk(tree) if isinstance(own, ast.Compare)):
        for side in (own for own in (node.left, *node.comparators) if isinstance(own, ast.BinOp)):
            if _is_logic(side) and not (_is_truth(side.left) and _is_truth(side.right)):
                yield "& and | act before comparisons. Bracket each one: I((t == 2) | (t == 3))."


def _is_logic(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, _LOGIC)


def _is_truth(node: ast.AST) -> bool:
    return isinstance(node, ast.Compare) or _is_logic(node)
