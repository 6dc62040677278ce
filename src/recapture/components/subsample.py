"""The choice of newly caught animals whose category is determined."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Component, Observation, Wording, find
from recapture.components.category import Category
from recapture.components.vocabulary import At, Parameter, When
from recapture.data.encounters import Encounters
from recapture.data.histories import CAUGHT, UNCLASSIFIED
from recapture.errors import DataError, listing
from recapture.formula.variables import CATEGORY


class Subsample(Observation):
    """`theta`: the chance that an animal is classified when it is first caught."""

    when = When.FIRST_CAPTURE
    parameters = (Parameter("theta", "t"),)
    needs = (Category,)

    @property
    def reads_symbols(self) -> bool:
        return True

    def _letters(self, data: Encounters) -> Sequence[str]:
        return ("U", *data.categories)

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        column = find(parts, Category).column
        return self._replaced(parts, _SubsampleInColumn(column)) if column else parts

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
    def __init__(self, column: str) -> None:
        super().__init__()
        self._column = column

    @property
    def reads_symbols(self) -> bool:
        return False

    def _letters(self, data: Encounters) -> Sequence[str]:
        return ()

    def _columns(self, study: Encounters) -> slice:
        return study.trait_column(self._column)

    def read(self, data: Encounters) -> Array:
        return np.broadcast_to(data.record[:, self._columns(data)], data.symbols.shape)

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        return np.asarray(outcomes.max(axis=1, keepdims=True))

    def check(self, data: Encounters) -> None:
        """Any value of the column is a category."""


def _symbols(data: Encounters) -> Array:
    return np.array([UNCLASSIFIED, *map(ord, data.categories)], dtype=np.uint8)


def _check_symbols(data: Encounters) -> None:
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
