"""Whether one model is a special case of another.

It is decided from values, not from formulas: whatever the reduced model can make of a parameter,
the general one must be able to match in every cell.
"""

from enum import Enum

import numpy as np

from recapture.arrays import Array, evenly
from recapture.assessment.comparable import has_classes, joint_variables, predictor_called
from recapture.engine.binding import Binding
from recapture.engine.linear import slopes_of
from recapture.engine.predictor import Predictor
from recapture.engine.space import Space
from recapture.formula import matrix
from recapture.formula.cells import Cells
from recapture.formula.design import CellValues
from recapture.formula.links import MLOGIT
from recapture.inference.coordinates import coordinates_for

_EXTRA_ROWS = 50  # Two links can agree at the few rows that span a line, and differ between them.
# Random emigration is Markovian emigration with both chances the same.
_SPECIAL_CASES = {"gamma''": "gamma", "gamma'": "gamma"}


class Nesting(Enum):
    NOT = 0
    ON_BOUNDARY = 1
    INSIDE = 2


def nesting(reduced: Binding, general: Binding) -> Nesting:
    if not set(reduced.spec.effects) <= set(general.spec.effects):
        return Nesting.NOT
    added = set(general.spec.spreads) - set(reduced.spec.spreads)  # With an SD of 0 they are gone.
    reduced, general = reduced.marginal, general.marginal
    names, own = ({p.design.name for p in b.predictors} - added for b in (general, reduced))
    sources = {name: name if name in own else _SPECIAL_CASES.get(name) for name in names}
    if set(sources.values()) != own:
        return Nesting.NOT
    space = coordinates_for(reduced)
    generator = np.random.default_rng(0)
    generic = space.moved(space.origin, generator.normal(0, 0.3, reduced.size))
    verdicts = [Nesting.ON_BOUNDARY] if added else []
    for large in (
        p for p in general.predictors if p.design.name in names and not p.parameter.is_given
    ):
        small = predictor_called(reduced, str(sources[large.design.name]))
        assert small is not None
        if not has_classes(large, small.design.variables):
            return Nesting.NOT
        cells = _joint_cells(reduced, general, small, large)
        values = small.design.at(cells).siblings(generic[None, small.span])[0]
        verdicts.append(_can_match(large.design.at(cells), values, large.parameter.is_probability))
    return min(verdicts, key=lambda verdict: verdict.value)


def _joint_cells(reduced: Binding, general: Binding, small: Predictor, large: Predictor) -> Cells:
    variables = joint_variables([general, reduced], [large, small])
    rows = general.pooled(variables)
    space = Space(large.layout, rows, [*small.design.cell_variables, *large.design.cell_variables])
    columns = [column for p in (small, large) for column in (*p.design.columns, *p.design.offsets)]
    spanning = space.spanning_rows(matrix.evaluate(slopes_of(columns)[0], rows.animals))
    spread = evenly(rows.size, _EXTRA_ROWS)
    return space.cells_of(np.union1d(spanning, spread)).only(variables).distinct()[0]


def _can_match(cells: CellValues, values: Array, is_probability: bool) -> Nesting:
    free = np.isnan(cells.fixed)
    if not np.allclose(values[~free], cells.fixed[~free], rtol=1e-9, atol=1e-12):
        return Nesting.NOT
    matrix, offset = cells.matrix, cells.offset
    if cells.link is MLOGIT:
        largest = np.arange(len(values)), np.where(free, values, -1).argmax(axis=1)
        reference = values[largest][:, None]
        matrix, offset = matrix - matrix[largest][:, None], offset - offset[largest][:, None]
        with np.errstate(divide="ignore"):
            wanted = np.log(values) - np.log(np.maximum(reference, 1e-100))
        wanted[largest] = 0
    else:
        wanted = cells.link(values)
    design, wanted = matrix[free], (wanted - offset)[free]
    finite = np.isfinite(wanted)
    # An infinite predictor is reached by a direction that leaves every other cell alone.
    if not _spans(design[finite], wanted[finite]) or not _spans(design, np.sign(wanted) * ~finite):
        return Nesting.NOT
    at_edge = np.isin(values[free], (0, 1) if is_probability else (0,)).any()
    return Nesting.ON_BOUNDARY if at_edge else Nesting.INSIDE


def _spans(design: Array, wanted: Array) -> bool:
    scaled = design / np.linalg.norm(design, axis=0).clip(1e-300)
    return bool(np.allclose(scaled @ np.linalg.lstsq(scaled, wanted)[0], wanted, rtol=0, atol=1e-6))
