"""The variables that a formula can name on capture histories, and how a name is looked up."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recapture.data.encounters import Encounters, Trait
from recapture.data.histories import GROUP
from recapture.data.measurements import is_repeated
from recapture.design.cells import Cells, Variable
from recapture.design.keys import (
    CATEGORY,
    COHORT,
    DENSITY,
    MIXTURE,
    PREVIOUS,
    RESULT_COLUMNS,
    SHORT_NAMES,
    STATE,
    TIME,
    TO,
    VISIT,
)
from recapture.design.variables import MOST_LISTED_VALUES, Variables, coded, stray_word
from recapture.errors import DataError, ModelError, listing, option, suggestion
from recapture.hmm.history_terms import Start, history_columns, time_terms
from recapture.support.arrays import Array

BIN = "bin of the covariate"  # the hidden class of a `Covariate`
ROW = "row of the data"  # a column that keeps apart animals with latent values of their own

# Why a built-in term is missing from a model, for the error message.
_NOT_IN_MODEL = {
    CATEGORY: "this model has no categories. For a column such as sex, use the column's name; "
    "for recapture, b",
    STATE: "this model has no states",
    PREVIOUS: "this model has no states",
    TO: "this model has no movement between states",
    MIXTURE: "this model has no mixture",
    DENSITY: "it needs a model with births: jolly-seber, pradel, or Entry with Density",
    VISIT: "it is an occasion's place in its session, and sessions need intervals of 0",
    "Age": "write I(age) for age as a number, or age for a level for each",
    "Cohort": "write I(cohort) for the cohort as a number, or cohort for a level for each",
    "true_age": "it needs growth, as in length(growth)",
    "b": "this model starts at first capture, so every animal in it was caught before",
    "age": "animals never caught have no time since marking; use b for caught before",
    "cohort": "animals never caught have no cohort; use b for caught before",
}


class HistoryVariables(Variables):
    """The terms of time and history, the hidden classes, and the columns of the data."""

    def __init__(
        self, data: Encounters, classes: Mapping[str, tuple[str, ...]], start: Start
    ) -> None:
        """Set up the built-in terms. `classes` has the labels of each hidden class."""
        self.data = data
        super().__init__(data.counts)
        terms = time_terms(data, start)
        terms += [Variable(GROUP, data.groups, True, of_animal=(GROUP,))] if data.groups else []
        terms += [Variable(key, labels, True) for key, labels in classes.items() if key != BIN]
        self._built_in = {term.key: term for term in terms}
        self.values = {GROUP: data.group_codes.astype(float)} | history_columns(data, start)
        self._of_history = set(self.values) - {GROUP}
        self._columns = {
            trait.column: self._of_trait(trait, codes)
            for trait, codes in zip(data.traits, data.codes.T, strict=True)
        }
        self._columns |= {name: self._of_unseen(name, x) for name, x in data.unseen.items()}

    def _of_unseen(self, name: str, values: Array) -> Variable:
        """The variable for a latent term, from its stand-in values as row x occasion.

        Its typical value is the mean at first capture; or 0 for density, which all animals share.
        """
        key, rows, by_row = self._key(name), np.arange(len(self.data.counts)), name != DENSITY
        self.values[key] = values[rows, self.data.first] if by_row else 0.0 * rows
        self.values |= {ROW: rows.astype(float)} if by_row else {}

        def derive(cells: Cells) -> Array:
            row = cells.columns[ROW].astype(int) if by_row else 0
            return np.asarray(values[row, (cells[TIME].astype(int) - 1).clip(0)])

        return Variable(
            key,
            of_animal=(ROW,) if by_row else (),
            of_time=True,
            typical=self.mean_of(key),
            is_unseen=True,
            derive=derive,
        )

    @property
    def unpooled_keys(self) -> set[str]:
        """The columns that keep rows apart in any model."""
        return {ROW} & set(self.values) | ({GROUP} if self.data.groups else set())

    def _of_trait(self, trait: Trait, codes: Array) -> Variable:
        """The variable for a modelled column: the hidden category, or its bin's midpoint."""
        if not trait.is_measured:
            return self._built_in[CATEGORY]
        middles, key = np.array(trait.values), self._key(trait.column)
        self.values[key] = np.append(middles[len(middles) // 2], middles)[codes]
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
        """The built-in term of this name. If there is none, the error says what to use."""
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
            renamed = [v for v in self._columns.values() if v.key == name]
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
        """Whether a column follows from the capture history alone, as the cohort does."""
        return key in self._of_history

    def borrow(self, variable: Variable, owner: Any) -> None:
        """Take over a variable that another model read, to lay both over the same animals."""
        mine, theirs = self.data, owner.data
        name, tables = variable.key, (mine.occasion_covariates, theirs.occasion_covariates)
        if all(name in table for table in tables) and not tables[0][name].equals(tables[1][name]):
            raise ModelError(f"The models were fitted with different values of '{name}'.")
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
            self.values[key] = owner.values[key]

    def _key(self, column: str) -> str:
        """A column's name in results: as in the data, with `_` added if that name is taken."""
        taken = (*RESULT_COLUMNS, TIME.key, COHORT.key, CATEGORY, "T")
        taken += tuple(key for key in (STATE, TO, PREVIOUS, MIXTURE) if key in self._built_in)
        return f"{column}_" if column in taken else column

    def _of_animals(self, name: str) -> Variable:
        """The variable for an individual or group covariate, which must have no blanks."""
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
        stray = stray_word(column)
        if stray is not None:
            raise DataError(
                f"{data.where(stray)}: '{name}' holds '{column[stray]}' among numbers. Write "
                "plain numbers, with no units or thousands separators."
            )
        values, labels = coded(column)
        self.values[key] = values
        many = not labels and len(np.unique(values)) > MOST_LISTED_VALUES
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
        """The variable for an occasion covariate, which may differ by group."""
        data, table = self.data, self.data.occasion_covariates
        stray = stray_word(table[name])
        if stray is not None:
            raise DataError(
                f"The occasion covariate '{name}' holds '{table[name][stray]}' among numbers."
            )
        values, labels = coded(table[name])
        groups = (GROUP,) if GROUP in table else ()
        grid = np.full((max(len(data.groups), 1), data.occasions + 1), np.nan)
        grid[pd.Index(data.groups).get_indexer(table[GROUP]) if groups else 0, table["time"]] = (
            values
        )

        def derive(cells: Cells) -> Array:
            times = cells[TIME].astype(int)
            value: Array = grid[cells.columns[GROUP].astype(int) if groups else 0, times]
            if np.isnan(value).any():
                raise DataError(
                    f"The occasion covariate '{name}' has no value for time "
                    f"{times[np.isnan(value)][0]}. Values are numbered from 1 by occasion, and an "
                    "interval takes the number of its start."
                )
            return value

        return Variable(
            self._key(name),
            labels,
            is_factor=bool(labels),
            of_animal=groups,
            of_time=True,
            shown_with=(*groups, TIME.key),
            derive=derive,
        )
