"""Arithmetic that users write, as in `I(mass / length)`.

Its syntax tree is checked and walked node by node, and is never run as Python.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from recapture.design.notation import DEEPEST
from recapture.errors import ModelError, suggestion

_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"""
    r"|`(?P<quoted>[^`]*)`|(?P<name>[^\W\d][\w.]*'*"
    r"(?:\s*\[(?:[^\[\]]|\[[^\]]*\])*\])?)(?P<call>\s*\()?|\^"
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.keyword, ast.Name, ast.Load)
_SYNTAX = (*_STRUCTURE, ast.Constant, ast.List, *_OPERATORS)

CallHandler = Callable[[ast.Call, str, list[Any], dict[str, Any]], Any]


class Expression:
    """A parsed expression. `names` are the things it refers to, in order."""

    def __init__(self, source: str, functions: Mapping[str, Any]) -> None:
        self.source = source
        self.names: list[str] = []
        self._functions = functions
        try:
            self.tree = ast.parse(_TOKEN.sub(self._token, source).strip(), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError, UnicodeError):
            raise ModelError(f"Cannot read the expression '{source}'.") from None
        self._check(self.tree, 0)

    def _token(self, token: re.Match[str]) -> str:
        """Rewrite a token for Python's parser: `^` as `**`, and each name as `_0`, `_1`..."""
        # Numbering the names lets them be anything: `lambda`, `wing.length`, `p[time=2]`.
        name = token["name"] if token["quoted"] is None else token["quoted"]
        if name is None:
            return "**" if token[0] == "^" else token[0]
        if token["call"]:
            if name not in self._functions:
                raise ModelError(
                    f"In '{self.source}', there is no function '{name}'. "
                    + suggestion(name, self._functions)
                )
            return token[0]
        if re.match(r"\s*=(?!=)", token.string[token.end() :]):
            return token[0]
        if name not in self.names:
            self.names.append(name)
        return f"_{self.names.index(name)}"

    def _check(self, node: ast.AST, depth: int) -> None:
        """Refuse any syntax but names, constants, arithmetic and calls of the allowed functions."""
        if depth > DEEPEST:
            raise ModelError(f"'{self.source[:40]}...' is nested more than {DEEPEST} deep.")
        odd_call = (
            isinstance(node, ast.Call) and getattr(node.func, "id", "") not in self._functions
        )
        odd_value = isinstance(node, ast.Constant) and type(node.value) not in (int, float, str)
        chained = isinstance(node, ast.Compare) and len(node.ops) > 1
        if not isinstance(node, _SYNTAX) or odd_call or odd_value or chained:
            raise ModelError(
                f"'{self.source}' goes beyond what an expression may use: names, numbers, "
                f"arithmetic, single comparisons and the functions {', '.join(self._functions)}."
            )
        for child in ast.iter_child_nodes(node):
            self._check(child, depth + 1)

    @property
    def outer_function(self) -> str | None:
        """The function's name, if the whole expression is one call."""
        return getattr(self.tree.func, "id", None) if isinstance(self.tree, ast.Call) else None

    def evaluate(self, values: Mapping[str, Any], call: CallHandler | None = None) -> Any:
        """The value, given one for each name. `call` takes over the calling of functions."""

        def walk(node: ast.AST) -> Any:
            match node:
                case ast.Constant(value=str() as words):
                    return words
                case ast.Constant(value=int() | float() as number):
                    return np.float64(number)
                case ast.Name(id=placeholder):
                    return values[self.names[int(placeholder[1:])]]
                case ast.List(elts=items):
                    return [walk(item) for item in items]
                case ast.UnaryOp(op=op, operand=operand):
                    return _OPERATORS[type(op)](_numeric(walk(operand)))
                case ast.BinOp(left=left, op=op, right=right):
                    return _OPERATORS[type(op)](_numeric(walk(left)), _numeric(walk(right)))
                case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                    return _OPERATORS[type(comparison)](walk(left), walk(right))
                case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
                    arguments = [walk(arg) for arg in args]
                    named = {str(keyword.arg): walk(keyword.value) for keyword in keywords}
                    if call:
                        return call(node, name, arguments, named)
                    return self._functions[name](*arguments, **named)
            raise TypeError("not an expression")

        try:
            with np.errstate(all="ignore"):
                return walk(self.tree)
        except ModelError:
            raise
        except (TypeError, ValueError, IndexError, OverflowError) as error:
            raise ModelError(f"'{self.source}' cannot be worked out: {error}.") from None


def _numeric(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "bifc":
        raise TypeError("text cannot be used as a number")
    return array.astype(float) if array.dtype == bool else array
