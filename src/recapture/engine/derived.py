"""Quantities that users write in terms of the estimates: `prod(phi)`, `N[c=M] / N`."""

import ast
from collections.abc import Mapping, Sequence

import numpy as np

from recapture.arrays import Array
from recapture.engine import whole_study
from recapture.engine.quantities import STEP, Keys, Quantities
from recapture.engine.selection import select_over_time
from recapture.errors import ModelError
from recapture.formula.expressions import Expression
from recapture.formula.links import IDENTITY, LOG, LOGIT, Link

Inputs = Mapping[str, tuple[Quantities, list[int]]]

_FUNCTIONS = {
    "prod": lambda x: np.prod(x, axis=-1, keepdims=True),
    "sum": lambda x: np.sum(x, axis=-1, keepdims=True),
    "mean": lambda x: np.mean(x, axis=-1, keepdims=True),
    "log": lambda x: np.log(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
}


def _refuse_gathering(expression: Expression) -> None:
    """A list may hold numbers, such as weights. One of estimates would stack their draws."""
    for node in ast.walk(expression.tree):
        is_gathered = isinstance(node, ast.List) and any(
            isinstance(own, ast.Name) and own.id not in _FUNCTIONS for own in ast.walk(node)
        )
        if is_gathered or (isinstance(node, ast.Call) and len([*node.args, *node.keywords]) != 1):
            raise ModelError(
                f"In '{expression.source}', estimates cannot be listed, and a function takes one "
                "argument. Write it out, as in (phi[time=1] + phi[time=2]) / 2."
            )


class Derived(Quantities):
    """One number computed from rows of other tables."""

    def __init__(
        self, source: str, inputs: Sequence[Quantities] | Inputs, keys: Keys | None = None
    ) -> None:
        """`inputs` are tables to find the names in, or each name's rows."""
        self._expression, self.cautions = Expression(source, _FUNCTIONS), list[str]()
        _refuse_gathering(self._expression)
        if isinstance(inputs, Mapping):
            self._inputs = dict(inputs)
        else:
            self._inputs = {name: select_over_time(inputs, name) for name in self._expression.names}
            whole_study.repeat_constants(self._expression, self._inputs)
            self.cautions = list(
                dict.fromkeys(whole_study.cautions(self._expression, self._inputs))
            )
        if not self._inputs:
            raise ModelError(f"'{source}' names no estimate.")
        self.sources = list(dict.fromkeys(table for table, _ in self._inputs.values()))
        self.keys = [keys or {"parameter": source}]
        self.link = self._scale(self._expression.tree)
        self.is_probability = self.link is LOGIT
        chosen = self._inputs.values()
        self.is_fixed = np.array([all(table.is_fixed[rows].all() for table, rows in chosen)])
        self.estimable = all(
            np.broadcast_to(table.estimable, len(table.keys))[rows].all() for table, rows in chosen
        )

    def _scale(self, node: ast.AST) -> Link:
        """Logit for what must be a probability, log for what must be positive."""
        match node:
            case ast.Name(id=placeholder):
                table, _ = self._inputs[self._expression.names[int(placeholder[1:])]]
                return LOGIT if table.is_probability else LOG if table.link is LOG else IDENTITY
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
