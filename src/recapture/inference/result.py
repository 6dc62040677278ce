"""What a fit and a posterior of capture histories have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from recapture.arrays import Array
from recapture.data.histories import Histories
from recapture.engine import cautions
from recapture.engine.binding import Binding
from recapture.engine.derived import Derived
from recapture.engine.quantities import Coefficients, Quantities
from recapture.engine.reporting import labelling, own_predictors, reported
from recapture.formula.variables import key_called
from recapture.inference.by_animal import by_animal
from recapture.inference.determination import Determination
from recapture.inference.estimated import Estimated, Values
from recapture.inference.products import identifiable_products


@dataclass(frozen=True, eq=False, repr=False)
class Result(Estimated):
    model: Any
    _binding: Binding

    @property
    @abstractmethod
    def _determination(self) -> Determination: ...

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

    def by_animal(self) -> pd.DataFrame:
        """Each animal's `(1|animal)` effects, or its changing covariate, given what was seen of it.

        `row` counts the rows of `data.to_frame()` from 0.
        """
        return by_animal(self._binding, *self._draws_for_animals)

    @property
    @abstractmethod
    def _draws_for_animals(self) -> tuple[Array, Array]:
        """Of the coefficients, and of the animals' unseen values."""

    def _varies_by(self, name: str) -> bool:
        return key_called(name, labelling(self._binding, self._binding.used_variables)) is not None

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
    def _notes(self) -> list[str]:
        return [*self._binding.notes, *cautions.of_form(self._binding)]

    def _title(self) -> str:
        kind = "" if self._binding.frame.marked else f", {self.likelihood} likelihood"
        return f"{self._binding.spec.family}: {self.name}{kind}"
