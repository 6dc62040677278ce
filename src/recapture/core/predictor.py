"""The linear predictor of one parameter, in a model that is bound to data."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from recapture.core.cell_space import CellSpace
from recapture.core.parameter import Parameter
from recapture.design import matrix
from recapture.design.cells import Cells
from recapture.design.design import CellValues, Design
from recapture.design.matrix import slopes_of
from recapture.errors import ModelError
from recapture.support.arrays import Array


@dataclass(frozen=True)
class Predictor:
    """One parameter's design on a data set, and its block of the model's coefficients.

    Its *witnesses* are a few real cells whose rows of the design matrix span those of all its
    cells. Whatever determines them determines every cell, so they stand in for the rest in starting
    values, limits and checks of identifiability.
    """

    parameter: Parameter
    design: Design
    span: slice  # where its coefficients are among the model's
    witness_cells: Cells  # a few real cells whose design rows span those of all
    guess: float  # a rough value, to start a search from
    unit: float  # a sizeable change on the link scale

    @cached_property
    def witnesses(self) -> CellValues:
        """The design at the witness cells."""
        return self.design.at(self.witness_cells)

    @property
    def classes(self) -> dict[str, int]:
        """The size of each hidden class, or other dimension, that its cells are split by."""
        return {}

    @property
    def coverage(self) -> float:
        """The share of the study's occasions at which it has cells."""
        return 1.0

    @property
    def rows(self) -> tuple[Array, Array]:
        """The witnesses' design matrix (cell x coefficient) and offsets."""
        index = np.arange(len(self.witnesses.position)), self.witnesses.position
        return self.witnesses.matrix[index], self.witnesses.offset[index]

    def near(self, value: float) -> Array:
        """Coefficients that put every cell as near to one value as they can, by least squares.

        For shares, the value is the ratio of each to the remainder; with none, they are equal.
        Random effects are left at 0.
        """
        (matrix, offset), shares = self.rows, self.design.shares
        target = self.design.link(value) if not shares else np.log(value) * shares.has_remainder
        orthogonal, triangle = np.linalg.qr(matrix[:, : self.design.fixed_size])
        fixed = np.linalg.solve(triangle, orthogonal.T @ (target - offset))
        return np.pad(fixed, (0, matrix.shape[1] - len(fixed)))

    def without_effects(self, span: slice) -> Self:
        """The predictor without its random effects, and with its coefficients at `span`."""
        if not self.design.random:
            return replace(self, span=span)
        design = self.design.without_effects()
        cells = self.witness_cells.only(design.variables).distinct()[0]
        return replace(self, design=design, span=span, witness_cells=cells)

    @property
    def is_shared(self) -> bool:
        """Whether some of its coefficients serve several distinct cells."""
        return len(self.witnesses.position) > len(self.design.columns)


def reduce_design(design: Design, space: CellSpace, is_probability: bool) -> Cells:
    """Drop, in place, the design's columns that the study cannot tell apart; give its witnesses."""
    columns = [column for term in design.all_terms for column in matrix.all_columns(term)]
    # A bounded link must hold for every animal; with several covariates, no few extremes show that.
    is_bounded = is_probability and bool(np.isfinite(design.link.limits).any())
    is_bounded = is_bounded and len(slopes_of(columns)[0]) > 2
    chosen = np.arange(space.animals.size) if is_bounded else space.spanning_rows(columns)
    cells = space.cells_of(chosen).only(design.variables).distinct()[0]
    cells = cells.take(design.siblings(cells).is_free)
    design.reduce(cells)
    return cells


@contextmanager
def in_formula(name: str, formula: str) -> Iterator[None]:
    """Put the parameter and its formula before the message of any `ModelError` raised inside."""
    try:
        yield
    except ModelError as error:
        shown = formula if len(formula) < 200 else formula[:200] + "..."
        raise ModelError(f"In {name}({shown}): {error}") from None
