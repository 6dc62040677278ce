"""The design matrix in factored form: from coefficients to linear predictors, and gradients back.

A whole design matrix would be rows x cells x coefficients, so the map has two stages. First,
`table @ coefficients + offset` gives each cell's *slopes* (its intercept among them) in each
*stratum*, a set of rows alike in their factors. That is worked out once for all blocks. Then a
row takes its stratum's slopes, weighted by its own covariates.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from recapture.design import matrix
from recapture.design.design import Design
from recapture.design.matrix import slopes_of
from recapture.hmm.likelihood.history_cells import HistoryCells
from recapture.support.arrays import Array, spans

_DENSE_WIDTH = 8


class LinearMap:
    """The two stages for one parameter.

    Attributes:
        table: Sparse, from the coefficients to the slopes, which run as cell x slope x stratum.
        slopes: Row x slope: the covariate, or product of them, that multiplies each slope.
        width: The number of slopes for one cell, over all strata.
        fixed: Cell x stratum: the fixed values, with NaN where a cell is free.
    """

    def __init__(self, design: Design, space: HistoryCells) -> None:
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
        fixed, follows = found.at_position(found.fixed), found.at_position(found.follows)
        self.fixed: Array = np.full(space.used.shape, np.nan)
        self.fixed[~space.layout.applies] = space.layout.parameter.elsewhere
        self.fixed.flat[used] = fixed[which]

        matrix.check_size(distinct.size, len(columns))
        values = np.zeros((distinct.size, len(columns)))
        values[follows] = matrix.evaluate(columns, distinct.take(follows), lambda f: not f.is_slope)
        entries = sparse.csr_array(values)[which].tocoo()
        cell, stratum = np.divmod(used[entries.row], strata)
        slots = cell * self.width + product[entries.col] * strata + stratum
        shape = (self.cells * self.width, len(columns))
        table = sparse.csc_array((entries.data, (slots, entries.col)), shape=shape)
        self.table = table[:, : self.size]
        self.offset = table[:, self.size :].sum(axis=1)

    @cached_property
    def is_fixed_alike(self) -> bool:
        first = np.broadcast_to(self.fixed[:, :1], self.fixed.shape)
        return np.array_equal(self.fixed, first, equal_nan=True)

    def _slots(self, rows: slice | Array) -> Array:
        """Where in a cell's part of the table each slope of each row stands."""
        return self.stratum[rows, None] + self.fixed.shape[1] * np.arange(self.slopes.shape[1])

    def weights(self, rows: slice, size: int) -> Any:
        """The matrix, width x row, that takes the table to a block of rows padded to `size`."""
        slopes, slots = self.slopes[rows], self._slots(rows)
        positions = np.broadcast_to(np.arange(len(slopes))[:, None], slots.shape)
        if self.width <= _DENSE_WIDTH:
            dense = np.zeros((self.width, size))
            dense[slots, positions] = slopes
            return dense
        entries = (slopes.ravel(), (slots.ravel(), positions.ravel()))
        return sparse.csc_array(entries, shape=(self.width, size))

    def cell_weights(self, rows: Array) -> Any:
        """The sparse matrix that takes the table to the predictors of cell x column.

        `rows` is cell x column: each cell of a column can be that of another row.
        """
        first = self.width * np.arange(self.cells)[:, None, None]
        slots, slopes = first + self._slots(rows), self.slopes[rows]
        entries = slopes.ravel(), slots.ravel(), slopes.shape[-1] * np.arange(rows.size + 1)
        return sparse.csr_array(entries, (rows.size, self.table.shape[0]))

    def fixed_values(self, rows: slice, size: int) -> Array:
        """Cell x row: the fixed values of a block of rows, padded to `size`."""
        stratum = self.stratum[rows]
        return self.fixed[:, np.pad(stratum, (0, size - len(stratum)), mode="edge")]

    def by_row(self, gradients: Array, rows: slice) -> Array:
        """Take each row's own gradient (cell x row) to the coefficients, as row x coefficient."""
        slots, slopes = self._slots(rows), self.slopes[rows]
        slots = self.width * np.arange(self.cells)[:, None] + slots[:, None]
        values = gradients.T[: len(slopes), :, None] * slopes[:, None]
        entries = values.ravel(), slots.ravel(), slots[0].size * np.arange(len(slopes) + 1)
        return (
            sparse.csr_array(entries, (len(slopes), self.table.shape[0])) @ self.table
        ).toarray()


