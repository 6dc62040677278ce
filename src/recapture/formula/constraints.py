"""Which cells of a parameter are fixed, which sum to 1, and so which follow its formula."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.errors import ModelError
from recapture.formula.cells import Cells, Variable, levels
from recapture.formula.factors import Resolve
from recapture.formula.notation import Fix

SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Shares:
    """The cells of a parameter that sum to 1.

    One of each set is the reference, whose predictor is 0. It is the remainder if there is one,
    such as staying put; and the first that is not fixed if there is none, or if that is fixed.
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
    """Some cells, each with those that share its sum. The arrays are cell x sibling."""

    cells: Cells
    own: Array  # which sibling each cell is
    fixed: Array  # NaN where free
    follows: Array  # whether its predictor is the formula's
    is_reference: Array

    def of_own(self, values: Array) -> Array:
        return np.asarray(values[np.arange(len(self.own)), self.own])

    @property
    def is_free(self) -> Array:
        """Whether each cell follows the formula, and is no reference."""
        return self.of_own(self.follows & ~self.is_reference)


class Constraints:
    def __init__(self, fixes: list[Fix], shares: Shares | None, resolve: Resolve) -> None:
        self.shares = shares
        self._fixes = [(fix, [(resolve(n), v) for n, v in fix.cells.where]) for fix in fixes]

    @property
    def variables(self) -> list[Variable]:
        sharing = (self.shares.remainder, self.shares.outcome) if self.shares else ()
        named = (variable for _, where in self._fixes for variable, _ in where)
        return [*named, *filter(None, sharing)]

    def check(self, cells: Cells) -> None:
        for fix, where in self._fixes:
            if where and not self._named(cells, where).any():
                by_time = [cells[own] for own, _ in where if own.key == "time" and cells.size]
                hints = (f" Its times run from {own.min():g} to {own.max():g}." for own in by_time)
                raise ModelError(f"{fix} names no cell that these data have.{next(hints, '')}")

    def overridden(self, cells: Cells) -> list[Fix]:
        """Fixes of chosen cells, all of which other fixes give other values."""
        values = self._given(cells)
        return [
            fix
            for fix, where in self._fixes
            if where and fix.value not in values[self._named(cells, where)]
        ]

    def _named(self, cells: Cells, where: list[tuple[Variable, str]]) -> Array:
        """A value for shares that does not say which is for all but the remainder."""
        chosen = np.ones(cells.size, dtype=bool)
        for variable, wanted in where:
            chosen &= variable.matches(cells[variable], wanted)
        if self.shares and all(variable != self.shares.outcome for variable, _ in where):
            chosen &= ~self.shares.is_remainder(cells)
        return chosen

    def _given(self, cells: Cells) -> Array:
        values = np.full(cells.size, np.nan)
        for fix, where in self._fixes:
            values[self._named(cells, where)] = fix.value
        return values

    def siblings(self, cells: Cells) -> Siblings:
        if (shares := self.shares) is None:
            fixed, own = self._given(cells)[:, None], np.zeros(cells.size, dtype=int)
            return Siblings(cells, own, fixed, np.isnan(fixed), np.zeros(fixed.shape, dtype=bool))
        every = cells.cross(levels(shares.outcome.key, shares.values))
        fixed = self._given(every).reshape(cells.size, len(shares.values))
        total, free = np.nansum(fixed, axis=1, keepdims=True), np.isnan(fixed)
        is_left = total < 1 - SUM_TOLERANCE
        if (wrong := (total > 1 + SUM_TOLERANCE) | (is_left & ~free.any(1, keepdims=True))).any():
            raise ModelError(
                f"the fixed shares sum to {total[wrong][0]:g}, where all must sum to 1."
            )
        is_remainder = shares.is_remainder(every).reshape(fixed.shape)
        is_reference = np.arange(fixed.shape[1]) == (free * (1 + is_remainder)).argmax(1)[:, None]
        follows = free & is_left & ~(is_remainder if shares.has_remainder else is_reference)
        own = np.searchsorted(shares.values, cells[shares.outcome])
        return Siblings(every, own, fixed, follows, is_reference)
