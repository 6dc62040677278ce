"""Von Bertalanffy growth from first capture (Schofield 2007, section 9.1.3)."""

from typing import Any, ClassVar

import numpy as np

from recapture.arrays import Array
from recapture.components.changing import Changing, at_first_capture, by_observer, clock
from recapture.components.vocabulary import Parameter
from recapture.data.encounters import Encounters

TRUE_AGE = "true_age"


def gain(xp: Any, k: Any, elapsed: Any) -> Any:
    """The growth over some time of an animal that starts at a rate of 1."""
    return (1 - xp.exp(-k * elapsed)) / k


def age_from_nothing(xp: Any, size: Any, rate: Any, k: Any) -> Any:
    return xp.log1p(k * size / rate) / k


class Growth(Changing):
    """An animal's `size` at first capture, and its `rate` of growth then, are log-normal.

    Those two are medians, and `size_sd` and `rate_sd` the SDs of their logs. Growth slows by
    exp(-`K`) in a unit of time. The log of a measurement has a `bias`, and an SD of `error`.
    Formulas can use the column's name for the predicted size, and `true_age`.

    Args:
        column: The measurement, as formulas are to call it.
    """

    word = "growth"
    parameters: ClassVar[tuple[Parameter, ...]] = (
        at_first_capture("size", "log"),
        at_first_capture("size_sd", "log", "normal(0,1)"),
        at_first_capture("rate", "log"),
        at_first_capture("rate_sd", "log", "normal(0,1)"),
        at_first_capture("K", "log"),
        by_observer("bias", "identity", "normal(0,0.2)"),
        by_observer("error", "log", "lognormal(-3,1)"),
    )

    def elapsed(self, data: Encounters) -> tuple[Array, Array]:
        """Since first capture: at each measurement, and at each occasion. Rows come last."""
        start, occasions = clock(data, data.first + 1), np.arange(1, data.occasions + 1)[:, None]
        at_occasions = (clock(data, occasions) - start).clip(0)
        return clock(data, self.measured(data).times) - start, at_occasions

    def check(self, data: Encounters) -> None:
        if (odd := (self.measured(data).values <= 0).any(axis=0)).any():
            data.refuse(odd, f"has a '{self.column}' of 0 or less. Leave it blank if unknown.")

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """K and the rate are those that best fit the changes since each first measurement."""
        values, elapsed = self.measured(data).values, self.elapsed(data)[0]
        logs, duration = np.log(values[0]), data.intervals.sum()
        size, is_later = float(np.exp(np.nanmean(logs))), ~np.isnan(values) & (elapsed > elapsed[0])
        k, rate = 2 / duration, size / duration / 4
        if is_later.sum() > 2:
            options = np.geomspace(0.5, 8, 9) / duration
            changes, gaps = (values - values[0])[is_later], (elapsed - elapsed[0])[is_later]
            gains = gain(np, options[:, None], gaps)
            rates = gains @ changes / (gains**2).sum(axis=1)
            best = ((changes - rates[:, None] * gains) ** 2).sum(axis=1).argmin()
            k, rate = options[best], max(rates[best], rate / 20)
        return size, float(np.nanstd(logs)) + 0.01, rate, 0.4, k, 0.0, 0.05

    def _units(self, data: Encounters) -> tuple[float, ...]:
        return 0.2, 1, 1, 1, 1, 0.08, 1

    def _rough(self, data: Encounters) -> dict[str, Array]:
        (size, _, rate, _, k, *_), elapsed = self.guess(data), self.elapsed(data)[1]
        sizes = np.nan_to_num(self.measured(data).values[0], nan=size)
        # Rates that differ keep the age from repeating other terms.
        rates = rate * np.exp(0.4 * np.sin(2.4 * np.argsort(np.argsort(sizes))))
        found = grown(np, self.column, sizes, rates, k, elapsed)
        return {name: own.T for name, own in found.items()}


def grown(xp: Any, column: str, size: Any, rate: Any, k: Any, elapsed: Any) -> dict[str, Any]:
    return {
        column: size + rate * gain(xp, k, elapsed),
        TRUE_AGE: age_from_nothing(xp, size, rate, k) + elapsed,
    }
