"""Paths of a population's size after the study, under a schedule of harvests."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recapture import text
from recapture.arrays import Array
from recapture.components.base import find
from recapture.components.effects import Spread
from recapture.components.entry import Enter
from recapture.engine.quantities import Quantities
from recapture.engine.specification import ABUNDANCE
from recapture.engine.unseen.sizes import centre_of
from recapture.errors import ModelError
from recapture.forecasting.rates import Rates, rates_for
from recapture.formula.clock import TIME
from recapture.formula.notation import to_number
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.determination import Status
from recapture.inference.fit import Fit
from recapture.levels import critical_value
from recapture.reports import Report

_MOST_STEPS, _MOST_VALUES = 10_000, 50_000_000
_CEILING = 1e12  # animals, beyond which a path that runs away is held
_UNBOUNDED = _CEILING / 2  # Deaths and harvests keep such a path a little under it.
_SIZES_TRIED = np.geomspace(1e-3, 1e3, 121)  # for an equilibrium, relative to the centre
_INSTANT = 1e-9
_FAR = 3  # times the largest size in the study, or that part of the smallest
_SHOWN = 12


def _size_text(size: float) -> str:
    return "unbounded" if size > _UNBOUNDED else f"{size:,.0f}"


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Report):
    """The result of `forecast`. Step 0 is the end of the study."""

    result: Fit | Posterior
    seed: int
    level: float
    harvest: tuple[float, ...]
    threshold: float
    _paths: Array  # path x step
    _equilibria: Array  # 0 where the population collapses, and infinite where it grows for ever

    @property
    def paths(self) -> pd.DataFrame:
        """The size after each step's harvest, with a row for each path."""
        return pd.DataFrame(self._paths).rename_axis(index="path", columns="step")

    @property
    def table(self) -> pd.DataFrame:
        """By step: the size's median and interval, and the share of paths `extinct` by then."""
        is_extinct = np.minimum.accumulate(self._paths, axis=1) <= self.threshold
        figures = _quantiles(self._paths, self.level) | {"extinct": is_extinct.mean(axis=0)}
        return pd.DataFrame({"step": range(self._paths.shape[1])} | figures)

    @property
    def extinction_risk(self) -> float:
        """The share of paths that fell to the threshold at some step."""
        return float(self.table["extinct"].iloc[-1])

    @property
    def equilibrium(self) -> pd.Series:
        """The stable size at typical rates and the mean harvest, and the chance that one `exists`.

        Without density dependence there is none.
        """
        sizes = self._equilibria
        figures = _quantiles(sizes, self.level) | {
            "exists": ((sizes > 0) & (sizes < np.inf)).mean()
        }
        return pd.Series(figures, dtype=float)

    @property
    def warnings(self) -> list[str]:
        found = [] if self.result.converged else [f"{self.result.name} did not converge."]
        if isinstance(self.result, Fit) and self.result._binding.effects.size:
            found.append("A fit takes its random effects' SDs as known. A posterior does not.")
        if share := (self._paths > _UNBOUNDED).any(axis=1).mean():
            found.append(
                f"{share:.1%} of the paths grow without bound, and are held at {_CEILING:g}."
            )
        if self.result._binding.spec.has_density:
            seen = self.result.predict(ABUNDANCE.name)["median"].iloc[1:]
            is_far = (self._paths < seen.min() / _FAR) | (self._paths > seen.max() * _FAR)
            if (share := is_far.any(axis=1).mean()) > 0.1:
                found.append(
                    f"{share:.0%} of the paths go far outside the study's sizes ({seen.min():,.0f} "
                    f"to {seen.max():,.0f}), where the rates rest on the formula and not on data."
                )
        return found

    def _parts(self) -> list[Any]:
        table, (paths, steps) = self.table, self._paths.shape
        harvest = (
            f", harvest {', '.join(map(text.count, self.harvest))}" if any(self.harvest) else ""
        )
        shown = np.unique(np.linspace(0, steps - 1, _SHOWN - 1).round())
        risk = f"Extinction risk: {self.extinction_risk:.1%}"
        risk += f" (of {text.count(self.threshold)} animals or fewer)" if self.threshold else ""
        if self.result._binding.spec.has_density:
            *sizes, exists = self.equilibrium
            median, lower, upper = map(_size_text, sizes)
            risk += f"\nEquilibrium: {median} ({lower} to {upper}); one exists in "
            risk += f"{exists:.0%} of the draws"
        return [
            f"{self.result._title()}\n{paths:,} paths{harvest}, {100 * self.level:g}% intervals, "
            f"seed {self.seed}",
            (
                table.loc[shown] if steps > _SHOWN else table,
                dict.fromkeys(table.columns[1:-1], _size_text) | {"extinct": "{:.3f}".format},
            ),
            risk,
        ]


