"""One parameter of a model that is bound to data."""

from dataclasses import dataclass, replace

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Part
from recapture.components.vocabulary import Parameter
from recapture.engine.structure import Layout
from recapture.formula.cells import Cells
from recapture.formula.design import CellValues, Design


@dataclass(frozen=True)
class Predictor:
    design: Design
    layout: Layout
    span: slice  # its coefficients among the model's
    witness_cells: Cells  # a few real cells whose design rows span those of all
    witnesses: CellValues
    step: Part | None  # None for the frame's own
    guess: float
    unit: float

    @property
    def parameter(self) -> Parameter:
        return self.layout.parameter

    @property
    def rows(self) -> tuple[Array, Array]:
        """The witnesses' design matrix and offsets."""
        own = np.arange(len(self.witnesses.own)), self.witnesses.own
        return self.witnesses.matrix[own], self.witnesses.offset[own]

    def near(self, value: float) -> Array:
        """Coefficients that put every cell as near to one value as the design allows.

        For shares, the value is the ratio of each to the remainder; with none, they are equal.
        """
        (matrix, offset), shares = self.rows, self.design.shares
        target = self.design.link(value) if not shares else np.log(value) * shares.has_remainder
        orthogonal, triangle = np.linalg.qr(matrix[:, : self.design.fixed_size])
        fixed = np.linalg.solve(triangle, orthogonal.T @ (target - offset))
        return np.pad(fixed, (0, matrix.shape[1] - len(fixed)))

    def without_effects(self, span: slice) -> "Predictor":
        if not self.design.random:
            return replace(self, span=span)
        design = self.design.without_effects()
        cells = self.witness_cells.only(design.variables).distinct()[0]
        return replace(
            self, design=design, span=span, witness_cells=cells, witnesses=design.at(cells)
        )

    @property
    def is_shared(self) -> bool:
        """Whether some of its coefficients serve several distinct cells."""
        return len(self.witnesses.own) > len(self.design.columns)
