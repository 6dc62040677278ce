"""One parameter's linear model: from coefficients to its value in any cell.

    value = inverse link(design matrix @ coefficients + offset), unless the cell is fixed

Columns that are linear combinations of others (aliases) get no coefficient. They are kept to tell
whether a new cell is estimable: it is if the same combinations hold in its row. For shares and
siblings, see `constraints`.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from recapture.design import matrix
from recapture.design.cells import Cells, Variable
from recapture.design.constraints import SUM_TOLERANCE, Constraints, Shares, Siblings
from recapture.design.factors import Factor, Resolve
from recapture.design.links import MLOGIT, Link, shares
from recapture.design.notation import Fix
from recapture.design.random_terms import RandomTerm
from recapture.design.terms import Term
from recapture.errors import ModelError
from recapture.support.arrays import Array


@dataclass(frozen=True)
class CellValues:
    """A parameter at some cells, as a function of its coefficients.

    Each cell comes with its siblings: the cells with which it shares a sum of 1.
    """

    link: Link
    matrix: Array  # cell x sibling x coefficient
    offset: Array  # cell x sibling
    fixed: Array  # cell x sibling, NaN where free
    position: Array  # each cell's position among its siblings
    estimable: Array  # False where the study has no cell like it

    @property
    def rows(self) -> Array:
        """Each cell's own row of the design matrix, without those of its siblings."""
        return self.matrix[np.arange(len(self.position)), self.position]

    def predictor(self, coefficients: Array) -> Array:
        """Link-scale values, draw x cell x sibling, of coefficients given as draw x coefficient."""
        linear: Array = np.tensordot(coefficients, self.matrix, axes=(1, 2)) + self.offset
        return linear

    def siblings(self, coefficients: Array) -> Array:
        """Real values, draw x cell x sibling."""
        predictor = self.predictor(coefficients)
        if self.link is MLOGIT:
            return np.asarray(shares(np, predictor, self.fixed, axis=-1))
        return np.asarray(self.link.values(np, predictor, self.fixed))

    def values(self, coefficients: Array) -> Array:
        """Real values of the cells themselves, draw x cell."""
        return self.siblings(coefficients)[:, np.arange(len(self.position)), self.position]

    @property
    def is_fixed(self) -> Array:
        """Whether each cell is fixed or no coefficient reaches it, as the last of fixed shares."""
        has_value = ~np.isnan(self.fixed[np.arange(len(self.position)), self.position])
        nothing_left = (self.link is MLOGIT) & (np.nansum(self.fixed, axis=1) > 1 - SUM_TOLERANCE)
        return np.asarray(has_value | nothing_left | ~self.matrix.any(axis=(1, 2)))


def _is_one_level(term: Term) -> bool:
    """Whether a term is an expression, such as `I(age > 0)`, that has only one level in the data.

    A bare name does not count, since one group or one occasion is no surprise.
    """
    return len(term) == 1 and len(term[0].levels) == 1 and "(" in term[0].name


