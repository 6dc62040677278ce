"""Probabilities averaged over the animals at risk (SURPH manual, B.22)."""

import numpy as np

from recapture.core.quantities import STEP, Keys, Quantities
from recapture.data.histories import GROUP
from recapture.design.keys import TIME
from recapture.hmm.binding import Binding, StepPredictor
from recapture.hmm.components.vocabulary import When
from recapture.hmm.likelihood.history_cells import HistoryCells
from recapture.hmm.likelihood.predictor_maps import AllRows, LinearMap
from recapture.support.arrays import Array


class AtRisk(Quantities):
    """A parameter's mean over the animals at risk, for each group and time.

    Where none is known to be at risk, the mean is over all those released.
    """

    is_probability = True

    def __init__(self, binding: Binding, predictor: StepPredictor) -> None:
        rows, layout = binding.rows, predictor.layout
        assert rows.marked and layout.when is not When.START and layout.size == rows.data.occasions
        space = HistoryCells(layout, rows, predictor.design.cell_variables)
        self._map = AllRows([LinearMap(predictor.design, space)], rows.size)
        self.link, self._span, (self._fixed,) = layout.link, predictor.span, self._map.fixed
        used = space.used[:, space.stratum] & rows.scheduled(layout.when).T
        at_risk = used & rows.data.at_risk.T
        groups = rows.animals.columns.get(GROUP, np.zeros(rows.size))
        self.keys: list[Keys] = []
        self._cells: list[tuple[int, Array, Array]] = []  # each mean's time slot, rows and weights
        for code, group in enumerate(binding.data.groups or [""]):
            for slot, time in enumerate(layout.cells[TIME]):
                members = np.flatnonzero((groups == code) & at_risk[slot])
                members = members if len(members) else np.flatnonzero((groups == code) & used[slot])
                if len(members):
                    counts = rows.data.counts[members]
                    self._cells.append((slot, members, counts / counts.sum()))
                    named = {GROUP: group} if binding.data.groups else {}
                    self.keys.append(
                        {"parameter": predictor.design.name, **named, TIME.key: int(time)}
                    )
        self.is_fixed = np.asarray(
            ~self._means_and_gradients(np.zeros(binding.size))[1].any(axis=1)
        )
        self._linear = self._as_linear(binding.size) if self._cells else None
        self.is_linear = self._linear is not None

    def _as_linear(self, size: int) -> tuple[Array, Array, Array] | None:
        """The means' design matrix, offsets and fixed values; None if a mean's animals differ."""
        offsets, trial = map(self._predictor, (np.zeros(size), np.sqrt(np.arange(size) + np.pi)))
        fixed = np.broadcast_to(self._fixed, offsets.shape)
        for slot, members, _ in self._cells:
            if np.ptp(trial[slot, members]) or np.ptp(np.nan_to_num(fixed[slot, members], nan=-1)):
                return None
        firsts = tuple(np.array([(slot, members[0]) for slot, members, _ in self._cells]).T)
        matrix = np.zeros((len(self._cells), size))
        for row, cell in enumerate(zip(*firsts, strict=True)):
            unit = np.zeros(offsets.shape)
            unit[cell] = 1
            matrix[row, self._span] = self._map.pull_back(unit)
        return matrix, offsets[firsts], fixed[firsts]

    def _predictor(self, coefficients: Array) -> Array:
        """The parameter on its link scale, as time x row."""
        return self._map.predictors(coefficients[None, self._span])[0]

    def _means(self, values: Array) -> Array:
        return np.array([values[slot, members] @ weights for slot, members, weights in self._cells])

    def _means_and_gradients(self, coefficients: Array) -> tuple[Array, Array]:
        predictor = self._predictor(coefficients)
        stepped = self.link.values(np, predictor + 1j * STEP, self._fixed)
        gradients = np.zeros((len(self._cells), len(coefficients)))
        for row, (slot, members, weights) in enumerate(self._cells):
            slopes = np.zeros(predictor.shape)
            slopes[slot, members] = weights * stepped[slot, members].imag / STEP
            gradients[row, self._span] = self._map.pull_back(slopes)
        return self._means(stepped.real), gradients

    def values(self, coefficients: Array) -> Array:
        if self._linear:
            matrix, offsets, fixed = self._linear
            return self.link.values(np, coefficients @ matrix.T + offsets, fixed)
        if np.iscomplexobj(coefficients):  # Complex steps all start from one point.
            means, gradients = self._means_and_gradients(coefficients[0].real)
            return means + 1j * coefficients.imag @ gradients.T
        predictors = map(self._predictor, coefficients)
        return np.array([self._means(self.link.values(np, eta, self._fixed)) for eta in predictors])

    def working(self, coefficients: Array) -> Array:
        if self._linear:
            matrix, offsets, fixed = self._linear
            return np.where(np.isnan(fixed), coefficients @ matrix.T + offsets, self.link(fixed))
        return self.link(self.values(coefficients))
