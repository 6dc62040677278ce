"""From a formula's text to its terms, parsed by formulaic."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import pandas as pd

from recapture.design.cells import Variable
from recapture.design.factors import OFFSET, Factor, FormulaFactor, Resolve, Tabulated
from recapture.design.grid import GRID, Grid
from recapture.design.keys import COHORT, SESSION, TIME
from recapture.design.powers import explicit_powers
from recapture.design.random_terms import RandomTerm, split_random
from recapture.errors import ModelError

Term = tuple[Factor, ...]
ParsedTerm = tuple[tuple[str, bool], ...]  # each factor's text, and whether it is a bare name

_MOST_CROSSINGS = 12
_MOST_TERMS = 10_000
_MOST_PRODUCTS = 300_000  # that a power forms on its way to the terms


def fixed_part(formula: str) -> str:
    """A formula without its random terms and with explicit powers, for formulaic to read."""
    return explicit_powers(split_random(formula)[0].strip().removeprefix("~").strip())


@lru_cache(maxsize=1024)
def parse_terms(formula: str) -> tuple[ParsedTerm, ...]:
    """A formula's fixed terms, in order. The intercept is the term with no factors."""
    written = fixed_part(formula)
    if written in (".", "1", ""):
        return ((),)
    from formulaic import Formula, SimpleFormula
    from formulaic.parser import DefaultFormulaParser

    if max(part.count("*") for part in written.replace("**", "").split("+")) > _MOST_CROSSINGS:
        raise ModelError(f"it crosses more than {_MOST_CROSSINGS} terms.")
    try:
        _count_terms(DefaultFormulaParser().get_ast(written))
        parsed = Formula(written)
    except ModelError:
        raise
    except Exception as error:  # Formulaic lets Python's own parser errors through.
        reason = str(error).splitlines()[0].rstrip(".") if str(error) else "bad syntax"
        advice = "Arithmetic goes in I(...)."
        if ";" in written:
            advice = "Lists with ; are for the commands fit and sample. In Python, use candidates."
        raise ModelError(f"cannot read the formula ({reason}). {advice}") from None
    if not isinstance(parsed, SimpleFormula):
        raise ModelError(
            "a formula has one part, without ~ or | inside it. "
            "A random term goes in brackets of its own: sex + (1|t)."
        )
    terms = []
    for term in parsed:
        kinds = [(factor.expr, factor.eval_method.value) for factor in term.factors]
        if any(kind == "literal" and source != "1" for source, kind in kinds):
            raise ModelError("a number cannot be a term. Arithmetic goes in I(...).")
        terms.append(
            tuple((source, kind == "lookup") for source, kind in kinds if kind != "literal")
        )
    return tuple(terms)


def _count_terms(node: Any) -> int:
    """An upper bound on the terms that a parsed formula expands to, to refuse it before it does."""
    size = 0
    while (symbol := getattr(getattr(node, "operator", None), "symbol", "")) in ("+", "-"):
        node, *others = node.args  # A long sum is a deep tree.
        size += sum(map(_count_terms, others))
    sizes = [_count_terms(arg) for arg in getattr(node, "args", ())]
    if symbol in ("^", "**"):
        power = getattr(node.args[1], "token", "")
        if not power.isdecimal():
            raise ModelError("the power of a sum of terms is a whole number, as in (a + b)^2.")
        if len(power) > 2 or int(power) > _MOST_CROSSINGS:
            raise ModelError(f"it crosses more than {_MOST_CROSSINGS} terms.")
        if sizes[0] ** int(power) > _MOST_PRODUCTS:
            raise ModelError(f"{sizes[0]} terms are too many to raise to the power {power}.")
        orders = (math.comb(sizes[0], order) for order in range(1, int(power) + 1))
        size += sum(orders)
    else:
        products = math.prod(sizes) if symbol in ("*", ":") or not sizes else 0
        size += products + (symbol != ":") * sum(sizes)
    if size > _MOST_TERMS:
        raise ModelError(f"it expands to more than {_MOST_TERMS:,} terms, which is the limit.")
    return size


def build_terms(parsed: tuple[ParsedTerm, ...], resolve: Resolve, built_in: Resolve) -> list[Term]:
    """Make terms from their text. They share factors, so that each is learnt and evaluated once.

    `resolve` finds a name's variable. `built_in` does so for grids, passing over any column of the
    data that shadows `group` or `time`.
    """
    factors: dict[str, Factor] = {}

    def factor(source: str, is_name: bool) -> Factor:
        is_grid = not is_name and source.startswith(f"{GRID}(")
        made = Grid(source, built_in) if is_grid else FormulaFactor(source, is_name, resolve)
        return factors.setdefault(made.name, made)

    terms = [tuple(dict.fromkeys(factor(*part) for part in term)) for term in parsed]
    if any(len(term) > 1 and any(part.is_offset for part in term) for term in terms):
        raise ModelError("offset() is a term of its own; multiply inside its brackets.")
    return terms


def random_term(term: RandomTerm, resolve: Resolve) -> Term:
    """A random term's factors: those that it is over, with any time first, and then its slope."""

    def as_factor(name: str) -> Variable:
        variable = resolve(name)
        if variable.typical is not None or variable.key == "T":
            raise ModelError(f"random effects cannot be over '{name}', which has no levels.")
        return replace(variable, is_factor=True, is_continuous=False)

    over = [FormulaFactor(name, True, as_factor) for name in term.over]
    over.sort(key=lambda f: (not f.variables[0].of_time, f.name != COHORT.key, f.name))
    if term.is_ar1 and over[0].name not in (TIME.key, SESSION, COHORT.key):
        raise ModelError("ar1 effects follow one another, so are over t, session or cohort.")
    slopes = build_terms(parse_terms(f"0 + {term.slope}"), resolve, resolve) if term.slope else [()]
    if len(slopes) != 1 or any(factor.is_offset for factor in slopes[0]):
        raise ModelError(f"a random slope is one term, and '{term.slope}' is not.")
    return *over, *slopes[0]


def table_terms(table: pd.DataFrame, resolve: Resolve) -> list[Term]:
    """A term for each column of a user's design matrix."""
    return [(Tabulated(table[[name]], name == OFFSET, resolve),) for name in table.columns]
