"""A `CountModel` applied to a table: its design matrices, likelihood and checks of fit.

    log L = sum over rows of log_probability(count, *parameters)
    link(parameter) = matrix @ coefficients + offset

This is the smallest complete `LikelihoodModel`, and so an example of that protocol.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import special

from recapture.backend.compilation import compiled_kernels
from recapture.backend.kernel_identity import user_state
from recapture.core.bound_model import LikelihoodModel
from recapture.core.cell_space import CellSpace
from recapture.core.discrepancy import Discrepancy, Replicate, Statistics, residual_columns
from recapture.core.formulas import check_range
from recapture.core.log_likelihood import Derivatives, LogLikelihood, TracedLikelihood
from recapture.core.parameter import Parameter
from recapture.core.predictor import Predictor, in_formula, reduce_design
from recapture.core.random_effects import Effect
from recapture.counts.regression.trial import try_family
from recapture.data.data_set import Facts
from recapture.data.data_table import DataTable
from recapture.design.cells import Cells, Variable
from recapture.design.design import Design
from recapture.design.keys import COHORT, RESULT_COLUMNS, SESSION, TIME
from recapture.design.links import IDENTITY, Link, link_called
from recapture.design.notation import Fix, Selector, fixed_values
from recapture.design.operators import mistaken_operators
from recapture.design.random_terms import split_random
from recapture.design.terms import build_terms, parse_terms, random_term
from recapture.design.variables import MOST_LISTED_VALUES, Variables, coded, stray_word
from recapture.errors import DataError, ModelError, option, suggestion
from recapture.hmm.simulation.replicates import SIMULATED
from recapture.support.arrays import Array

_REPLICATES = 2000  # for each row's variance


class ColumnVariables(Variables):
    """The columns of a table, as a formula's variables."""

    def __init__(self, table: DataTable) -> None:
        super().__init__(np.ones(len(table.columns)))
        self._table = table

    def called(self, name: str) -> Variable:
        table = self._table
        if name not in table.columns:
            raise ModelError(f"'{name}' is not a column. {suggestion(name, table.columns)}")
        column, key = table.columns[name], f"{name}_" if name in RESULT_COLUMNS else name
        if column.isna().any():
            table.refuse(column.isna().to_numpy(), f"'{name}' is blank, and the model uses it.")
        if (stray := stray_word(column)) is not None:
            table.refuse(column.index == stray, f"'{name}' holds '{column[stray]}' among numbers.")
        self.values[key], labels = coded(column)
        is_continuous = not labels and column.nunique() > MOST_LISTED_VALUES
        return Variable(key, labels, bool(labels), is_continuous, of_animal=(key,))


class RowCells(CellSpace):
    """The cells of a parameter, where each row of the table stands as one animal with one cell."""

    def __init__(self, columns: Variables, variables: Iterable[Variable]) -> None:
        self.animals = columns.animals(list(columns.values))
        self._strata, self.stratum = self.animals.only(variables).distinct()

    @property
    def used_cells(self) -> Cells:
        return self._strata

    def cells_of(self, rows: Array) -> Cells:
        return self.animals.take(rows)


class CountArrays(NamedTuple):
    """The counts and design matrices that `CountKernel` reads."""

    counts: Any
    matrices: Any  # parameter x row x coefficient
    offsets: Any  # parameter x row
    fixed: Any  # parameter x row; NaN where a cell is free


