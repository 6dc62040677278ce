"""An individual covariate with a modelled distribution (Schofield 2007, section 7.2).

The covariate is a hidden class with narrow bins, which is seen when the animal is first caught.
So the values of the animals never caught are summed out as any other class is.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Component, Transition, Truth, Wording
from recapture.components.trait import TraitReading
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.data.encounters import Encounters, Trait
from recapture.errors import DataError, ModelError, listing
from recapture.formula.notation import Fix, Selector
from recapture.formula.variables import BIN

DISTRIBUTIONS = ("normal", "lognormal")
_STEPS = np.arange(-60.0, 61.0)
_REACH = 6.0  # standard deviations of the animals caught, on each side of their mean
_ENOUGH = 3.5  # fitted ones that must lie within the bins
_WIDEST = 0.4  # of them, for one bin


class Covariate(Transition):
    """`mu` and `sd`: the mean and standard deviation of a covariate among all animals.

    Other formulas use the covariate as ever, and N stays a parameter.

    Args:
        column: The covariate. It may be blank for some animals.
        distribution: `normal`, or `lognormal`, for which `mu` and `sd` are those of its log.
    """

    when = When.START
    parameters = (
        Parameter("mu", link="identity", is_probability=False),
        Parameter("sd", link="log", is_probability=False),
        Parameter("middle", link="identity", is_probability=False, is_given=True),
        Parameter("width", link="identity", is_probability=False, is_given=True),
    )
    _doubt = (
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
    def _options(self) -> dict[str, Any]:
        return {"column": self.column, "distribution": self.distribution}

    @property
    def _choice(self) -> str:
        return f"{self.column}({self.distribution})"

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        return self._replaced(parts, self, _Measurement(self.column))

    def axis(self, data: Encounters) -> Axis:
        return Axis(BIN, tuple(map(str, range(len(_STEPS)))), is_term=True)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        xp, (mu, sd, middle, width) = at.xp, values
        logs = -(((middle + width * at.by_outcome(_STEPS) - mu) / sd) ** 2) / 2
        weights = xp.exp(logs - logs.real.max(axis=0))
        return weights / weights.sum(axis=0)

    @staticmethod
    def _doubtful(at: At, *values: Any) -> Any:
        mu, sd, middle, width = values
        return (abs(mu - middle) + _ENOUGH * sd > width * _STEPS[-1]) | (width > _WIDEST * sd)

    def _scaled(self, values: Array) -> Array:
        return np.log(values) if self.distribution == "lognormal" else values

    def _with_bins(self, data: Encounters, middle: float, reach: float, seen: Array) -> Encounters:
        width = reach / _STEPS[-1]
        middles = middle + width * _STEPS
        middles = np.exp(middles) if self.distribution == "lognormal" else middles
        codes = np.nan_to_num(np.round((seen - middle) / width) - _STEPS[0] + 1)
        return data.with_trait(Trait(self.column, tuple(middles), is_measured=True), codes)

    def _prepared(self, data: Encounters) -> Encounters:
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
        spread = np.sqrt(np.average((values - mean) ** 2, weights=counts))
        if abs(values - mean).max() > _REACH * spread:
            data.refuse(
                abs(seen - mean) > _REACH * spread,
                f"has a '{self.column}' over {_REACH:g} standard deviations from the mean, which "
                f"is not {self.distribution}. Correct it, or leave the distribution out.",
            )
        # Rounded, so that the order of the rows cannot move a value into the next bin.
        middle, reach = (float(f"{own:.12g}") for own in (mean, _REACH * spread))
        return self._with_bins(data, middle, reach, seen)

    def _planned(self, study: Encounters, truth: Truth) -> Encounters:
        means, spreads = truth.values["mu"], truth.values["sd"]
        if not means or not spreads or min(spreads) <= 0:
            raise ModelError(f"To simulate '{self.column}', fix mu and sd, as in mu(30) sd(4).")
        reach = _REACH * max(spreads) + np.ptp(means) / 2
        unseen = np.full(len(study.counts), np.nan)
        return self._with_bins(study, (min(means) + max(means)) / 2, reach, unseen)

    def _grid(self, data: Encounters) -> tuple[float, float]:
        trait = next(own for own in data.traits if own.column == self.column)
        low, high = self._scaled(np.array(trait.values)[[0, -1]])
        return (low + high) / 2, (high - low) / (len(_STEPS) - 1)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        middle, width = self._grid(data)
        return middle, width * _STEPS[-1] / _REACH, middle, width

    def _units(self, data: Encounters) -> tuple[float, ...]:
        return self.guess(data)[1], 1, 1, 1

    def _fixes(self, data: Encounters) -> list[Fix]:
        middle, width = self._grid(data)
        return [Fix(Selector("middle"), middle), Fix(Selector("width"), width)]

    def _constant(self, data: Encounters) -> float:
        """It turns the chances of the bins into densities."""
        codes = data.record[:, data.trait_column(self.column)][:, 0].astype(int)
        middle, width = self._grid(data)
        stretch = middle + width * _STEPS[codes - 1] if self.distribution == "lognormal" else 0
        return -float(data.counts @ ((np.log(width) + stretch) * (codes > 0)))


class _Measurement(TraitReading):
    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return at.indicators(BIN)  # type: ignore[return-value]

    def read(self, data: Encounters) -> Array:
        bins = data.record[:, self._columns(data)].astype(int) - 1
        return np.broadcast_to(bins, data.symbols.shape)
