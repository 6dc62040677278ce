"""Von Bertalanffy growth from first capture (Schofield 2007, section 9.1.3).

An animal's size and rate of growth at first capture are log-normal, and then::

    size after a time d = size + rate * (1 - exp(-K d)) / K

The latent logs of the two are drawn from a normal approximation, found by Gauss-Newton steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.hmm.components.changing_covariate import (
    ChangingCovariate,
    LatentCovariate,
    ProcessValues,
    Unfold,
    at_first_capture,
    by_observer,
    clock,
    log_normal,
)
from recapture.support.arrays import Array

TRUE_AGE = "true_age"
_GAUSS_NEWTON_STEPS = 3


def gain(xp: Any, k: Any, elapsed: Any) -> Any:
    """The growth over `elapsed` time of an animal whose rate of growth starts at 1."""
    return (1 - xp.exp(-k * elapsed)) / k


def age_from_nothing(xp: Any, size: Any, rate: Any, k: Any) -> Any:
    """The time since the growth curve was at 0, for an animal of this size and rate of growth."""
    return xp.log1p(k * size / rate) / k


class Growth(ChangingCovariate):
    """An individual covariate, such as length, that follows von Bertalanffy's growth curve.

    Use it when survival or capture depends on a size that is known only when the animal is measured
    (Schofield 2007, section 9.1.3). For animal i, a time d after its first capture::

        length = size_i + rate_i * (1 - exp(-K d)) / K
        log size_i ~ Normal(log size, size_sd)
        log rate_i ~ Normal(log rate, rate_sd)
        log measurement ~ Normal(log length + bias, error)

    So `size` and `rate` are medians at first capture. `bias` and `error` differ by observer, and
    the one who measured most has no bias. Formulas can use the column's name for the true length,
    and `true_age` for the time since the curve was at 0. The model must start at first capture,
    and needs `sample` in place of `fit`. In a family, write `length(growth)`.

    Args:
        formula: A formula or a fixed value for `size`, or several parameters in the notation:
            "size(sex) rate(sex)".
        column: The measurement, as formulas are to call it.

    Examples:
        >>> rc.Model(rc.Survival("length"), rc.Capture(), rc.Growth(column="length"))
        <Model phi(length) p(.) size(.) size_sd(.) rate(.) rate_sd(.) K(.)
        bias(observer) error(observer) length(growth)>
    """

    word = "growth"
    kept = ("size", "rate", "asymptote", TRUE_AGE)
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
        """The time since first capture, as measurement x row and as occasion x row."""
        start, occasions = clock(data, data.first + 1), np.arange(1, data.occasions + 1)[:, None]
        at_occasions = (clock(data, occasions) - start).clip(0)
        return clock(data, self.measured(data).times) - start, at_occasions

    def check(self, data: Encounters) -> None:
        if (odd := (self.measured(data).values <= 0).any(axis=0)).any():
            data.refuse(odd, f"has a '{self.column}' of 0 or less. Leave it blank if unknown.")

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """Take K and the rate by least squares from the changes since each first measurement."""
        values, elapsed = self.measured(data).values, self.elapsed(data)[0]
        logs, duration = np.log(values[0]), data.intervals.sum()
        size, is_later = float(np.exp(np.nanmean(logs))), ~np.isnan(values) & (elapsed > elapsed[0])
        k, rate = 2 / duration, size / duration / 4
        if is_later.sum() > 2:
            ks = np.geomspace(0.5, 8, 9) / duration
            changes, gaps = (values - values[0])[is_later], (elapsed - elapsed[0])[is_later]
            gains = gain(np, ks[:, None], gaps)
            rates = gains @ changes / (gains**2).sum(axis=1)
            best = ((changes - rates[:, None] * gains) ** 2).sum(axis=1).argmin()
            k, rate = ks[best], max(rates[best], rate / 20)
        return size, float(np.nanstd(logs)) + 0.01, rate, 0.4, k, 0.0, 0.05

    def link_units(self, data: Encounters) -> tuple[float, ...]:
        return 0.2, 1, 1, 1, 1, 0.08, 1

    def _rough(self, data: Encounters) -> dict[str, Array]:
        (size, _, rate, _, k, *_), elapsed = self.guess(data), self.elapsed(data)[1]
        sizes = np.nan_to_num(self.measured(data).values[0], nan=size)
        # Vary the rates, so that `true_age` is not collinear with other terms.
        rates = rate * np.exp(0.4 * np.sin(2.4 * np.argsort(np.argsort(sizes))))
        terms = grown(np, self.column, sizes, rates, k, elapsed)
        return {name: values.T for name, values in terms.items()}

    def unfolding(self, key: str, by_class: bool) -> Unfold:
        return GrowthCurve(key)

    def sampler_data(self, data: Encounters, rows: Array) -> tuple[Any, Array, int]:
        values, _, observers = (array[:, rows] for array in self.measured(data)[:3])
        elapsed = (array[:, rows] for array in self.elapsed(data))
        return GrowthData(np.nan_to_num(np.log(values)), ~np.isnan(values), *elapsed), observers, 2

    def drawn(
        self,
        data: Encounters,
        values: Mapping[str, Array],
        first: Mapping[str, Array],
        errors: Array,
        generator: np.random.Generator,
    ) -> tuple[dict[str, Array], Array]:
        size, rate = (
            first[name] * generator.lognormal(0, first[f"{name}_sd"]) for name in ("size", "rate")
        )
        unseen = grown(np, self.column, size, rate, first["K"], self.elapsed(data)[1])
        return unseen, unseen[self.column] * np.exp(errors)


def grown(xp: Any, column: str, size: Any, rate: Any, k: Any, elapsed: Any) -> dict[str, Any]:
    """The terms that growth gives formulas, `elapsed` after first capture: size and true age."""
    return {
        column: size + rate * gain(xp, k, elapsed),
        TRUE_AGE: age_from_nothing(xp, size, rate, k) + elapsed,
    }


class GrowthData(NamedTuple):
    """The measurements of growing animals, and their times."""

    logs: Any  # of the measurements; measurement x row, as are the next two
    is_measured: Any
    elapsed: Any  # the time since first capture
    at_occasions: Any  # the same at each occasion, as occasion x row


@dataclass(frozen=True)
class GrowthCurve:
    """Draws each animal's von Bertalanffy curve, for the covariate called `key`."""

    key: str

    def __call__(self, values: ProcessValues, normals: Any, data: GrowthData) -> LatentCovariate:
        """The curves for some normals (2 x row), which set the logs of size and rate."""
        mixed, seen = values.mixed, data.logs - values.bias
        gains, precisions = gain(jnp, mixed["K"], data.elapsed), data.is_measured / values.error**2
        (size_mean, size_precision), (rate_mean, rate_precision) = (
            (jnp.log(mixed[name]), mixed[f"{name}_sd"] ** -2) for name in ("size", "rate")
        )

        def predicted(log_size: Any, log_rate: Any) -> Any:
            """The log of each measurement's true value divided by the size at first capture."""
            return jnp.log1p(jnp.maximum(jnp.exp(log_rate - log_size) * gains, -0.9))

        size = jnp.where(data.is_measured[0], seen[0], size_mean)
        rate = jnp.broadcast_to(rate_mean, size.shape)
        # `size` and `rate` are logs here. `ss` is the precision of size given rate, and `rr` that
        # of rate alone. Each step in rate is damped to less than 1.
        for _ in range(_GAUSS_NEWTON_STEPS):
            ratio = predicted(size, rate)
            d_size, pulls = jnp.exp(-ratio), precisions * (seen - size - ratio)
            d_rate = 1 - d_size
            ss = (precisions * d_size**2).sum(axis=0) + size_precision
            slope = (precisions * d_size * d_rate).sum(axis=0) / ss
            rr = (precisions * d_rate**2).sum(axis=0) + rate_precision - slope**2 * ss
            size_score = (pulls * d_size).sum(axis=0) + size_precision * (size_mean - size)
            rate_score = (pulls * d_rate).sum(axis=0) + rate_precision * (rate_mean - rate)
            step = (rate_score - slope * size_score) / rr
            step = step / jnp.sqrt(1 + step**2)
            size, rate = size + size_score / ss - slope * step, rate + step
        change = normals[1] / jnp.sqrt(rr)
        size, rate = size + normals[0] / jnp.sqrt(ss) - slope * change, rate + change

        weights = (normals**2).sum(axis=0) / 2 - jnp.log(ss * rr) / 2
        logliks = log_normal(seen, size + predicted(size, rate), values.error**2)
        weights += (data.is_measured * logliks).sum(axis=0)
        for name, value in (("size", size), ("rate", rate)):
            median, sd = values.by_class[name], values.by_class[f"{name}_sd"]
            weights = weights + log_normal(value, jnp.log(median), sd**2)
        size, rate, k = jnp.exp(size), jnp.exp(rate), mixed["K"]
        kept = jnp.stack([size, rate, size + rate / k, age_from_nothing(jnp, size, rate, k)])
        return LatentCovariate(
            grown(jnp, self.key, size, rate, k, data.at_occasions), weights, kept
        )
