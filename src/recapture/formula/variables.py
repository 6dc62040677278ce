"""The names that formulas can use on a data set: built-in terms and the data's columns."""

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.data.encounters import Encounters, Trait
from recapture.data.histories import GROUP
from recapture.data.measurements import is_repeated
from recapture.data.sheet import each_distinct, number
from recapture.errors import DataError, ModelError, listing, option, suggestion
from recapture.formula.cells import Cells, Variable
from recapture.formula.clock import COHORT, TIME, Start, history_columns, time_terms

CATEGORY, STATE, TO, PREVIOUS, MIXTURE = "category", "state", "to", "previous", "mixture"
BIN = "bin of the covariate"
TERM, DENSITY = "term", "density"
ROW = "row of the data"

_MOST_LISTED_VALUES = 10
SHORT_NAMES = {"t": "time", "g": GROUP, "c": CATEGORY, "Time": "T", "stratum": STATE}
SHORT_NAMES |= {"tostratum": TO}
_RESULT_COLUMNS: tuple[str, ...] = ("parameter", "estimate", "se", "lower", "upper", "status", TERM)
_RESULT_COLUMNS += ("median", "hpd_lower", "hpd_upper", "rhat", "ess", "overlap")
_NOT_IN_MODEL = {
    CATEGORY: "this model has no categories. For a column such as sex, use the column's name; "
    "for recapture, b",
    STATE: "this model has no states",
    PREVIOUS: "this model has no states",
    TO: "this model has no movement between states",
    MIXTURE: "this model has no mixture",
    DENSITY: "it needs a model with births: jolly-seber, pradel, or Entry with Density",
    "Age": "write I(age) for age as a number, or age for a level for each",
    "Cohort": "write I(cohort) for the cohort as a number, or cohort for a level for each",
    "true_age": "it needs growth, as in length(growth)",
    "b": "this model starts at first capture, so every animal in it was caught before",
    "age": "animals never caught have no time since marking; use b for caught before",
    "cohort": "animals never caught have no cohort; use b for caught before",
}


def key_called(name: str, keys: Collection[str]) -> str | None:
    """The key of a table of results that a name means, if any."""
    alike = (key for key in keys if key.lower() == name.lower() and len(name) > 1)
    return next(
        (key for key in (name, SHORT_NAMES.get(name), f"{name}_", *alike) if key in keys), None
    )


