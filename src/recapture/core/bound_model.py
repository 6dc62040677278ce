"""The protocol between a family and everything else: a model bound to a data set.

`BoundModel` is what sampling, saving and reporting need. `LikelihoodModel` adds named blocks of
coefficients and a log-likelihood of them, and so gets fitting, default priors, comparison and
checks as well. Only the abstract members must be written; the rest have defaults.
`counts.regression.bound_model` is the smallest complete example.

A *coefficient* is an unknown on the link scale (MARK's beta). A *cell* is one value of a parameter,
such as phi at time 2 (MARK's real parameter). A *draw* is one vector of all the coefficients,
followed by any latent values that a sampler keeps.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from recapture.core.cell_space import CellSpace
from recapture.core.cell_tables import Wanted, listing_of, typical_table, wanted_values
from recapture.core.discrepancy import Discrepancy
from recapture.core.latent_process import JointDensity, WithoutLatentValues
from recapture.core.log_likelihood import LogLikelihood, PointwiseLikelihood, TracedLikelihood
from recapture.core.parameter import Parameter
from recapture.core.predictor import Predictor
from recapture.core.quantities import Keys, ParameterCells, Quantities
from recapture.core.random_effects import Effect, Effects
from recapture.core.search_guide import SearchGuide
from recapture.data.data_set import DataSet, Facts
from recapture.design.cells import Variable
from recapture.design.design import CellValues
from recapture.design.notation import Selector
from recapture.design.variables import Variables
from recapture.errors import ModelError
from recapture.support.arrays import Array, spans


class BoundModel(ABC):
    """A model on a data set, with what sampling, saving and reporting need of it."""

    given: DataSet  # the data, as the user gave them

    @property
    @abstractmethod
    def family(self) -> str:
        """The family's name in the registry, such as "cjs"; or "custom" for a composed model."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The model in the notation, with any fixed cells and links that tell it from others."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of coefficients."""

    @property
    def width(self) -> int:
        """The length of a posterior draw, which may keep latent values after the coefficients."""
        return self.size

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """Warnings about the model on these data that hold whatever the estimates; often none."""

    @abstractmethod
    def facts(self) -> Facts:
        """The entries that describe the model in a result's JSON, `family` and `model` first."""


