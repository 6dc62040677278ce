"""Factors of latent variables, such as density, in a form that a compiled kernel can evaluate.

A sampler changes such a variable at every step, so its column of the design matrix cannot be
worked out beforehand. A feature is that column's expression as nested tuples, such as
`("mul", ("number", 2.0), ("name", "density"))`.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from recapture.design.expressions import Expression
from recapture.design.links import LOGIT
from recapture.design.transforms import Transform
from recapture.errors import ModelError

Feature: TypeAlias = tuple[Any, ...]  # an operation and its operands; equal features compile once

SOFTNESS = 0.01  # a smoothed step's width, as a share of its threshold, or of 1 if that is more

_BINARY = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}
_OF_ARRAYS = {"min": "minimum", "max": "maximum"}
_OF_ARRAYS |= {name: name for name in ("log", "log10", "exp", "sqrt", "abs")}
ONE: Feature = ("number", 1.0)


def feature_of(expression: Expression, keys: list[str], learnt: Mapping[Any, Transform]) -> Feature:
    """Translate an expression into a feature. A comparison becomes a smooth step from 0 to 1.

    `keys` are the variables' keys, in the order of the expression's names. `learnt` has the
    transform of each call of `center` or `scale`.
    """

    def walk(node: ast.AST) -> Feature:
        match node:
            case ast.Constant(value=int() | float() as number):
                return "number", float(number)
            case ast.Name(id=placeholder):
                return "name", keys[int(placeholder[1:])]
            case ast.UnaryOp(op=op, operand=inner):
                return "mul", ("number", -1.0 if isinstance(op, ast.USub) else 1.0), walk(inner)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                return _BINARY[type(op)], walk(left), walk(right)
            case ast.Compare(left=left, ops=[ast.Gt() | ast.GtE()], comparators=[right]):
                return "above", walk(left), walk(right)
            case ast.Compare(left=left, ops=[ast.Lt() | ast.LtE()], comparators=[right]):
                return "above", walk(right), walk(left)
            case ast.Call(func=ast.Name(id="I"), args=[inner]):
                return walk(inner)
            case ast.Call(func=ast.Name(id="center" | "scale"), args=[inner]):
                origin, unit = float(learnt[node](0.0)), float(learnt[node](1.0))
                return "add", ("number", origin), ("mul", ("number", unit - origin), walk(inner))
            case ast.Call(func=ast.Name(id=name), args=args) if name in _OF_ARRAYS:
                return name, *map(walk, args)
        raise ModelError(
            f"'{expression.source}' goes beyond what an unseen value can enter: arithmetic, < and "
            f">, center, scale, {', '.join(_OF_ARRAYS)}."
        )

    return walk(expression.tree)


def complement(feature: Feature) -> Feature:
    """One minus a feature."""
    return "sub", ONE, feature


def product(features: list[Feature]) -> Feature:
    """The product of some features, which is 1 if there are none."""
    return ("mul", features[0], product(features[1:])) if features else ONE


def evaluate(xp: Any, feature: Feature, values: Mapping[str, Any]) -> Any:
    """A feature's value, given the variables' `values` by key. `xp` is NumPy or `jax.numpy`."""
    kind, *operands = feature
    if kind in ("number", "name"):
        return operands[0] if kind == "number" else values[operands[0]]
    args = [evaluate(xp, operand, values) for operand in operands]
    if kind == "above":  # A sharp step has no gradient, so a sampler could not cross it.
        width = SOFTNESS * xp.maximum(xp.minimum(xp.abs(args[0]), xp.abs(args[1])), 1)
        return LOGIT.invert(xp, 2 * (args[0] - args[1]) / width)
    if kind == "pow" and operands[1][0] == "number" and args[1].is_integer():
        args[1] = int(args[1])
    function: Callable[..., Any] = (
        getattr(xp, _OF_ARRAYS[kind]) if kind in _OF_ARRAYS else getattr(operator, kind)
    )
    return function(*args)
