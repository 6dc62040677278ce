"""What every result has: tables of estimates, and quantities derived from them."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import pandas as pd

from recapture import text
from recapture.engine.derived import Derived
from recapture.engine.quantities import Quantities
from recapture.engine.selection import select, selector_for
from recapture.errors import RecaptureWarning
from recapture.formula.notation import is_selector, parameter_called
from recapture.inference.estimates import FIGURES, Row, as_frame

Values = Mapping[str, Any]
Chosen = tuple[Quantities, Sequence[int]]


class Estimated(ABC):
    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def _reported(self) -> list[Quantities]: ...

    @property
    @abstractmethod
    def _coefficients(self) -> list[Quantities]: ...

    @property
    @abstractmethod
    def _notes(self) -> list[str]: ...

    @abstractmethod
    def _tables(self, at: Values | None) -> list[Quantities]: ...

    @abstractmethod
    def _rows_of(self, table: Quantities, level: float) -> list[Row]: ...

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _heading(self) -> list[str]: ...

    @property
    @abstractmethod
    def warnings(self) -> list[str]: ...

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each distinct cell of each parameter, with 95% intervals."""
        return as_frame(self._rows)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients on the link scale."""
        return as_frame(self._table(self._coefficients, 0.95))

    def predict(
        self, parameter: str | None = None, at: Values | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """Estimates of one parameter, or all, at given values: `predict("p", {"age": [1, 2]})`.

        Factors that `at` leaves out take every level, and continuous covariates their mean.
        """
        tables = self._tables(at)
        if parameter is None:
            return as_frame(self._table([*tables, *self._products_among(tables)], level))
        by_name = {table.keys[0]["parameter"]: table for table in tables if table.keys}
        return as_frame(self._rows_of(by_name[parameter_called(parameter, by_name)], level))

    def derive(
        self, expression: str, at: Values | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """A function of the estimates, such as `prod(phi)` or `-1 / log(phi[time=2])`."""
        return as_frame(self._rows_of(self._derived(expression, self._tables(at)), level))

    def _derived(self, expression: str, tables: Sequence[Quantities]) -> Derived:
        derived = Derived(expression, [*tables, *self._coefficients])
        for caution in derived.cautions:
            warnings.warn(caution, RecaptureWarning, stacklevel=3)
        return derived

    def _choose(self, what: str | None, at: Values | None = None) -> list[Chosen]:
        """The rows that a selector names; or an expression's; or, for None, all."""
        tables = self._tables(at)
        if what is None:
            return [(t, range(len(t.keys))) for t in (*tables, *self._products_among(tables))]
        if is_selector(what):
            return [select([*tables, *self._coefficients], what)]
        return [(self._derived(what, tables), [0])]

    def _table(self, tables: Sequence[Quantities], level: float) -> list[Row]:
        return [row for table in tables if table.keys for row in self._rows_of(table, level)]

    def _products_among(self, tables: Sequence[Quantities]) -> list[Derived]:
        return []

    @cached_property
    def _rows(self) -> list[Row]:
        return self._table([*self._reported, *self._products_among(self._reported)], 0.95)

    @property
    def _shown(self) -> pd.DataFrame:
        return self.estimates

    def _footing(self) -> list[str]:
        return []

    def __getstate__(self) -> dict[str, Any]:
        """Only the fields: what was cached is made again where it is needed."""
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def __repr__(self) -> str:
        warned = [f"Warning: {warning}" for warning in self.warnings]
        table = text.plain_table(self._shown)
        return "\n".join([*self._heading(), "", table, *self._footing(), *warned])

    def _repr_html_(self) -> str:
        table, below = text.html_table(self._shown), (*self._footing(), *self.warnings)
        return text.html_lines(*self._heading()) + table + text.html_lines(*below)


def row_name(row: Row) -> str:
    """The selector or expression that names a row of results."""
    if not is_selector(row["parameter"]) or "[" in row["parameter"]:
        return row["parameter"]
    return selector_for({key: value for key, value in row.items() if key not in FIGURES})


def warn_of(result: Estimated, remarks: Sequence[str]) -> None:
    for remark in (*remarks, *result._notes):
        warnings.warn(f"{result.name}: {remark}", RecaptureWarning, stacklevel=3)
