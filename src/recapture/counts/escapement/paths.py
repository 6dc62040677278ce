"""The Markov chain of a fish through pool, spawning area and carcass, summed over unseen paths.

A fish never returns to an earlier state, so sums over its paths are products of triangular
day x day matrices. These give the exact likelihood of captures, carcasses and radio tags, and the
moments of the numbers of fish present. Classes, origins and fates are defined in `tallies`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from recapture.counts.escapement.tallies import (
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


class DailyRates(NamedTuple):
    """All the model's rates, on their link scales: log for numbers of fish, and otherwise logit."""

    daily: Any  # rate x sex x day
    early: Any  # by sex: the fish expected to be upstream already on the first day
    efficiency: Any  # by snorkel survey
    misread: Any


class FishPaths(NamedTuple):
    """The probabilities of the stretches of a fish's path.

    Attributes:
        yes: Rate x sex x day: the log of each daily probability.
        no: Rate x sex x day: the log of its complement.
        unhandled: Sex x day: the log chance that the crews leave an untagged fish in the pool.
        stay: (Untagged, tagged) x sex x day x day: the chance that a fish in the pool after the
            earlier day's surveys is still there, and not handled since, after the later day's.
        left: Sex x day: the untagged fish expected in the pool after the surveys.
        early: By sex: the fish expected to be upstream on the first day.
        live: Sex x day x day: the chance of being alive on the later day, for a fish about to face
            the risk of death on the earlier.
        up_to_fate: Sex x day x fate: the chance of each fate, for a fish about to face that risk.
        dead_to_fate: Sex x day x fate: the chance of each fate, for a fish that died on that day.
    """

    yes: Any
    no: Any
    unhandled: Any
    stay: Any
    left: Any
    early: Any
    live: Any
    up_to_fate: Any
    dead_to_fate: Any


def _products_between(logs: Any) -> Any:
    """Day x day products of chances, from the row's day up to but not including the column's.

    The chances are given as logs. The result is 1 on the diagonal, and 0 below it.
    """
    totals = jnp.cumsum(logs, axis=-1) - logs
    is_later = jnp.tri(logs.shape[-1], dtype=bool).T
    return jnp.exp(jnp.where(is_later, totals[..., None, :] - totals[..., None], -jnp.inf))


def on_days(values: Any, days: Any) -> Any:
    """`values[..., days]` as a matrix product, whose gradient is far quicker than indexing's."""
    return values @ (jnp.arange(values.shape[-1])[:, None] == days)


def _with_never(recoveries: Any) -> Any:
    """Append the last fate, that of never being found, to the chances of recovery."""
    return jnp.concatenate([recoveries, 1 - recoveries.sum(axis=-1, keepdims=True)], axis=-1)


def paths_of(rates: DailyRates, carcass_days: Any) -> FishPaths:
    """The path probabilities that follow from the daily rates."""
    yes = jax.nn.log_sigmoid(rates.daily)
    no = yes - rates.daily
    unhandled = no[P] + no[HATCHERY] + no[FITTING]
    stay = _products_between(no[MOVE] + jnp.roll(jnp.stack([unhandled, no[P]]), -1, axis=-1))
    left = (jnp.exp(rates.daily[ARRIVALS] + unhandled)[..., None] * stay[0]).sum(axis=1)
    live, lying = _products_between(yes[PHI]), no[R] + no[FLUSH]
    totals = jnp.cumsum(lying, axis=-1)
    is_later = jnp.arange(lying.shape[-1])[:, None] < carcass_days
    logs = on_days(totals - lying + yes[R], carcass_days)[:, None] - totals[..., None]
    found = jnp.exp(jnp.where(is_later, logs, -jnp.inf))
    fates = _with_never(live @ (jnp.exp(no[PHI])[..., None] * found)), _with_never(found)
    return FishPaths(yes, no, unhandled, stay, left, jnp.exp(rates.early), live, *fates)


class Classes(NamedTuple):
    """Each class's probabilities, as sex x class.

    `before` and `after` have a further axis, of chosen days upstream. They are the forward and
    backward probabilities, so `before * after / chance` is the chance of being there, given
    the fate.
    """

    chance: Any  # of the fate, from the origin; for unmarked fish, the number expected to have it
    before: Any  # the chance of being alive upstream on some days, from the origin
    after: Any  # the chance of the fate, from being alive on those days
    is_unseen: Any  # the class of unmarked fish never seen, whose number is Poisson


def of_classes(table: Any, rows: Any) -> Any:
    """Pick each class's row of a sex x row x column table, to give sex x class x column."""
    sexes, height, width = table.shape
    starts = (jnp.arange(sexes)[:, None] * height + rows) * width
    return table.ravel()[starts[..., None] + jnp.arange(width)]  # XLA is slow with whole rows.


def classes_of(paths: FishPaths, tallies: Tallies, days: Any) -> Classes:
    """Each class's probabilities, with `before` and `after` for being alive upstream on `days`."""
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


def log_probability(paths: FishPaths, classes: Classes, tallies: Tallies) -> Any:
    """The exact log-likelihood of all the data but the snorkel counts, up to a constant.

    The known stretches of paths are binomial, and each tagged class adds its chance. As arrivals
    are Poisson, so are the numbers of untagged fish handled and of unmarked carcasses found.
    """
    known = (tallies.successes * paths.yes + tallies.failures * paths.no).sum()
    in_pool = jnp.log(jnp.maximum(paths.left, _TINY)) - paths.unhandled
    expected = (paths.left * jnp.expm1(-paths.unhandled)).sum()
    expected += (classes.chance * ((tallies.kinds == UNMARKED) & ~classes.is_unseen)).sum()
    of_classes = (tallies.counts * jnp.log(classes.chance)).sum()
    return known + (tallies.handled * in_pool).sum() + of_classes - expected


def moments(classes: Classes, counts: Any, sets: Any, onward: Any) -> tuple[Any, Any]:
    """The mean and covariance of the numbers of fish at some points, given every fish's fate.

    A point is a place on a day: an entry on the last axis of `classes.before`. Fish are
    independent. Each class has a known number of them, except the unseen class, which is Poisson.

    Args:
        classes: The classes' probabilities.
        counts: Sex x class: the numbers of fish.
        sets: Sex x set x class: 1 for the classes that each set adds up.
        onward: The chance of going unseen from each point to each later one.

    Returns:
        The means, as sex x set x point, and the covariances, as sex x set x point x point.
    """
    from_origin = classes.before / jnp.where(counts > 0, classes.chance, 1)[..., None]
    there = from_origin * classes.after

    def products(weights: Any, earlier: Any, later: Any) -> Any:
        weighed = jnp.stack([row[..., None] * earlier for row in weights.swapaxes(0, 1)], axis=2)
        return jnp.einsum("xcka,xcb->xkab", weighed, later)

    weights = sets * (counts + classes.is_unseen)[:, None]
    both = jnp.triu(onward * products(weights, from_origin, classes.after), 1)
    mean = weights @ there
    covariance = both + both.swapaxes(-1, -2) + mean[..., None] * jnp.eye(mean.shape[-1])
    return mean, covariance - products(sets * counts[:, None], there, there)


def by_kind(tallies: Tallies) -> Any:
    """Sex x kind x class: whether each class is of each kind. It serves as `sets` in `moments`."""
    return tallies.kinds[:, None] == jnp.arange(len(KINDS))[:, None]
