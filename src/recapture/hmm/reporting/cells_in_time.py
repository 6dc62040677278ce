"""A parameter's cells, with the occasions or intervals that each stands for."""

import numpy as np

from recapture.core.quantities import Keys, ParameterCells
from recapture.design.cells import Variable
from recapture.design.design import CellValues
from recapture.design.keys import TIME
from recapture.hmm.binding import Binding, StepPredictor
from recapture.hmm.components.vocabulary import When
from recapture.hmm.likelihood.pooled_rows import possible_times
from recapture.support.arrays import Array


class CellsInTime(ParameterCells):
    """Some cells of a parameter, which also know their times and their intervals' lengths."""

    def __init__(
        self, binding: Binding, predictor: StepPredictor, cells: CellValues, keys: list[Keys]
    ) -> None:
        super().__init__(predictor, cells, keys)
        self._binding, self._predictor = binding, predictor
        if predictor.parameter.per_unit_time:
            self.intervals_differ = not np.isin(binding.data.intervals, (0, 1)).all()
        self.is_of_occasions = predictor.layout.when >= When.OCCASION

    def over_typical_interval(self, probabilities: Array) -> Array:
        parameter, length = self._predictor.parameter, self._binding.data.typical_interval
        if not parameter.per_unit_time:
            return probabilities
        return 1 - (1 - probabilities) ** length if parameter.is_risk else probabilities**length

    def times(self) -> list[int]:
        binding, layout = self._binding, self._predictor.layout
        if layout.when is When.START or any(
            v.of_time and not self._is_pinned(v) for v in self._predictor.design.variables
        ):
            return []
        happens = binding.rows.scheduled(layout.when).any(axis=0) & layout.has_time
        happens &= possible_times(binding.data, layout.when)
        return list((layout.first_time + np.flatnonzero(happens)).tolist())

    def _is_pinned(self, variable: Variable) -> bool:
        """Whether it is an occasion covariate that was given one value for all times."""
        pairs = {(keys.get(TIME.key), keys.get(variable.key)) for keys in self.keys}
        return TIME.key in variable.shown_with and len(pairs) == 1 and pairs.pop()[0] is None