class Design:
    """One parameter's terms, fixed cells, link and random effects.

    It is built in three steps as the study's cells become known: here, `learn`, and then `reduce`.
    After that, `at` evaluates it at any cells.
    """

    def __init__(
        self,
        name: str,
        terms: list[Term],
        fixes: list[Fix],
        link: Link,
        shares: Shares | None,
        resolve: Resolve,
        random: Mapping[RandomTerm, Term] | None = None,
    ) -> None:
        self.name, self.link, self.shares = name, link, shares
        self.terms, self._resolve = terms, resolve
        self._constraints = Constraints(fixes, shares, resolve)
        self.columns: list[matrix.Column] = []
        self.random = dict(random or {})
        # For each random term, its columns' positions and levels. They follow the fixed columns.
        self.effects: dict[RandomTerm, list[tuple[int, tuple[Any, ...]]]] = {}
        self.offsets: list[matrix.Column] = []
        self.notes: list[str] = []
        self._aliases: list[matrix.Column] = []
        self.alias_weights = np.empty((0, 0))  # column x alias: each alias in terms of the columns

    @property
    def all_terms(self) -> list[Term]:
        return [*self.terms, *self.random.values()]

    @property
    def fixed_size(self) -> int:
        """The number of columns that are fixed effects, and not random ones."""
        return len(self.columns) - sum(map(len, self.effects.values()))

    def without_effects(self) -> "Design":
        """A copy without the random effects."""
        other, size = copy.copy(self), self.fixed_size
        other.columns, other.alias_weights = self.columns[:size], self.alias_weights[:size]
        other.random, other.effects = {}, {}
        return other

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(factor for term in self.all_terms for factor in term))

    @property
    def fixed_by(self) -> list[Variable]:
        """The variables that decide which cells are fixed, or share a sum of 1."""
        return self._constraints.variables

    @property
    def cell_variables(self) -> list[Variable]:
        """The variables that tell cells apart. The rest act on each animal through slopes."""
        variables = [v for factor in self.factors if not factor.is_slope for v in factor.variables]
        variables += self._constraints.variables
        if self.shares and self.shares.outcome.of_time:  # Siblings derive their own values.
            variables += [self._resolve(key) for v in variables if v.of_time for key in v.of_animal]
        return list(dict.fromkeys(variables))

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys([*self.cell_variables, *self.formula_variables]))

    @property
    def formula_variables(self) -> list[Variable]:
        """The variables that the formula names, without those that only fixed cells bring."""
        return list(dict.fromkeys(v for factor in self.factors for v in factor.variables))

    @property
    def coefficient_names(self) -> list[str]:
        return [matrix.column_name(column) for column in self.columns[: self.fixed_size]]

    def learn(self, animals: Cells, counts: Array, cells: Cells) -> None:
        """Have each factor take its levels, means and knots from the study, and check the fixes.

        A factor of individual covariates learns from `animals`, weighted by `counts`, and any other
        from `cells`. `animals` also holds the values seen of any covariate that the model explains.
        """
        of_formula = cells.take(~self.shares.is_remainder(cells)) if self.shares else cells
        for factor in self.factors:
            if all(v.is_animals_own or v.is_explained for v in factor.variables):
                factor.learn(animals, counts)
            else:
                distinct = of_formula.only(factor.variables).distinct()[0]
                factor.learn(distinct, np.ones(distinct.size))
            if factor.is_unseen:
                factor.feature(0)  # to refuse now what a sampler could not follow
        self._constraints.check(cells)
        self.notes += [
            f"{fix} has no effect, as other fixed values take its cells."
            for fix in self._constraints.overridden(cells)
        ]

    def reduce(self, cells: Cells) -> None:
        """Keep the columns that `cells` can tell apart, and the random effects that reach them."""
        estimated = [term for term in self.terms if not (term and term[0].is_offset)]
        self.offsets = [matrix.all_columns(t)[0] for t in self.terms if t not in estimated]
        by_term = [matrix.all_columns(term) for term in estimated]
        offered = [column for columns in by_term for column in columns]
        whole = self._matrix(offered, cells)
        kept = matrix.independent(by_term, whole)
        self.columns = [offered[position] for position in kept]
        in_use, aliases = set(self.columns), set[matrix.Column]()
        for term, columns in zip(estimated, by_term, strict=True):
            if in_use.intersection(columns):
                aliases.update(set(columns) - in_use)
            elif cells.size and any(f.is_unseen and f.is_categorical for f in term):
                raise ModelError(
                    f"the term {':'.join(factor.name for factor in term)} is constant over the "
                    "values that these data suggest, or repeats other terms."
                )
            elif cells.size and (_is_one_level(term) or not all(f.is_categorical for f in term)):
                self.notes.append(
                    f"In {self.name}, the term {':'.join(factor.name for factor in term)} is "
                    "constant or repeats other terms, so it has no coefficient."
                )
        positions = [position for position, column in enumerate(offered) if column in aliases]
        self._aliases = [offered[position] for position in positions]
        sizes = np.linalg.norm(whole[:, kept], axis=0)
        weights = np.linalg.lstsq(whole[:, kept] / sizes, whole[:, positions], rcond=1e-14)[0]
        self.alias_weights = weights / sizes[:, None]
        for random, term in self.random.items():
            self._add_effects(random, term, cells)

    def _add_effects(self, random: RandomTerm, term: Term, cells: Cells) -> None:
        """Append a column for each level of a random term that occurs in `cells`."""
        over, slopes = term[: len(random.over)], term[len(random.over) :]
        for factor in slopes:
            if len(factor.labels) > 1 + (factor.levels.dtype == bool):
                raise ModelError(f"a random slope is one number, and '{factor.name}' is several.")
        slope = tuple((factor, len(factor.labels) - 1) for factor in slopes)
        offered = [column + slope for column in matrix.all_columns(over)]
        effects, fixed = (
            self._matrix(part, cells) for part in (offered, self.columns[: self.fixed_size])
        )
        used = list(compress(offered, map(np.any, effects.T)))
        if len(used) > 1 and np.allclose(fixed @ np.linalg.lstsq(fixed, effects)[0], effects):
            raise ModelError(
                f"the fixed terms give each level of {random.levels} a value of its own, which "
                "leaves nothing for random effects. Use one or the other."
            )
        self.effects[random] = [
            (len(self.columns) + position, tuple(f.levels[i] for f, i in column[: len(over)]))
            for position, column in enumerate(used)
        ]
        self.columns += used
        self.alias_weights = np.pad(self.alias_weights, ((0, len(used)), (0, 0)))

    def siblings(self, cells: Cells) -> Siblings:
        """Expand cells to their siblings, as `Constraints.siblings` does."""
        if self.shares and self.shares.outcome.of_time:  # What is derived from time differs too.
            stale = {v.key for v in self.variables if v.of_time and v.derive}
            cells = Cells({k: v for k, v in cells.columns.items() if k not in stale}, cells.size)
        return self._constraints.siblings(cells)

    def _matrix(self, columns: list[matrix.Column], cells: Cells) -> Array:
        """The design matrix, cell x column.

        Where a cell's reference follows the formula too, the reference's row is subtracted.
        """
        siblings, whole = self.siblings(cells), matrix.evaluate(columns, cells)
        is_baseline = siblings.follows & siblings.is_reference
        whole[is_baseline.any(axis=1)] -= matrix.evaluate(
            columns, siblings.cells.take(is_baseline.ravel())
        )
        return whole

    def at(self, cells: Cells, without_unseen: bool = False) -> CellValues:
        """The parameter at some cells. `without_unseen` takes factors of latent variables as 1."""
        sibs, columns = self.siblings(cells), [*self.columns, *self._aliases, *self.offsets]
        follows = sibs.follows
        matrix.check_size(follows.size, len(columns))
        whole = np.zeros((*follows.shape, len(columns)))
        whole[follows] = matrix.evaluate(
            columns,
            sibs.cells.take(follows.ravel()),
            lambda f: not (without_unseen and f.is_unseen),
        )
        if (follows & sibs.is_reference).any():
            whole[follows] -= np.repeat(whole[sibs.is_reference], follows.sum(axis=1), axis=0)
        ends = np.cumsum([len(self.columns), len(self._aliases)])
        kept, aliased, offsets = np.split(whole, ends, axis=2)
        rounding = 1e-6 * (1 + np.abs(kept) @ np.abs(self.alias_weights))
        estimable = (np.abs(kept @ self.alias_weights - aliased) <= rounding).all(axis=(1, 2))
        return CellValues(
            self.link, kept, offsets.sum(axis=2), sibs.fixed, sibs.position, estimable
        )