def stacked(maps: Sequence[LinearMap]) -> tuple[Any, Array]:
    """The first stage for all parameters together: one table and one offset."""
    table = sparse.block_diag([linear.table for linear in maps], format="csc")
    return table, np.concatenate([linear.offset for linear in maps])


class Expansion:
    """The second stage for one block: from all parameters' slopes to their stacked predictors.

    Arrays have any number of vectors as their first dimension.
    """

    def __init__(self, maps: Sequence[LinearMap], rows: slice, size: int) -> None:
        slots = spans([linear.cells * linear.width for linear in maps])
        cells = spans([linear.cells for linear in maps])
        weights = (linear.weights(rows, size) for linear in maps)
        self._parts = list(zip(slots, cells, weights, strict=True))
        self.shape = (cells[-1].stop, size)

    def expand(self, slopes: Array) -> Array:
        """The predictors, as vector x cell x row."""
        predictors = np.empty((len(slopes), *self.shape), slopes.dtype)
        for slots, cells, weights in self._parts:
            part = predictors[:, cells]
            if isinstance(weights, np.ndarray):
                np.matmul(
                    slopes[:, slots].reshape(*part.shape[:2], len(weights)), weights, out=part
                )
            else:
                part[:] = (slopes[:, slots].reshape(-1, weights.shape[0]) @ weights).reshape(
                    part.shape
                )
        return predictors

    def collect(self, gradients: Array) -> Array:
        """The transpose of `expand`: it takes gradients by predictor to gradients by slope."""
        parts = (
            gradients[:, cells].reshape(-1, self.shape[1]) @ weights.T
            for _, cells, weights in self._parts
        )
        return np.concatenate([part.reshape(len(gradients), -1) for part in parts], axis=1)


class WholeJacobian:
    """Both stages as one dense matrix, which is quicker than an `Expansion` where it is small.

    It expands the coefficients themselves, followed by the weight of the offset.
    """

    def __init__(self, expansion: Expansion, table: Any, offset: Array) -> None:
        slopes = np.vstack([table.T.toarray(), offset])
        self.matrix, self.shape = expansion.expand(slopes).reshape(len(slopes), -1), expansion.shape

    def expand(self, coefficients: Array) -> Array:
        return (coefficients @ self.matrix).reshape(-1, *self.shape)

    def collect(self, gradients: Array) -> Array:
        return gradients.reshape(len(gradients), -1) @ self.matrix.T


class Unflattening:
    """In place of an `Expansion`, for a table that gives the predictors themselves."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape

    def expand(self, predictors: Array) -> Array:
        return predictors.reshape(-1, *self.shape)

    def collect(self, gradients: Array) -> Array:
        return gradients.reshape(len(gradients), -1)


class AllRows:
    """The whole map, for rows that are few enough to take at once."""

    def __init__(self, maps: Sequence[LinearMap], size: int) -> None:
        self._table, self._offset = stacked(maps)
        self._expansion = Expansion(maps, slice(size), size)
        self.fixed = [linear.fixed_values(slice(size), size) for linear in maps]

    def predictors(self, coefficients: Array) -> Array:
        """The linear predictors, as draw x cell x row."""
        return self._expansion.expand((self._table @ coefficients.T).T + self._offset)

    def pull_back(self, gradient: Array) -> Array:
        """A gradient by predictor (cell x row), taken to the coefficients."""
        return self._expansion.collect(gradient[None])[0] @ self._table
