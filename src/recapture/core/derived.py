"""Derived quantities, which users write in terms of the estimates: `prod(phi)`, `N[c=M] / N`.

An expression becomes a table of one row, so it has delta-method errors, profiles and posterior
draws like any other. `prod(S)` is over the whole study, even if one value of S serves every
interval.
"""

import ast
from collections.abc import Iterator, Sequence

import numpy as np

from recapture.core.quantities import STEP, Keys, Quantities
from recapture.core.selection import select_over_time, selector_for
from recapture.design.expressions import Expression
from recapture.design.keys import SESSION, TIME, key_called
from recapture.design.links import IDENTITY, LOG, LOGIT, Link
from recapture.design.notation import parse_selector
from recapture.errors import ModelError
from recapture.support.arrays import Array

NamedRows = dict[str, tuple[Quantities, list[int]]]  # for each selector, its table and rows


def _operands(node: ast.AST) -> Iterator[ast.Name]:
    """The names under a node, apart from those inside a nested `prod`, `sum` or `mean`."""
    for child in node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node):
        if isinstance(child, ast.Name):
            yield child
        elif getattr(getattr(child, "func", None), "id", "") not in ("prod", "sum", "mean"):
            yield from _operands(child)


def _operands_by_call(expression: Expression, function: str = "prod") -> list[dict[ast.Name, str]]:
    """For each call of `function`, the selectors that it acts on, by their nodes in the tree."""
    calls = (node for node in ast.walk(expression.tree) if isinstance(node, ast.Call))
    return [
        {node: expression.names[int(node.id[1:])] for node in _operands(call)}
        for call in calls
        if getattr(call.func, "id", "") == function
    ]


def _names_times(selector: str) -> bool:
    """Whether a selector picks out times, as `phi[time=1:3]` does."""
    return any(key_called(name, [TIME.key]) for name, _ in parse_selector(selector).where)


def _repeat_constants(expression: Expression, inputs: NamedRows) -> None:
    """In each product of which no factor varies by time, repeat the rows once for each time.

    The expression and its inputs are changed in place.
    """
    for names in _operands_by_call(expression):
        times = [inputs[name][0].times() for name in names.values()]
        if not times or not all(times) or any(map(_names_times, names.values())):
            continue
        repeats = min(map(len, times))
        for node, name in names.items():
            # Pad the name with spaces to make it unique: it may stand outside the product too.
            alias, (table, rows) = name + " " * len(expression.names), inputs[name]
            node.id, inputs[alias] = f"_{len(expression.names)}", (table, rows * repeats)
            expression.names.append(alias)


def _cautions(expression: Expression, inputs: NamedRows) -> Iterator[str]:
    """Warnings about products and sums that are unlikely to be the ones meant."""
    source = expression.source
    for name in (name for names in _operands_by_call(expression, "sum") for name in names.values()):
        table, rows = inputs[name]
        if len(rows) == 1 and len(table.times()) > 1 and not _names_times(name):
            yield f"{source} adds the one value of {name} once, and not once for each time."
    for name in (name for names in _operands_by_call(expression) for name in names.values()):
        table, rows = inputs[name]
        keys = [table.keys[row] for row in rows]
        if apart := _key_within_time(keys):
            example = selector_for({key: keys[0][key] for key in ("parameter", apart)})
            yield (
                f"{source} multiplies the values of every {apart} together. "
                f"For just one, write {example}."
            )
        if table.intervals_differ:
            yield (
                f"{source} multiplies rates for one unit of time. For survival through the "
                "intervals, raise each to its interval's length; for a risk, 1 less each."
            )
        if table.is_of_occasions and SESSION in keys[0] and TIME.key not in keys[0]:
            yield f"{source} takes each session's value once, and not once for each occasion."


def _key_within_time(rows: list[Keys]) -> str | None:
    """A key that tells apart rows of the same time, if there is one."""
    by_time: dict[object, Keys] = {}
    for keys in rows:
        when = tuple(keys.get(key) for key in (TIME.key, "age", SESSION))
        if (other := by_time.setdefault(when, keys)) != keys:
            return next((key for key in rows[0] if keys.get(key) != other.get(key)), None)
    return None


