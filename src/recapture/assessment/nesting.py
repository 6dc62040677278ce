"""Whether one model is nested in another, decided from values and not from formulas.

The reduced model's coefficients are set to arbitrary values. It is nested if, for each parameter,
the general model can match the result in every cell: that is, if the values on the general model's
link scale lie in the column space of its design matrix.
"""

from enum import Enum

import numpy as np

from recapture.assessment.comparable import has_classes, have_one_unit, joint_variables
from recapture.core.bound_model import LikelihoodModel
from recapture.core.predictor import Predictor
from recapture.design.cells import Cells
from recapture.design.design import CellValues
from recapture.design.links import MLOGIT
from recapture.inference.mle.coordinates import coordinates_for
from recapture.support.arrays import Array, spaced_indices

_EXTRA_ROWS = 50  # Two links can agree at the few rows that span a line, and differ between them.


class Nesting(Enum):
    """Whether a reduced model is outside a general one, on its boundary, or inside it."""

    NOT = 0
    ON_BOUNDARY = 1
    INSIDE = 2


def nesting(reduced: LikelihoodModel, general: LikelihoodModel) -> Nesting:
    """Whether `reduced` is a special case of `general`, and if so whether on its boundary."""
    if reduced.distribution != general.distribution:
        return Nesting.NOT
    if not set(reduced.random_terms) <= set(general.random_terms):
        return Nesting.NOT
    # The general model's extra random effects vanish when their SDs are 0, which is a boundary.
    extra = set(general.random_terms) - set(reduced.random_terms)
    added = {parameter.name for effect in extra for parameter in effect.parameters}
    reduced, general = reduced.marginal, general.marginal
    names, kept = ({p.design.name for p in b.predictors} - added for b in (general, reduced))
    sources = {name: name if name in kept else general.special_cases.get(name) for name in names}
    if set(sources.values()) != kept:
        return Nesting.NOT
    space = coordinates_for(reduced)
    generator = np.random.default_rng(0)
    generic = space.jittered(space.origin, generator.normal(0, 0.3, reduced.size))
    verdicts = [Nesting.ON_BOUNDARY] if added else []
    for large in (
        p for p in general.predictors if p.design.name in names and not p.parameter.is_given
    ):
        small = reduced.predictor_called(str(sources[large.design.name]))
        assert small is not None
        if not (
            has_classes(large, small.design.variables) and have_one_unit(general, [small, large])
        ):
            return Nesting.NOT
        cells = _joint_cells(reduced, general, small, large)
        values = small.design.at(cells).siblings(generic[None, small.span])[0]
        verdicts.append(_can_match(large.design.at(cells), values, large.parameter.is_probability))
    return min(verdicts, key=lambda verdict: verdict.value)


def _joint_cells(
    reduced: LikelihoodModel, general: LikelihoodModel, small: Predictor, large: Predictor
) -> Cells:
    """Enough cells to compare one parameter's two designs, split by the variables of both."""
    variables = joint_variables([general, reduced], [large, small])
    of_cells = [*small.design.cell_variables, *large.design.cell_variables]
    space = general.cell_space(large, of_cells, split_by=variables)
    columns = [column for p in (small, large) for column in (*p.design.columns, *p.design.offsets)]
    rows = np.union1d(space.spanning_rows(columns), spaced_indices(space.animals.size, _EXTRA_ROWS))
    return space.cells_of(rows).only(variables).distinct()[0]


def _can_match(cells: CellValues, values: Array, is_probability: bool) -> Nesting:
    """Whether some coefficients of the general design, `cells`, give these values.

    `values` is cell x outcome, with one outcome unless the link is the multinomial logit.
    """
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
    # An infinite linear predictor needs a direction of the coefficients that moves no finite one.
    if not _spans(design[finite], wanted[finite]) or not _spans(design, np.sign(wanted) * ~finite):
        return Nesting.NOT
    at_edge = np.isin(values[free], (0, 1) if is_probability else (0,)).any()
    return Nesting.ON_BOUNDARY if at_edge else Nesting.INSIDE


def _spans(design: Array, wanted: Array) -> bool:
    """Whether a vector lies in the column space of a design matrix."""
    scaled = design / np.linalg.norm(design, axis=0).clip(1e-300)
    return bool(np.allclose(scaled @ np.linalg.lstsq(scaled, wanted)[0], wanted, rtol=0, atol=1e-6))
