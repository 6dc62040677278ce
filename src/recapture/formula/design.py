"""One parameter's design: its terms, fixed cells and link, as a function of coefficients."""

from dataclasses import dataclass

import numpy as np

from recapture.arrays import Array
from recapture.errors import ModelError
from recapture.formula import matrix
from recapture.formula.cells import Cells, Variable, levels
from recapture.formula.factors import Factor, Resolve
from recapture.formula.links import MLOGIT, Link, shares
from recapture.formula.notation import Fix
from recapture.formula.terms import Term

_SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class CellValues:
    """A parameter at some cells. Each cell comes with its siblings if they share a sum of 1."""

    link: Link
    matrix: Array  # cell x sibling x coefficient
    offset: Array
    fixed: Array
    own: Array  # which sibling each cell is
    estimable: Array  # False where the study has no cell like it

    def predictor(self, coefficients: Array) -> Array:
        """Link-scale values, draw x cell x sibling, of coefficients given as draw x coefficient."""
        linear: Array = np.tensordot(coefficients, self.matrix, axes=(1, 2)) + self.offset
        return linear

    def siblings(self, coefficients: Array) -> Array:
        predictor = self.predictor(coefficients)
        if self.link is MLOGIT:
            return np.asarray(shares(np, predictor, self.fixed, axis=-1))
        return np.asarray(self.link.values(np, predictor, self.fixed))

    def values(self, coefficients: Array) -> Array:
        return self.siblings(coefficients)[:, np.arange(len(self.own)), self.own]

    @property
    def is_fixed(self) -> Array:
        """Also true of a cell that no coefficient reaches, such as the last of fixed shares."""
        given = ~np.isnan(self.fixed[np.arange(len(self.own)), self.own])
        nothing_left = (self.link is MLOGIT) & (np.nansum(self.fixed, axis=1) > 1 - _SUM_TOLERANCE)
        return np.asarray(given | nothing_left | ~self.matrix.any(axis=(1, 2)))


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