def _quantiles(values: Array, level: float) -> dict[str, Array]:
    shares = 0.5, (1 - level) / 2, (1 + level) / 2
    found = np.quantile(values, shares, axis=0, method="inverted_cdf")
    return dict(zip(("median", "lower", "upper"), found, strict=True))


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
    """Project a model with births. Each path has its own draw of the parameters.

    Args:
        steps: Units of time, as the intervals are measured.
        harvest: The animals removed at the end of each step. A list repeats: `[0, 0, 80]`.
        threshold: The size at or below which the population counts as extinct.
    """
    if not isinstance(result, Fit | Posterior) or not find(result._binding.components, Enter):
        raise ModelError("A forecast needs a fit or posterior of a model with births.")
    schedule = _checked(steps, harvest, threshold, paths, seed)
    critical_value(level)
    seed = secrets.randbelow(10**9) if seed is None else seed
    generator = np.random.default_rng(seed)
    draws, sizes = _starts(result, paths, generator)
    rates = rates_for(result._binding, result._determination, draws)
    if steps / rates.lengths.mean() > 10 * _MOST_STEPS:
        raise ModelError(f"{steps:,} units of time are too many of this study's short intervals.")
    found = [sizes, *_projected(rates, sizes, np.resize(schedule, steps), generator)]
    equilibria = np.full(paths, np.nan)
    if result._binding.spec.has_density:
        equilibria = _equilibria(rates, paths, centre_of(result._binding), schedule.mean())
    harvests = tuple(schedule.tolist())
    return Forecast(result, seed, level, harvests, threshold, np.column_stack(found), equilibria)


def _projected(
    rates: Rates, sizes: Array, harvests: Array, generator: np.random.Generator
) -> Iterator[Array]:
    """As in the model, an interval keeps the rates that it starts with."""
    paths = len(sizes)
    survival, births, of_interval = np.zeros((3, paths))
    for removed in harvests:
        of_step = np.ones(paths)
        while (is_going := of_step > _INSTANT).any():
            if (is_due := is_going & (of_interval < _INSTANT)).any():
                chosen = generator.integers(len(rates.lengths), size=paths)[is_due]
                found = rates.at(sizes, rates.next_effects(generator, is_due))
                survival[is_due], births[is_due] = (own[is_due, chosen] for own in found)
                of_interval[is_due] = rates.lengths[chosen]
            time = np.minimum(of_step, of_interval) * is_going
            staying, growth = survival**time, (survival + births) ** time
            born = generator.poisson((sizes * (growth - staying)).clip(0, _CEILING))
            sizes = (generator.binomial(sizes.astype(int), staying) + born).clip(0, _CEILING)
            of_step, of_interval = of_step - time, of_interval - time
        yield (sizes := (sizes - removed).clip(0))


def _checked(steps: int, harvest: Any, threshold: float, paths: int, seed: int | None) -> Array:
    for name, value, least in (("steps", steps, 1), ("paths", paths, 10), ("seed", seed or 0, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise ModelError(f"{name} must be a whole number of at least {least}, not {value}.")
    if steps > _MOST_STEPS or steps * paths > _MOST_VALUES:
        raise ModelError(
            f"A forecast has at most {_MOST_STEPS:,} steps, and {_MOST_VALUES:,} in all its paths."
        )
    schedule = np.array([to_number(own) for own in np.ravel(harvest)])
    if not (len(schedule) and ((schedule >= 0) & (schedule % 1 == 0)).all()):
        raise ModelError(f"A harvest is a whole number of animals, or a list; not {harvest}.")
    if not to_number(threshold) >= 0:
        raise ModelError(f"The threshold is a number of animals, not {threshold}.")
    return schedule


def _last_size(result: Fit | Posterior) -> tuple[Quantities, int]:
    table = next(
        own for own in result._reported if own.keys and own.keys[0]["parameter"] == ABUNDANCE.name
    )
    row = max(row for row, keys in enumerate(table.keys) if set(keys) == {"parameter", TIME.key})
    if result._determination.statuses(table)[row] == Status.CONFOUNDED:
        raise ModelError(
            f"In {result.name}, the data cannot determine N on the last occasion, where a forecast "
            "starts. Tie the last p to the others, as p(.) or p(1|t) do."
        )
    return table, row


def _starts(
    result: Fit | Posterior, paths: int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """For each path, coefficients and the number at large as the study ends."""
    (table, row), binding = _last_size(result), result._binding
    if isinstance(result, Posterior):
        chosen = np.linspace(0, len(result._flat) - 1, paths).round().astype(int)
        draws, sizes = result._flat[chosen], result._values(table)[chosen, row]
    else:
        spread = result._maximum.spread * np.sqrt(result.c_hat)
        # The log of a small SD has a large error, and normal draws of it would be absurd.
        for predictor in (p for p in binding.predictors if isinstance(p.step, Spread)):
            spread[predictor.span] = 0
        draws = (
            result._maximum.coefficients
            + generator.normal(size=(paths, spread.shape[1])) @ spread.T
        )
        sizes = table.realised(draws, generator)[:, row]
    data = binding.data
    lost = data.counts @ data.lost[:, table.keys[row][TIME.key] - 1 :].any(axis=1)
    return draws, np.round(sizes - lost).clip(0, _CEILING)


def _equilibria(rates: Rates, paths: int, centre: float, harvest: float) -> Array:
    """The largest size below which the population grows, and above which it shrinks."""
    sizes = (centre * _SIZES_TRIED).clip(1)
    weights = rates.lengths / rates.lengths.sum()
    growth = [np.log(sum(rates.at(np.full(paths, own)))) @ weights for own in sizes]
    excess = np.column_stack(growth) - np.log1p(harvest / sizes)
    falls = (excess[:, :-1] > 0) & (excess[:, 1:] <= 0)
    last, each = len(sizes) - 2 - falls[:, ::-1].argmax(axis=1), np.arange(paths)
    with np.errstate(all="ignore"):
        share = excess[each, last] / (excess[each, last] - excess[each, last + 1])
        found = sizes[last] * (sizes[last + 1] / sizes[last]) ** share
    return np.where(falls.any(axis=1), found, np.where(excess[:, -1] > 0, np.inf, 0))
