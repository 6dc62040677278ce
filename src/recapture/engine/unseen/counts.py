"""An open population's likelihood jointly with its realised sizes, from counts alone.

Given the rates, the probability of the data is exact. The sizes given the data are a sum of many
independent animals, and are taken as normal, with the exact mean and covariance.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from recapture.components.density import CENTRE, FINAL, INITIAL
from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED
from recapture.engine.binding import Binding
from recapture.engine.frames import log_rising_factorial
from recapture.engine.unseen.joint import Terms
from recapture.engine.unseen.split import Split, SplitArrays, split
from recapture.formula.links import Link
from recapture.formula.variables import DENSITY

_TINY = 1e-30
ROUNDING = 1 / 12  # the variance that spreads a whole number over its unit


class Tally(NamedTuple):
    """Numbers of animals on each occasion."""

    caught: Any
    new: Any
    lost: Any
    known: Any  # alive, as they were caught both by then and from then on
    going_on: Any  # those of them that were caught later
    vanished: Any  # released, and never seen again


def tally(data: Encounters) -> Tally:
    times, first, last = np.arange(data.occasions), data.first[:, None], data.last[:, None]
    since = first <= times
    kinds = data.caught, first == times, data.lost, since & (times <= last), since & (times < last)
    return Tally(*(data.counts @ own for own in (*kinds, (last == times) & ~data.lost)))


class Data(NamedTuple):
    tally: Tally
    intervals: Any  # that follow each occasion
    is_sampled: Any
    arrays: tuple[SplitArrays, ...]


class Rates(NamedTuple):
    """On each occasion, and over the interval that follows it."""

    survival: Any
    births: Any  # expected
    p: Any


@dataclass(frozen=True)
class Dynamics:
    """The parameters are survival, births, p, `initial`, `centre` and perhaps `final`."""

    splits: tuple[Split, ...]
    links: tuple[Link, ...]

    def by_time(self, xp: Any, coefficients: Any, data: Data) -> tuple[Any, list[Any]]:
        """For the first three, weights and fixed values by occasion; and the others' values."""
        rates, constants, shape = [], [], data.intervals.shape
        for own, (part, link, arrays) in enumerate(
            zip(self.splits, self.links, data.arrays, strict=True)
        ):
            weights = part.weights(xp, arrays, coefficients)
            if own < 3:
                flat = [xp.broadcast_to(w.ravel(), shape) for w in (*weights, arrays.fixed)]
                rates.append([xp.roll(w, -1) for w in flat] if own < 2 else flat)
            else:
                predictor = part.predictor(xp, weights, {})
                constants.append(link.values(xp, predictor, arrays.fixed).ravel()[0])
        return (rates, data.intervals, data.is_sampled), constants

    def rates(self, xp: Any, by_time: Any, size: Any, centre: Any, lost: Any = 0) -> Rates:
        """At one occasion or all of them, as `by_time` is. Those `lost` have no young."""
        (weights, interval, is_sampled), unseen = by_time, {DENSITY: xp.log(size / centre)}
        phi, eta, p = (
            link.values(xp, part.predictor(xp, own[:-1], unseen), own[-1])
            for part, link, own in zip(self.splits, self.links, weights, strict=False)
        )
        survival = xp.exp(interval * xp.log(phi + _TINY))
        growth = xp.exp(interval * xp.log(phi + eta + _TINY))
        return Rates(survival, xp.maximum(size - lost, 0) * (growth - survival), p * is_sampled)

    def given(self, xp: Any, coefficients: Any, sizes: Any, data: Data) -> "Conditional":
        by_time, (initial, centre, *final) = self.by_time(xp, coefficients, data)
        survival, births, p = self.rates(xp, by_time, sizes, centre, data.tally.lost)
        last = [final[0][None] if final else births[-2:-1]]
        entrants = xp.concatenate([initial[None], births[:-2], *last])
        return conditional(xp, data.tally, survival, entrants, p, bool(final))

    def terms(
        self, coefficients: Any, sizes: Any, log_jacobian: Any, normal: Any, data: Data
    ) -> Terms:
        """The normal draws the number never caught."""
        found = self.given(jnp, coefficients, sizes, data)
        root = jnp.linalg.cholesky(found.covariance + ROUNDING * np.eye(len(sizes)))
        targets = jnp.stack([sizes - found.mean, found.with_never], axis=1)
        residuals, shared = solve_triangular(root, targets, lower=True).T
        value = log_jacobian - residuals @ residuals / 2
        value += found.loglik - jnp.log(jnp.diag(root)).sum()
        spread = jnp.sqrt(jnp.maximum(found.never_variance - shared @ shared, _TINY))
        never = jnp.maximum(found.never + shared @ residuals + spread * normal, 0)
        kept = jnp.append(jnp.maximum(sizes, data.tally.known), data.tally.new.sum() + never)
        return Terms(value, found.loglik, kept, jnp.empty(0))


