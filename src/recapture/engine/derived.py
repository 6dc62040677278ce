"""Quantities that users write in terms of the estimates: `prod(phi)`, `N[c=M] / N`."""

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from recapture import text
from recapture.arrays import Array
from recapture.engine.quantities import STEP, Keys, Quantities
from recapture.errors import ModelError, listing, suggestion
from recapture.formula.clock import TIME
from recapture.formula.expressions import Expression
from recapture.formula.links import IDENTITY, LOG, LOGIT, Link
from recapture.formula.notation import (
    Selector,
    is_selector,
    parameter_called,
    parse_selector,
    to_number,
)
from recapture.formula.variables import TERM, key_called

Inputs = Mapping[str, tuple[Quantities, list[int]]]

_FUNCTIONS = {
    "prod": lambda x: np.prod(x, axis=-1, keepdims=True),
    "sum": lambda x: np.sum(x, axis=-1, keepdims=True),
    "mean": lambda x: np.mean(x, axis=-1, keepdims=True),
    "log": lambda x: np.log(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
}


def selector_for(keys: Keys) -> str:
    """The text that names one row."""

    def worded(value: Any) -> str:
        word = text.label(value)
        return f'"{word}"' if "," in word else word

    where = tuple((key, worded(value)) for key, value in keys.items() if key != "parameter")
    return str(Selector(keys["parameter"], where))


def select(tables: Sequence[Quantities], selector: str) -> tuple[Quantities, list[int]]:
    """The rows that a selector names.

    Where a table holds both totals and their parts, it names the least detailed that match.
    """
    cells = parse_selector(selector)
    of_terms = TERM in dict(cells.where)
    by_name = {
        t.keys[0]["parameter"]: t for t in tables if t.keys and (TERM in t.keys[0]) == of_terms
    }
    table = by_name[parameter_called(cells.parameter, by_name)]
    known = list(dict.fromkeys(key for keys in table.keys for key in keys if key != "parameter"))
    rows = list(range(len(table.keys)))
    for name, wanted in cells.where:
        key = key_called(name, known)
        if key is None:
            raise ModelError(
                f"In {selector}, the estimates do not vary by '{name}'. {suggestion(name, known)}"
            )
        present = dict.fromkeys(table.keys[row][key] for row in rows if key in table.keys[row])
        rows = [row for row in rows if _matches(table.keys[row].get(key), wanted)]
        if not rows:
            values = listing(map(text.label, present))
            raise ModelError(f"{selector} names no estimate: {key} takes the values {values}.")
    fewest = min(len(table.keys[row]) for row in rows)
    return table, [row for row in rows if len(table.keys[row]) == fewest]


def _over_time(tables: Sequence[Quantities], selector: str) -> tuple[Quantities, list[int]]:
    """As `select`. A row that holds at every time comes once for each time that is named."""
    cells = parse_selector(selector)
    wanted = next((own for name, own in cells.where if key_called(name, [TIME.key])), None)
    others = tuple(own for own in cells.where if not key_called(own[0], [TIME.key]))
    table, rows = select(tables, selector_for({"parameter": cells.parameter, **dict(others)}))
    if wanted is None or not table.times():
        return select(tables, selector)
    times = [time for time in table.times() if _matches(time, wanted)]
    if not times:
        raise ModelError(
            f"{selector} names no estimate: time takes the values {listing(table.times())}."
        )
    return table, rows * len(times)


def _spelled_products(source: str, tables: Sequence[Quantities]) -> str:
    """`prod(S)` is over the whole study, also where one value of S serves every interval."""

    def spelled(found: re.Match[str]) -> str:
        if not is_selector(found[1]):
            return found[0]
        cells = parse_selector(found[1])
        if any(key_called(name, [TIME.key]) for name, _ in cells.where):
            return found[0]
        if not (times := select(tables, found[1])[0].times()):
            return found[0]
        keys = {
            "parameter": cells.parameter,
            **dict(cells.where),
            TIME.key: f"{times[0]}:{times[-1]}",
        }
        return f"prod({selector_for(keys)})"

    return re.sub(r"\bprod\(([^()]*)\)", spelled, source)


def _across(rows: list[Keys]) -> str | None:
    """A key that tells apart rows of the same time, if there is one."""
    by_time: dict[tuple[Any, ...], Keys] = {}
    for keys in rows:
        other = by_time.setdefault(
            tuple(keys.get(key) for key in (TIME.key, "age", "session")), keys
        )
        if other != keys:
            return next((key for key in rows[0] if keys.get(key) != other.get(key)), None)
    return None


def _matches(value: Any, wanted: str) -> bool:
    if value is None or isinstance(value, str):
        return value == wanted
    low, colon, high = wanted.partition(":")
    return text.label(value) == wanted or to_number(low) <= value <= to_number(
        high if colon else low
    )


class Derived(Quantities):
    """One number computed from rows of other tables."""

    def __init__(
        self, source: str, inputs: Sequence[Quantities] | Inputs, keys: Keys | None = None
    ) -> None:
        """`inputs` are tables to find the names in, or each name's rows."""
        spelled = source if isinstance(inputs, Mapping) else _spelled_products(source, inputs)
        self._expression, self._source = Expression(spelled, _FUNCTIONS), source
        names = self._expression.names
        self._inputs = (
            inputs if isinstance(inputs, Mapping) else {n: _over_time(inputs, n) for n in names}
        )
        if not self._inputs:
            raise ModelError(f"'{source}' names no estimate.")
        self.sources = list(dict.fromkeys(table for table, _ in self._inputs.values()))
        self.keys = [keys or {"parameter": source}]
        self.link = self._scale(self._expression.tree)
        self.is_probability = self.link is LOGIT
        chosen = self._inputs.values()
        self.is_fixed = np.full(
            len(self.keys), all(table.is_fixed[rows].all() for table, rows in chosen)
        )
        self.estimable = all(
            np.broadcast_to(table.estimable, len(table.keys))[rows].all() for table, rows in chosen
        )

    @property
    def cautions(self) -> list[str]:
        """For a product that is unlikely to be the one meant."""
        found = []
        for node in ast.walk(self._expression.tree):
            match node:
                case ast.Call(func=ast.Name(id="prod"), args=[ast.Name(id=placeholder)]):
                    table, rows = self._inputs[self._expression.names[int(placeholder[1:])]]
                    keys = [table.keys[row] for row in rows]
                    if apart := _across(keys):
                        example = selector_for({key: keys[0][key] for key in ("parameter", apart)})
                        found.append(
                            f"{self._source} multiplies the values of every {apart} together. "
                            f"For just one, write prod({example})."
                        )
                    if table.intervals_differ:
                        found.append(
                            f"{self._source} multiplies rates for one unit of time. For survival "
                            "through the intervals, raise each to its interval's length."
                        )
        return found

    def _scale(self, node: ast.AST) -> Link:
        """Logit for what must be a probability, log for what must be positive."""
        match node:
            case ast.Name(id=placeholder):
                table, _ = self._inputs[self._expression.names[int(placeholder[1:])]]
                return LOGIT if table.is_probability else table.link
            case ast.Constant(value=int() | float() as number) if number > 0:
                return LOGIT if number <= 1 else LOG
            case ast.Call(func=ast.Name(id="prod" | "mean" | "sqrt"), args=[inner]):
                return self._scale(inner)
            case ast.BinOp(left=ast.Constant(value=1), op=ast.Sub(), right=inner):
                return LOGIT if self._scale(inner) is LOGIT else IDENTITY
            case ast.BinOp(left=base, op=ast.Pow(), right=power) if (
                self._scale(power) is not IDENTITY
            ):
                return self._scale(base)
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div() | ast.Add() as op, right=right):
                scales = {self._scale(left), self._scale(right)}
                if scales == {LOGIT} and isinstance(op, ast.Mult):
                    return LOGIT
                return IDENTITY if IDENTITY in scales else LOG
            case ast.Call(func=ast.Name(id="sum"), args=[inner]) if (
                self._scale(inner) is not IDENTITY
            ):
                return LOG
        return IDENTITY

    def combine(self, tables: dict[Quantities, Array]) -> Array:
        inputs = {name: tables[table][:, rows] for name, (table, rows) in self._inputs.items()}
        result = np.asarray(self._expression.evaluate(inputs))
        if result.shape[-1] != 1 or result.dtype == bool:
            raise ModelError(
                f"'{self._source}' is not one number. Name single cells, as in "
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