_FUNCTIONS = {
    "prod": lambda x: np.prod(x, axis=-1, keepdims=True),
    "sum": lambda x: np.sum(x, axis=-1, keepdims=True),
    "mean": lambda x: np.mean(x, axis=-1, keepdims=True),
    "log": lambda x: np.log(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
}


def _check_arguments(expression: Expression) -> None:
    """Refuse a list of estimates, and a function that is not given exactly one argument.

    A list may hold numbers, such as weights, but one of estimates would stack their draws.
    """
    for node in ast.walk(expression.tree):
        has_estimates = isinstance(node, ast.List) and any(
            isinstance(part, ast.Name) and part.id not in _FUNCTIONS for part in ast.walk(node)
        )
        if has_estimates or (isinstance(node, ast.Call) and len([*node.args, *node.keywords]) != 1):
            raise ModelError(
                f"In '{expression.source}', estimates cannot be listed, and a function takes one "
                "argument. Write it out, as in (phi[time=1] + phi[time=2]) / 2."
            )


class Derived(Quantities):
    """One number computed by an expression from rows of other tables.

    Args:
        source: The expression.
        inputs: The tables in which to look up its names; or else each name's table and rows.
        keys: The row's labels. By default it is labelled with the expression.
    """

    def __init__(
        self, source: str, inputs: Sequence[Quantities] | NamedRows, keys: Keys | None = None
    ) -> None:
        self._expression, self.cautions = Expression(source, _FUNCTIONS), list[str]()
        _check_arguments(self._expression)
        if isinstance(inputs, dict):
            self._inputs = dict(inputs)
        else:
            self._inputs = {name: select_over_time(inputs, name) for name in self._expression.names}
            _repeat_constants(self._expression, self._inputs)
            self.cautions = list(dict.fromkeys(_cautions(self._expression, self._inputs)))
        if not self._inputs:
            raise ModelError(f"'{source}' names no estimate.")
        self.sources = list(dict.fromkeys(table for table, _ in self._inputs.values()))
        self.keys = [keys or {"parameter": source}]
        self.link = self._link_for(self._expression.tree)
        self.is_probability = self.link is LOGIT
        chosen = self._inputs.values()
        self.is_fixed = np.array([all(table.is_fixed[rows].all() for table, rows in chosen)])
        self.estimable = all(
            np.broadcast_to(table.estimable, len(table.keys))[rows].all() for table, rows in chosen
        )

    def _link_for(self, node: ast.AST) -> Link:
        """An interval's link: logit if the form implies a probability, log if a positive number."""
        match node:
            case ast.Name(id=placeholder):
                table, _ = self._inputs[self._expression.names[int(placeholder[1:])]]
                return LOGIT if table.is_probability else LOG if table.link is LOG else IDENTITY
            case ast.Constant(value=int() | float() as number) if number > 0:
                return LOGIT if number <= 1 else LOG
            case ast.Call(func=ast.Name(id="prod" | "mean" | "sqrt"), args=[inner]):
                return self._link_for(inner)
            case ast.BinOp(left=ast.Constant(value=1), op=ast.Sub(), right=inner):
                return LOGIT if self._link_for(inner) is LOGIT else IDENTITY
            case ast.BinOp(left=base, op=ast.Pow(), right=power) if (
                self._link_for(power) is not IDENTITY
            ):
                return self._link_for(base)
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div() | ast.Add() as op, right=right):
                links = {self._link_for(left), self._link_for(right)}
                if links == {LOGIT} and isinstance(op, ast.Mult):
                    return LOGIT
                return IDENTITY if IDENTITY in links else LOG
            case ast.Call(func=ast.Name(id="sum"), args=[inner]) if (
                self._link_for(inner) is not IDENTITY
            ):
                return LOG
        return IDENTITY

    def combine(self, tables: dict[Quantities, Array]) -> Array:
        """The expression's value (draw x 1), from the values (draw x row) of each source table."""
        inputs = {name: tables[table][:, rows] for name, (table, rows) in self._inputs.items()}
        result = np.asarray(self._expression.evaluate(inputs))
        if result.shape[-1] != 1 or result.dtype == bool:
            raise ModelError(
                f"'{self._expression.source}' is not one number. Name single cells, as in "
                "phi[time=1], or use prod(), sum() or mean()."
            )
        return result

    def values(self, coefficients: Array) -> Array:
        return self.combine({table: table.values(coefficients) for table in self.sources})

    def working(self, coefficients: Array) -> Array:
        return self.link(self.values(coefficients))

    def sampling_errors(self, coefficients: Array) -> Array:
        centres = {table: table.values(coefficients[None]) for table in self.sources}
        carried = [np.empty((0, 1))]
        for source in centres:
            errors = source.sampling_errors(coefficients)
            if len(errors):
                stepped = centres | {source: centres[source] + 1j * STEP * errors}
                carried.append(self.combine(stepped).imag / STEP)
        return np.concatenate(carried)