class Design:
    """Built in three steps as the study's cells become known: here, `learn`, then `reduce`."""

    def __init__(
        self,
        name: str,
        terms: list[Term],
        fixes: list[Fix],
        link: Link,
        shares: Shares | None,
        resolve: Resolve,
    ) -> None:
        self.name, self.link, self.shares = name, link, shares
        self.terms, self._resolve = terms, resolve
        self.fixes = [(fix, [(resolve(n), v) for n, v in fix.cells.where]) for fix in fixes]
        self.columns: list[matrix.Column] = []
        self.offsets: list[matrix.Column] = []
        self.notes: list[str] = []
        self._aliases: list[matrix.Column] = []
        self._alias_weights = np.empty((0, 0))

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def cell_variables(self) -> list[Variable]:
        """The variables that tell cells apart. The rest act on each animal through slopes."""
        found = [v for factor in self.factors if not factor.is_slope for v in factor.variables]
        found += [variable for _, where in self.fixes for variable, _ in where]
        if self.shares and self.shares.outcome.of_time:  # Siblings derive their own values.
            found += [self._resolve(key) for own in found if own.of_time for key in own.of_animal]
        sharing = (self.shares.remainder, self.shares.outcome) if self.shares else ()
        return list(dict.fromkeys([*found, *filter(None, sharing)]))

    @property
    def variables(self) -> list[Variable]:
        of_factors = (variable for factor in self.factors for variable in factor.variables)
        return list(dict.fromkeys([*self.cell_variables, *of_factors]))

    @property
    def coefficient_names(self) -> list[str]:
        return [matrix.column_name(column) for column in self.columns]

    def learn(self, animals: Cells, counts: Array, cells: Cells) -> None:
        """`animals` also holds the values seen of any covariate that the model explains."""
        of_formula = cells.take(~self.shares.is_remainder(cells)) if self.shares else cells
        for factor in self.factors:
            if all(v.is_animals_own or v.of_class for v in factor.variables):
                factor.learn(animals, counts)
            else:
                distinct = of_formula.only(factor.variables).distinct()[0]
                factor.learn(distinct, np.ones(distinct.size))
        for fix, where in self.fixes:
            if where and not self._named(cells, where).any():
                raise ModelError(f"{fix} names no cell that these data have.")

    def reduce(self, cells: Cells) -> Array:
        """Keep the columns that `cells` can tell apart, and return their matrix there."""
        estimated = [term for term in self.terms if not (term and term[0].is_offset)]
        self.offsets = [matrix.all_columns(t)[0] for t in self.terms if t not in estimated]
        by_term = [matrix.all_columns(term) for term in estimated]
        offered = [column for columns in by_term for column in columns]
        whole = self._evaluated(offered, cells)
        kept = matrix.independent(by_term, whole)
        self.columns = [offered[position] for position in kept]
        in_use, aliases = set(self.columns), set[matrix.Column]()
        for term, columns in zip(estimated, by_term, strict=True):
            if in_use.intersection(columns):
                aliases.update(set(columns) - in_use)
            elif not all(factor.is_categorical for factor in term) and cells.size:
                self.notes.append(
                    f"In {self.name}, the term {':'.join(factor.name for factor in term)} is "
                    "constant or repeats other terms, so it has no coefficient."
                )
        positions = [position for position, column in enumerate(offered) if column in aliases]
        self._aliases = [offered[position] for position in positions]
        sizes = np.linalg.norm(whole[:, kept], axis=0)
        weights = np.linalg.lstsq(whole[:, kept] / sizes, whole[:, positions], rcond=1e-14)[0]
        self._alias_weights = weights / sizes[:, None]
        return whole[:, kept]

    def _given(self, cells: Cells) -> Array:
        values = np.full(cells.size, np.nan)
        for fix, where in self.fixes:
            values[self._named(cells, where)] = fix.value
        return values

    def _named(self, cells: Cells, where: list[tuple[Variable, str]]) -> Array:
        """A value for shares that does not say which is for all but the remainder."""
        chosen = np.ones(cells.size, dtype=bool)
        for variable, wanted in where:
            chosen &= variable.matches(cells[variable], wanted)
        if self.shares and all(variable != self.shares.outcome for variable, _ in where):
            chosen &= ~self.shares.is_remainder(cells)
        return chosen

    @property
    def _has_remainder(self) -> bool:
        return self.shares is not None and self.shares.has_remainder

    def _with_siblings(self, cells: Cells) -> tuple[Cells, Array]:
        if self.shares is None:
            return cells, np.zeros(cells.size, dtype=int)
        outcome, values = self.shares.outcome, self.shares.values
        stale = {v.key for v in self.variables if v.of_time and outcome.of_time}
        kept = Cells({k: own for k, own in cells.columns.items() if k not in stale}, cells.size)
        return kept.cross(levels(outcome.key, values)), np.searchsorted(values, cells[outcome])

    def _sets(self, cells: Cells) -> tuple[Cells, Array, Array, Array]:
        """The cells' siblings; and as cell x sibling, their fixed values, which of them follow
        the formula, and which is the reference.
        """
        siblings, _ = self._with_siblings(cells)
        given = self._given(siblings).reshape(
            cells.size, len(self.shares.values) if self.shares else 1
        )
        total, free = np.nansum(given, axis=1, keepdims=True), np.isnan(given)
        if self.shares is None:
            return siblings, given, free, np.zeros_like(free)
        is_short = ~free.any(axis=1, keepdims=True) & (total < 1 - _SUM_TOLERANCE)
        if (wrong := (total > 1 + _SUM_TOLERANCE) | is_short).any():
            raise ModelError(
                f"the fixed shares sum to {total[wrong][0]:g}, where all must sum to 1."
            )
        is_remainder = self.shares.is_remainder(siblings).reshape(given.shape)
        is_reference = np.arange(given.shape[1]) == (free * (1 + is_remainder)).argmax(1)[:, None]
        follows = free & ~(is_remainder if self._has_remainder else is_reference)
        return siblings, given, follows & (total < 1 - _SUM_TOLERANCE), is_reference

    def constraints(self, cells: Cells) -> tuple[Array, Array]:
        """Each cell's fixed value or NaN, and whether its predictor is the formula's."""
        _, given, follows, _ = self._sets(cells)
        own = np.arange(cells.size), self._with_siblings(cells)[1]
        return given[own], follows[own]

    def are_free(self, cells: Cells) -> Array:
        """Whether each cell follows the formula, and is no reference."""
        _, _, follows, is_reference = self._sets(cells)
        return np.asarray(
            (follows & ~is_reference)[np.arange(cells.size), self._with_siblings(cells)[1]]
        )

    def _of_siblings(self, columns: list[matrix.Column], cells: Cells) -> Array:
        """Cell x sibling x column, less the reference's row."""
        siblings, _, follows, is_reference = self._sets(cells)
        whole = np.zeros((*follows.shape, len(columns)))
        whole[follows] = matrix.evaluate(columns, siblings.take(follows.ravel()))
        if (follows & is_reference).any():
            whole[follows] -= np.repeat(whole[is_reference], follows.sum(axis=1), axis=0)
        return whole

    def _evaluated(self, columns: list[matrix.Column], cells: Cells) -> Array:
        """Cell x column. Only sets whose remainder is fixed need their siblings evaluated."""
        siblings, _, follows, is_reference = self._sets(cells)
        whole, is_shifted = matrix.evaluate(columns, cells), (follows & is_reference).any(axis=1)
        whole[is_shifted] -= matrix.evaluate(
            columns, siblings.take((follows & is_reference).ravel())
        )
        return whole

    def at(self, cells: Cells) -> CellValues:
        whole = self._of_siblings([*self.columns, *self._aliases, *self.offsets], cells)
        shape, whole = (
            whole.shape[:2],
            whole.reshape(whole.shape[0] * whole.shape[1], whole.shape[2]),
        )
        fixed, own = self._sets(cells)[1], self._with_siblings(cells)[1]
        kept, aliased, offsets = np.split(
            whole, np.cumsum([len(self.columns), len(self._aliases)]), axis=1
        )
        rounding = 1e-6 * (1 + np.abs(kept) @ np.abs(self._alias_weights))
        estimable = (np.abs(kept @ self._alias_weights - aliased) <= rounding).all(axis=1)
        return CellValues(
            self.link,
            kept.reshape(*shape, len(self.columns)),
            offsets.sum(axis=1).reshape(shape),
            fixed.reshape(shape),
            own,
            estimable.reshape(shape).all(axis=1),
        )
