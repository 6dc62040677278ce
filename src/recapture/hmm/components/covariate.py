"""An individual covariate with a normal or log-normal distribution (Schofield 2007, section 7.2).

The covariate is a hidden class of 121 narrow bins, and is seen when the animal is first caught::

    Pr(bin k) is proportional to exp(-((midpoint_k - mu) / sd)^2 / 2)

So missing values, and those of the animals never caught, are summed out as any other class is.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters, Trait
from recapture.design.notation import Fix, Selector
from recapture.errors import DataError, ModelError, listing
from recapture.hmm.components.base import Component, Transition, Truth, Wording
from recapture.hmm.components.trait import TraitReading
from recapture.hmm.components.vocabulary import At, Axis, When
from recapture.hmm.history_variables import BIN
from recapture.support.arrays import Array

DISTRIBUTIONS = ("normal", "lognormal")
_BINS = np.arange(-60.0, 61.0)  # each bin's distance from the middle one, in widths
_REACH = 6.0  # The bins span this many SDs of the animals caught, on each side of their mean.
_LEAST_SDS = 3.5  # fitted SDs, on each side of mu, that must lie within the bins
_WIDEST_BIN = 0.4  # in fitted SDs


class Covariate(Transition):
    """A distribution for an individual covariate, so that missing values can be integrated out.

    Use it when the covariate is blank for some animals, or to keep N as a parameter of a model in
    which capture depends on it (Schofield 2007, section 7.2). Among all animals, caught or not::

        x ~ Normal(mu, sd)    or    log x ~ Normal(mu, sd)

    Other formulas use the covariate by its column's name. It is rounded to 121 bins, each a tenth
    of its standard deviation wide. In a family, write `mass(normal)` or `mass(lognormal)`.

    Args:
        formula: A formula or a fixed value for `mu`, or both in the notation: "mu(g) sd(.)". By
            default they are constant.
        column: The covariate. It may be blank for some animals.
        distribution: "normal", or "lognormal", for which `mu` and `sd` are those of its log.

    Examples:
        >>> rc.Model(rc.Capture("mass"), rc.Covariate(column="mass"))
        <Model p(mass) mu(.) sd(.) mass(normal)>
    """

    when = When.START
    parameters = (
        Parameter("mu", link="identity", is_probability=False),
        Parameter("sd", link="log", is_probability=False),
        Parameter("middle", link="identity", is_probability=False, is_given=True),
        Parameter("width", link="identity", is_probability=False, is_given=True),
    )
    range_warning = (
        "The covariate's fitted distribution does not suit its bins: it reaches far beyond the "
        "values seen, or is narrow beside their range. Do not rely on N. If groups differ much, "
        "fit them apart."
    )

    def __init__(
        self, formula: str | float | None = None, *, column: str, distribution: str = "normal"
    ) -> None:
        super().__init__(formula)
        if distribution not in DISTRIBUTIONS:
            raise ModelError(f"A covariate's distribution is one of {listing(DISTRIBUTIONS)}.")
        self.column, self.distribution = column, distribution

    @property
    def options(self) -> dict[str, Any]:
        return {"column": self.column, "distribution": self.distribution}

    @property
    def choice(self) -> str:
        return f"{self.column}({self.distribution})"

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        return self.replaced(parts, self, _Measurement(self.column))

    def axis(self, data: Encounters) -> Axis:
        return Axis(BIN, tuple(map(str, range(len(_BINS)))), is_term=True)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        xp, (mu, sd, middle, width) = at.xp, values
        logs = -(((middle + width * at.by_outcome(_BINS) - mu) / sd) ** 2) / 2
        weights = xp.exp(logs - logs.real.max(axis=0))
        return weights / weights.sum(axis=0)

    @staticmethod
    def is_out_of_range(at: At, *values: Any) -> Any:
        mu, sd, middle, width = values
        return (abs(mu - middle) + _LEAST_SDS * sd > width * _BINS[-1]) | (width > _WIDEST_BIN * sd)

    def _scaled(self, values: Array) -> Array:
        """The values on the scale on which they are normal."""
        return np.log(values) if self.distribution == "lognormal" else values

    def _with_bins(self, data: Encounters, middle: float, reach: float, seen: Array) -> Encounters:
        """The data with each value `seen` coded as its bin, from 1; or as 0 if it is missing."""
        width = reach / _BINS[-1]
        middles = middle + width * _BINS
        middles = np.exp(middles) if self.distribution == "lognormal" else middles
        codes = np.nan_to_num(np.round((seen - middle) / width) - _BINS[0] + 1)
        return data.with_trait(Trait(self.column, tuple(middles), is_measured=True), codes)

    def prepared(self, data: Encounters) -> Encounters:
        if data.has_trait(self.column):
            return data
        column = data.column(self.column)
        if column.dtype != float or column.nunique() < 3:
            raise DataError(
                f"{data.source.name}: '{self.column}' must hold measurements to be "
                f"{self.distribution}. For a few classes, use it as a category."
            )
        if self.distribution == "lognormal" and (column <= 0).any():
            data.refuse((column <= 0).to_numpy(), f"has a '{self.column}' that is not positive.")
        seen = self._scaled(column.to_numpy())
        values, counts = seen[~np.isnan(seen)], data.counts[~np.isnan(seen)]
        mean = np.average(values, weights=counts)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=counts))
        if abs(values - mean).max() > _REACH * sd:
            data.refuse(
                abs(seen - mean) > _REACH * sd,
                f"has a '{self.column}' over {_REACH:g} standard deviations from the mean, which "
                f"is not {self.distribution}. Correct it, or leave the distribution out.",
            )
        # Rounded, so that the order of the rows cannot move a value into the next bin.
        middle, reach = (float(f"{x:.12g}") for x in (mean, _REACH * sd))
        return self._with_bins(data, middle, reach, seen)

    def planned(self, study: Encounters, truth: Truth) -> Encounters:
        means, sds = truth.values["mu"], truth.values["sd"]
        if not means or not sds or min(sds) <= 0:
            raise ModelError(f"To simulate '{self.column}', fix mu and sd, as in mu(30) sd(4).")
        reach = _REACH * max(sds) + np.ptp(means) / 2
        unseen = np.full(len(study.counts), np.nan)
        return self._with_bins(study, (min(means) + max(means)) / 2, reach, unseen)

    def _grid(self, data: Encounters) -> tuple[float, float]:
        """The centre of the middle bin, and the width of a bin, on the normal scale."""
        trait = next(t for t in data.traits if t.column == self.column)
        low, high = self._scaled(np.array(trait.values)[[0, -1]])
        return (low + high) / 2, (high - low) / (len(_BINS) - 1)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        middle, width = self._grid(data)
        return middle, width * _BINS[-1] / _REACH, middle, width

    def link_units(self, data: Encounters) -> tuple[float, ...]:
        return self.guess(data)[1], 1, 1, 1

    def fixes(self, data: Encounters) -> list[Fix]:
        middle, width = self._grid(data)
        return [Fix(Selector("middle"), middle), Fix(Selector("width"), width)]

    def constant(self, data: Encounters) -> float:
        """The term that turns the bins' probabilities into densities of the covariate."""
        codes = data.record[:, data.trait_column(self.column)][:, 0].astype(int)
        middle, width = self._grid(data)
        jacobian = middle + width * _BINS[codes - 1] if self.distribution == "lognormal" else 0
        return -float(data.counts @ ((np.log(width) + jacobian) * (codes > 0)))


class _Measurement(TraitReading):
    """Reads the covariate's bin at first capture, without error."""

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return at.indicators(BIN)  # type: ignore[return-value]

    def read(self, data: Encounters) -> Array:
        bins = data.record[:, self.record_columns(data)].astype(int) - 1
        return np.broadcast_to(bins, data.symbols.shape)
