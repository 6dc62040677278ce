"""SURPH's index grids as a term: `grid([1,2],[3,2])`."""

import numpy as np

from recapture.arrays import Array
from recapture.errors import ModelError
from recapture.formula.cells import Cells, Variable
from recapture.formula.clock import TIME
from recapture.formula.expressions import Expression
from recapture.formula.factors import Factor, Resolve

GRID = "grid"


class Grid(Factor):
    """A row for each group and a column for each time. Cells with one number share a
    coefficient, and 0 means none. A single row or column serves for all.
    """

    is_categorical = True

    def __init__(self, source: str, built_in: Resolve) -> None:
        self.name = source
        expression = Expression(source, {GRID: lambda *rows: np.array(rows, dtype=float)})
        if expression.names or expression.outer_function != GRID:
            raise ModelError("a grid holds only whole numbers, as in grid([1,2],[3,2]).")
        try:
            grid = expression.evaluate({})
        except ModelError:
            raise ModelError(
                "every row of a grid must have as many numbers as the others."
            ) from None
        self._grid = np.atleast_2d(grid[0] if grid.ndim == 3 and len(grid) == 1 else grid)
        if (
            self._grid.ndim > 2
            or not self._grid.size
            or ((self._grid % 1 != 0) | (self._grid < 0)).any()
        ):
            raise ModelError("a grid is a list of whole numbers for each group: grid([1,2],[3,2]).")
        rows, columns = self._grid.shape
        self._group: Variable | None = built_in("group") if rows > 1 else None
        if self._group and rows != len(self._group.labels):
            raise ModelError(f"the grid has {rows} rows, for {len(self._group.labels)} groups.")
        self.variables = [
            *filter(None, [self._group]),
            *([built_in("time")] if columns > 1 else []),
        ]
        self._indices = np.array([index for index in dict.fromkeys(self._grid.flat) if index])
        self.labels = [f"{GRID}[{index:.0f}]" for index in self._indices]
        self._first = 0

    def learn(self, cells: Cells, weights: Array) -> None:
        if TIME in self.variables:
            self._first, last = int(cells[TIME].min()), int(cells[TIME].max())
            if last - self._first + 1 != self._grid.shape[1]:
                raise ModelError(
                    f"the grid has {self._grid.shape[1]} columns, for the times {self._first} "
                    f"to {last}."
                )

    def columns(self, cells: Cells) -> Array:
        zeros = np.zeros(cells.size, dtype=int)
        row = cells[self._group].astype(int) if self._group else zeros
        column = cells[TIME].astype(int) - self._first if TIME in self.variables else zeros
        outside = (column < 0) | (column >= self._grid.shape[1])
        if outside.any():
            raise self._refuse(cells, outside, "has no cell")
        return (self._grid[row, column][:, None] == self._indices).astype(float)
