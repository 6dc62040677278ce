"""A plain table, with a row for each independent count."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NoReturn, Self

import numpy as np
import pandas as pd

from recapture.data.data_set import DataSet, Facts, restored_table, stored_table, usable_names
from recapture.data.histories import Source
from recapture.errors import DataError, listing
from recapture.support import text
from recapture.support.arrays import Array
from recapture.support.printing import ReportPart, Titled

_SHOWN_ROWS = 10


@dataclass(frozen=True, eq=False, repr=False)
class DataTable(DataSet):
    """The data of a `CountModel`. Its columns are floats or text.

    `places` has each row's line in the source, for messages.
    """

    __public__ = "notes to_frame"

    kind: ClassVar[str] = "table"
    noun: ClassVar[str] = "a table of counts"
    reader: ClassVar[str] = "CountModel.read"
    reading_options: ClassVar[tuple[str, ...] | None] = ("sheet",)

    columns: pd.DataFrame
    source: Source
    places: Array
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A copy of the table, as a DataFrame."""
        return self.columns.copy()

    def refuse(self, rows: Array, problem: str) -> NoReturn:
        """Raise an error at the first of the rows marked True."""
        raise DataError(f"{self.source.at(self.places[rows.argmax()])}: {problem}")

    @property
    def source_name(self) -> str:
        return self.source.name

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.columns.to_csv(index=False).encode()).hexdigest()

    @property
    def covariate_names(self) -> list[str]:
        return usable_names(self.columns.items())

    def facts(self) -> Facts:
        return {"rows": len(self.columns), "columns": list(self.columns), "warnings": self.notes}

    def _summary(self) -> str:
        rows = text.counted(len(self.columns), "row")
        return f"{self.source.name}: {rows}, with the columns {listing(self.columns, 40)}"

    def description_text(self) -> str:
        return f"{self._summary()}\n\n{text.plain_table(self.columns.head(_SHOWN_ROWS))}"

    def report_parts(self) -> list[ReportPart]:
        return [self._summary(), Titled("The first rows", self.columns.head(_SHOWN_ROWS))]

    def renamed(self, rename: Callable[[str], str]) -> Self:
        source = replace(self.source, name=rename(self.source.name))
        return replace(self, source=source, notes=tuple(map(rename, self.notes)))

    def stored(self) -> Facts:
        source = {"name": self.source.name, "unit": self.source.unit}
        facts = {"kind": self.kind, "source": source, "places": list(map(str, self.places))}
        return facts | {"columns": stored_table(self.columns), "notes": self.notes}

    @classmethod
    def restored(cls, facts: Facts) -> Self:
        columns = restored_table(facts["columns"], pd.RangeIndex(len(facts["places"])))
        source = Source(facts["source"]["name"], facts["source"]["unit"])
        return cls(columns, source, np.array(facts["places"]), tuple(facts["notes"]))

    def __repr__(self) -> str:
        return f"<Table from {self._summary()}>"
