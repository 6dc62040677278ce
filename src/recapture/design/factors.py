"""The factors that terms are products of. Each turns cells into columns of a design matrix.

A factor here is any operand of a formula, numeric or categorical. A categorical one gives an
indicator for every level, and `matrix.independent` later drops those that are redundant.
"""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from recapture.design.cells import Cells, Variable
from recapture.design.expressions import Expression
from recapture.design.features import Feature, complement, feature_of
from recapture.design.transforms import FUNCTIONS, LEARNING, PLAIN, Transform
from recapture.errors import ModelError, listing
from recapture.support import text
from recapture.support.arrays import Array

Resolve = Callable[[str], Variable]
OFFSET = "offset"
_MOST_LEVELS = 2000


class Factor(ABC):
    """One operand of a formula, such as `t`, `scale(mass)` or a grid."""

    name: str
    variables: list[Variable]
    labels: list[str]  # one for each column, known after `learn`
    levels = np.empty(0)  # of one that is categorical
    is_categorical = False
    is_offset = False

    @property
    def is_slope(self) -> bool:
        """Whether it needs evaluating for each animal, and not for each cell."""
        return bool(self.variables) and all(variable.is_continuous for variable in self.variables)

    @property
    def is_unseen(self) -> bool:
        """Whether it uses a latent variable, whose values only a sampler has."""
        return any(variable.is_unseen for variable in self.variables)

    def feature(self, column: int) -> Feature:
        """One of its columns as a function of the latent variables, for a compiled kernel."""
        raise ModelError(f"{self.name} cannot use a value that is unseen.")

    @property
    def learns_from_animals(self) -> bool:
        """Whether its columns depend on which animals there are, as a centred covariate's do."""
        return False

    @abstractmethod
    def learn(self, cells: Cells, weights: Array) -> None:
        """Take levels, means and knots from the cells of the study."""

    @abstractmethod
    def columns(self, cells: Cells) -> Array:
        """Its values, cell x column."""

    def _refuse(self, cells: Cells, bad: Any, problem: str) -> ModelError:
        """An error, for the caller to raise, that names the first of the cells marked `bad`."""
        row = np.flatnonzero(bad)[:1]
        values = (f"{v.key} = {text.label(v.decode(cells[v][row])[0])}" for v in self.variables)
        return ModelError(f"'{self.name}' {problem} at {listing(values)}.")


