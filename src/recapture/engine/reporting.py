"""Which quantities a model reports, and at which cells."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from recapture import text
from recapture.components.base import find
from recapture.components.entry import Enter
from recapture.data.histories import GROUP
from recapture.engine.abundance import Abundance
from recapture.engine.binding import Binding
from recapture.engine.counts import counts_of
from recapture.engine.predictor import Predictor
from recapture.engine.quantities import Keys, ParameterCells, Quantities
from recapture.engine.rows import Rows
from recapture.engine.space import Space
from recapture.engine.unseen.sizes import RealisedRates, Sizes
from recapture.errors import ModelError, suggestion
from recapture.formula.cells import Cells, Variable, levels
from recapture.formula.clock import COHORT, TIME
from recapture.formula.variables import CATEGORY, DENSITY, PREVIOUS, STATE, TO, key_called

TYPICAL = "typical_"

Wanted = Mapping[Variable, Sequence[float]]


class Listing(NamedTuple):
    """The cells of a parameter that a table lists, and the variables that label them."""

    cells: Cells
    shown: list[Variable]

    def keys(self, name: str) -> list[Keys]:
        columns = {v.key: v.decode(self.cells[v]).tolist() for v in self.shown}
        return [
            {"parameter": name} | {key: column[row] for key, column in columns.items()}
            for row in range(self.cells.size)
        ]

    def table(self, binding: Binding, predictor: Predictor) -> ParameterCells:
        design = predictor.design
        return ParameterCells(binding, predictor, design.at(self.cells), self.keys(design.name))


def own_predictors(binding: Binding) -> list[Predictor]:
    """The components' parameters, in the order of the model's components."""
    by_parameter = {predictor.parameter: predictor for predictor in binding.predictors}
    return [by_parameter[p] for p in binding.spec.parameters]


def reported(binding: Binding, at: Mapping[str, Any] | None = None) -> list[Quantities]:
    """A table for each parameter, then abundance. `at` gives values of variables to report at."""
    wanted = wanted_values(binding, binding.used_variables, {} if at is None else at)
    tables = [table for p in own_predictors(binding) for table in _tables_of(binding, p, wanted)]
    return [*tables, *population(binding)]


def _tables_of(binding: Binding, predictor: Predictor, wanted: Wanted) -> Iterator[Quantities]:
    """With shared random effects or density, typical values come first: those with both at 0."""
    design, start = predictor.design, predictor.span.start
    density = [v for v in design.variables if v.key == DENSITY and v.is_unseen]

    def listing(own: Predictor, variables: list[Variable]) -> Listing:
        return listing_of(binding, own, variables, binding.rows, wanted)

    if design.random or density:
        fixed = predictor.without_effects(slice(start, start + design.fixed_size))
        typical = listing(fixed, fixed.design.variables).table(binding, fixed)
        typical.keys = [own | {"parameter": TYPICAL + design.name} for own in typical.keys]
        yield typical
    if density and density[0] not in wanted:
        by_time = listing(predictor, [*(v for v in design.variables if v not in density), TIME])
        yield RealisedRates(binding, predictor, by_time.cells, by_time.keys(design.name))
    else:
        yield listing(predictor, design.variables).table(binding, predictor)


def population(binding: Binding) -> list[Quantities]:
    """The tables of the numbers of animals."""
    if binding.frame.marked:
        return []
    if binding.spec.has_density:
        return [Sizes(binding)]
    return counts_of(binding) if find(binding.components, Enter) else [Abundance(binding)]


def listing_of(
    binding: Binding,
    predictor: Predictor,
    variables: Sequence[Variable],
    rows: Rows,
    wanted: Wanted,
) -> Listing:
    """The study's distinct cells, with continuous covariates at their means unless `wanted`."""
    own = [*variables, *_shown(binding, variables)]
    given = [variable for variable in wanted if variable in own]
    if predictor.parameter.outcomes == TIME.key:  # One share cannot be moved without the others.
        given = [variable for variable in given if variable == TIME or not variable.of_time]
    rest = [variable for variable in variables if variable not in given]
    shown = _shown(binding, rest)
    listed = [variable for variable in (*shown, *rest) if variable.is_listed]
    means = {v.key: binding.variables.mean_of(v.key) for v in rest if not v.is_listed}
    cells = Space(predictor.layout, rows, listed).used_cells.updated(means)
    cells = cells.only([*shown, *rest]).distinct()[0]
    for variable in given:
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
    return Listing(cells, list(dict.fromkeys([*shown, *given])))


def _shown(binding: Binding, variables: Iterable[Variable]) -> list[Variable]:
    """The variables that label rows, in the order of their columns."""
    shown: dict[str, Variable] = {}
    for variable in variables:
        shown |= {key: binding.variables.built_in(key) for key in variable.shown_with}
        shown |= {variable.key: variable} if variable.is_shown else {}
    order = {GROUP: 0, CATEGORY: 2, PREVIOUS: 3.1, STATE: 3.2, TO: 3.3, COHORT.key: 4, TIME.key: 6}

    def rank(variable: Variable) -> float:
        if variable.of_time:
            return order.get(variable.key, 5 if COHORT.key in variable.of_animal else 7)
        return order.get(variable.key, 1 if variable.of_animal else 3)

    return sorted(shown.values(), key=rank)


def wanted_values(binding: Binding, variables: Sequence[Variable], at: Mapping[str, Any]) -> Wanted:
    if not isinstance(at, Mapping):
        raise ModelError("Give the values to predict at as a dict, such as {'length': [18, 24]}.")
    known = labelling(binding, variables)
    wanted = {}
    for name, values in at.items():
        key = key_called(name, known)
        if key is None:
            raise ModelError(
                f"No parameter of the model varies by '{name}'. {suggestion(name, known)}"
            )
        wanted[known[key]] = [known[key].encode(value) for value in np.atleast_1d(values).tolist()]
    return wanted


def labelling(binding: Binding, variables: Sequence[Variable]) -> dict[str, Variable]:
    return {variable.key: variable for variable in (*variables, *_shown(binding, variables))}
