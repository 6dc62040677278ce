"""Partial stratification: only some animals are classified (Premarathna, Schwarz and Jones 2018).

At first capture an animal's category is determined with probability theta, and otherwise it is U.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.data.histories import CAUGHT, UNCLASSIFIED
from recapture.design.keys import CATEGORY
from recapture.errors import DataError, listing, option
from recapture.hmm.components.base import Component, Observation, Wording, find
from recapture.hmm.components.category import Category
from recapture.hmm.components.vocabulary import At, When
from recapture.support.arrays import Array


class Subsample(Observation):
    """The sub-sample of newly caught animals whose category is determined.

    It needs `Category`, and makes a model partially stratified (Premarathna, Schwarz and Jones
    2018). An animal is classified at first capture or never::

        Pr(written as its category) = theta
        Pr(written as U)            = 1 - theta

    Args:
        formula: A formula or a fixed value for `theta`. The default is "t".

    Examples:
        >>> model = rc.Model(rc.Capture(0.5), rc.Category("M=0.4,F=0.6"), rc.Subsample(0.5))
        >>> sorted(model.simulate(occasions=2, abundance=1000, seed=1).to_frame()["ch"])
        ['0F', '0M', '0U', 'F0', 'FF', 'M0', 'MM', 'U0', 'UU']
    """

    when = When.FIRST_CAPTURE
    parameters = (Parameter("theta", "t"),)
    needs = (Category,)

    @property
    def reads_symbols(self) -> bool:
        return True

    def letters_in(self, data: Encounters) -> Sequence[str]:
        return ("U", *data.categories)

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        column = find(parts, Category).column
        return self.replaced(parts, _SubsampleInColumn(column)) if column else parts

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        (theta,) = values
        return 1 - theta, *(theta * is_category for is_category in at.indicators(CATEGORY))

    def read(self, data: Encounters) -> Array:
        return super().read(data).clip(0)

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        letters = _symbols(study)[outcomes.max(axis=1)]
        return np.where(symbols == CAUGHT, letters[:, None], symbols)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        classified = np.average(self.read(data).any(axis=1), weights=data.counts)
        return (float(np.clip(classified, 0.02, 0.98)),)

    def check(self, data: Encounters) -> None:
        _check_symbols(data)
        first = data.first_symbols
        differs = data.caught & (data.symbols != first[:, None])
        if differs.any():
            row = differs.any(axis=1).argmax()
            before, after = chr(first[row]), chr(data.symbols[row][differs[row]][0])
            cause = (
                "Animals are classified at first capture only, and keep that letter."
                if "U" in (before, after)
                else "An animal keeps its category."
            )
            data.refuse(differs.any(axis=1), f"changes category from {before} to {after}. {cause}")
        for category in data.categories:
            members = first == ord(category)
            if not members.any():
                raise DataError(f"{data.source.name}: no animal is of the category {category}.")
            if not data.seen_again[members].any():
                raise DataError(
                    f"{data.where(int(members.argmax()))}: no animal of the category {category} "
                    f"('{data.history(int(members.argmax()))}') was ever recaptured, so nothing "
                    "can be estimated for it. Merge it with another category, or correct the "
                    f"symbol if {category} is a slip."
                )


class _SubsampleInColumn(Subsample):
    """The sub-sample for a category that is in a column, and not in the histories' letters."""

    def __init__(self, column: str) -> None:
        super().__init__()
        self._column = column

    @property
    def reads_symbols(self) -> bool:
        return False

    def letters_in(self, data: Encounters) -> Sequence[str]:
        return ()

    def record_columns(self, study: Encounters) -> slice:
        return study.trait_column(self._column)

    def read(self, data: Encounters) -> Array:
        return np.broadcast_to(data.record[:, self.record_columns(data)], data.symbols.shape)

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        return np.asarray(outcomes.max(axis=1, keepdims=True))

    def check(self, data: Encounters) -> None:
        """Refuse nothing, since any value in the column is a category."""


def _symbols(data: Encounters) -> Array:
    """The character code of each outcome: U, and then the categories."""
    return np.array([UNCLASSIFIED, *map(ord, data.categories)], dtype=np.uint8)


def _check_symbols(data: Encounters) -> None:
    if not data.undetermined:
        raise DataError(
            "'U' cannot be a category in this model, where it marks the animals that were not "
            f"classified. Leave it out of {option('categories')}, or give that category another "
            "letter."
        )
    known = ["U", *data.categories]
    for symbol in data.capture_symbols:
        rows = (data.symbols == ord(symbol)).any(axis=1)
        if symbol not in known:
            data.refuse(
                rows,
                f"has the unknown symbol '{symbol}'. Use 0 for a miss, U for an animal not "
                f"classified, or a category: {listing(data.categories)}.",
            )
        if symbol.islower() and symbol.upper() in known and not data.category_order:
            data.refuse(rows, f"has '{symbol}', which is not '{symbol.upper()}'. Use capitals.")
