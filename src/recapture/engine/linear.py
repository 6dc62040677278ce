"""From one parameter's coefficients to its predictor for every cell of every row.

The map has two stages, so that nothing is ever as large as rows x cells x coefficients.
Coefficients give a table of each cell's slopes in each stratum; a row then takes its stratum's
slopes, weighted by its own covariates.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from recapture.arrays import Array
from recapture.engine.space import Space
from recapture.formula import matrix
from recapture.formula.design import Design

_DENSE_WIDTH = 8


def slopes_of(columns: Sequence[matrix.Column]) -> tuple[list[matrix.Column], Array]:
    """The distinct products of individual covariates in some columns, and each column's."""
    parts = [tuple(part for part in column if part[0].is_slope) for column in columns]
    distinct = list(dict.fromkeys([(), *parts]))
    return distinct, np.array([distinct.index(part) for part in parts], dtype=int)


class LinearMap:
    def __init__(self, design: Design, space: Space) -> None:
        columns = [*design.columns, *design.offsets]
        products, product = slopes_of(columns)
        self.size = len(design.columns)
        self.cells, strata = space.used.shape
        self.width = len(products) * strata
        self.stratum = space.stratum
        self.slopes = matrix.evaluate(products, space.rows.animals)

        used = np.flatnonzero(space.used)
        distinct, which = space.cells.take(used).only(design.cell_variables).distinct()
        found = design.siblings(distinct)
        fixed, follows = found.of_own(found.fixed), found.of_own(found.follows)
        self.fixed: Array = np.full(space.used.shape, np.nan)
        self.fixed[~space.layout.applies] = space.layout.parameter.elsewhere
        self.fixed.flat[used] = fixed[which]

        values = np.zeros((distinct.size, len(columns)))
        values[follows] = matrix.evaluate(columns, distinct.take(follows), lambda f: not f.is_slope)
        entries = sparse.csr_array(values)[which].tocoo()
        cell, stratum = np.divmod(used[entries.row], strata)
        slots = cell * self.width + product[entries.col] * strata + stratum
        shape = (self.cells * self.width, len(columns))
        table = sparse.csc_array((entries.data, (slots, entries.col)), shape=shape)
        self.table = table[:, : self.size]
        self.offset = table[:, self.size :].sum(axis=1)

    def weights(self, rows: slice, size: int) -> Any:
        """The matrix, width x row, that takes the table to a block of rows padded to `size`."""
        slopes, stratum = self.slopes[rows], self.stratum[rows]
        strata = self.width // slopes.shape[1]
        slots = stratum[:, None] + strata * np.arange(slopes.shape[1])
        positions = np.broadcast_to(np.arange(len(slopes))[:, None], slots.shape)
        if self.width <= _DENSE_WIDTH:
            dense = np.zeros((self.width, size))
            dense[slots, positions] = slopes
            return dense
        entries = (slopes.ravel(), (slots.ravel(), positions.ravel()))
        return sparse.csc_array(entries, shape=(self.width, size))

    def fixed_values(self, rows: slice, size: int) -> Array:
        stratum = self.stratum[rows]
        return self.fixed[:, np.pad(stratum, (0, size - len(stratum)), mode="edge")]

    def predictor(self, coefficients: Array, weights: Any) -> Array:
        """Cell x row."""
        slopes = (self.table @ coefficients + self.offset).reshape(self.cells, self.width)
        return np.asarray(slopes @ weights)

    def predictors(self, coefficients: Array, weights: Any) -> Array:
        """Cell x (draw, row), for coefficients given as draw x coefficient."""
        slopes = ((self.table @ coefficients.T).T + self.offset).reshape(-1, self.width)
        by_draw = np.asarray(slopes @ weights).reshape(len(coefficients), self.cells, -1)
        return by_draw.swapaxes(0, 1).reshape(self.cells, -1)

    def directions(self, columns: slice, weights: Any) -> Array:
        """The predictor's derivatives for some coefficients: coefficient x cell x row."""
        slopes = self.table[:, columns].T.toarray().reshape(-1, self.width)
        return np.asarray(slopes @ weights).reshape(-1, self.cells, weights.shape[1])

    def pull_back(self, gradients: Array, weights: Any) -> Array:
        """Take gradients (any number x cell x row) to the coefficients."""
        slopes = gradients.reshape(-1, gradients.shape[-1]) @ weights.T
        return np.asarray(slopes.reshape(len(gradients), -1) @ self.table)
