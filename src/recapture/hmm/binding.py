"""A model bound to capture histories: its design matrices, pooled rows and likelihood.

`Binding.of` works in this order:

1. Lay out the hidden states, and each parameter's cells (`Structure`).
2. Turn each formula into a design.
3. Choose the frame: the full likelihood, with N, or one conditional on capture or first capture.
4. Pool the animals that the model cannot tell apart into rows.
5. Drop redundant columns from the designs, and give each its block of coefficients.

`BoundHMM` completes it with what is reported, simulated and checked.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np

from recapture.core.bound_model import LikelihoodModel
from recapture.core.log_likelihood import TracedLikelihood
from recapture.core.parameter import Parameter
from recapture.core.predictor import Predictor, in_formula, reduce_design
from recapture.core.random_effects import Effect
from recapture.data.encounters import Encounters
from recapture.data.histories import GROUP, Histories
from recapture.design import matrix
from recapture.design.cells import Cells, Variable
from recapture.design.design import Design
from recapture.design.keys import COHORT, SHORT_NAMES, TIME
from recapture.errors import ModelError, listing, option
from recapture.hmm.compatibility import check_unseen
from recapture.hmm.components.base import Observation, Part, Step
from recapture.hmm.components.vocabulary import ABUNDANCE, When
from recapture.hmm.custom_step_trial import try_custom_steps
from recapture.hmm.history_terms import CENSUS, Start
from recapture.hmm.history_variables import HistoryVariables
from recapture.hmm.likelihood import frames
from recapture.hmm.likelihood.blocks import Blocking, blocking_for
from recapture.hmm.likelihood.history_cells import HistoryCells
from recapture.hmm.likelihood.log_likelihood import HistoryLikelihood
from recapture.hmm.likelihood.pooled_rows import Rows, pool
from recapture.hmm.likelihood.predictor_maps import LinearMap
from recapture.hmm.likelihood.structure import Layout, Structure, build_structure
from recapture.hmm.likelihood.traced import InBlocks, InPieces, traced_data, traced_pieces
from recapture.hmm.parameter_designs import design_for
from recapture.hmm.specification import Specification
from recapture.support.arrays import distinct_rows, spans

_MOST_COEFFICIENTS = 10_000  # before those that repeat others are dropped


@dataclass(frozen=True)
class StepPredictor(Predictor):
    """The linear predictor of one part's parameter, with cells by occasion and hidden class."""

    layout: Layout
    step: Part | None  # None for N, which belongs to the frame

    @property
    def classes(self) -> dict[str, int]:
        return dict(self.layout.dimensions)

    @property
    def coverage(self) -> float:
        return float(self.layout.applies.mean())


@dataclass(frozen=True)
class Pooling:
    """Pools animals whose histories and covariates are alike into one row."""

    variables: HistoryVariables
    start: Start
    of_capture: frozenset[str]  # the columns that the chance of being caught at all depends on

    def by(self, variables: Iterable[Variable]) -> Rows:
        """The data's rows, pooled over everything but the given variables."""
        known = self.variables
        keys = {key for v in variables for key in v.of_animal if not known.is_of_history(key)}
        return self.of(known.data, known.animals(sorted(keys | known.unpooled_keys)))

    def of(self, data: Encounters, animals: Cells) -> Rows:
        """Pool any histories, given the values of the variables in each of their rows."""
        return pool(data, animals, self.start, self.of_capture)


