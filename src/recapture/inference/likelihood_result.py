"""What a fit and a posterior have in common, where the model has a likelihood to compare."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from recapture.core.bound_model import LikelihoodModel
from recapture.core.cell_tables import labelling
from recapture.core.derived import Derived
from recapture.core.quantities import Coefficients, Quantities
from recapture.data.data_set import Facts
from recapture.design.keys import key_called
from recapture.errors import listing
from recapture.inference.identifiability.products import identifiable_products
from recapture.inference.identifiability.status import Identifiability
from recapture.inference.result import Result, Values
from recapture.support.arrays import Array
from recapture.support.printing import Plot

_MOST_CURVES = 6


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodResult(Result):
    """The base of `Fit` and `Posterior`: a result whose model is a `LikelihoodModel`."""

    __public__ = "likelihood n_params sample_size by_animal"

    model: Any
    bound: LikelihoodModel

    @property
    @abstractmethod
    def identifiability(self) -> Identifiability:
        """Which directions in the coefficients are determined, from which each row has a status."""

    @property
    def likelihood(self) -> str:
        """Which likelihood was used: "first-capture", "full" or "conditional".

        The first is given each animal's first capture, as in the CJS model. A full likelihood of
        histories has N as a parameter. A conditional one is given that each animal was caught at
        all, as in Huggins's model, and N is derived.
        """
        return self.bound.likelihood_name

    @property
    def n_params(self) -> int:
        """The number of identifiable parameters: the K of AICc.

        An estimate on a boundary counts. Parameters that are confounded count only as their
        identifiable combinations, and random effects only as their SDs and correlations.
        """
        return self.identifiability.n_params

    @property
    def sample_size(self) -> int | float:
        """The effective sample size: the n of AICc and BIC.

        It follows Program MARK. For the CJS model it is the releases before the last occasion.
        """
        size = self.bound.sample_size
        return int(size) if size.is_integer() else size

    def by_animal(self) -> pd.DataFrame:
        """Each animal's random effects, or its changing covariate, given what was seen of it.

        The model must have a `(1|animal)` term, a `RandomWalk` or `Growth`.

        Returns:
            A table with `row`, which counts the rows of `data.to_frame()` from 0; the animal's tag,
            if the data have one; `parameter`; `time`, for a random walk; and the conditional mean
            and SD as `estimate` and `se`. Random effects are on the link scale.

        Examples:
            >>> varied = rc.CJS("phi(.) p(1|animal)").fit(ringing)
            >>> varied.by_animal().head(2).round(2)
               row  ring    parameter  estimate    se
            0    0  A001  effect_on_p      0.38  0.63
            1    1  A002  effect_on_p      0.09  0.68
        """
        return self.bound.by_animal(*self._draws_for_animals)

    @property
    @abstractmethod
    def _draws_for_animals(self) -> tuple[Array, Array]:
        """Draws of the coefficients, and of the animals' latent values, for `by_animal`."""

    def varies_by(self, name: str) -> bool:
        return key_called(name, labelling(self.bound, self.bound.used_variables)) is not None

    def tables_at(self, at: Values | None) -> list[Quantities]:
        return self.bound.tables(at) if at is not None and len(at) else self.reported_tables

    def products_among(self, tables: Sequence[Quantities]) -> list[Derived]:
        if tables is self.reported_tables:
            return self._products
        return identifiable_products(self.bound, self.identifiability, tables)

    @cached_property
    def reported_tables(self) -> list[Quantities]:
        return self.bound.tables()

    @cached_property
    def _products(self) -> list[Derived]:
        return identifiable_products(self.bound, self.identifiability, self.reported_tables)

    @cached_property
    def coefficient_tables(self) -> list[Quantities]:
        listed = [predictor.design.name for predictor in self.bound.reported_predictors]
        others = (p for p in self.bound.predictors if p.design.name not in listed)
        shown = (p for p in others if not p.parameter.is_given)
        return [Coefficients(p) for p in (*self.bound.reported_predictors, *shown)]

    @abstractmethod
    def typical_draws(self, size: int = 200, among: Array | None = None) -> Array:
        """Coefficients (draw x coefficient) that stand for the result in checks of fit.

        A fit gives its estimates alone. A posterior gives `size` draws, spaced evenly through the
        chains or through `among`.
        """

    @property
    def has_slopes(self) -> bool:
        factors = (factor for p in self.bound.predictors for factor in p.design.factors)
        return not all(factor.is_categorical for factor in factors)

    def figures(self) -> Facts:
        sizes = {"n_params": self.n_params, "sample_size": self.sample_size}
        return sizes | {"time_units": self.bound.time_units}

    def report_plots(self, level: float) -> list[Plot]:
        curves = [
            Plot(
                f"{p.design.name} against {key}",
                "covariate",
                (self, p.design.name, key),
                {"level": level},
            )
            for p in self.bound.predictors
            for key, variable in labelling(self.bound, p.design.variables).items()
            if variable in p.design.variables and variable.is_shown and not variable.is_factor
        ]
        return super().report_plots(level) + curves[:_MOST_CURVES]

    def _units_line(self) -> list[str]:
        """A line that says which parameters are per unit of time and which per interval, if any."""
        words = {"per_unit_time": "For one unit of time", "per_interval": "For a whole interval"}
        units = self.bound.time_units or {}
        said = [f"{words[kind]}: {listing(names)}" for kind, names in units.items() if names]
        return [". ".join(said)] if said else []

    def title(self) -> str:
        return self.bound.title()
