"""What a fit and a posterior have in common."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import pandas as pd

from recapture import text
from recapture.arrays import Array
from recapture.data.histories import Histories
from recapture.engine import cautions
from recapture.engine.binding import Binding
from recapture.engine.derived import Derived
from recapture.engine.quantities import Coefficients, Quantities
from recapture.engine.reporting import labelling, own_predictors, reported
from recapture.engine.selection import select, selector_for
from recapture.errors import RecaptureWarning
from recapture.formula.notation import is_selector, parameter_called
from recapture.formula.variables import key_called
from recapture.inference.by_animal import by_animal
from recapture.inference.determination import Determination
from recapture.inference.estimates import FIGURES, Row, as_frame
from recapture.inference.products import identifiable_products

Values = Mapping[str, Any]
Chosen = tuple[Quantities, Sequence[int]]


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    model: Any
    _binding: Binding

    @property
    @abstractmethod
    def _determination(self) -> Determination: ...

    @abstractmethod
    def _rows_of(self, table: Quantities, level: float) -> list[Row]: ...

    @abstractmethod
    def _heading(self) -> list[str]: ...

    @property
    @abstractmethod
    def warnings(self) -> list[str]: ...

    @property
    def data(self) -> Histories:
        return self._binding.given

    @property
    def name(self) -> str:
        """The model in the notation, with its defaults, fixed cells and links."""
        return self._binding.spec.label

    @property
    def likelihood(self) -> str:
        """`first-capture`, `full` or `conditional`."""
        return self._binding.frame.name

    @property
    def n_params(self) -> int:
        """How many parameters are identifiable. One on a boundary counts."""
        return self._determination.n_params

    @property
    def sample_size(self) -> int | float:
        size = self._binding.sample_size
        return int(size) if size.is_integer() else size

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each distinct cell of each parameter, with 95% intervals."""
        return as_frame(self._rows)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients on the link scale."""
        return as_frame(self._table(self._coefficients, 0.95))

    def by_animal(self) -> pd.DataFrame:
        """Each animal's `(1|animal)` effects, or its changing covariate, given what was seen of it.

        `row` counts the rows of `data.to_frame()` from 0.
        """
        return by_animal(self._binding, *self._draws_for_animals)

    @property
    @abstractmethod
    def _draws_for_animals(self) -> tuple[Array, Array]:
        """Of the coefficients, and of the animals' unseen values."""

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

    def _varies_by(self, name: str) -> bool:
        return key_called(name, labelling(self._binding, self._binding.used_variables)) is not None

    def _table(self, tables: Sequence[Quantities], level: float) -> list[Row]:
        return [row for table in tables if table.keys for row in self._rows_of(table, level)]

    def _tables(self, at: Values | None) -> list[Quantities]:
        return reported(self._binding, at) if at is not None and len(at) else self._reported

    def _products_among(self, tables: Sequence[Quantities]) -> list[Derived]:
        if tables is self._reported:
            return self._products
        return identifiable_products(self._binding, self._determination, tables)

    @cached_property
    def _reported(self) -> list[Quantities]:
        return reported(self._binding)

    @cached_property
    def _products(self) -> list[Derived]:
        return identifiable_products(self._binding, self._determination, self._reported)

    @cached_property
    def _coefficients(self) -> list[Quantities]:
        own = own_predictors(self._binding)
        return [
            Coefficients(p)
            for p in (
                *own,
                *(
                    p
                    for p in self._binding.predictors
                    if p.parameter in self._binding.frame.parameters
                ),
            )
        ]

    @cached_property
    def _rows(self) -> list[Row]:
        return self._table([*self._reported, *self._products], 0.95)

    @cached_property
    def _notes(self) -> list[str]:
        return [*self._binding.notes, *cautions.of_form(self._binding)]

    def _title(self) -> str:
        kind = "" if self._binding.frame.marked else f", {self.likelihood} likelihood"
        return f"{self._binding.spec.family}: {self.name}{kind}"

    def _footing(self) -> list[str]:
        return []

    def __getstate__(self) -> dict[str, Any]:
        """Only the fields: what was cached is made again where it is needed."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        warned = [f"Warning: {warning}" for warning in self.warnings]
        table = text.plain_table(self.estimates)
        return "\n".join([*self._heading(), "", table, *self._footing(), *warned])

    def _repr_html_(self) -> str:
        table, below = text.html_table(self.estimates), (*self._footing(), *self.warnings)
        return text.html_lines(*self._heading()) + table + text.html_lines(*below)


def row_name(row: Row) -> str:
    """The selector or expression that names a row of results."""
    if not is_selector(row["parameter"]) or "[" in row["parameter"]:
        return row["parameter"]
    return selector_for({key: value for key, value in row.items() if key not in FIGURES})