@dataclass(eq=False, repr=False)
class Binding(LikelihoodModel):
    """A `Specification` applied to one data set, with all that its likelihood needs."""

    spec: Specification
    data: Encounters  # the histories as the model reads them
    given: Histories  # and as the user gave them
    frame: frames.Frame
    structure: Structure
    variables: HistoryVariables
    pooling: Pooling
    rows: Rows
    predictors: Sequence[StepPredictor]
    design_notes: list[str]

    @classmethod
    def of(cls, spec: Specification, data: Encounters, given: Histories) -> Self:
        """Bind a model to data, by the steps in this module's docstring."""
        # The frames differ only in whether N follows the other parameters.
        without_abundance = build_structure(spec, frames.WITHOUT_ABUNDANCE[spec.start], data)
        try_custom_steps(spec.steps, without_abundance, data)
        variables = HistoryVariables(data, without_abundance.terms, spec.start)
        fixes = [fix for part in spec.owners for fix in part.fixes(data)]

        def design_of(layout: Layout) -> Design:
            with in_formula(layout.parameter.name, spec.formula(layout.parameter)):
                return design_for(spec, layout, variables, fixes)

        designs = list(map(design_of, without_abundance.layouts))
        of_capture = [
            variable
            for design, layout in zip(designs, without_abundance.layouts, strict=True)
            for variable in design.variables
            if spec.start is not Start.SESSION or layout.when in (When.SESSION, When.OCCASION)
        ]
        columns = {key for v in of_capture if v.key != "b" for key in v.of_animal}
        pooling = Pooling(variables, spec.start, frozenset({GROUP, *columns}))
        cls.check_designs(spec, designs)
        frame, notes = cls.frame_for(spec, pooling, of_capture)
        structure = build_structure(spec, frame, data)
        designs += map(design_of, structure.layouts[len(designs) :])
        rows = pooling.by(variable for design in designs for variable in design.variables)
        predictors = _predictors(spec, structure.layouts, designs, variables, rows)
        notes += variables.notes
        notes += [remark for part in spec.owners for remark in part.remarks(data)]
        notes += [note for design in designs for note in design.notes]
        bound = cls(
            spec, data, given, frame, structure, variables, pooling, rows, predictors, notes
        )
        bound.effects  # noqa: B018  (Faults in the random terms are raised now.)
        return bound

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.spec, self.data, self.given)

    @staticmethod
    def check_designs(spec: Specification, designs: Sequence[Design]) -> None:
        check_unseen(spec, designs)

    @staticmethod
    def frame_for(
        spec: Specification, pooling: Pooling, of_capture: list[Variable]
    ) -> tuple[frames.Frame, list[str]]:
        """Choose the full likelihood if N can be a parameter, and otherwise the conditional one.

        A note says why, if the likelihood is conditional and the user did not ask for that.
        `of_capture` are the variables that the chance of being caught at all depends on.
        """
        if spec.start is Start.CAPTURE:
            return frames.WITHOUT_ABUNDANCE[spec.start], []
        obstacle = _obstacle_to_abundance(pooling, of_capture)
        wants_abundance = spec.conditional is False or spec.mentions(ABUNDANCE.name)
        if wants_abundance and (obstacle or spec.conditional):
            raise ModelError(
                f"N cannot be a parameter of this model: {obstacle or 'it is conditional'}. "
                f"With {option('conditional')}, N is derived."
            )
        if not (obstacle or spec.conditional):
            return frames.WITH_ABUNDANCE[spec.start], []
        note = f"The likelihood is conditional on capture, because {obstacle}."
        return frames.WITHOUT_ABUNDANCE[spec.start], [] if spec.conditional else [note]

    @property
    def family(self) -> str:
        return self.spec.family

    @property
    def name(self) -> str:
        return self.spec.label

    @property
    def components(self) -> list[Step]:
        """The model's steps, in the order in which they happen."""
        return self.spec.steps

    @property
    def observations(self) -> list[Observation]:
        return [step for step in self.components if isinstance(step, Observation)]

    @property
    def reported_predictors(self) -> list[StepPredictor]:
        """The predictors in the order of the model's components. N has a table of its own."""
        by_parameter = {predictor.parameter: predictor for predictor in self.predictors}
        return [by_parameter[parameter] for parameter in self.spec.parameters]

    def formula(self, parameter: Parameter) -> str:
        return self.spec.formula(parameter)

    def cell_space(
        self,
        predictor: Any,
        variables: Iterable[Variable],
        split_by: Iterable[Variable] | None = None,
    ) -> HistoryCells:
        rows = self.rows if split_by is None else self.pooling.by(split_by)
        return HistoryCells(predictor.layout, rows, variables)

    @property
    def random_terms(self) -> list[Effect]:
        return self.spec.effects

    def place_in_series(self, effect: Effect, level: float) -> float:
        """A level's position in an autoregressive series, which skips intervals of length 0."""
        layout = next(p.layout for p in self.predictors if p.parameter.name == effect.parameter)
        is_of_time = TIME.key in (SHORT_NAMES.get(name, name) for name in effect.term.over)
        if not (is_of_time and layout.is_of_interval):
            return level
        has_length = np.append(False, self.data.intervals > 0)[: int(level) + 1]
        return float(has_length.sum()) if has_length[-1] else np.nan

    def with_predictors(self, predictors: list[Any]) -> Self:
        return replace(self, predictors=predictors)

    @property
    def latent_terms(self) -> list[str]:
        return list(self.data.unseen)

    def linear_maps(self, rows: Rows) -> list[LinearMap]:
        """For each parameter, the map from coefficients to link-scale values in these rows."""
        return [
            LinearMap(p.design, HistoryCells(p.layout, rows, p.design.cell_variables))
            for p in self.predictors
        ]

    def likelihood_of(self, rows: Rows) -> HistoryLikelihood:
        """The likelihood of other rows from this study, with the same coefficients."""
        maps = self.linear_maps(rows)
        blocking = self._blocking(all(linear.width == 1 for linear in maps))
        has_effects = bool(self.random_terms)
        return HistoryLikelihood(self.structure, self.components, rows, maps, blocking, has_effects)

    @cached_property
    def _blocking(self) -> Callable[[bool], Blocking]:
        """Gives the split of rows into blocks, from whether all animals share their predictors."""
        return cache(partial(blocking_for, self.data, self.structure))

    @cached_property
    def likelihood(self) -> HistoryLikelihood:
        return self.likelihood_of(self.rows)

    def traced_likelihood(self, size: int) -> TracedLikelihood:
        if pooled := self.likelihood.pieces:
            return TracedLikelihood(InPieces(self.structure), traced_pieces(pooled, size))
        return TracedLikelihood(InBlocks(self.structure), traced_data(self.likelihood, size))

    @property
    def n_rows(self) -> int:
        return self.rows.size

    @cached_property
    def constant(self) -> float:
        return frames.constant(self.frame, self.spec, self.data)

    @cached_property
    def sample_size(self) -> float:
        return frames.sample_size(self.frame, self.spec, self.data)


