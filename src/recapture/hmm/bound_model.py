"""`BoundHMM`: the protocol of `core.bound_model`, implemented for capture histories."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from recapture.core.discrepancy import Discrepancy
from recapture.core.latent_process import JointDensity
from recapture.core.log_likelihood import PointwiseLikelihood
from recapture.core.predictor import Predictor
from recapture.core.quantities import Keys, ParameterCells, Quantities
from recapture.core.search_guide import SearchGuide
from recapture.data.data_set import Facts
from recapture.data.histories import Histories
from recapture.design.design import CellValues
from recapture.design.keys import SESSION, TIME, TYPICAL
from recapture.design.notation import Selector
from recapture.errors import ModelError, listing
from recapture.hmm.binding import Binding
from recapture.hmm.checking.discrepancy import HistoryDiscrepancy
from recapture.hmm.comparability import likelihood_difference
from recapture.hmm.components.base import find
from recapture.hmm.components.entry import Enter
from recapture.hmm.components.heterogeneity import VaryingCapture
from recapture.hmm.components.mixture import Mixture
from recapture.hmm.components.vocabulary import ABUNDANCE
from recapture.hmm.history_terms import Start
from recapture.hmm.history_variables import ROW
from recapture.hmm.latent.joint_density import animals_density
from recapture.hmm.parameter_designs import number_caught
from recapture.hmm.reporting import cautions, mark_conventions
from recapture.hmm.reporting.abundance import Abundance
from recapture.hmm.reporting.by_animal import by_animal
from recapture.hmm.reporting.cells_in_time import CellsInTime
from recapture.hmm.reporting.open_population import population_tables
from recapture.hmm.search_guide import HistorySearchGuide
from recapture.hmm.simulation.replicates import keeping_covariates
from recapture.support.arrays import Array

_FEW_ROWS = 2000  # With more rows than this, the sampler is quicker if it takes them in blocks.


class BoundHMM(Binding):
    """A `Binding`, with what it reports, and how it is simulated, checked and compared."""

    # Random emigration is Markovian emigration with both chances the same.
    special_cases: ClassVar[Mapping[str, str]] = {"gamma''": "gamma", "gamma'": "gamma"}

    @property
    def likelihood_name(self) -> str:
        return self.frame.name

    @cached_property
    def search_guide(self) -> SearchGuide:
        return HistorySearchGuide(self)

    def loglik_at(self, draw: Array) -> float:
        return np.nan if self.latent_terms else super().loglik_at(draw)

    def pointwise(self, among: Sequence[Any] = ()) -> PointwiseLikelihood:
        """Each animal's log-likelihood, for WAIC and LOO.

        It is conditional on first capture if the model starts there, and otherwise on being caught.
        """
        if self.latent_terms:
            raise ModelError(
                f"{self.name} has no WAIC or LOO, as an animal's history depends on "
                f"{listing(self.latent_terms)}, which nobody sees."
            )
        likelihood = self.likelihood
        if among:
            used = [(variable, other) for other in among for variable in other.used_variables]
            for variable, other in used:
                among[0].variables.borrow(variable, other.variables)
            likelihood = self.likelihood_of(among[0].pooling.by(variable for variable, _ in used))
        rows, is_real = likelihood.rows, ~likelihood.rows.is_missed

        def of_animals(draws: Array) -> Array:
            by_row = likelihood.log_probabilities(draws)
            if rows.marked:
                return by_row
            return by_row[:, is_real] - np.log(-np.expm1(by_row[:, rows.missed_row]))

        return PointwiseLikelihood(of_animals, rows.data.counts[is_real], rows.size)

    @property
    def has_draws_by_animal(self) -> bool:
        return ROW in self.variables.unpooled_keys

    def joint_density(self) -> JointDensity:
        if self.latent_terms or (self.rows.size <= _FEW_ROWS and not self.likelihood.pieces):
            return animals_density(self)
        return super().joint_density()

    def check_prior_on(self, cells: Selector) -> None:
        if cells.parameter != ABUNDANCE.name or self.frame.marked:
            return
        if not self.frame.has_abundance:
            raise ModelError("The likelihood is conditional, so N is derived and takes no prior.")
        if {"c", "category"} & set(dict(cells.where)):
            raise ModelError(f"{cells} is N times lambda. Put priors on those.")

    def floor_of(self, predictor: Predictor, keys: Keys) -> float | None:
        if predictor.parameter is not ABUNDANCE:
            return None
        cell = {v.key: v.encode(keys[v.key]) for v in predictor.design.variables}
        return number_caught(self.data, cell)

    @property
    def share_order(self) -> tuple[str, ...]:
        return self.data.category_order

    def parameter_cells(
        self, predictor: Any, cells: CellValues, keys: list[Keys]
    ) -> ParameterCells:
        return CellsInTime(self, predictor, cells, keys)

    def derived_tables(self) -> list[Quantities]:
        if self.frame.marked:
            return []
        return population_tables(self) if find(self.components, Enter) else [Abundance(self)]

    def exponent_of(self, keys: Keys) -> float:
        """The interval's length, for a parameter such as survival that is raised to it; else 1."""
        names = (keys["parameter"], keys["parameter"].removeprefix(TYPICAL))
        parameter = next(p.parameter for p in self.predictors if p.parameter.name in names)
        if not parameter.per_unit_time or parameter.is_risk:
            return 1.0
        if TIME.key in keys:
            return float(self.data.intervals[keys[TIME.key] - 1])
        lengths = self.data.intervals[self.data.intervals > 0]
        return float(lengths[keys.get(SESSION, len(lengths)) - 1]) if len(lengths) else 0.0

    @property
    def notes(self) -> list[str]:
        of_mark = (*mark_conventions.rmark_words(self), *mark_conventions.unlike_mark(self))
        return [*self.design_notes, *cautions.of_form(self), *of_mark]

    def cautions(self, draws: Array) -> list[str]:
        return cautions.of_values(self, draws)

    def title(self) -> str:
        return super().title() + ("" if self.frame.marked else f", {self.frame.name} likelihood")

    def facts(self) -> Facts:
        spec = self.spec
        return {
            "family": spec.family,
            "model": str(spec),
            "fix": {str(fix.cells): fix.value for fix in spec.fixes},
            "link": {name: link.name for name, link in spec.links.items()},
            "likelihood": self.likelihood_name,
        }

    @property
    def time_units(self) -> dict[str, list[str]] | None:
        return mark_conventions.time_units(self)

    @property
    def mark_constant(self) -> float | None:
        return mark_conventions.mark_constant(self)

    def by_animal(self, draws: Array, of_animals: Array) -> pd.DataFrame:
        return by_animal(self, draws, of_animals)

    def simulate(self, coefficients: Array, generator: np.random.Generator) -> Histories:
        replicator = keeping_covariates(self)
        return replicator.histories(replicator.draw(coefficients, generator))

    def discrepancy(self, by: Sequence[str]) -> Discrepancy:
        return HistoryDiscrepancy(self, by)

    @property
    def has_total_abundance(self) -> bool:
        return self.frame.start is Start.STUDY

    @property
    def has_heterogeneity(self) -> bool:
        return bool(find(self.components, (Mixture, VaryingCapture))) and not self.frame.marked

    @property
    def choices(self) -> list[str]:
        return self.spec.choices

    def why_incomparable(self, other: Any) -> str | None:
        if type(other) is not type(self):
            return (
                other.why_incomparable(self)
                if isinstance(other, type(self))
                else "they are of different kinds"
            )
        return likelihood_difference(self, other)
