"""The numbers of fish that there really were, given the rates and all the data.

Their exact means and covariances, given the fates, are updated by the snorkel counts as a normal
distribution's would be. They are drawn from that and rounded.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag, solve_triangular

from recapture.arrays import Array
from recapture.engine.compilation import Compiled, to_device
from recapture.escapement.paths import (
    Classes,
    Paths,
    Rates,
    by_kind,
    classes_of,
    moments,
    of_classes,
    paths_of,
)
from recapture.escapement.snorkel import Swims, count_moments
from recapture.escapement.tallies import KINDS, MOVE, UNMARKED, Tallies
from recapture.threads import one_thread

_JITTER = 1e-6


class Census(NamedTuple):
    """Draw x sex, and then day."""

    escapement: Array
    pool: Array
    alive: Array
    carcasses: Array  # the unmarked ones that each carcass survey is expected to find


def _everywhere(paths: Paths, tallies: Tallies) -> tuple[Classes, Any]:
    """Classes and onward chances over the pool on each day, and then upstream on each."""
    days = paths.left.shape[-1]
    classes = classes_of(paths, tallies, jnp.arange(days))
    stay = paths.stay[(np.array(KINDS) != UNMARKED).astype(int)].swapaxes(0, 1)
    moves = stay * jnp.exp(paths.yes[MOVE])[:, None, None]
    elsewhere = jnp.zeros((len(paths.left), 2 * days, days))
    table = jnp.concatenate([paths.stay[1], elsewhere, paths.left[:, None]], axis=1)
    to_fate = (moves @ paths.up_to_fate[:, None]).swapaxes(-1, -2)
    after = to_fate[np.arange(len(stay))[:, None], tallies.kinds, tallies.fates]
    live = jnp.broadcast_to(paths.live[:, None], stay.shape)
    onward = jnp.block([[stay, moves @ jnp.triu(live, 1)], [0 * live, live]])
    before = jnp.concatenate([of_classes(table, tallies.origins), classes.before], axis=-1)
    after = jnp.concatenate([after, classes.after], axis=-1)
    return classes._replace(before=before, after=after), onward


def _until_handled(paths: Paths, handled: Any) -> tuple[Any, Any]:
    """The fish in the pool that were untagged then, and were taken on a later day."""
    after = jnp.triu(paths.stay[0], 1).swapaxes(1, 2)
    classes = Classes(paths.left, paths.left[:, None] + 0 * after, after, 0 * handled)
    mean, covariance = moments(classes, handled, jnp.ones((1, 1, 1)), paths.stay[0, :, None])
    return mean[:, 0], covariance[:, 0]


def joint_moments(rates: Rates, tallies: Tallies, swims: Swims) -> tuple[Any, Any, Any]:
    """Of the numbers in the pool, upstream and never seen, less those known, for each sex."""
    paths = paths_of(rates, tallies.carcass_days)
    (classes, onward), days = _everywhere(paths, tallies), paths.left.shape[1]
    means, covariances = moments(classes, tallies.counts, by_kind(tallies), onward)
    waiting, spread = _until_handled(paths, tallies.handled)
    unseen = (classes.is_unseen * classes.chance).sum(axis=1, keepdims=True)
    shared = (classes.is_unseen[..., None] * classes.before * classes.after).sum(axis=1)
    mean = jnp.hstack([means.sum(axis=1) + jnp.pad(waiting, ((0, 0), (0, days))), unseen])
    inner = covariances.sum(axis=1) + jnp.pad(spread, ((0, 0), (0, days), (0, days)))
    blocks = jnp.block([[inner, shared[..., None]], [shared[:, None], unseen[..., None]]])
    mean, covariance = mean.ravel(), block_diag(*blocks)
    if len(swims.days):
        swum = days + swims.days
        alive = means[..., swum].sum(axis=0), covariances[:, :, swum][..., swum].sum(axis=0)
        expected, of_counts, seen = count_moments(swims, rates, *alive)
        last = shared[:, None, None] * (np.array(KINDS) == UNMARKED)[:, None, None]
        with_alive = jnp.concatenate([covariances, last], axis=2)[..., swum]
        with_counts = jnp.einsum("xkns,sck->scxn", with_alive, seen).reshape(len(expected), -1)
        root = jnp.linalg.cholesky(of_counts)
        gain = solve_triangular(root, with_counts, lower=True)
        mean += solve_triangular(root, swims.counts.ravel() - expected, lower=True) @ gain
        covariance -= gain.T @ gain
    # The unmarked fish are the first classes, by fate.
    return mean, covariance, classes.chance[:, : len(tallies.carcass_days)]


def _draw(rates: Rates, tallies: Tallies, swims: Swims, noise: Any) -> tuple[Any, Any]:
    mean, covariance, carcasses = joint_moments(rates, tallies, swims)
    jitter = jnp.diag(_JITTER * (1 + jnp.diagonal(covariance)))
    return mean + jnp.linalg.cholesky(covariance + jitter) @ noise, carcasses


_kernel = Compiled(_draw)


def census(rates: Rates, tallies: Tallies, swims: Swims, generator: np.random.Generator) -> Census:
    """The rates have draws on their first axis."""
    (sexes, days), data = tallies.handled.shape, to_device((tallies, swims))
    noise = generator.standard_normal((len(rates.daily), sexes * (2 * days + 1)))

    def one(draw: int) -> Any:
        return jax.device_get(_kernel(Rates(*(own[draw] for own in rates)), *data, noise[draw]))

    with one_thread(), ThreadPoolExecutor(2) as pool:
        drawn, carcasses = map(np.array, zip(*pool.map(one, range(len(noise))), strict=True))
    unknown = drawn.reshape(len(noise), sexes, -1).round().clip(0)
    seen = tallies.handled.sum(axis=1) + (tallies.counts * (tallies.kinds == UNMARKED)).sum(axis=1)
    in_pool, alive = unknown[..., :days] + tallies.in_pool, unknown[..., days:-1] + tallies.alive
    return Census(unknown[..., -1] + seen, in_pool, alive, carcasses)
