"""Reading a hidden class from a column of the data."""

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Observation
from recapture.components.vocabulary import When
from recapture.data.encounters import Encounters


class TraitReading(Observation):
    """Why the column is blank for some animals is taken not to depend on their class."""

    when = When.FIRST_CAPTURE

    def __init__(self, column: str) -> None:
        super().__init__()
        self._column = column

    @property
    def _explains(self) -> str:
        return f"the covariate {self._column}"

    def _columns(self, study: Encounters) -> slice:
        return study.trait_column(self._column)

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        return np.asarray(outcomes.max(axis=1, keepdims=True) + 1)
