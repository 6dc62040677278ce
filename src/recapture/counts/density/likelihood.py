"""The likelihood of a density-dependent Jolly-Seber model, jointly with the population's sizes.

The model is Schofield's (2007, sections 4.3.1 and 4.3.3). The sizes N set the rates, and then

    [data, N] = [data | rates] [N | data, rates]

The first factor is exact: the Cormack-Jolly-Seber likelihood of the recaptures, times a Poisson or
multinomial one of the first captures. In the second, N is a sum over many independent animals, and
is taken as normal, with the exact mean and covariance. Both need only counts by occasion.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from recapture.core.latent_process import JointTerms
from recapture.counts.density.component import CENTRE, FINAL, INITIAL
from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED
from recapture.design.keys import DENSITY
from recapture.design.links import Link
from recapture.hmm.binding import Binding
from recapture.hmm.latent.split_predictors import Split, SplitArrays, split
from recapture.hmm.likelihood.frames import log_rising_factorial

_TINY = 1e-30
ROUNDING = 1 / 12  # the variance of a uniform on one unit, added as whole sizes are made continuous


class Tally(NamedTuple):
    """The sufficient statistics: numbers of animals on each occasion."""

    caught: Any
    new: Any  # caught for the first time
    lost: Any  # on capture
    known: Any  # known to be alive, as they were caught both by then and from then on
    going_on: Any  # those of them that were caught later
    vanished: Any  # released, and never seen again


def tally(data: Encounters) -> Tally:
    """Count the animals of a `Tally` from their histories."""
    times, first, last = np.arange(data.occasions), data.first[:, None], data.last[:, None]
    since = first <= times
    masks = data.caught, first == times, data.lost, since & (times <= last), since & (times < last)
    return Tally(*(data.counts @ mask for mask in (*masks, (last == times) & ~data.lost)))


class CountData(NamedTuple):
    """The arrays that `Dynamics` takes as arguments."""

    tally: Tally
    intervals: Any  # that follow each occasion
    is_sampled: Any
    arrays: tuple[SplitArrays, ...]  # for each parameter of the `Dynamics`


class Rates(NamedTuple):
    """Capture on each occasion, and survival and births over the whole interval that follows it."""

    survival: Any
    births: Any  # expected
    p: Any


@dataclass(frozen=True)
class Dynamics:
    """How the rates depend on the population's size, and the likelihood that follows.

    The parameters are, in order, phi, eta, p, `initial`, `centre` and perhaps `final`.
    """

    splits: tuple[Split, ...]
    links: tuple[Link, ...]

    def by_time(self, xp: Any, coefficients: Any, data: CountData) -> tuple[Any, list[Any]]:
        """All that the rates need apart from the sizes; and the values of the other parameters.

        The former is the argument `by_time` of `rates`: the weights (see `Split`) and fixed values
        of phi, eta and p by occasion, then the intervals, and which occasions are sampled.
        """
        rates, constants, shape = [], [], data.intervals.shape
        for i, (part, link, arrays) in enumerate(
            zip(self.splits, self.links, data.arrays, strict=True)
        ):
            weights = part.weights(xp, arrays, coefficients)
            if i < 3:
                flat = [xp.broadcast_to(w.ravel(), shape) for w in (*weights, arrays.fixed)]
                rates.append([xp.roll(w, -1) for w in flat] if i < 2 else flat)
            else:
                predictor = part.predictor(xp, weights, {})
                constants.append(link.values(xp, predictor, arrays.fixed).ravel()[0])
        return (rates, data.intervals, data.is_sampled), constants

    def rates(self, xp: Any, by_time: Any, size: Any, centre: Any, lost: Any = 0) -> Rates:
        """The rates at some size, for one occasion or all, as `by_time` is.

        Animals that are `lost` on capture have no young.
        """
        (weights, interval, is_sampled), unseen = by_time, {DENSITY: xp.log(size / centre)}
        phi, eta, p = (
            link.values(xp, part.predictor(xp, terms[:-1], unseen), terms[-1])
            for part, link, terms in zip(self.splits, self.links, weights, strict=False)
        )
        survival = xp.exp(interval * xp.log(phi + _TINY))
        growth = xp.exp(interval * xp.log(phi + eta + _TINY))
        return Rates(survival, xp.maximum(size - lost, 0) * (growth - survival), p * is_sampled)

    def given(self, xp: Any, coefficients: Any, sizes: Any, data: CountData) -> "GivenData":
        """The log-likelihood and the moments of the sizes, at the rates that `sizes` give."""
        by_time, (initial, centre, *final) = self.by_time(xp, coefficients, data)
        survival, births, p = self.rates(xp, by_time, sizes, centre, data.tally.lost)
        last = [final[0][None] if final else births[-2:-1]]
        entrants = xp.concatenate([initial[None], births[:-2], *last])
        return loglik_and_moments(xp, data.tally, survival, entrants, p, bool(final))

    def terms(
        self, coefficients: Any, sizes: Any, log_jacobian: Any, normal: Any, data: CountData
    ) -> JointTerms:
        """The joint log density of the data and the sizes, plus `log_jacobian`.

        It keeps the sizes and the superpopulation. For the latter, the standard `normal` draws the
        number never caught, given the sizes.
        """
        moments = self.given(jnp, coefficients, sizes, data)
        root = jnp.linalg.cholesky(moments.covariance + ROUNDING * np.eye(len(sizes)))
        targets = jnp.stack([sizes - moments.mean, moments.with_never], axis=1)
        residuals, loadings = solve_triangular(root, targets, lower=True).T
        value = log_jacobian - residuals @ residuals / 2
        value += moments.loglik - jnp.log(jnp.diag(root)).sum()
        sd = jnp.sqrt(jnp.maximum(moments.never_variance - loadings @ loadings, _TINY))
        never = jnp.maximum(moments.never + loadings @ residuals + sd * normal, 0)
        kept = jnp.append(jnp.maximum(sizes, data.tally.known), data.tally.new.sum() + never)
        return JointTerms(value, moments.loglik, kept, jnp.empty(0))


class GivenData(NamedTuple):
    """The log-likelihood; and given the data, the moments of the sizes and number never caught."""

    loglik: Any
    mean: Any
    covariance: Any
    never: Any  # the mean number never caught
    never_variance: Any
    with_never: Any  # its covariance with each size


def loglik_and_moments(
    xp: Any, seen: Tally, survival: Any, entrants: Any, p: Any, has_total: bool
) -> GivenData:
    """The log-likelihood of the counts at known rates, and the moments of the sizes given them.

    `entrants` are the expected numbers that join just before each occasion. They are Poisson, or
    multinomial if `has_total`. Matrices are occasion j x occasion l.
    """
    size = len(p)
    onward, later = np.triu(np.ones((size, size))), np.triu(np.ones((size, size)), 1)
    survival = survival * (np.arange(size) < size - 1)
    logs = xp.cumsum(xp.log(xp.roll(survival, 1) * (1 - p) + _TINY) * (np.arange(size) > 0))
    unseen = xp.exp((logs - logs[:, None]) * onward) * onward  # alive and missed from j to l
    chi = unseen @ (1 - survival) + _TINY  # never seen after j, if alive then
    waiting = (entrants * (1 - p)) @ unseen  # expected unmarked just after each occasion
    unmarked = entrants + xp.roll(waiting * survival, 1) + _TINY  # and just before it

    loglik = seen.going_on @ xp.log(survival + _TINY) + seen.vanished @ xp.log(chi)
    loglik += seen.caught @ xp.log(p + _TINY) + (seen.known - seen.caught) @ xp.log(1 - p + _TINY)
    loglik += seen.new @ xp.log(unmarked)

    lasts = unseen * chi / chi[:, None]  # alive at l, if at j and never seen after it
    after = lasts * later
    # The chance of being alive at j, if first caught at a later l.
    before = xp.roll(waiting[:, None] * unseen * survival, 1, axis=1) * later / unmarked
    hidden, never = waiting * chi, (entrants * (1 - p)) @ chi + _TINY  # never caught: at j, in all
    if has_total:
        total, caught = entrants.sum(), seen.new.sum()
        left = xp.maximum(total - caught, _TINY)
        loglik += log_rising_factorial(xp, left + 1, caught) + left * xp.log(never)
        loglik = xp.where(total > caught, loglik - total * xp.log(total), -np.inf)
        hidden, never = hidden * left / never, left
    else:
        loglik -= unmarked @ p

    # Each size adds to those known alive the vanished, the not yet caught and the never caught.
    of_vanished = seen.vanished @ after
    both = (of_vanished + hidden)[:, None] * lasts + (before * seen.new) @ later.T * onward
    covariance = both + (both * later).T - (after.T * seen.vanished) @ after
    covariance -= (before * seen.new) @ before.T + has_total * xp.outer(hidden, hidden) / never
    mean = seen.known + of_vanished + before @ seen.new + hidden
    is_free = not has_total
    return GivenData(loglik, mean, covariance, never, never * is_free, hidden * is_free)


def dynamics(binding: Binding) -> tuple[Dynamics, CountData]:
    """A bound model's `Dynamics`, and the data that go with them."""
    data, by_name = binding.data, {p.parameter.name: p for p in binding.predictors}
    constants = (by_name.get(p.name) for p in (INITIAL, CENTRE, FINAL))
    chosen = [*binding.predictors[:3], *filter(None, constants)]
    splits, arrays = zip(*(split(predictor, binding.rows) for predictor in chosen), strict=True)
    is_sampled = (data.symbols != UNSAMPLED).any(axis=0).astype(float)
    return (
        Dynamics(splits, tuple(predictor.design.link for predictor in chosen)),
        CountData(tally(data), np.append(data.intervals, 0), is_sampled, arrays),
    )