def _obstacle_to_abundance(pooling: Pooling, of_capture: list[Variable]) -> str | None:
    """Why N cannot be a parameter, or None if it can.

    The full likelihood needs one chance of never being caught for each group. So that chance
    cannot depend on an individual covariate, or on which occasions an animal was sampled.
    """
    variables = pooling.variables

    def is_of_groups(variable: Variable) -> bool:
        if not variables.data.groups or COHORT.key in variable.of_animal:
            return False
        pairs = variables.animals([GROUP, variable.key]).distinct()[0]
        return pairs.size == len(np.unique(variables.data.group_codes))

    needed = [v for v in of_capture if v.is_animals_own or v.key == "age"]
    if unknown := [v.key for v in needed if v.key != GROUP and not is_of_groups(v)]:
        return f"animals never caught have no value of {listing(dict.fromkeys(unknown))}"
    rows = pooling.by([])
    kinds = rows.animals.take(rows.is_census)
    counted = [column for key, column in kinds.columns.items() if key in (GROUP, CENSUS)]
    if kinds.size > len(distinct_rows(counted, kinds.size)[0]):
        return "the animals of a group were not all sampled on the same occasions"
    return None


def _predictors(
    spec: Specification,
    layouts: Sequence[Layout],
    designs: list[Design],
    variables: HistoryVariables,
    rows: Rows,
) -> list[StepPredictor]:
    """Complete each design on the data, drop its redundant columns, and number the coefficients."""
    data, spaces, witness_cells = variables.data, [], []
    for design, layout in zip(designs, layouts, strict=True):
        spaces.append(HistoryCells(layout, rows, design.cell_variables))
        animals, counts = rows.animals.take(~rows.is_missed), rows.data.counts[~rows.is_missed]
        if measured := [v.key for v in design.variables if v.is_explained]:
            animals, counts = variables.animals([*animals.columns, *measured]), data.counts
        with in_formula(design.name, spec.formula(layout.parameter)):
            design.learn(animals, counts, spaces[-1].used_cells)
    offered = sum(matrix.width(term) for design in designs for term in design.all_terms)
    if offered > _MOST_COEFFICIENTS:
        raise ModelError(
            f"The terms of {spec.label} make {offered:,} coefficients; the limit is "
            f"{_MOST_COEFFICIENTS:,}. Pool levels, or add terms in place of crossing them."
        )
    for design, layout, space in zip(designs, layouts, spaces, strict=True):
        with in_formula(design.name, spec.formula(layout.parameter)):
            witness_cells.append(reduce_design(design, space, layout.parameter.is_probability))
    hints: list[tuple[Part | None, float, float]] = [
        (part, guess, unit)
        for part in spec.owners
        for guess, unit in zip(part.guess(data), part.link_units(data), strict=True)
    ]
    hints += [(None, float(data.animals), 1.0)] * (len(layouts) - len(hints))
    blocks = spans([len(design.columns) for design in designs])
    return [
        StepPredictor(layout.parameter, design, span, cells, guess, unit, layout, step)
        for layout, design, span, cells, (step, guess, unit) in zip(
            layouts, designs, blocks, witness_cells, hints, strict=True
        )
    ]


def bound_hmm(result: Any, purpose: str) -> Binding:
    """The `Binding` behind a result. `purpose` names what needs it, for the error message."""
    if not isinstance(bound := getattr(result, "bound", None), Binding):
        raise ModelError(f"{purpose} are for a fit or posterior of capture histories.")
    return bound
