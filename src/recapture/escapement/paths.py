"""Where fish are between sightings: a Markov chain through pool, spawning area and carcass.

The chain only runs forward, so its sums over paths are products of triangular matrices by day.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from recapture.escapement.tallies import (
    ARRIVALS,
    FITTING,
    FLUSH,
    HATCHERY,
    KINDS,
    MOVE,
    PHI,
    UNMARKED,
    P,
    R,
    Tallies,
)

_TINY = 1e-300


class Rates(NamedTuple):
    """On their links' scales."""

    daily: Any  # rate x sex x day
    early: Any  # by sex
    efficiency: Any  # by snorkel survey
    misread: Any


class Paths(NamedTuple):
    """Sex is the first axis, except where said."""

    yes: Any  # the log of each daily rate, and of its complement
    no: Any
    unhandled: Any  # the log chance that an untagged fish is left in the pool, by day
    stay: Any  # (untagged, tagged) x sex x day x day: still in the pool and unseen after the later
    left: Any  # by day: the untagged fish expected in the pool after the surveys
    early: Any
    live: Any  # day x day: alive on the later, from facing the risk of death on the earlier
    up_to_fate: Any  # day x fate
    dead_to_fate: Any


def _between(logs: Any) -> Any:
    """The product of daily chances from each day up to, and not including, each later one."""
    totals = jnp.cumsum(logs, axis=-1) - logs
    is_later = jnp.tri(logs.shape[-1], dtype=bool).T
    return jnp.exp(jnp.where(is_later, totals[..., None, :] - totals[..., None], -jnp.inf))


def on_days(values: Any, days: Any) -> Any:
    """Along the last axis. As a product, its gradient is far quicker than that of indexing."""
    return values @ (jnp.arange(values.shape[-1])[:, None] == days)


def _with_never(recoveries: Any) -> Any:
    return jnp.concatenate([recoveries, 1 - recoveries.sum(axis=-1, keepdims=True)], axis=-1)


def paths_of(rates: Rates, carcass_days: Any) -> Paths:
    yes = jax.nn.log_sigmoid(rates.daily)
    no = yes - rates.daily
    unhandled = no[P] + no[HATCHERY] + no[FITTING]
    stay = _between(no[MOVE] + jnp.roll(jnp.stack([unhandled, no[P]]), -1, axis=-1))
    left = (jnp.exp(rates.daily[ARRIVALS] + unhandled)[..., None] * stay[0]).sum(axis=1)
    live, lying = _between(yes[PHI]), no[R] + no[FLUSH]
    totals = jnp.cumsum(lying, axis=-1)
    is_later = jnp.arange(lying.shape[-1])[:, None] < carcass_days
    logs = on_days(totals - lying + yes[R], carcass_days)[:, None] - totals[..., None]
    found = jnp.exp(jnp.where(is_later, logs, -jnp.inf))
    fates = _with_never(live @ (jnp.exp(no[PHI])[..., None] * found)), _with_never(found)
    return Paths(yes, no, unhandled, stay, left, jnp.exp(rates.early), live, *fates)


class Classes(NamedTuple):
    """Sex x class, and then any further axis."""

    chance: Any  # of the fate, from the origin; for unmarked fish, the number expected to have it
    before: Any  # the chance of being alive upstream on some days, from the origin
    after: Any  # the chance of the fate, from being alive on those days
    is_unseen: Any  # the class of unmarked fish never seen, whose number is Poisson


def of_classes(table: Any, rows: Any) -> Any:
    """From sex x row x column to sex x class x column."""
    sexes, height, width = table.shape
    starts = (jnp.arange(sexes)[:, None] * height + rows) * width
    return table.ravel()[starts[..., None] + jnp.arange(width)]  # XLA is slow with whole rows.


def classes_of(paths: Paths, tallies: Tallies, days: Any) -> Classes:
    is_after = jnp.arange(paths.live.shape[-1])[:, None] < days
    upstream = jnp.concatenate([on_days(paths.live, days) * is_after, paths.up_to_fate], axis=-1)
    moving = jnp.exp(paths.yes[MOVE])[..., None] * upstream
    at_start = upstream[:, 0] + jnp.pad(days == 0, (0, paths.up_to_fate.shape[-1]))
    unmarked = (paths.left[..., None] * moving).sum(axis=1) + paths.early[:, None] * at_start
    dead = jnp.pad(paths.dead_to_fate, ((0, 0), (0, 0), (len(days), 0)))
    table = jnp.concatenate([paths.stay[1] @ moving, upstream, dead, unmarked[:, None]], axis=1)
    before, by_fate = jnp.split(of_classes(table, tallies.origins), [len(days)], axis=-1)
    is_fate = tallies.fates[..., None] == jnp.arange(by_fate.shape[-1])
    after = of_classes(on_days(paths.up_to_fate.swapaxes(1, 2), days), tallies.fates)
    is_unseen = (tallies.origins == table.shape[1] - 1) & is_fate[..., -1]
    return Classes(jnp.maximum((by_fate * is_fate).sum(axis=-1), _TINY), before, after, is_unseen)


def log_probability(paths: Paths, classes: Classes, tallies: Tallies) -> Any:
    """Of everything but the snorkel counts, exactly. Arrivals are Poisson."""
    known = (tallies.successes * paths.yes + tallies.failures * paths.no).sum()
    in_pool = jnp.log(jnp.maximum(paths.left, _TINY)) - paths.unhandled
    expected = (paths.left * jnp.expm1(-paths.unhandled)).sum()
    expected += (classes.chance * ((tallies.kinds == UNMARKED) & ~classes.is_unseen)).sum()
    of_classes = (tallies.counts * jnp.log(classes.chance)).sum()
    return known + (tallies.handled * in_pool).sum() + of_classes - expected


def moments(classes: Classes, counts: Any, sets: Any, onward: Any) -> tuple[Any, Any]:
    """The mean and covariance of the numbers at some places and days, given all fates.

    `onward` is the chance of going unseen from each of those to each later one. `sets` says which
    classes to add up, as sex x set x class. The results start with sex x set.
    """
    from_origin = classes.before / jnp.where(counts > 0, classes.chance, 1)[..., None]
    there = from_origin * classes.after

    def products(weights: Any, earlier: Any, later: Any) -> Any:
        weighed = jnp.stack([own[..., None] * earlier for own in weights.swapaxes(0, 1)], axis=2)
        return jnp.einsum("xcka,xcb->xkab", weighed, later)

    weights = sets * (counts + classes.is_unseen)[:, None]
    both = jnp.triu(onward * products(weights, from_origin, classes.after), 1)
    mean = weights @ there
    covariance = both + both.swapaxes(-1, -2) + mean[..., None] * jnp.eye(mean.shape[-1])
    return mean, covariance - products(sets * counts[:, None], there, there)


def by_kind(tallies: Tallies) -> Any:
    return tallies.kinds[:, None] == jnp.arange(len(KINDS))[:, None]