class Variables:
    """Resolves names, and reads each animal's values from the data."""

    def __init__(
        self, data: Encounters, classes: Mapping[str, tuple[str, ...]], start: Start
    ) -> None:
        """`classes` labels the model's hidden classes."""
        self.data = data
        self.notes: list[str] = []
        terms = time_terms(data, start)
        terms += [Variable(GROUP, data.groups, True, of_animal=(GROUP,))] if data.groups else []
        terms += [Variable(key, labels, True) for key, labels in classes.items() if key != BIN]
        self._built_in = {term.key: term for term in terms}
        self._values = {GROUP: data.group_codes.astype(float)} | history_columns(data, start)
        self._of_history = set(self._values) - {GROUP}
        self._columns = {
            trait.column: self._of_trait(trait, codes)
            for trait, codes in zip(data.traits, data.codes.T, strict=True)
        }
        self._columns |= {name: self._of_unseen(name, own) for name, own in data.unseen.items()}

    def _of_unseen(self, name: str, values: Array) -> Variable:
        """Its typical value is that at first capture, or for density 0."""
        key, rows, is_own = self._key(name), np.arange(len(self.data.counts)), name != DENSITY
        self._values[key] = values[rows, self.data.first] if is_own else 0.0 * rows
        self._values |= {ROW: rows.astype(float)} if is_own else {}

        def derive(cells: Cells) -> Array:
            own = cells.columns[ROW].astype(int) if is_own else 0
            return np.asarray(values[own, (cells[TIME].astype(int) - 1).clip(0)])

        return Variable(
            key,
            of_animal=(ROW,) if is_own else (),
            of_time=True,
            typical=self.mean_of(key),
            is_unseen=True,
            derive=derive,
        )

    @property
    def own_keys(self) -> set[str]:
        """The columns that keep rows apart in any model."""
        return {ROW} & set(self._values) | ({GROUP} if self.data.groups else set())

    def _of_trait(self, trait: Trait, codes: Array) -> Variable:
        """A column that the model explains is a name for a hidden class."""
        if not trait.is_measured:
            return self._built_in[CATEGORY]
        middles, key = np.array(trait.values), self._key(trait.column)
        self._values[key] = np.append(middles[len(middles) // 2], middles)[codes]
        return Variable(
            key,
            of_class=BIN,
            typical=self.mean_of(key),
            derive=lambda cells: middles[cells.columns[BIN].astype(int)],
        )

    @cached_property
    def _column_names(self) -> list[str]:
        of_animals = [name for name in self.data.covariates if name != GROUP]
        of_occasions = [n for n in self.data.occasion_covariates if n not in (GROUP, TIME.key)]
        explained = (*(trait.column for trait in self.data.traits), *self.data.unseen)
        return list(dict.fromkeys(map(str, (*of_animals, *of_occasions, *explained))))

    def built_in(self, name: str) -> Variable:
        key = SHORT_NAMES.get(name, name)
        if key in self._built_in:
            return self._built_in[key]
        if key == GROUP:
            words = [n for n, column in self.data.covariates.items() if column.dtype != float]
            hint = f"use a column's name ({listing(words)}), or " if words else ""
            raise ModelError(f"the data have no groups: {hint}give {option('groups')}.")
        if key in _NOT_IN_MODEL:
            raise ModelError(f"'{name}' cannot be used: {_NOT_IN_MODEL[key]}.")
        if is_repeated(self.data, name):
            raise ModelError(
                f"'{name}' was measured repeatedly. Say how it changes, by adding {name}(walk) or "
                f"{name}(growth)."
            )
        short = [short for short, key in SHORT_NAMES.items() if key in self._built_in]
        known = [*self._column_names, *self._built_in, *(s for s in short if len(s) == 1)]
        raise ModelError(
            f"'{name}' is not a term or a column of the data. {suggestion(name, known)}"
        )

    def called(self, name: str) -> Variable:
        """The column of that name if there is one, or else the built-in term."""
        is_term = SHORT_NAMES.get(name, name) in self._built_in
        alike = [column for column in self._column_names if column.lower() == name.lower()]
        if name not in alike and (is_term or len(alike) != 1):
            note = (
                f"'{name}' means the built-in term, not the data's column. Write that with its own "
                f"capitals: {listing(alike)}."
            )
            if is_term and alike and len(name) > 1 and note not in self.notes:
                self.notes.append(note)
            renamed = [found for found in self._columns.values() if found.key == name]
            return renamed[0] if renamed else self.built_in(name)
        column = name if name in alike else alike[0]
        if column not in self._columns:
            read = self._of_animals if column in self.data.covariates else self._of_occasions
            self._columns[column] = read(column)
            if is_term:
                self.notes.append(
                    f"'{name}' means the data's column, not the built-in term of that name. "
                    "Rename the column to use the term."
                )
        return self._columns[column]

    def is_of_history(self, key: str) -> bool:
        return key in self._of_history

    def animals(self, keys: list[str]) -> Cells:
        return Cells({key: self._values[key] for key in keys}, len(self.data.counts))

    def borrow(self, variable: Variable, owner: "Variables") -> None:
        """Take over a variable that another model read, to lay both over the same animals."""
        mine, theirs = self.data, owner.data
        for key in set(variable.of_animal) - self._of_history:
            same = mine is theirs or (
                np.array_equal(mine.symbols, theirs.symbols)
                and np.array_equal(mine.counts, theirs.counts)
                and mine.covariates.equals(theirs.covariates)
            )
            if not same:
                raise ModelError(
                    f"The models were fitted to tables that differ in their rows or covariates, so "
                    f"'{key}' cannot be matched between them. Fit them to one reading of the data."
                )
            self._values[key] = owner._values[key]

    def mean_of(self, key: str) -> float:
        return float(np.average(self._values[key], weights=self.data.counts))

    def _key(self, column: str) -> str:
        """Results name a column as the data do, unless another column of theirs has the name."""
        taken = (*_RESULT_COLUMNS, TIME.key, COHORT.key, CATEGORY, "T")
        taken += tuple(key for key in (STATE, TO, PREVIOUS, MIXTURE) if key in self._built_in)
        return f"{column}_" if column in taken else column

    def _of_animals(self, name: str) -> Variable:
        data, column, key = self.data, self.data.covariates[name], self._key(name)
        if column.isna().any():
            kind = "normal" if column.dtype == float and column.nunique() > 2 else "category"
            word = name if name.isidentifier() else "NAME"
            renaming = "" if name.isidentifier() else "give the column a NAME of one word and "
            data.refuse(
                column.isna().to_numpy(),
                f"has a blank '{name}', which the model uses. Fill it in, or {renaming}add "
                f"{word}({kind}) to the model to give it a distribution.",
            )
        data.check_spellings(name)
        stray = _stray_word(column)
        if stray is not None:
            raise DataError(
                f"{data.where(stray)}: '{name}' holds '{column[stray]}' among numbers. Write "
                "plain numbers, with no units or thousands separators."
            )
        values, labels = _coded(column)
        self._values[key] = values
        many = not labels and len(np.unique(values)) > _MOST_LISTED_VALUES
        by_group = bool(data.groups) and column.groupby(data.group_codes).nunique().max() == 1
        return Variable(
            key,
            labels,
            is_factor=bool(labels),
            is_continuous=many and not by_group,
            of_animal=(key,),
            shown_with=(GROUP,) if by_group and not labels else (),
        )

    def _of_occasions(self, name: str) -> Variable:
        data, table = self.data, self.data.occasion_covariates
        stray = _stray_word(table[name])
        if stray is not None:
            raise DataError(
                f"The occasion covariate '{name}' holds '{table[name][stray]}' among numbers."
            )
        values, labels = _coded(table[name])
        groups = (GROUP,) if GROUP in table else ()
        grid = np.full((max(len(data.groups), 1), data.occasions + 1), np.nan)
        grid[pd.Index(data.groups).get_indexer(table[GROUP]) if groups else 0, table["time"]] = (
            values
        )

        def derive(cells: Cells) -> Array:
            times = cells[TIME].astype(int)
            found: Array = grid[cells.columns[GROUP].astype(int) if groups else 0, times]
            if np.isnan(found).any():
                raise DataError(
                    f"The occasion covariate '{name}' has no value for time "
                    f"{times[np.isnan(found)][0]}. Values are numbered from 1 by occasion, and an "
                    "interval takes the number of its start."
                )
            return found

        return Variable(
            self._key(name),
            labels,
            is_factor=bool(labels),
            of_animal=groups,
            of_time=True,
            shown_with=(*groups, TIME.key),
            derive=derive,
        )


def _coded(column: pd.Series) -> tuple[Array, tuple[str, ...]]:
    if column.dtype == float:
        return column.to_numpy(), ()
    codes, labels = pd.factorize(column, sort=True)
    return np.where(codes < 0, np.nan, codes), tuple(map(str, labels))


def _stray_word(column: pd.Series) -> int | None:
    """The first cell that spoils a column of numbers, which would else pass for a factor."""
    if column.dtype == float:
        return None
    filled = column.notna().to_numpy()
    cells = column.to_numpy(dtype=object)[filled]
    plain = each_distinct(cells, lambda cell: np.isfinite(number(cell)), bool)
    nearly = each_distinct(cells, lambda cell: np.isfinite(number(cell.replace(",", ""))), bool)
    if plain.all() or nearly.mean() <= 0.5:
        return None
    return int(np.flatnonzero(filled)[plain.argmin()])
