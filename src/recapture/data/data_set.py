"""The interface of a data set, so that saving, reports and the workbench need not know its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from recapture.support.printing import ReportPart, Titled
from recapture.support.public import PublicMembers

Facts = dict[str, Any]  # plain values, as JSON holds them
_MOST_LEVELS = 20


class DataSet(PublicMembers, ABC):
    """The base of `Histories`, `Surveys` and `DataTable`."""

    kind: ClassVar[str]  # its name in a saved file
    noun: ClassVar[str]  # as messages call it
    reader: ClassVar[str]  # the public function that reads it
    reading_options: ClassVar[tuple[str, ...] | None] = ()  # that `reader` takes; None for all
    notes: tuple[str, ...]  # what was guessed, repaired or skipped in reading it

    @property
    @abstractmethod
    def source_name(self) -> str:
        """The name of its file."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """A hash that is equal for the same observations, however they were laid out."""

    @property
    @abstractmethod
    def covariate_names(self) -> list[str]:
        """The covariates that a formula could use."""

    @abstractmethod
    def facts(self) -> Facts:
        """What `recapture describe --json` prints."""

    @abstractmethod
    def description_text(self) -> str:
        """What `recapture describe` prints."""

    @abstractmethod
    def report_parts(self) -> list[ReportPart]:
        """What a report says of it: first a paragraph, and then tables and plots."""

    def as_written_to(self, path: object) -> tuple[Facts, str]:
        """What a command says of it once it is written, in JSON and in words."""
        return self.facts(), f"Wrote it to {path}"

    def sufficient_tables(self) -> list[Titled]:
        """The summaries that a likelihood rests on, such as m-arrays."""
        return []

    @abstractmethod
    def renamed(self, rename: Callable[[str], str]) -> Self:
        """A copy with its file's name changed by `rename`, wherever messages would give it."""

    @abstractmethod
    def stored(self) -> Facts:
        """The data as plain JSON values, for a saved file."""

    @classmethod
    @abstractmethod
    def restored(cls, facts: Facts) -> "DataSet":
        """Rebuild the data from what `stored` gave."""


def usable_names(columns: Iterable[tuple[Any, pd.Series]]) -> list[str]:
    """The names of the columns that could be covariates: numbers, or text with few levels.

    That leaves out a column of tags.
    """
    return [str(n) for n, c in columns if c.dtype == float or c.nunique() <= _MOST_LEVELS]


def stored_table(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table as plain JSON values: each column's name, type and values."""
    types = {"f": "number", "i": "integer"}
    return [
        {
            "name": name,
            "type": types.get(column.dtype.kind, "text"),
            "values": [None if pd.isna(value) else value for value in column.tolist()],
        }
        for name, column in table.items()
    ]


def restored_table(columns: list[dict[str, Any]], index: pd.Index | None) -> pd.DataFrame:
    """Rebuild a table from what `stored_table` gave."""
    types = {"number": float, "integer": int, "text": object}
    return pd.DataFrame(
        {c["name"]: np.array(c["values"], types[c["type"]]) for c in columns}, index
    )
