"""The cells of a parameter that a study's animals, or other units, pass through.

A cell is one combination of the variables that a parameter can vary by, such as group and time.
Design matrices, default priors and tables of estimates are built from the cells that are used.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
from scipy.linalg import qr

from recapture.design import matrix
from recapture.design.cells import Cells
from recapture.design.matrix import slopes_of
from recapture.support.arrays import Array


class CellSpace(ABC):
    """A parameter's cells in each stratum: a set of the data's rows, alike in some variables.

    A subclass sets `animals` and `stratum`, and writes `used_cells` and `cells_of`.
    """

    animals: Cells  # the covariates of each row
    stratum: Array  # for each row, the number of its stratum

    @property
    @abstractmethod
    def used_cells(self) -> Cells:
        """The cells that some row passes through, with the variables that define the strata."""

    @abstractmethod
    def cells_of(self, rows: Array) -> Cells:
        """The cells that the rows at these positions pass through, with all their covariates."""

    def spanning_rows(self, columns: Iterable[matrix.Column], among: Array | None = None) -> Array:
        """A few rows of each stratum whose individual covariates span those of all its rows.

        They are chosen by a QR decomposition with column pivoting, which favours extreme values.

        Args:
            columns: The columns of a design matrix, which say what covariates matter.
            among: Marks the rows to choose from and to span, if not all.
        """
        slopes = matrix.evaluate(slopes_of(list(columns))[0], self.animals)
        order = np.argsort(self.stratum, kind="stable")
        order = order if among is None else order[among[order]]
        firsts = np.unique(self.stratum[order], return_index=True)[1]
        if slopes.shape[1] == 1 and (slopes == 1).all():
            return order[firsts]
        eligible = slopes if among is None else slopes[among]
        ranges = np.ptp(eligible, 0)
        scaled = (slopes - eligible.mean(axis=0)) / np.where(ranges, ranges, 1)
        scaled = np.column_stack([np.ones(len(slopes)), scaled])
        rank = scaled.shape[1]
        chosen = [
            rows[qr(scaled[rows].T, mode="r", pivoting=True)[1][:rank]]
            if len(rows) > rank
            else rows
            for rows in np.split(order, firsts[1:])
        ]
        return np.concatenate(chosen)
