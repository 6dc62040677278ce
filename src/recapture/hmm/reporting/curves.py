"""A parameter as a function of one covariate, in chosen groups and times (SURPH manual, B.4)."""

from typing import NamedTuple

import numpy as np

from recapture.data.histories import GROUP
from recapture.design.cells import Cells, Variable, levels
from recapture.design.keys import TIME
from recapture.hmm.binding import Binding, StepPredictor
from recapture.support.arrays import Array


class RiskSet(NamedTuple):
    """The animals at risk in one group and time: their distinct cells, and the share in each."""

    cells: Cells
    weights: Array

    def mean(self, variable: Variable) -> float:
        return float(self.cells[variable] @ self.weights)


def risk_set(binding: Binding, predictor: StepPredictor, group: str | None, time: int) -> RiskSet:
    """The animals at risk at one time, in one group or, if that is None, in all."""
    rows, layout = binding.rows, predictor.layout
    slot = layout.cells[TIME] == time
    members = rows.data.at_risk[:, slot.argmax()]
    if group is not None:
        members = members & (rows.animals.columns[GROUP] == binding.data.groups.index(group))
    cells = layout.cells.take(slot).cross(rows.animals.take(members))
    distinct, where = cells.only(predictor.design.variables).distinct()
    return RiskSet(
        distinct, np.bincount(where, rows.data.counts[members]) / rows.data.counts[members].sum()
    )


def curve(
    predictor: StepPredictor,
    coefficients: Array,
    places: list[RiskSet],
    variable: Variable,
    grid: Array,
) -> Array:
    """The parameter's value at each point of `grid`, the values of one covariate.

    Other continuous covariates are held at their means, and the places are averaged on the link
    scale. Fixed cells are left out, so the curve is NaN if all are fixed.
    """
    design, predictors = predictor.design, []
    others = [v for v in design.variables if v != variable]
    for place in places:
        means = {v.key: place.mean(v) for v in others if v.is_continuous}
        cells, where = place.cells.updated(means).only(others).distinct()
        values = design.at(cells.cross(levels(variable.key, grid)))
        free = values.predictor(coefficients[None, predictor.span]).reshape(cells.size, -1)
        is_free = ~values.is_fixed.reshape(cells.size, -1).any(axis=1)
        if is_free.any():
            predictors.append(
                np.average(free[is_free], 0, np.bincount(where, place.weights)[is_free])
            )
    return design.link.invert(np, np.mean(predictors, axis=0)) if predictors else grid * np.nan
