"""A parameter as a function of one covariate, in chosen groups and times (SURPH manual, B.4)."""

from typing import NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.data.histories import GROUP
from recapture.engine.binding import Binding
from recapture.engine.predictor import Predictor
from recapture.formula.cells import Cells, Variable, levels
from recapture.formula.clock import TIME


class Place(NamedTuple):
    """The animals at risk in one group and time, as the distinct cells that they are in."""

    cells: Cells
    weights: Array

    def mean(self, variable: Variable) -> float:
        return float(self.cells[variable] @ self.weights)


def place_of(binding: Binding, predictor: Predictor, group: str | None, time: int) -> Place:
    rows, layout = binding.rows, predictor.layout
    slot = layout.cells[TIME] == time
    members = rows.data.at_risk[:, slot.argmax()]
    if group is not None:
        members = members & (rows.animals.columns[GROUP] == binding.data.groups.index(group))
    cells = layout.cells.take(slot).cross(rows.animals.take(members))
    distinct, where = cells.only(predictor.design.variables).distinct()
    return Place(
        distinct, np.bincount(where, rows.data.counts[members]) / rows.data.counts[members].sum()
    )


def curve(
    predictor: Predictor, coefficients: Array, places: list[Place], variable: Variable, grid: Array
) -> Array:
    """Other covariates are held at their means, and the places averaged on the link scale."""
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
