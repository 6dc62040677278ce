"""A category, such as sex, that an animal keeps for life and that is known for only some animals.

It is a hidden class, drawn once with probabilities `lambda` and summed out where it is unknown.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters, Trait
from recapture.data.histories import UNCLASSIFIED
from recapture.design.keys import CATEGORY
from recapture.errors import DataError, ModelError, option
from recapture.hmm.components.base import Component, Transition, Truth, Wording
from recapture.hmm.components.trait import TraitReading
from recapture.hmm.components.vocabulary import At, Axis, When
from recapture.io.sheets.sheet import cell_text
from recapture.io.study_options import check_categories, in_order
from recapture.support.arrays import Array

_UNKNOWN = ("", "u", "unk", "unknown", "?")
_MOST_CATEGORIES = 60


class Category(Transition):
    """A category for life, such as sex, that need not be known for every animal.

    `lambda` is each category's share of the animals as they enter the model: of the newly marked,
    in a model that starts at first capture. Other formulas name the category as `c`, or by its
    column. Add `Subsample` to model which animals are classified. Without it, whether the column
    is blank must not depend on the category.

    Args:
        formula: A formula or fixed values for `lambda`, such as "M=0.4,F=0.6". The default, "c",
            leaves the shares free, and "." makes them equal.
        column: The column that holds the category, blank or U where it is not known. Otherwise
            the histories' letters do.

    Examples:
        >>> rc.Model(rc.Survival("sex"), rc.Capture(), rc.Category(column="sex"))
        <Model phi(sex) p(.) lambda(c) sex(category)>
    """

    when = When.START
    parameters = (Parameter("lambda", "c", "mlogit", outcomes=CATEGORY),)

    def __init__(self, formula: str | float | None = None, *, column: str | None = None) -> None:
        super().__init__(formula)
        self.column = column

    @property
    def options(self) -> dict[str, Any]:
        return {"column": self.column} if self.column else {}

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        is_read = any(Category in part.needs for part in parts)
        return parts if is_read or not self.column else [*parts, KnownCategory(self.column)]

    @property
    def choice(self) -> str:
        return f"{self.column}(category)" if self.column else ""

    def prepared(self, data: Encounters) -> Encounters:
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

    def planned(self, study: Encounters, truth: Truth) -> Encounters:
        labels = tuple(truth.labels[CATEGORY])
        if len(labels) < 2:
            raise ModelError(
                f"Name every category, as in lambda(M=0.4,F=0.6), or give {option('categories')}."
            )
        if self.column:
            return study.with_trait(Trait(self.column, labels), np.zeros(len(study.counts)))
        check_categories(labels)
        if chr(UNCLASSIFIED) in labels:
            raise DataError(
                "'U' cannot be a category of a simulated study, where it marks the animals that "
                "are not classified."
            )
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
    """Reads the category from its column without error, in a model with no `Subsample`."""

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return list(at.indicators(CATEGORY))

    def read(self, data: Encounters) -> Array:
        return np.broadcast_to(data.known_categories[:, None] - 1, data.symbols.shape)
