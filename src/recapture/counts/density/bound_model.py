"""A model with density, bound to data.

Its formulas are those of a model of histories, but its likelihood is of counts, jointly with the
population's latent sizes. A draw ends with the size on each occasion, and then the total.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.core.cell_tables import Wanted, listing_of, typical_table
from recapture.core.latent_process import JointDensity
from recapture.core.quantities import Quantities
from recapture.counts.density.component import CENTRE, Superpopulation
from recapture.counts.density.likelihood import dynamics
from recapture.counts.density.reparameterisation import population_density
from recapture.counts.density.reporting import RealisedRates, Sizes
from recapture.design.cells import ONE_CELL, Variable
from recapture.design.design import Design
from recapture.design.keys import DENSITY, TIME
from recapture.design.notation import Selector
from recapture.errors import ModelError, listing, option
from recapture.hmm.binding import Pooling
from recapture.hmm.bound_model import BoundHMM
from recapture.hmm.components.base import find
from recapture.hmm.components.vocabulary import ABUNDANCE
from recapture.hmm.history_terms import Start
from recapture.hmm.likelihood.frames import Frame, given_caught
from recapture.hmm.specification import Specification
from recapture.support.arrays import Array

# The likelihood of the histories in this frame serves only to tell what can be determined.
_COUNTS = Frame("counts", Start.STUDY, given_caught)


class BoundDensityModel(BoundHMM):
    """A density-dependent open population, which can be sampled but not fitted."""

    averaging_obstacle = "Models with density cannot be averaged."

    @staticmethod
    def check_designs(spec: Specification, designs: Sequence[Design]) -> None:
        BoundHMM.check_designs(spec, designs)
        _check_designs(spec, designs)

    @staticmethod
    def frame_for(
        spec: Specification, pooling: Pooling, of_capture: list[Variable]
    ) -> tuple[Frame, list[str]]:
        return _COUNTS, []

    @property
    def width(self) -> int:
        return self.size + self.data.occasions + 1

    def joint_density(self) -> JointDensity:
        return population_density(self)

    def loglik_at(self, draw: Array) -> float:
        model, data = dynamics(self)
        return float(model.given(np, draw, draw[self.size : -1], data).loglik)

    def latent_values_like(self) -> Array:
        return np.full(self.width - self.size, self.data.animals)

    def check_prior_on(self, cells: Selector) -> None:
        if cells.parameter == ABUNDANCE.name:
            raise ModelError("With density, N is derived. Put a prior on initial instead.")

    def parameter_tables(self, predictor: Any, wanted: Wanted) -> list[Quantities]:
        """A parameter's typical values, at a density of 0, and then those at the realised sizes.

        If `wanted` gives densities, the second table is at those instead.
        """
        design = predictor.design
        if not (density := [v for v in design.variables if v.key == DENSITY and v.is_unseen]):
            return super().parameter_tables(predictor, wanted)
        typical = typical_table(self, predictor, wanted)
        if density[0] in wanted:
            cells = listing_of(self, predictor, design.variables, wanted)
            return [typical, cells.table(self, predictor)]
        others = [variable for variable in design.variables if variable not in density]
        by_time = listing_of(self, predictor, [*others, TIME], wanted)
        return [typical, RealisedRates(self, predictor, by_time.cells, by_time.keys(design.name))]

    def derived_tables(self) -> list[Quantities]:
        return [Sizes(self)]

    def is_headline_slope(self, term: str) -> bool:
        return DENSITY in term

    def why_incomparable(self, other: Any) -> str | None:
        if not isinstance(other, BoundDensityModel):
            return "only one has density, and so the likelihood of counts. Add density(jolly-seber)"
        if len({bool(find(model.spec.parts, Superpopulation)) for model in (self, other)}) > 1:
            return "only one of them models the total number"
        return super().why_incomparable(other)


def _check_designs(spec: Specification, designs: Sequence[Design]) -> None:
    """Refuse a model in which animals differ, or `centre` is not a fixed number."""
    if len(spec.steps) > 3 or spec.mentions(ABUNDANCE.name):
        raise ModelError(
            "With density, a model has survival, births and capture, and nothing else: it works "
            "on counts of animals that are all alike. N is then derived."
        )
    for design in designs:
        if keys := [v.key for v in design.variables if v.of_animal]:
            raise ModelError(
                f"With density, all animals are alike, so {design.name} cannot vary by "
                f"{listing(keys)}. To fit one group, use {option('select')}."
            )
        if design.name == CENTRE.name and not design.siblings(ONE_CELL).fixed[0, 0] > 0:
            raise ModelError(
                "centre is the size at which density is 0. Give a number: centre(200)."
            )
