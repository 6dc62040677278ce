"""Reading a trait: a hidden class, such as a category or a covariate's bin, held in a column."""

import numpy as np

from recapture.data.encounters import Encounters
from recapture.hmm.components.base import Observation
from recapture.hmm.components.vocabulary import When
from recapture.support.arrays import Array


class TraitReading(Observation):
    """The observation, at first capture, of a hidden class that a column of the data holds.

    Blanks are taken to be missing at random: why the column is blank does not depend on the class.
    """

    when = When.FIRST_CAPTURE

    def __init__(self, column: str) -> None:
        super().__init__()
        self._column = column

    @property
    def explains(self) -> str:
        return f"the covariate {self._column}"

    def record_columns(self, study: Encounters) -> slice:
        return study.trait_column(self._column)

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        return np.asarray(outcomes.max(axis=1, keepdims=True) + 1)
