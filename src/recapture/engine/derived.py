"""Quantities that users write in terms of the estimates: `prod(phi)`, `N[c=M] / N`."""

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from recapture.arrays import Array
from recapture.engine.quantities import STEP, Keys, Quantities
from recapture.engine.selection import select, select_over_time, selector_for
from recapture.errors import ModelError
from recapture.formula.clock import TIME
from recapture.formula.expressions import Expression
from recapture.formula.links import IDENTITY, LOG, LOGIT, Link
from recapture.formula.notation import (
    is_selector,
    parse_selector,
)
from recapture.formula.variables import key_called

Inputs = Mapping[str, tuple[Quantities, list[int]]]

_FUNCTIONS = {
    "prod": lambda x: np.prod(x, axis=-1, keepdims=True),
    "sum": lambda x: np.sum(x, axis=-1, keepdims=True),
    "mean": lambda x: np.mean(x, axis=-1, keepdims=True),
    "log": lambda x: np.log(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
}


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
            inputs
            if isinstance(inputs, Mapping)
            else {n: select_over_time(inputs, n) for n in names}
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
