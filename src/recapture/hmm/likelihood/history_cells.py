"""The cells of a parameter that a study's animals pass through."""

from collections.abc import Iterable

import numpy as np

from recapture.core.cell_space import CellSpace
from recapture.design.cells import Cells, Variable
from recapture.design.keys import TIME
from recapture.errors import ModelError
from recapture.hmm.components.vocabulary import When
from recapture.hmm.likelihood.pooled_rows import Rows
from recapture.hmm.likelihood.structure import Layout
from recapture.support.arrays import Array

_MOST_CELLS = 50_000_000


class HistoryCells(CellSpace):
    """A layout's cells for each stratum: each set of rows alike in the given variables."""

    def __init__(self, layout: Layout, rows: Rows, variables: Iterable[Variable]) -> None:
        self.layout, self.rows, self.animals = layout, rows, rows.animals
        keys = dict.fromkeys(key for variable in variables for key in variable.of_animal)
        alike = Cells({key: rows.animals.columns[key] for key in keys}, rows.size)
        self.strata, self.stratum = alike.distinct()
        if layout.size * self.strata.size > _MOST_CELLS:
            raise ModelError(
                f"{layout.parameter.name} has {layout.size:,} cells for each of "
                f"{self.strata.size:,} kinds of animal; the limit is {_MOST_CELLS:,} in all. Pool "
                "levels, or cross a covariate with a colon, as in T:length, and not inside I()."
            )
        self.cells = layout.cells.cross(self.strata)
        self.used = self._used()  # the layout's cell x stratum

    def _used(self) -> Array:
        """Cell x stratum: whether the parameter's step could happen there to any of the rows."""
        if self.layout.when is When.START:
            return np.ones((self.layout.size, self.strata.size), dtype=bool)
        scheduled = self.rows.scheduled(self.layout.when).T
        by_time = np.array([np.bincount(self.stratum, occasion) > 0 for occasion in scheduled])
        by_time |= self.layout.parameter.outcomes == TIME.key  # Shares go together.
        return (
            np.repeat(by_time, self.layout.size // len(by_time), axis=0)
            & self.layout.applies[:, None]
        )

    @property
    def used_cells(self) -> Cells:
        return self.cells.take(self.used.ravel())

    def cells_of(self, rows: Array) -> Cells:
        """The used cells of single rows, with all their covariates."""
        cells = self.layout.cells.cross(self.rows.animals.take(rows))
        return cells.take(self.used[:, self.stratum[rows]].ravel())
