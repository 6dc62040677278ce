"""Choosing and labelling the cells of a parameter that a table of estimates lists."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from recapture.core.predictor import Predictor
from recapture.core.quantities import Keys, ParameterCells, Quantities
from recapture.data.histories import GROUP
from recapture.design.cells import Cells, Variable, levels
from recapture.design.keys import (
    CATEGORY,
    COHORT,
    PREVIOUS,
    STATE,
    TIME,
    TO,
    TYPICAL,
    key_called,
)
from recapture.errors import ModelError, suggestion
from recapture.support import text

if TYPE_CHECKING:
    from recapture.core.bound_model import LikelihoodModel

Wanted = Mapping[Variable, Sequence[float]]  # the values to predict at, coded as numbers


class Listing(NamedTuple):
    """The cells of a parameter that a table lists, and the variables that label them."""

    cells: Cells
    shown: list[Variable]

    def keys(self, name: str) -> list[Keys]:
        """The labels of each row, as `{"parameter": name, "time": 2}`."""
        columns = {v.key: v.decode(self.cells[v]).tolist() for v in self.shown}
        return [
            {"parameter": name} | {key: column[row] for key, column in columns.items()}
            for row in range(self.cells.size)
        ]

    def table(self, bound: "LikelihoodModel", predictor: Predictor) -> ParameterCells:
        """The parameter's values at these cells, as functions of the coefficients."""
        design = predictor.design
        return bound.parameter_cells(predictor, design.at(self.cells), self.keys(design.name))


def listing_of(
    bound: "LikelihoodModel",
    predictor: Predictor,
    variables: Sequence[Variable],
    wanted: Wanted,
    is_borrowed: bool = False,
) -> Listing:
    """The study's distinct cells of a parameter, with continuous covariates at their means.

    Args:
        bound: The model.
        predictor: The parameter.
        variables: The variables that tell the cells apart.
        wanted: Values to list for some variables, in place of the study's values or their mean.
        is_borrowed: Whether some of the variables are another model's, as in model averaging.
    """
    usable = [*variables, *_row_labels(bound, variables)]
    asked = [variable for variable in wanted if variable in usable]
    if predictor.parameter.outcomes == TIME.key:  # One share cannot be moved without the others.
        asked = [variable for variable in asked if variable == TIME or not variable.of_time]
    rest = [variable for variable in variables if variable not in asked]
    shown = _row_labels(bound, rest)
    listed = [variable for variable in (*shown, *rest) if variable.is_listed]
    means = {v.key: bound.variables.mean_of(v.key) for v in rest if not v.is_listed}
    space = bound.cell_space(predictor, listed, variables if is_borrowed else None)
    cells = space.used_cells.updated(means)
    cells = cells.only([*shown, *rest]).distinct()[0]
    for variable in asked:
        if variable in shown:  # It labels what another variable is derived from.
            absent = np.setdiff1d(wanted[variable], cells[variable])
            if len(absent):
                value = text.label(variable.decode(absent)[0])
                raise ModelError(
                    f"{predictor.design.name} has no cell at {variable.key} = {value}."
                )
            cells = cells.take(np.isin(cells[variable], wanted[variable]))
        else:
            cells = cells.cross(levels(variable.key, wanted[variable]))
    return Listing(cells, list(dict.fromkeys([*shown, *asked])))


def _row_labels(bound: "LikelihoodModel", variables: Iterable[Variable]) -> list[Variable]:
    """The variables that label rows, in the order of their columns."""
    shown: dict[str, Variable] = {}
    for variable in variables:
        shown |= {key: bound.variables.built_in(key) for key in variable.shown_with}
        shown |= {variable.key: variable} if variable.is_shown else {}
    order = {GROUP: 0, CATEGORY: 2, PREVIOUS: 3.1, STATE: 3.2, TO: 3.3, COHORT.key: 4, TIME.key: 6}

    def rank(variable: Variable) -> float:
        if variable.of_time:
            return order.get(variable.key, 5 if COHORT.key in variable.of_animal else 7)
        return order.get(variable.key, 1 if variable.of_animal else 3)

    return sorted(shown.values(), key=rank)


def wanted_values(
    bound: "LikelihoodModel", variables: Sequence[Variable], at: Mapping[str, Any]
) -> Wanted:
    """Check the user's `at`, and code its names as variables and its values as numbers."""
    if not isinstance(at, Mapping):
        raise ModelError("Give the values to predict at as a dict, such as {'length': [18, 24]}.")
    named = labelling(bound, variables)
    wanted = {}
    for name, values in at.items():
        key = key_called(name, named)
        if key is None:
            raise ModelError(
                f"No parameter of the model varies by '{name}'. {suggestion(name, named)}"
            )
        wanted[named[key]] = [named[key].encode(value) for value in np.atleast_1d(values).tolist()]
    return wanted


def labelling(bound: "LikelihoodModel", variables: Sequence[Variable]) -> dict[str, Variable]:
    """The variables by key, with any others that label their rows in a table."""
    return {variable.key: variable for variable in (*variables, *_row_labels(bound, variables))}


def typical_table(bound: "LikelihoodModel", predictor: Predictor, wanted: Wanted) -> Quantities:
    """A parameter's values with its random effects at 0."""
    design, start = predictor.design, predictor.span.start
    fixed = predictor.without_effects(slice(start, start + design.fixed_size))
    table = listing_of(bound, fixed, fixed.design.variables, wanted).table(bound, fixed)
    table.keys = [keys | {"parameter": TYPICAL + design.name} for keys in table.keys]
    return table


def witness_tables(bound: "LikelihoodModel") -> list[ParameterCells]:
    """For each parameter, an unlabelled table of its witnesses: see `Predictor`."""
    return [
        bound.parameter_cells(predictor, predictor.witnesses, [{}] * predictor.witness_cells.size)
        for predictor in bound.predictors
    ]
