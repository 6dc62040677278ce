"""The names that formulas can use on a data set, and the coding of its columns."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from recapture.design.cells import Cells, Variable
from recapture.io.sheets.sheet import map_cells, number
from recapture.support.arrays import Array

MOST_LISTED_VALUES = 10


def coded(column: pd.Series) -> tuple[Array, tuple[str, ...]]:
    """A column as floats, with the sorted labels that they code if it is text. Blanks are NaN."""
    if column.dtype == float:
        return column.to_numpy(), ()
    codes, labels = pd.factorize(column, sort=True)
    return np.where(codes < 0, np.nan, codes), tuple(map(str, labels))


def stray_word(column: pd.Series) -> int | None:
    """The row of the first word in a column that is mostly numbers, or None.

    One such cell makes the column text, which would else pass for a factor.
    """
    if column.dtype == float:
        return None
    filled = column.notna().to_numpy()
    cells = column.to_numpy(dtype=object)[filled]
    plain = map_cells(cells, lambda cell: np.isfinite(number(cell)), bool)
    nearly = map_cells(cells, lambda cell: np.isfinite(number(cell.replace(",", ""))), bool)
    if plain.all() or nearly.mean() <= 0.5:
        return None
    return int(np.flatnonzero(filled)[plain.argmin()])


class Variables(ABC):
    """Finds the variables that formulas name in one data set.

    `values` holds the columns read so far, by key, with a value for each row of the data.
    """

    def __init__(self, counts: Array) -> None:
        """`counts` are the numbers of animals, or other units, that the rows stand for."""
        self.counts = counts
        self.values: dict[str, Array] = {}
        self.notes: list[str] = []

    @abstractmethod
    def called(self, name: str) -> Variable:
        """The variable that a formula means by a name."""

    def built_in(self, name: str) -> Variable:
        """The variable for a name, passing over any column that shadows a built-in term."""
        return self.called(name)

    def borrow(self, variable: Variable, owner: Any) -> None:
        """Take over a variable that another model read, to lay both over the same rows."""
        self.values |= {key: owner.values[key] for key in variable.of_animal}

    def animals(self, keys: list[str]) -> Cells:
        """Some variables' values for each row of the data."""
        return Cells({key: self.values[key] for key in keys}, len(self.counts))

    def mean_of(self, key: str) -> float:
        """A variable's mean over the animals."""
        return float(np.average(self.values[key], weights=self.counts))
