"""Variables, and cells: the combinations of their values at which a parameter has a value.

A table of cells plays the part of RMark's design data.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from recapture.design.notation import to_number
from recapture.errors import ModelError, suggestion
from recapture.support import text
from recapture.support.arrays import Array, distinct_rows


@dataclass(frozen=True)
class Variable:
    """Something that a formula can name. Its values are floats; text is coded by `labels`.

    A hidden class is a part of the animal's state in the model, such as its category or mixture.
    An unseen variable is a latent one, such as density, whose values only a sampler has.
    """

    key: str
    labels: tuple[str, ...] = ()
    is_factor: bool = False
    is_continuous: bool = False  # an individual covariate with too many values to list
    of_animal: tuple[str, ...] = ()  # the columns of the animals' table that it needs
    of_time: bool = False  # It changes between occasions.
    shown_with: tuple[str, ...] = ()  # keys that label its rows beside its own
    is_shown: bool = True  # Its own key labels rows of results.
    of_class: str = ""  # the hidden class that it is derived from
    typical: float | None = None  # for a binned measurement or an unseen value, the mean
    is_unseen: bool = False  # If so, `derive` gives only rough stand-ins for its values.
    derive: Callable[["Cells"], Array] | None = field(default=None, compare=False)

    @property
    def is_animals_own(self) -> bool:
        """Whether it is a column of the animals' table itself, and not derived from one."""
        return self.of_animal == (self.key,)

    @property
    def is_hidden(self) -> bool:
        """Whether it is a hidden class, or follows from one."""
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
        """Coded values as users know them: labels, or whole numbers for a factor such as time."""
        if self.labels:
            return np.array(self.labels, dtype=object)[values.astype(int)]
        return values.astype(int) if self.is_factor and (values % 1 == 0).all() else values

    def encode(self, value: Any) -> float:
        """The float that codes a label or number. Case matters only where it tells labels apart."""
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
    """A table with a row for each cell and a column for each variable, indexed by `Variable`.

    A variable that is not stored is derived from those that are.
    """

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
        """The same cells with only these variables, all stored."""
        return Cells({variable.key: self[variable] for variable in variables}, self.size)

    def updated(self, columns: Mapping[str, Array | float]) -> "Cells":
        """The same cells with some columns added or replaced. One number fills a column."""
        filled = {key: np.broadcast_to(values, self.size) for key, values in columns.items()}
        return Cells({**self.columns, **filled}, self.size)

    def cross(self, other: "Cells") -> "Cells":
        """Every pair of a row of each; `other` varies fastest."""
        slow = {key: np.repeat(values, other.size) for key, values in self.columns.items()}
        fast = {key: np.tile(values, self.size) for key, values in other.columns.items()}
        return Cells(slow | fast, self.size * other.size)

    def followed_by(self, other: "Cells") -> "Cells":
        """These rows, and then those of `other`."""
        joined = {key: np.append(old, other.columns[key]) for key, old in self.columns.items()}
        return Cells(joined, self.size + other.size)

    def distinct(self) -> tuple["Cells", Array]:
        """The distinct rows, sorted by the columns in order, and each row's position among them."""
        first, group = distinct_rows(self.columns.values(), self.size)
        return self.take(first), group


ONE_CELL = Cells({}, 1)


def levels(key: str, values: Iterable[float]) -> Cells:
    """A table with a cell for each value of one variable."""
    column = np.array(list(values), dtype=float)
    return Cells({key: column}, len(column))
