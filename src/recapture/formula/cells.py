"""Tables of cells: the combinations of variables at which a parameter has a value."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from recapture import text
from recapture.arrays import Array, distinct_rows
from recapture.errors import ModelError, suggestion
from recapture.formula.notation import to_number


@dataclass(frozen=True)
class Variable:
    """Something that a formula can name. Its values are floats; text is coded by `labels`."""

    key: str
    labels: tuple[str, ...] = ()
    is_factor: bool = False
    is_continuous: bool = False  # an individual covariate with too many values to list
    of_animal: tuple[str, ...] = ()  # the columns of the animals' table that it needs
    of_time: bool = False
    shown_with: tuple[str, ...] = ()  # keys that label its rows beside its own
    is_shown: bool = True
    of_class: str = ""  # the hidden class that it is derived from
    typical: float | None = None  # for a measurement that is such a class, the mean of those seen
    is_unseen: bool = False  # What it derives are stand-ins, for values that only a sampler has.
    derive: Callable[["Cells"], Array] | None = field(default=None, compare=False)

    @property
    def is_animals_own(self) -> bool:
        return self.of_animal == (self.key,)

    @property
    def is_hidden(self) -> bool:
        """Whether it is a class, or follows from one."""
        return not self.of_animal and not self.of_time

    @property
    def is_explained(self) -> bool:
        """Whether it is an individual covariate that the model gives a distribution."""
        return bool(self.of_class or (self.is_unseen and self.of_animal))

    @property
    def is_listed(self) -> bool:
        """Whether results have a row for each of its values."""
        return not self.is_continuous and self.typical is None

    def decode(self, values: Array) -> Array:
        """Values as users know them."""
        if self.labels:
            return np.array(self.labels, dtype=object)[values.astype(int)]
        return values.astype(int) if self.is_factor and (values % 1 == 0).all() else values

    def encode(self, value: Any) -> float:
        word = value if isinstance(value, str) else text.label(value)
        if self.labels:
            alike = [label for label in self.labels if label.lower() == word.lower()]
            if word not in self.labels and len(alike) != 1:
                raise ModelError(
                    f"There is no {self.key} '{word}'. {suggestion(word, self.labels)}"
                )
            return float(self.labels.index(word if word in self.labels else alike[0]))
        if np.isnan(to_number(value)):
            raise ModelError(f"{self.key} is a number, not '{value}'.")
        return to_number(value)

    def matches(self, values: Array, wanted: str) -> Array:
        """Which values are the one wanted, or lie in a range written `2:4`."""
        low, colon, high = (wanted, "", "") if self.labels else wanted.partition(":")
        start, end = self.encode(low), self.encode(high if colon else low)
        return (values >= start - 1e-9) & (values <= end + 1e-9)


@dataclass(frozen=True)
class Cells:
    """Columns of equal length. A variable that is not stored is derived from those that are."""

    columns: Mapping[str, Array]
    size: int

    def __getitem__(self, variable: Variable) -> Array:
        if variable.key in self.columns or variable.derive is None:
            return self.columns[variable.key]
        return variable.derive(self)

    def take(self, rows: Array) -> "Cells":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Cells({key: values[rows] for key, values in self.columns.items()}, len(rows))

    def only(self, variables: Iterable[Variable]) -> "Cells":
        return Cells({variable.key: self[variable] for variable in variables}, self.size)

    def updated(self, columns: Mapping[str, Array | float]) -> "Cells":
        filled = {key: np.broadcast_to(values, self.size) for key, values in columns.items()}
        return Cells({**self.columns, **filled}, self.size)

    def cross(self, other: "Cells") -> "Cells":
        """Every pair of a row of each; `other` varies fastest."""
        slow = {key: np.repeat(values, other.size) for key, values in self.columns.items()}
        fast = {key: np.tile(values, self.size) for key, values in other.columns.items()}
        return Cells(slow | fast, self.size * other.size)

    def followed_by(self, other: "Cells") -> "Cells":
        joined = {key: np.append(own, other.columns[key]) for key, own in self.columns.items()}
        return Cells(joined, self.size + other.size)

    def distinct(self) -> tuple["Cells", Array]:
        """The distinct rows, sorted by the columns in order, and where each row went."""
        first, group = distinct_rows(self.columns.values(), self.size)
        return self.take(first), group


ONE_CELL = Cells({}, 1)


def levels(key: str, values: Iterable[float]) -> Cells:
    column = np.array(list(values), dtype=float)
    return Cells({key: column}, len(column))