class LikelihoodModel(BoundModel):
    """A bound model whose parameters follow formulas, with a log-likelihood of their coefficients.

    A subclass sets `given`, `predictors` and `variables`. It writes `family`, `name`, `notes`,
    `facts`, `likelihood`, `traced_likelihood`, `formula`, `cell_space` and `simulate`.
    """

    predictors: Sequence[Predictor]  # a block of coefficients for each parameter, in order
    variables: Variables  # what formulas can name, and how many units each row of the data holds

    # The likelihood

    @property
    def likelihood_name(self) -> str:
        """Which likelihood is used: "full", "conditional" or "first-capture"."""
        return "full"

    @property
    @abstractmethod
    def likelihood(self) -> LogLikelihood:
        """The log-likelihood of the data, less `constant`, with its derivatives.

        It is asked for at every step of a search, so make it a `cached_property`.
        """

    @abstractmethod
    def traced_likelihood(self, size: int) -> TracedLikelihood:
        """The same log-likelihood as `likelihood`, as a JAX function for the sampler.

        Args:
            size: The length of the vectors that the function is given. It must ignore the padding
                after the first `self.size` entries, which lets models share a compiled sampler.
        """

    @property
    def constant(self) -> float:
        """The sum of the log-likelihood's terms that `likelihood` leaves out."""
        return 0.0

    @property
    def sample_size(self) -> float:
        """The n of AICc and BIC."""
        return float(self.variables.counts.sum())

    @property
    def n_rows(self) -> int:
        """How many rows the likelihood sums over, which sets its cost."""
        return len(self.variables.counts)

    @cached_property
    def search_guide(self) -> SearchGuide:
        """Advice on starting points and ridges, for the optimiser and identifiability checks."""
        return SearchGuide(self)

    def loglik_at(self, draw: Array) -> float:
        """The log-likelihood at a draw, less `constant`; NaN if a draw does not determine it."""
        return self.likelihood.gradient(draw)[0]

    def pointwise(self, among: Sequence["LikelihoodModel"] = ()) -> PointwiseLikelihood:
        """The log-likelihood of each unit, such as an animal, for WAIC and cross-validation.

        Args:
            among: The models being compared. Each of them must then give the same rows.
        """
        counts = self.variables.counts
        return PointwiseLikelihood(self.likelihood.log_probabilities, counts, len(counts))

    # Coefficients and cells

    @property
    def size(self) -> int:
        return self.predictors[-1].span.stop

    @property
    def used_variables(self) -> list[Variable]:
        """The variables that any parameter depends on, with repeats."""
        return [variable for p in self.predictors for variable in p.design.variables]

    @property
    def coefficient_names(self) -> list[list[str]]:
        """The parameter and term of each coefficient that is not a random effect."""
        return [
            [p.design.name, term] for p in self.predictors for term in p.design.coefficient_names
        ]

    def predictor_called(self, name: str) -> Predictor | None:
        return next((p for p in self.predictors if p.design.name == name), None)

    @abstractmethod
    def formula(self, parameter: Parameter) -> str:
        """A parameter's formula as text, such as "g*t": the user's, or else its default."""

    @abstractmethod
    def cell_space(
        self,
        predictor: Predictor,
        variables: Iterable[Variable],
        split_by: Iterable[Variable] | None = None,
    ) -> CellSpace:
        """The cells at which the study uses a parameter.

        Args:
            predictor: The parameter's entry in `predictors`.
            variables: Rows of the data that are alike in these make one stratum.
            split_by: Variables that must keep rows apart, in place of those that the model uses.
                A family that never pools its rows can ignore it.
        """

    # Random effects and latent values

    @property
    def random_terms(self) -> list[Effect]:
        """The random terms in the formulas, such as `(1|t)`."""
        return []

    @cached_property
    def effects(self) -> Effects:
        """The shared random effects, as of years or groups. Each is one of the coefficients."""
        return Effects(self.predictors, self.random_terms, self.place_in_series)

    def place_in_series(self, effect: Effect, level: float) -> float:
        """The position of a level in an AR(1) effect's series; NaN if the series skips it."""
        return level

    @property
    def latent_terms(self) -> list[str]:
        """The formulas' terms whose values are unobserved. A model with any must be sampled."""
        return []

    @property
    def has_draws_by_animal(self) -> bool:
        """Whether a sampler keeps each animal's latent values."""
        return False

    @property
    def is_hierarchical(self) -> bool:
        """Whether it has shared random effects or latent values."""
        return bool(self.effects.size or self.latent_terms)

    def latent_values_like(self) -> Array:
        """Plausible values for the part of a draw that follows the coefficients."""
        return np.empty(0)

    def joint_density(self) -> JointDensity:
        """The joint log density of the data and any latent values, given the coefficients."""
        traced = self.traced_likelihood(self.size)
        return JointDensity(WithoutLatentValues(traced.function), traced.data)

    @cached_property
    def marginal(self) -> Self:
        """The model without its shared random effects, though with their SDs and correlations."""
        if not self.effects.size:
            return self
        blocks = spans([predictor.design.fixed_size for predictor in self.predictors])
        return self.with_predictors(list(map(Predictor.without_effects, self.predictors, blocks)))

    def with_predictors(self, predictors: list[Any]) -> Self:
        """A copy of the model with other `predictors`. Only random effects need it."""
        raise NotImplementedError

    def with_zero_effects(self, marginal: Array) -> Array:
        """All the coefficients from those of `self.marginal`, with every random effect at 0."""
        coefficients = np.zeros((*marginal.shape[:-1], self.size), dtype=marginal.dtype)
        coefficients[..., self.effects.others] = marginal
        return coefficients

    # Priors

    def check_prior_on(self, cells: Selector) -> None:
        """Raise `ModelError` if these cells are derived, and so cannot take a prior."""

    def floor_of(self, predictor: Predictor, keys: Keys) -> float | None:
        """The number seen, if this cell is an abundance. Its default prior is flat in log N."""
        return None

    @property
    def share_order(self) -> tuple[str, ...]:
        """The user's order of the categories, for a Dirichlet prior that does not name them."""
        return ()

    # What is reported

    @property
    def reported_predictors(self) -> Sequence[Predictor]:
        """The predictors whose cells are listed among the estimates, in order."""
        return self.predictors

    def tables(self, at: Mapping[str, Any] | None = None) -> list[Quantities]:
        """All that results report: each parameter's cells, and then `derived_tables`.

        Args:
            at: Values of variables at which to give the cells, as `{"mass": [50, 70]}`.
        """
        wanted = wanted_values(self, self.used_variables, {} if at is None else at)
        listed = (self.parameter_tables(p, wanted) for p in self.reported_predictors)
        return [*(table for tables in listed for table in tables), *self.derived_tables()]

    def parameter_tables(self, predictor: Predictor, wanted: Wanted) -> list[Quantities]:
        """A parameter's cells; with random effects, its typical values come first."""
        typical = [typical_table(self, predictor, wanted)] if predictor.design.random else []
        cells = listing_of(self, predictor, predictor.design.variables, wanted)
        return [*typical, cells.table(self, predictor)]

    def parameter_cells(
        self, predictor: Predictor, cells: CellValues, keys: list[Keys]
    ) -> ParameterCells:
        """A table of some cells of a parameter. A family may give a subclass that knows more."""
        return ParameterCells(predictor, cells, keys)

    def derived_tables(self) -> list[Quantities]:
        """Reported quantities that are not the cells of a parameter, such as abundance."""
        return []

    def exponent_of(self, keys: Keys) -> float:
        """The power to which the likelihood raises a cell, as an interval's length for survival."""
        return 1.0

    def is_headline_slope(self, term: str) -> bool:
        """Whether a posterior prints this term's coefficient below its estimates."""
        return False

    def cautions(self, draws: Array) -> list[str]:
        """Warnings about the estimates or posterior draws, given as draw x coefficient."""
        return []

    def title(self) -> str:
        """The first line of a printed result."""
        return f"{self.family}: {self.name}"

    @property
    def time_units(self) -> dict[str, list[str]] | None:
        """The parameters that are `per_unit_time` and `per_interval`; None if those are alike."""
        return None

    @property
    def mark_constant(self) -> float | None:
        """What Program MARK adds to -2 log L; None if it has no such likelihood."""
        return None

    def by_animal(self, draws: Array, of_animals: Array) -> pd.DataFrame:
        """The table of `LikelihoodResult.by_animal`.

        Args:
            draws: Of the coefficients, as draw x coefficient. A fit gives its estimates alone.
            of_animals: The sampler's draws of each animal's latent values; empty for a fit.
        """
        raise ModelError(f"{self.name} has no (1|animal), random walk or growth.")

    # Simulation and checks

    @abstractmethod
    def simulate(self, coefficients: Array, generator: np.random.Generator) -> DataSet:
        """New data of the same type as `given`, from a study like this one.

        Args:
            coefficients: One vector of true values, including any shared random effects.
            generator: The only source of randomness, so that a seed repeats the data.
        """

    def discrepancy(self, by: Sequence[str]) -> Discrepancy:
        """The goodness-of-fit statistics for `check`, with cases split by the covariates `by`."""
        raise ModelError(f"The fit of a {self.family} model cannot be checked.")

    # Comparison

    special_cases: ClassVar[Mapping[str, str]] = {}  # parameter -> its name once tied to another
    # Parameters of one name mean the same in two models only if these are equal.
    distribution: Any = None
    averaging_obstacle = ""  # why its estimates cannot be model-averaged, if they cannot

    @property
    def has_total_abundance(self) -> bool:
        """Whether its first row of N is of the whole study, and so is shown in a ranking."""
        return False

    @property
    def has_heterogeneity(self) -> bool:
        """Whether capture is heterogeneous, so that N rests on the animals hardest to catch."""
        return False

    @property
    def choices(self) -> list[str]:
        """The parts of the model's notation that choose a variant, and are not formulas."""
        return []

    def why_incomparable(self, other: Any) -> str | None:
        """Why another model's likelihood of these data is not comparable; None if it is."""
        return None if type(other) is type(self) else "they are of different kinds"