@dataclass(frozen=True)
class CountKernel:
    """The log-likelihood as a JAX function of the coefficients and the `CountArrays`."""

    log_probability: Callable[..., Any]
    links: tuple[Link, ...]
    are_probabilities: tuple[bool, ...]
    user_state: bytes  # so that it is compiled again if a value that it reads has changed

    def values(self, xp: Any, coefficients: Any, data: CountArrays) -> list[Any]:
        """Each parameter's values by row, on the natural scale."""
        predictors = data.matrices @ coefficients + data.offsets
        return [
            link.values(xp, predictor, fixed)
            for link, predictor, fixed in zip(self.links, predictors, data.fixed, strict=True)
        ]

    def by_row(self, coefficients: Any, data: CountArrays) -> Any:
        """Each row's log probability."""
        return self.log_probability(jnp, data.counts, *self.values(jnp, coefficients, data))

    def __call__(self, coefficients: Any, data: CountArrays) -> Any:
        """The log-likelihood, or -inf where a bounded link gives what is no probability."""
        total = self.by_row(coefficients, data).sum()
        for value in compress(self.values(jnp, coefficients, data), self.are_probabilities):
            total = jnp.where(((value >= 0) & (value <= 1)).all(), total, -jnp.inf)
        return total


@compiled_kernels
def _compiled(kernel: CountKernel) -> tuple[Callable[..., Any], ...]:
    """The functions behind the methods of `CountLikelihood`."""

    def curvature(coefficients: Any, data: CountArrays, directions: Any) -> Any:
        return (directions * (jax.hessian(kernel)(coefficients, data) @ directions)).sum()

    derivatives = jax.value_and_grad(kernel), jax.hessian(kernel), jax.grad(curvature)
    return *derivatives, kernel.by_row, jax.jacfwd(kernel.by_row)


class CountLikelihood(LogLikelihood):
    """The log-likelihood of one set of counts, with derivatives by automatic differentiation."""

    def __init__(self, kernel: CountKernel, data: CountArrays) -> None:
        self._gradient, self._hessian, self._third, self._by_row, self._scores = _compiled(kernel)
        self._data = data

    def gradient(self, coefficients: Array) -> tuple[float, Array]:
        value, gradient = self._gradient(coefficients, self._data)
        return float(value), np.asarray(gradient)

    def curvature(self, coefficients: Array, basis: Array) -> Derivatives:
        # Differentiating along the basis from the start keeps an uncentred covariate's digits.
        matrices, offsets = self._data.matrices, self._data.offsets
        rebased = self._data._replace(
            matrices=matrices @ basis, offsets=offsets + matrices @ coefficients
        )
        value, gradient = self._gradient(0 * coefficients, rebased)
        hessian = self._hessian(0 * coefficients, rebased)
        return Derivatives(float(value), np.asarray(gradient), np.asarray(hessian))

    def curvature_gradient(self, coefficients: Array, directions: Array) -> Array:
        return np.asarray(self._third(coefficients, self._data, directions))

    def log_probabilities(self, coefficients: Array) -> Array:
        return np.apply_along_axis(lambda draw: self._by_row(draw, self._data), -1, coefficients)

    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        return self.log_probabilities(coefficients), np.asarray(
            self._scores(coefficients, self._data)
        )


