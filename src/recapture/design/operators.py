"""Warnings about operators that do not mean in a formula what they seem to, such as `a/b`."""

import ast
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from recapture.design.factors import FormulaFactor
from recapture.design.random_terms import split_random
from recapture.design.terms import Term, fixed_part
from recapture.errors import listing

_LOGIC = (ast.BitAnd, ast.BitOr)


def mistaken_operators(name: str, formula: str, terms: list[Term]) -> list[str]:
    """A warning for each operator in a parameter's formula that is probably a mistake."""
    notes = [*_among_terms(formula, terms), *_in_expressions(terms)]
    if any(re.search(r"-\s*1$", term.slope) for term in split_random(formula)[1]):
        notes.append("- 1 does not drop a random intercept. Write (0 + x|g).")
    return [f"In {name}({formula}), {note}" for note in dict.fromkeys(notes)]


def _among_terms(formula: str, terms: list[Term]) -> Iterator[str]:
    """Warn of `-`, `/` and powers that act on terms, where arithmetic was probably meant."""
    numbers = {
        factor.name
        for term in terms
        for factor in term
        if not factor.is_categorical
        and not any(v.labels or (v.is_factor and v.key == factor.name) for v in factor.variables)
    }
    for symbol, left, right in _operations(formula):
        if symbol == "-" and (absent := [term for term in right if term not in left]):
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
        return [":".join(sorted(f.expr for f in term.factors)) for term in node.to_terms()]

    operations, nodes = [], [DefaultFormulaParser().get_ast(written)]
    while nodes:
        node = nodes.pop()
        nodes += (sides := list(getattr(node, "args", ())))
        if len(sides) == 2 and node.operator.symbol != "+":
            operations.append((node.operator.symbol, names(sides[0]), names(sides[1])))
    return operations


def _in_expressions(terms: list[Term]) -> Iterator[str]:
    """Warn of `&` or `|` beside a comparison that has no brackets.

    As in Python, and not as in R, `t == 2 | x` compares t with `2 | x`.
    """
    trees = (factor.tree for term in terms for factor in term if isinstance(factor, FormulaFactor))
    for node in (n for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Compare)):
        for side in (s for s in (node.left, *node.comparators) if isinstance(s, ast.BinOp)):
            if _is_logic(side) and not (_is_truth(side.left) and _is_truth(side.right)):
                yield "& and | act before comparisons. Bracket each one: I((t == 2) | (t == 3))."


def _is_logic(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, _LOGIC)


def _is_truth(node: ast.AST) -> bool:
    return isinstance(node, ast.Compare) or _is_logic(node)
