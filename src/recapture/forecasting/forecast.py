"""Stochastic projection of a population's size after the study, under a schedule of harvests.

Each path has its own draw of the parameters and of the last size. In a unit of time, at rates phi
and eta from `rates`,

    N(t + 1) = binomial(N(t), phi) + Poisson(N(t) eta) - harvest(t)
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recapture.core.quantities import Quantities
from recapture.counts.density.bound_model import BoundDensityModel
from recapture.counts.density.reporting import centre_of
from recapture.design.keys import TIME
from recapture.design.notation import to_number
from recapture.errors import ModelError
from recapture.forecasting.rates import ProjectedRates, rates_for
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import find
from recapture.hmm.components.entry import Enter
from recapture.hmm.components.random_terms import SharedEffect
from recapture.hmm.components.vocabulary import ABUNDANCE
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.identifiability.status import Status
from recapture.inference.mle.fit import Fit
from recapture.support import text
from recapture.support.arrays import Array
from recapture.support.confidence import critical_value
from recapture.support.printing import Printable
from recapture.support.seeds import given_or_new

_MOST_STEPS, _MOST_VALUES = 10_000, 50_000_000
_CEILING = 1e12  # animals, beyond which a path that runs away is held
_UNBOUNDED = _CEILING / 2  # Deaths and harvests keep such a path a little under it.
_SIZES_TRIED = np.geomspace(1e-3, 1e3, 121)  # for an equilibrium, relative to the centre
_INSTANT = 1e-9  # Less time than this counts as none.
_FAR = 3  # A path is far from the study's sizes if it leaves their range by this factor.
_SHOWN = 12  # the most rows that are printed


def _size_text(size: float) -> str:
    return "unbounded" if size > _UNBOUNDED else f"{size:,.0f}"


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Printable):
    """Simulated paths of a population's future size, as `forecast` returns them.

    Step 0 is the end of the study. Print it for a summary, or draw it with `plots.forecast`.

    Attributes:
        result: The fit or posterior that was projected.
        seed: The seed of the random numbers, which repeats the forecast.
        level: The level of the intervals.
        harvest: The animals removed at the end of each step, as a schedule that repeats.
        threshold: The size at or below which the population counts as extinct.

    Examples:
        >>> births = rc.JollySeber("phi(.) p(.) pent(.)").fit(ringing)
        >>> future = rc.forecast(births, steps=5, paths=100, seed=1)
        >>> future.paths.shape
        (100, 6)
        >>> list(future.table)
        ['step', 'median', 'lower', 'upper', 'extinct']
    """

    __public__ = "result seed level harvest threshold paths table extinction_risk equilibrium"

    result: Fit | Posterior
    seed: int
    level: float
    harvest: tuple[float, ...]
    threshold: float
    sizes: Array  # path x step
    _equilibria: Array  # 0 where the population collapses, and infinite where it grows for ever

    @property
    def paths(self) -> pd.DataFrame:
        """The size after each harvest, with a row for each path and a column for each step."""
        return pd.DataFrame(self.sizes).rename_axis(index="path", columns="step")

    @property
    def table(self) -> pd.DataFrame:
        """By `step`, the size's `median`, `lower` and `upper`, and the share `extinct` by then."""
        is_extinct = np.minimum.accumulate(self.sizes, axis=1) <= self.threshold
        figures = _quantiles(self.sizes, self.level) | {"extinct": is_extinct.mean(axis=0)}
        return pd.DataFrame({"step": range(self.sizes.shape[1])} | figures)

    @property
    def extinction_risk(self) -> float:
        """The share of paths that fell to the threshold at some step."""
        return float(self.table["extinct"].iloc[-1])

    @property
    def equilibrium(self) -> pd.Series:
        """The stable size at typical rates and the mean harvest: `median`, `lower` and `upper`.

        `exists` is the share of draws that have one. The others count as 0 if the population
        collapses, and as infinite if it grows for ever. Without density dependence there is none,
        and the sizes are NaN.
        """
        sizes = self._equilibria
        figures = _quantiles(sizes, self.level) | {
            "exists": ((sizes > 0) & (sizes < np.inf)).mean()
        }
        return pd.Series(figures, dtype=float)

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the forecast, such as paths that go far outside the study's sizes."""
        notes = [] if self.result.converged else [f"{self.result.name} did not converge."]
        if isinstance(self.result, Fit) and self.result.bound.effects.size:
            notes.append("A fit takes its random effects' SDs as known. A posterior does not.")
        if share := (self.sizes > _UNBOUNDED).any(axis=1).mean():
            notes.append(
                f"{share:.1%} of the paths grow without bound, and are held at {_CEILING:g}."
            )
        if isinstance(self.result.bound, BoundDensityModel):
            seen = self.result.predict(ABUNDANCE.name)["median"].iloc[1:]
            is_far = (self.sizes < seen.min() / _FAR) | (self.sizes > seen.max() * _FAR)
            if (share := is_far.any(axis=1).mean()) > 0.1:
                notes.append(
                    f"{share:.0%} of the paths go far outside the study's sizes ({seen.min():,.0f} "
                    f"to {seen.max():,.0f}), where the rates rest on the formula and not on data."
                )
        return notes

    def parts(self) -> list[Any]:
        table, (paths, steps) = self.table, self.sizes.shape
        harvest = (
            f", harvest {', '.join(map(text.count, self.harvest))}" if any(self.harvest) else ""
        )
        shown = np.unique(np.linspace(0, steps - 1, _SHOWN - 1).round())
        risk = f"Extinction risk: {self.extinction_risk:.1%}"
        risk += f" (of {text.count(self.threshold)} animals or fewer)" if self.threshold else ""
        if isinstance(self.result.bound, BoundDensityModel):
            *sizes, exists = self.equilibrium
            median, lower, upper = map(_size_text, sizes)
            risk += f"\nEquilibrium: {median} ({lower} to {upper}); one exists in "
            risk += f"{exists:.0%} of the draws"
        return [
            f"{self.result.title()}\n{paths:,} paths{harvest}, {100 * self.level:g}% intervals, "
            f"seed {self.seed}",
            (
                table.loc[shown] if steps > _SHOWN else table,
                dict.fromkeys(table.columns[1:-1], _size_text) | {"extinct": "{:.3f}".format},
            ),
            risk,
        ]