class FormulaFactor(Factor):
    """A factor that is written in a formula, as a name or an expression."""

    def __init__(self, source: str, is_name: bool, resolve: Resolve) -> None:
        self._expression = Expression(f"`{source}`" if is_name else source, FUNCTIONS)
        self._named = {name: resolve(name) for name in self._expression.names}
        self._learnt: dict[ast.Call, Transform] = {}
        self.variables = list(self._named.values())
        self.name = self.variables[0].key if is_name else source
        self.is_offset = self._expression.outer_function == OFFSET
        self.is_categorical = self._expression.outer_function == "C"
        self._bare = self.variables[0] if is_name else None
        self._check_levels()

    @property
    def tree(self) -> ast.expr:
        return self._expression.tree

    @property
    def learns_from_animals(self) -> bool:
        return bool(self._learnt) and any(v.of_animal or v.of_class for v in self.variables)

    def feature(self, column: int) -> Feature:
        if not all(variable.is_unseen for variable in self.variables):
            raise ModelError(
                f"'{self.name}' mixes an unseen value with others. Cross them with a colon instead."
            )
        if self._learnt and not self.learns_from_animals:
            raise ModelError(f"density is centred already, so write it in place of '{self.name}'.")
        feature = feature_of(self._expression, [v.key for v in self.variables], self._learnt)
        return complement(feature) if self.is_categorical and not self.levels[column] else feature

    def _check_levels(self) -> None:
        """Refuse a level that the data lack, as a comparison with it would only ever be false."""
        labels = {label for variable in self.variables for label in variable.labels}
        for node in ast.walk(self._expression.tree):
            if isinstance(node, ast.Compare):
                self._spell_number(node)
            if isinstance(node, ast.Constant) and isinstance(node.value, str):  # noqa: SIM102
                if node.value not in labels:
                    raise ModelError(f"in '{self.name}', the data have no level '{node.value}'.")

    def _spell_number(self, comparison: ast.Compare) -> None:
        """Turn the number in a comparison such as `state == 1` into the label written so."""
        sides = [comparison.left, *comparison.comparators]
        names = (self._expression.names[int(s.id[1:])] for s in sides if isinstance(s, ast.Name))
        if labelled := next((self._named[n] for n in names if self._named[n].labels), None):
            for side in (s for s in sides if isinstance(s, ast.Constant)):
                if not isinstance(side.value, str):
                    if not isinstance(comparison.ops[0], ast.Eq | ast.NotEq):
                        raise ModelError(
                            f"in '{self.name}', {labelled.key} has no order. Use == or !=."
                        )
                    side.value = text.label(side.value)

    def _values(self, cells: Cells, weights: Array | None = None) -> Array:
        """Its value in each cell. With `weights`, any `center`, `scale` or `bs` learns first."""
        if self._bare:
            return cells[self._bare]

        def call(node: ast.Call, name: str, args: list[Any], named: dict[str, Any]) -> Any:
            if name not in ("I", "C") and np.asarray(args[:1]).dtype == object:
                raise TypeError("text cannot be used as a number")
            if name in PLAIN:
                return PLAIN[name](*args, **named)
            if weights is not None:
                self._learnt[node] = LEARNING[name](weights, *args, **named)
            return self._learnt[node](args[0])

        inputs = {n: v.decode(cells[v]) if v.labels else cells[v] for n, v in self._named.items()}
        values = np.asarray(self._expression.evaluate(inputs, call))
        return np.broadcast_to(values, cells.size) if values.ndim == 0 else values

    def learn(self, cells: Cells, weights: Array) -> None:
        values = self._values(cells, weights)
        self.is_categorical |= self._bare.is_factor if self._bare else values.dtype.kind in "bO"
        if self.is_categorical and not self.is_offset and values.ndim == 1:
            self.levels = np.unique(values)
            if len(self.levels) > _MOST_LEVELS:
                raise ModelError(
                    f"'{self.name}' has {len(self.levels):,} levels; at most {_MOST_LEVELS:,} fit."
                )
            shown = self._bare.decode(self.levels) if self._bare else self.levels
            self.labels = [f"{self.name}[{text.label(level)}]" for level in shown]
            return
        self.is_categorical = False
        parts = range(1, values.shape[1] + 1) if values.ndim == 2 else ()
        self.labels = [f"{self.name}[{part}]" for part in parts] or [self.name]

    def columns(self, cells: Cells) -> Array:
        values = self._values(cells)
        if self.is_categorical:
            indicators: Array = values[:, None] == self.levels
            if not indicators.any(axis=1).all():
                raise self._refuse(cells, ~indicators.any(axis=1), "has no level in these data")
            return indicators.astype(float)
        matrix = values.reshape(cells.size, len(self.labels)).astype(float)
        if not np.isfinite(matrix).all():
            raise self._refuse(cells, ~np.isfinite(matrix).all(axis=1), "has no finite value")
        return matrix


class Tabulated(Factor):
    """Columns of a user's design matrix, whose index names the cells."""

    def __init__(self, table: pd.DataFrame, is_offset: bool, resolve: Resolve) -> None:
        self.name, self.is_offset = "the design matrix", is_offset
        self.variables = [resolve(str(name)) for name in table.index.names]
        self.labels = [str(column) for column in table.columns]
        self._matrix = table.to_numpy(dtype=float)
        self._index = pd.MultiIndex.from_arrays(
            [
                [variable.encode(value) for value in table.index.get_level_values(level)]
                for level, variable in enumerate(self.variables)
            ]
        )
        if not self._index.is_unique:
            raise ModelError("the design matrix has two rows for one cell.")

    def learn(self, cells: Cells, weights: Array) -> None:
        """There is nothing to learn: the user gave every value."""

    def columns(self, cells: Cells) -> Array:
        rows = self._index.get_indexer(
            pd.MultiIndex.from_arrays([cells[v] for v in self.variables])
        )
        if (rows < 0).any():
            raise self._refuse(cells, rows < 0, "has no row")
        return self._matrix[rows]


def checked_design(parameter: str, table: pd.DataFrame) -> pd.DataFrame:
    """Check a user's design matrix for a parameter, and return a copy as floats."""
    if not isinstance(table, pd.DataFrame) or None in table.index.names:
        raise ModelError(
            f"The design matrix of {parameter} must be a DataFrame whose index names its cells, "
            "as after .set_index(['time', 'category'])."
        )
    numbers = table.apply(pd.to_numeric, errors="coerce").astype(float)
    for name, column in numbers.items():
        if not np.isfinite(column).all():
            raise ModelError(f"In the design matrix of {parameter}, '{name}' is not all numbers.")
    return numbers
