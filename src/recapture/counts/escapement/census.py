"""Drawing the realised numbers of fish, given each draw of the rates and all the data.

The numbers in the pool, alive upstream and never seen have exact means and covariances, given the
fish's fates. Those are conditioned on the snorkel counts as a multivariate normal's would be. The
numbers are drawn from that normal and rounded, and the fish that are known of are added.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag, solve_triangular

from recapture.backend.compilation import Compiled, to_device
from recapture.backend.threads import one_thread
from recapture.counts.escapement.paths import (
    Classes,
    DailyRates,
    FishPaths,
    by_kind,
    classes_of,
    moments,
    of_classes,
    paths_of,
)
from recapture.counts.escapement.snorkel import Swims, count_moments
from recapture.counts.escapement.tallies import KINDS, MOVE, UNMARKED, Tallies
from recapture.support.arrays import Array

_JITTER = 1e-6


class DrawnCounts(NamedTuple):
    """Posterior draws of the numbers of fish."""

    escapement: Array  # draw x sex
    pool: Array  # draw x sex x day
    alive: Array  # draw x sex x day, upstream
    carcasses: Array  # draw x sex x survey: the unmarked carcasses that it is expected to find


def _pool_and_upstream(paths: FishPaths, tallies: Tallies) -> tuple[Classes, Any]:
    """The `classes` and `onward` for `moments`, over each day in the pool and then upstream."""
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


def _until_handled(paths: FishPaths, handled: Any) -> tuple[Any, Any]:
    """Mean and covariance, by day, of the untagged fish in the pool that are handled later."""
    after = jnp.triu(paths.stay[0], 1).swapaxes(1, 2)
    classes = Classes(paths.left, paths.left[:, None] + 0 * after, after, 0 * handled)
    mean, covariance = moments(classes, handled, jnp.ones((1, 1, 1)), paths.stay[0, :, None])
    return mean[:, 0], covariance[:, 0]


def joint_moments(rates: DailyRates, tallies: Tallies, swims: Swims) -> tuple[Any, Any, Any]:
    """The mean and covariance of the unknown numbers of fish, given the rates and all the data.

    For each sex in turn, the numbers are: in the pool on each day, alive upstream on each day, and
    never seen. Fish known to be there are left out. The third result is the unmarked carcasses
    expected, as sex x carcass survey.
    """
    paths = paths_of(rates, tallies.carcass_days)
    (classes, onward), days = _pool_and_upstream(paths, tallies), paths.left.shape[1]
    means, covariances = moments(classes, tallies.counts, by_kind(tallies), onward)
    waiting, of_waiting = _until_handled(paths, tallies.handled)
    unseen = (classes.is_unseen * classes.chance).sum(axis=1, keepdims=True)
    shared = (classes.is_unseen[..., None] * classes.before * classes.after).sum(axis=1)
    mean = jnp.hstack([means.sum(axis=1) + jnp.pad(waiting, ((0, 0), (0, days))), unseen])
    inner = covariances.sum(axis=1) + jnp.pad(of_waiting, ((0, 0), (0, days), (0, days)))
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


def _draw(rates: DailyRates, tallies: Tallies, swims: Swims, noise: Any) -> tuple[Any, Any]:
    """Draw the unknown numbers from standard normal `noise`; also give the expected carcasses."""
    mean, covariance, carcasses = joint_moments(rates, tallies, swims)
    jitter = jnp.diag(_JITTER * (1 + jnp.diagonal(covariance)))
    return mean + jnp.linalg.cholesky(covariance + jitter) @ noise, carcasses


_kernel = Compiled(_draw, made_from=_draw)


def census(
    rates: DailyRates, tallies: Tallies, swims: Swims, generator: np.random.Generator
) -> DrawnCounts:
    """Draw the numbers of fish once for each draw of the rates, which is their first axis."""
    (sexes, days), data = tallies.handled.shape, to_device((tallies, swims))
    noise = generator.standard_normal((len(rates.daily), sexes * (2 * days + 1)))

    def one(draw: int) -> Any:
        return jax.device_get(
            _kernel(DailyRates(*(rate[draw] for rate in rates)), *data, noise[draw])
        )

    with one_thread(), ThreadPoolExecutor(2) as pool:
        drawn, carcasses = map(np.array, zip(*pool.map(one, range(len(noise))), strict=True))
    unknown = drawn.reshape(len(noise), sexes, -1).round().clip(0)
    seen = tallies.handled.sum(axis=1) + (tallies.counts * (tallies.kinds == UNMARKED)).sum(axis=1)
    in_pool, alive = unknown[..., :days] + tallies.in_pool, unknown[..., days:-1] + tallies.alive
    return DrawnCounts(unknown[..., -1] + seen, in_pool, alive, carcasses)