def _quantiles(values: Array, level: float) -> dict[str, Array]:
    shares = 0.5, (1 - level) / 2, (1 + level) / 2
    quantiles = np.quantile(values, shares, axis=0, method="inverted_cdf")
    return dict(zip(("median", "lower", "upper"), quantiles, strict=True))


def forecast(
    result: Fit | Posterior,
    steps: int = 20,
    *,
    harvest: float | Sequence[float] = 0,
    threshold: float = 0,
    paths: int = 4000,
    level: float = 0.95,
    seed: int | None = None,
) -> Forecast:
    """Project a population's size past the end of the study, with or without a harvest.

    Use it for the risk of extinction, or to compare harvests. Each path has its own draw of the
    parameters and of the last size. A step has binomial survival, Poisson births, and then the
    harvest. The future is made of the study's intervals in random order, so a trend does not go on.
    Random effects of time are drawn anew, and `density` follows each path's size.

    Args:
        result: A fit or posterior of a model with births, such as `JollySeber` or `Pradel`. Its
            size on the last occasion must be identifiable.
        steps: How far to project, in the units of time that the intervals are measured in.
        harvest: The animals removed at the end of each step. A list repeats: `[0, 0, 80]`.
        threshold: The size at or below which the population counts as extinct.
        paths: The number of paths to simulate.
        level: The level of the intervals.
        seed: The seed of the random numbers. By default one is chosen, and kept in the forecast.

    Returns:
        A `Forecast`, whose `table` has `step`, `median`, `lower`, `upper` and `extinct`.

    Examples:
        >>> births = rc.JollySeber("phi(.) p(.) pent(.)").fit(ringing)
        >>> rc.forecast(births, steps=10, seed=1).extinction_risk
        0.0
        >>> round(rc.forecast(births, steps=10, harvest=300, seed=1).extinction_risk, 1)
        1.0
    """
    binding = getattr(result, "bound", None)
    if not isinstance(binding, Binding) or not find(binding.components, Enter):
        raise ModelError("A forecast needs a fit or posterior of a model with births.")
    schedule = _schedule(steps, harvest, threshold, paths, seed)
    critical_value(level)
    seed = given_or_new(seed)
    generator = np.random.default_rng(seed)
    draws, sizes = _starts(result, binding, paths, generator)
    rates = rates_for(binding, result.identifiability, draws)
    if steps / rates.lengths.mean() > 10 * _MOST_STEPS:
        raise ModelError(f"{steps:,} units of time are too many of this study's short intervals.")
    by_step = [sizes, *_projected(rates, sizes, np.resize(schedule, steps), generator)]
    equilibria = np.full(paths, np.nan)
    if isinstance(result.bound, BoundDensityModel):
        equilibria = _equilibria(rates, paths, centre_of(result.bound), schedule.mean())
    harvests = tuple(schedule.tolist())
    return Forecast(result, seed, level, harvests, threshold, np.column_stack(by_step), equilibria)