@dataclass(eq=False, repr=False)
class BoundCounts(LikelihoodModel):
    """A `CountModel` with its table, and a predictor for each parameter.

    `LikelihoodModel` says what each member must give.
    """

    model: Any
    given: DataTable
    counts: Array
    variables: ColumnVariables
    predictors: Sequence[Predictor]
    distribution: Any = None

    @classmethod
    def of(cls, model: Any, table: DataTable) -> Self:
        """Check a table's counts, and build the design of each of the model's formulas on it."""
        counts, variables = _counts_in(table, model.response), ColumnVariables(table)
        try_family(model, counts)
        guesses = dict(zip(model.parameter_names, model.guess(counts), strict=True))
        predictors, start = [], 0
        for name, parameter in model.all_parameters.items():
            with in_formula(name, model.formula(parameter)):
                design = _design(model, parameter, variables)
                space = RowCells(variables, design.cell_variables)
                design.learn(space.animals, variables.counts, space.used_cells)
                cells = reduce_design(design, space, parameter.is_probability)
            span, guess = slice(start, start := start + len(design.columns)), guesses.get(name, 0.5)
            is_plain = design.link is IDENTITY and not parameter.is_probability
            unit = (abs(guess) or 1.0) if is_plain else 1.0  # It scales the default priors.
            predictors.append(Predictor(parameter, design, span, cells, guess, unit))
        return cls(model, table, counts, variables, predictors, model.log_probability)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.model, self.given)

    @property
    def family(self) -> str:
        return str(self.model.family)

    @property
    def name(self) -> str:
        return str(self.model)

    @property
    def notes(self) -> list[str]:
        return [note for predictor in self.predictors for note in predictor.design.notes]

    def facts(self) -> Facts:
        return dict(self.model.stored()) | {"likelihood": self.likelihood_name}

    def formula(self, parameter: Parameter) -> str:
        return str(self.model.formula(parameter))

    def cell_space(
        self,
        predictor: Predictor,
        variables: Iterable[Variable],
        split_by: Iterable[Variable] | None = None,
    ) -> CellSpace:
        return RowCells(self.variables, variables)

    @property
    def random_terms(self) -> list[Effect]:
        return list(self.model.random_terms)

    def place_in_series(self, effect: Effect, level: float) -> float:
        design = next(p.design for p in self.predictors if p.design.name == effect.parameter)
        series = (v for v in design.variables if v.key in (TIME.key, SESSION, COHORT.key))
        if level % 1 or any(self.given.columns[v.key].dtype != float for v in series):
            raise ModelError(
                f"{effect.term} needs whole numbers, to tell how far apart its levels are."
            )
        return level

    def with_predictors(self, predictors: list[Any]) -> Self:
        return replace(self, predictors=predictors)

    @cached_property
    def _traced(self) -> tuple[CountKernel, CountArrays]:
        """The kernel and its arrays. Random effects' SDs and correlations are not in it."""
        direct = self.predictors[: len(self.model.parameters)]
        cells = [p.design.at(self.variables.animals(list(self.variables.values))) for p in direct]
        matrices = np.zeros((len(direct), len(self.counts), self.size))
        for matrix, predictor, values in zip(matrices, direct, cells, strict=True):
            matrix[:, predictor.span] = values.matrix[:, 0]
        offsets, fixed = np.array([(v.offset[:, 0], v.fixed[:, 0]) for v in cells]).swapaxes(0, 1)
        links, kinds = zip(
            *((p.design.link, p.parameter.is_probability) for p in direct), strict=True
        )
        kernel = CountKernel(self.distribution, links, kinds, user_state([self.distribution]))
        return kernel, CountArrays(self.counts, matrices, offsets, fixed)

    @cached_property
    def likelihood(self) -> LogLikelihood:
        return self.likelihood_of(self.counts)

    def likelihood_of(self, counts: Array) -> LogLikelihood:
        """The log-likelihood of other counts, such as simulated ones, in the same rows."""
        kernel, data = self._traced
        return CountLikelihood(kernel, data._replace(counts=counts))

    def traced_likelihood(self, size: int) -> TracedLikelihood:
        kernel, data = self._traced
        padded = np.pad(data.matrices, [(0, 0), (0, 0), (0, size - self.size)])
        return TracedLikelihood(kernel, data._replace(matrices=padded))

    def means(self, coefficients: Array) -> Array:
        """Each row's expected count."""
        kernel, data = self._traced
        return np.asarray(self.model.mean(*kernel.values(np, coefficients, data)))

    def drawn(self, coefficients: Array, generator: np.random.Generator) -> Array:
        """A simulated count for each row."""
        kernel, data = self._traced
        return np.asarray(self.model.draw(generator, *kernel.values(np, coefficients, data)), float)

    def simulate(self, coefficients: Array, generator: np.random.Generator) -> DataTable:
        counts = {self.model.response: self.drawn(coefficients, generator)}
        return replace(self.given, columns=self.given.columns.assign(**counts), source=SIMULATED)

    def discrepancy(self, by: Sequence[str]) -> Discrepancy:
        if by:
            raise ModelError("Counts are checked row by row, and by nothing else.")
        return CountDiscrepancy(self)

    def why_incomparable(self, other: Any) -> str | None:
        is_alike = isinstance(other, BoundCounts) and other.model.response == self.model.response
        return None if is_alike else "they model different counts"


