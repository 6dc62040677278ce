"""Which cells of a parameter are fixed, which sum to 1, and so which follow its formula.

Shares are probabilities that sum to 1 under a multinomial logit link, such as those of moving from
one state to each. A cell's siblings are the cells in its sum, itself included. A cell of any other
parameter is its own only sibling.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recapture.design.cells import Cells, Variable, levels
from recapture.design.factors import Resolve
from recapture.design.notation import Fix
from recapture.errors import ModelError
from recapture.support.arrays import Array

SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Shares:
    """How a parameter's cells form sets that sum to 1: each set runs over the `outcome`'s values.

    A set may have a remainder, such as staying put, which takes what the others leave. It is the
    cell whose outcome equals the variable `remainder`, or with `first_is_remainder` the first.

    One of each set is the reference, whose predictor is 0. It is the remainder if there is one,
    and the first that is not fixed if there is none, or if that is fixed.
    """

    outcome: Variable
    values: Array  # of the outcome, in order
    remainder: Variable | None = None  # a class with the outcome's labels
    first_is_remainder: bool = False

    @property
    def has_remainder(self) -> bool:
        return self.first_is_remainder or self.remainder is not None

    @property
    def labels(self) -> list[str]:
        return [str(label) for label in self.outcome.decode(self.values)]

    def is_remainder(self, cells: Cells) -> Array:
        if self.remainder is not None:
            return np.asarray(cells[self.outcome] == cells[self.remainder])
        return np.asarray((cells[self.outcome] == self.values[0]) & self.first_is_remainder)


class Siblings(NamedTuple):
    """Some cells, each with its siblings. Every array except `own` is cell x sibling."""

    cells: Cells  # a row for each sibling of each cell
    position: Array  # each cell's position among its siblings
    fixed: Array  # NaN where free
    follows: Array  # whether its predictor is the formula's
    is_reference: Array

    def at_position(self, values: Array) -> Array:
        """From values that are cell x sibling, pick out that of each cell itself."""
        return np.asarray(values[np.arange(len(self.position)), self.position])

    @property
    def is_free(self) -> Array:
        """Whether each cell follows the formula, and is no reference."""
        return self.at_position(self.follows & ~self.is_reference)


class Constraints:
    """A parameter's fixed values and shares. Where two fixes name one cell, the later prevails."""

    def __init__(self, fixes: list[Fix], shares: Shares | None, resolve: Resolve) -> None:
        self.shares = shares
        self._fixes = [(fix, [(resolve(n), v) for n, v in fix.cells.where]) for fix in fixes]

    @property
    def variables(self) -> list[Variable]:
        """The variables that the fixes and the shares depend on."""
        sharing = (self.shares.remainder, self.shares.outcome) if self.shares else ()
        named = (variable for _, where in self._fixes for variable, _ in where)
        return [*named, *filter(None, sharing)]

    def check(self, cells: Cells) -> None:
        """Refuse a fix that names none of the cells."""
        for fix, where in self._fixes:
            if where and not self._selected(cells, where).any():
                by_time = [cells[v] for v, _ in where if v.key == "time" and cells.size]
                hints = (f" Its times run from {t.min():g} to {t.max():g}." for t in by_time)
                raise ModelError(f"{fix} names no cell that these data have.{next(hints, '')}")

    def overridden(self, cells: Cells) -> list[Fix]:
        """The fixes of chosen cells that have no effect, as other fixes take all their cells."""
        values = self._fixed_values(cells)
        return [
            fix
            for fix, where in self._fixes
            if where and fix.value not in values[self._selected(cells, where)]
        ]

    def _selected(self, cells: Cells, where: list[tuple[Variable, str]]) -> Array:
        """Mark the cells that a fix applies to.

        A fix of shares that does not name the outcome applies to all but the remainder.
        """
        chosen = np.ones(cells.size, dtype=bool)
        for variable, wanted in where:
            chosen &= variable.matches(cells[variable], wanted)
        if self.shares and all(variable != self.shares.outcome for variable, _ in where):
            chosen &= ~self.shares.is_remainder(cells)
        return chosen

    def _fixed_values(self, cells: Cells) -> Array:
        """Each cell's fixed value, or NaN if it is free."""
        values = np.full(cells.size, np.nan)
        for fix, where in self._fixes:
            values[self._selected(cells, where)] = fix.value
        return values

    def siblings(self, cells: Cells) -> Siblings:
        """Expand cells to their siblings, and find which are fixed and which is the reference."""
        if (shares := self.shares) is None:
            fixed, index = self._fixed_values(cells)[:, None], np.zeros(cells.size, dtype=int)
            return Siblings(cells, index, fixed, np.isnan(fixed), np.zeros(fixed.shape, dtype=bool))
        crossed = cells.cross(levels(shares.outcome.key, shares.values))
        fixed = self._fixed_values(crossed).reshape(cells.size, len(shares.values))
        total, free = np.nansum(fixed, axis=1, keepdims=True), np.isnan(fixed)
        is_left = total < 1 - SUM_TOLERANCE
        if (wrong := (total > 1 + SUM_TOLERANCE) | (is_left & ~free.any(1, keepdims=True))).any():
            raise ModelError(
                f"the fixed shares sum to {total[wrong][0]:g}, where all must sum to 1."
            )
        is_remainder = shares.is_remainder(crossed).reshape(fixed.shape)
        is_reference = np.arange(fixed.shape[1]) == (free * (1 + is_remainder)).argmax(1)[:, None]
        follows = free & is_left & ~(is_remainder if shares.has_remainder else is_reference)
        index = np.searchsorted(shares.values, cells[shares.outcome])
        return Siblings(crossed, index, fixed, follows, is_reference)