def _projected(
    rates: ProjectedRates, sizes: Array, harvests: Array, generator: np.random.Generator
) -> Iterator[Array]:
    """Yield each step's sizes, one for each path, after its harvest.

    Steps and intervals need not line up, so time runs on to whichever ends first. As in the model,
    an interval keeps the rates that it starts with.
    """
    paths = len(sizes)
    survival, births, interval_left = np.zeros((3, paths))
    for removed in harvests:
        step_left = np.ones(paths)
        while (is_going := step_left > _INSTANT).any():
            if (is_due := is_going & (interval_left < _INSTANT)).any():
                chosen = generator.integers(len(rates.lengths), size=paths)[is_due]
                options = rates.at(sizes, rates.next_effects(generator, is_due))
                survival[is_due], births[is_due] = (rate[is_due, chosen] for rate in options)
                interval_left[is_due] = rates.lengths[chosen]
            time = np.minimum(step_left, interval_left) * is_going
            staying, growth = survival**time, (survival + births) ** time
            born = generator.poisson((sizes * (growth - staying)).clip(0, _CEILING))
            sizes = (generator.binomial(sizes.astype(int), staying) + born).clip(0, _CEILING)
            step_left, interval_left = step_left - time, interval_left - time
        yield (sizes := (sizes - removed).clip(0))


def _schedule(steps: int, harvest: Any, threshold: float, paths: int, seed: int | None) -> Array:
    """Check the arguments of `forecast`, and return the harvests as an array."""
    for name, value, least in (("steps", steps, 1), ("paths", paths, 10), ("seed", seed or 0, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise ModelError(f"{name} must be a whole number of at least {least}, not {value}.")
    if steps > _MOST_STEPS or steps * paths > _MOST_VALUES:
        raise ModelError(
            f"A forecast has at most {_MOST_STEPS:,} steps, and {_MOST_VALUES:,} in all its paths."
        )
    schedule = np.array([to_number(number) for number in np.ravel(harvest)])
    if not (len(schedule) and ((schedule >= 0) & (schedule % 1 == 0)).all()):
        raise ModelError(f"A harvest is a whole number of animals, or a list; not {harvest}.")
    if not to_number(threshold) >= 0:
        raise ModelError(f"The threshold is a number of animals, not {threshold}.")
    return schedule


def _last_size(result: Fit | Posterior) -> tuple[Quantities, int]:
    """The table of N, and its row for the whole population at the last time."""
    table = next(
        t for t in result.reported_tables if t.keys and t.keys[0]["parameter"] == ABUNDANCE.name
    )
    row = max(row for row, keys in enumerate(table.keys) if set(keys) == {"parameter", TIME.key})
    if result.identifiability.statuses(table)[row] == Status.CONFOUNDED:
        raise ModelError(
            f"In {result.name}, the data cannot determine N on the last occasion, where a forecast "
            "starts. Tie the last p to the others, as p(.) or p(1|t) do."
        )
    return table, row


def _starts(
    result: Fit | Posterior, binding: Binding, paths: int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """For each path, coefficients and the number at large as the study ends.

    They come from a posterior's draws, or from the normal approximation at a fit's maximum.
    """
    table, row = _last_size(result)
    if isinstance(result, Posterior):
        chosen = np.linspace(0, len(result.coefficient_draws) - 1, paths).round().astype(int)
        draws, sizes = result.coefficient_draws[chosen], result.draws_of(table)[chosen, row]
    else:
        covariance_root = result.maximum.covariance_root * np.sqrt(result.c_hat)
        # The log of a small SD has a large error, and normal draws of it would be absurd.
        for predictor in (p for p in binding.predictors if isinstance(p.step, SharedEffect)):
            covariance_root[predictor.span] = 0
        draws = (
            result.maximum.coefficients
            + generator.normal(size=(paths, covariance_root.shape[1])) @ covariance_root.T
        )
        sizes = table.realised(draws, generator)[:, row]
    data = binding.data
    lost = data.counts @ data.lost[:, table.keys[row][TIME.key] - 1 :].any(axis=1)
    return draws, np.round(sizes - lost).clip(0, _CEILING)


def _equilibria(rates: ProjectedRates, paths: int, centre: float, harvest: float) -> Array:
    """Each path's largest size just below which the population grows, and above which it shrinks.

    It is interpolated on a grid of log sizes. With none, it is 0 or infinite.
    """
    sizes = (centre * _SIZES_TRIED).clip(1)
    weights = rates.lengths / rates.lengths.sum()
    growth = [np.log(sum(rates.at(np.full(paths, n)))) @ weights for n in sizes]
    excess = np.column_stack(growth) - np.log1p(harvest / sizes)
    falls = (excess[:, :-1] > 0) & (excess[:, 1:] <= 0)
    last, each = len(sizes) - 2 - falls[:, ::-1].argmax(axis=1), np.arange(paths)
    with np.errstate(all="ignore"):
        share = excess[each, last] / (excess[each, last] - excess[each, last + 1])
        crossing = sizes[last] * (sizes[last + 1] / sizes[last]) ** share
    return np.where(falls.any(axis=1), crossing, np.where(excess[:, -1] > 0, np.inf, 0))
