"""SURPH's index grids as a term: `grid([1,2],[3,2])`."""

import numpy as np

from recapture.design.cells import Cells, Variable
from recapture.design.expressions import Expression
from recapture.design.factors import Factor, Resolve
from recapture.design.keys import TIME
from recapture.errors import ModelError, listing
from recapture.support.arrays import Array

GRID = "grid"


class Grid(Factor):
    """A factor given as a grid of indices, with a row for each group and a column for each time.

    Cells with the same index share a coefficient, and 0 means none. A single row or column serves
    for all.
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
            or not np.isfinite(self._grid).all()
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
        self._times = np.zeros(1)

    def learn(self, cells: Cells, weights: Array) -> None:
        """Match the grid's columns to the times with cells, or else to all from first to last."""
        if TIME in self.variables:
            times, size = np.unique(cells[TIME]), self._grid.shape[1]
            self._times = times if len(times) == size else np.arange(times[0], times[-1] + 1)
            if len(self._times) != size:
                span = f"{times[0]:.0f} to {times[-1]:.0f}"
                shown = span if len(times) == len(self._times) else listing(times.astype(int))
                raise ModelError(f"the grid has {size} columns, for the times {shown}.")

    def columns(self, cells: Cells) -> Array:
        zeros = np.zeros(cells.size, dtype=int)
        row = cells[self._group].astype(int) if self._group else zeros
        times = cells[TIME] if TIME in self.variables else zeros
        if (outside := ~np.isin(times, self._times)).any():
            raise self._refuse(cells, outside, "has no cell")
        return (
            self._grid[row, np.searchsorted(self._times, times)][:, None] == self._indices
        ).astype(float)
