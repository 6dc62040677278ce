"""A class, such as sex, that an animal keeps for life and that is known for only some."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.components.base import Component, Transition, Truth, Wording
from recapture.components.trait import TraitReading
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.data.encounters import Encounters, Trait
from recapture.data.sheet import cell_text
from recapture.data.study import check_categories, in_order
from recapture.errors import DataError, ModelError, option
from recapture.formula.variables import CATEGORY

_UNKNOWN = ("", "u", "unk", "unknown", "?")
_MOST_CATEGORIES = 60


class Category(Transition):
    """`lambda`: each category's share of the animals as they enter the model.

    Args:
        column: The column that holds the category, blank or U where it is not known. Otherwise
            the histories' letters do.
    """

    when = When.START
    parameters = (Parameter("lambda", "c", "mlogit", outcomes=CATEGORY),)

    def __init__(self, formula: str | float | None = None, *, column: str | None = None) -> None:
        super().__init__(formula)
        self.column = column

    @property
    def _options(self) -> dict[str, Any]:
        return {"column": self.column} if self.column else {}

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        is_read = any(Category in part.needs for part in parts)
        return parts if is_read or not self.column else [*parts, KnownCategory(self.column)]

    @property
    def _choice(self) -> str:
        return f"{self.column}(category)" if self.column else ""

    def _prepared(self, data: Encounters) -> Encounters:
        if not self.column or data.has_trait(self.column):
            return data
        words = data.column(self.column).map(cell_text, na_action="ignore").astype(object)
        data.check_spellings(self.column)
        known = words.where(~words.fillna("").str.lower().isin(_UNKNOWN))
        labels = in_order(set(known.dropna()))
        if not 1 < len(labels) <= _MOST_CATEGORIES:
            raise DataError(
                f"{data.source.name}: '{self.column}' has {len(labels)} known values. A category "
                f"has 2 to {_MOST_CATEGORIES}."
            )
        codes = pd.Index(labels).get_indexer(pd.Index(known)) + 1
        return data.with_trait(Trait(self.column, tuple(labels)), codes)

    def _planned(self, study: Encounters, truth: Truth) -> Encounters:
        labels = tuple(truth.labels[CATEGORY])
        if len(labels) < 2:
            raise ModelError(
                f"Name every category, as in lambda(M=0.4,F=0.6), or give {option('categories')}."
            )
        if self.column:
            return study.with_trait(Trait(self.column, labels), np.zeros(len(study.counts)))
        check_categories(labels)
        return replace(study, study_categories=labels)

    def axis(self, data: Encounters) -> Axis:
        return Axis(CATEGORY, data.categories, is_term=True)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        (shares,) = values
        return shares

    def check(self, data: Encounters) -> None:
        if not data.categories:
            raise DataError(
                f"{data.source.name}: no history names a category. Write a classified animal's "
                "captures as its letter (M0M), and any other's as U (U0U)."
            )


class KnownCategory(TraitReading):
    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return list(at.indicators(CATEGORY))

    def read(self, data: Encounters) -> Array:
        return np.broadcast_to(data.known_categories[:, None] - 1, data.symbols.shape)