class Conditional(NamedTuple):
    """With the moments, given the data, of the sizes and of the number never caught."""

    loglik: Any
    mean: Any
    covariance: Any
    never: Any
    never_variance: Any
    with_never: Any


def conditional(
    xp: Any, seen: Tally, survival: Any, entrants: Any, p: Any, has_total: bool
) -> Conditional:
    """`entrants` are expected by each occasion. They are Poisson, or multinomial if `has_total`."""
    size = len(p)
    onward, later = np.triu(np.ones((size, size))), np.triu(np.ones((size, size)), 1)
    survival = survival * (np.arange(size) < size - 1)
    logs = xp.cumsum(xp.log(xp.roll(survival, 1) * (1 - p) + _TINY) * (np.arange(size) > 0))
    unseen = xp.exp((logs - logs[:, None]) * onward) * onward  # alive and missed from j to l
    chi = unseen @ (1 - survival) + _TINY
    waiting = (entrants * (1 - p)) @ unseen
    unmarked = entrants + xp.roll(waiting * survival, 1) + _TINY

    loglik = seen.going_on @ xp.log(survival + _TINY) + seen.vanished @ xp.log(chi)
    loglik += seen.caught @ xp.log(p + _TINY) + (seen.known - seen.caught) @ xp.log(1 - p + _TINY)
    loglik += seen.new @ xp.log(unmarked)

    lasts = unseen * chi / chi[:, None]  # alive at l, if at j and never seen after it
    after = lasts * later
    before = xp.roll(waiting[:, None] * unseen * survival, 1, axis=1) * later / unmarked
    hidden, never = waiting * chi, (entrants * (1 - p)) @ chi + _TINY
    if has_total:
        total, caught = entrants.sum(), seen.new.sum()
        left = xp.maximum(total - caught, _TINY)
        loglik += log_rising_factorial(xp, left + 1, caught) + left * xp.log(never)
        loglik = xp.where(total > caught, loglik - total * xp.log(total), -np.inf)
        hidden, never = hidden * left / never, left
    else:
        loglik -= unmarked @ p

    of_vanished = seen.vanished @ after
    both = (of_vanished + hidden)[:, None] * lasts + (before * seen.new) @ later.T * onward
    covariance = both + (both * later).T - (after.T * seen.vanished) @ after
    covariance -= (before * seen.new) @ before.T + has_total * xp.outer(hidden, hidden) / never
    mean = seen.known + of_vanished + before @ seen.new + hidden
    is_free = not has_total
    return Conditional(loglik, mean, covariance, never, never * is_free, hidden * is_free)


def dynamics(binding: Binding) -> tuple[Dynamics, Data]:
    data, by_name = binding.data, {p.parameter.name: p for p in binding.predictors}
    constants = (by_name.get(own.name) for own in (INITIAL, CENTRE, FINAL))
    chosen = [*binding.predictors[:3], *filter(None, constants)]
    splits, arrays = zip(*(split(predictor, binding.rows) for predictor in chosen), strict=True)
    is_sampled = (data.symbols != UNSAMPLED).any(axis=0).astype(float)
    return (
        Dynamics(splits, tuple(predictor.design.link for predictor in chosen)),
        Data(tally(data), np.append(data.intervals, 0), is_sampled, arrays),
    )
