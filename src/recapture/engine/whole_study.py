"""`prod(S)` is over the whole study, also where one value of S serves every interval."""

import ast
from collections.abc import Iterator

from recapture.engine.quantities import Keys, Quantities
from recapture.engine.selection import selector_for
from recapture.formula.clock import SESSION, TIME
from recapture.formula.expressions import Expression
from recapture.formula.notation import parse_selector
from recapture.formula.variables import key_called

Inputs = dict[str, tuple[Quantities, list[int]]]


def _names_under(node: ast.AST) -> Iterator[ast.Name]:
    """Those that no function nearer to them adds up or multiplies."""
    for child in node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node):
        if isinstance(child, ast.Name):
            yield child
        elif getattr(getattr(child, "func", None), "id", "") not in ("prod", "sum", "mean"):
            yield from _names_under(child)


def _products(expression: Expression, function: str = "prod") -> list[dict[ast.Name, str]]:
    calls = (node for node in ast.walk(expression.tree) if isinstance(node, ast.Call))
    return [
        {node: expression.names[int(node.id[1:])] for node in _names_under(call)}
        for call in calls
        if getattr(call.func, "id", "") == function
    ]


def _names_times(selector: str) -> bool:
    return any(key_called(name, [TIME.key]) for name, _ in parse_selector(selector).where)


def repeat_constants(expression: Expression, inputs: Inputs) -> None:
    """In a product of which nothing varies by time, gives each name its rows once for each."""
    for names in _products(expression):
        times = [inputs[name][0].times() for name in names.values()]
        if not times or not all(times) or any(map(_names_times, names.values())):
            continue
        repeats = min(map(len, times))
        for node, name in names.items():
            # Spaces make a name of its own, as the same one may stand outside the product too.
            own, (table, rows) = name + " " * len(expression.names), inputs[name]
            node.id, inputs[own] = f"_{len(expression.names)}", (table, rows * repeats)
            expression.names.append(own)


def cautions(expression: Expression, inputs: Inputs) -> Iterator[str]:
    """For products and sums that are unlikely to be the ones meant."""
    source = expression.source
    for name in (name for names in _products(expression, "sum") for name in names.values()):
        table, rows = inputs[name]
        if len(rows) == 1 and len(table.times()) > 1 and not _names_times(name):
            yield f"{source} adds the one value of {name} once, and not once for each time."
    for name in (name for names in _products(expression) for name in names.values()):
        table, rows = inputs[name]
        keys = [table.keys[row] for row in rows]
        if apart := _across(keys):
            example = selector_for({key: keys[0][key] for key in ("parameter", apart)})
            yield (
                f"{source} multiplies the values of every {apart} together. "
                f"For just one, write {example}."
            )
        if table.intervals_differ:
            yield (
                f"{source} multiplies rates for one unit of time. For survival through the "
                "intervals, raise each to its interval's length."
            )
        if table.is_of_occasions and SESSION in keys[0] and TIME.key not in keys[0]:
            yield f"{source} takes each session's value once, and not once for each occasion."


def _across(rows: list[Keys]) -> str | None:
    """A key that tells apart rows of the same time, if there is one."""
    by_time: dict[object, Keys] = {}
    for keys in rows:
        when = tuple(keys.get(key) for key in (TIME.key, "age", SESSION))
        if (other := by_time.setdefault(when, keys)) != keys:
            return next((key for key in rows[0] if keys.get(key) != other.get(key)), None)
    return None