@dataclass(frozen=True)
class CountDiscrepancy(Discrepancy):
    """The Poisson deviance and Freeman-Tukey statistic, for checking the fit of counts.

    The Poisson deviance serves for counts of any distribution, as the replicates calibrate it.
    """

    bound: BoundCounts
    case_column = "row"

    def _statistics(self, counts: Array, coefficients: Array) -> Statistics:
        means = self.bound.means(coefficients)
        deviance = 2 * special.kl_div(counts, means).sum()
        return float(deviance), float(((np.sqrt(counts) - np.sqrt(means)) ** 2).sum())

    def of_data(self, coefficients: Array) -> Statistics:
        return self._statistics(self.bound.counts, coefficients)

    def of_replicates(self, draws: Array, generator: np.random.Generator) -> Array:
        return np.array([self._statistics(self.bound.drawn(d, generator), d) for d in draws])

    def replicates(
        self, coefficients: Array, generator: np.random.Generator, count: int
    ) -> Iterator[Replicate]:
        for counts in (self.bound.drawn(coefficients, generator) for _ in range(count)):
            yield Replicate(self.bound.likelihood_of(counts), partial(self._statistics, counts))

    def residuals(self, draws: Array) -> pd.DataFrame:
        """A family does not state its variance, so residuals are scaled by a simulated one."""
        means = np.mean([self.bound.means(draw) for draw in draws], axis=0)
        generator, squares = np.random.default_rng(0), np.zeros(len(means))
        for draw in draws[np.arange(_REPLICATES) % len(draws)]:
            squares += (self.bound.drawn(draw, generator) - self.bound.means(draw)) ** 2
        variances = np.where(squares > 0, squares / _REPLICATES, means)
        rows = {"row": list(map(str, self.bound.given.places))}
        return pd.DataFrame(rows | residual_columns(self.bound.counts, means, variances))


def _counts_in(table: DataTable, name: str) -> Array:
    """A column of counts, checked to be whole numbers of 0 or more."""
    if name not in table.columns:
        hint = suggestion(name, table.columns)
        raise DataError(f"{table.source.name} has no column '{name}' of counts. {hint}")
    counts = pd.to_numeric(table.columns[name], errors="coerce").to_numpy(float)
    if (odd := ~((counts >= 0) & (counts % 1 == 0))).any():
        table.refuse(odd, f"'{name}' must be a whole number of 0 or more.")
    return counts


def _design(model: Any, parameter: Parameter, variables: Variables) -> Design:
    """A parameter's design, from its formula, fixed cells and link, before it meets the rows."""
    name, formula, resolve = parameter.name, model.formula(parameter), variables.called
    constants = fixed_values(formula) or []
    if len(constants) > 1 or any(label for label, _ in constants):
        raise ModelError(f"the brackets hold one value. Fix single cells with {option('fix')}.")
    fixes = [Fix(Selector(name), value) for _, value in constants]
    fixes += [fix for fix in model.fixes if fix.cells.parameter == name]
    for fix in fixes:
        check_range(parameter, fix.value)
    is_fixed = any(not fix.cells.where for fix in fixes)
    terms = build_terms(() if is_fixed else parse_terms(formula), resolve, resolve)
    random = {term: random_term(term, resolve) for term in split_random(formula)[1]}
    link = model.links.get(name) or link_called(parameter.link)
    design = Design(name, terms, fixes, link, None, resolve, random)
    design.notes += mistaken_operators(name, formula, terms)
    return design
