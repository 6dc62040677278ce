"""The posterior as the sampler sees it.

It moves in units of a normal approximation: first the values that govern the effects, then each
random term given those before, then everything else. A term's spread follows its SD where the data
are weak and not where they are strong, so there is no funnel either way. All this is a change of
variables with its Jacobian, so it affects speed and not the answer.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from recapture.escapement.binding import unpacked
from recapture.escapement.likelihood import log_likelihood
from recapture.escapement.snorkel import Swims
from recapture.escapement.tallies import Tallies
from recapture.formula.links import Link
from recapture.inference.bayes.prior import PriorArrays, linked_and_density

_POWER = 0.75  # A little under 1, as the counts that follow from arrivals act by their logs.


class Block(NamedTuple):
    """One random term, in directions along which its prior and the data are both diagonal."""

    directions: Any  # effect x direction
    information: Any  # from the data
    pull: Any
    coupling: Any  # to the terms before
    level: Any  # the directions' share of a common mean
    # The prior's precision is (first + (1, r, r^2) . later / (1 - r^2)) / SD^2.
    first: Any
    later: Any


class Bend(NamedTuple):
    """The data see sums of arrivals, not of their logs, and so should what responds to them."""

    to_days: Any  # from the first term's directions to the change in each day's log arrivals
    origin: Any
    back: Any


class Units(NamedTuple):
    centre: Any  # of the positions, and then the removals
    governing: Any
    drift: Any  # of the other coordinates, with the governing ones
    blocks: tuple[Block, ...]
    bend: Bend
    response: Any  # of the other positions to the effects
    basis: Any


class Part(NamedTuple):
    """Some priors. A value that may be near 0 has a log's scale only below its knee.

    Above it, the position grows as a root of the value, or a step could overshoot by far.
    """

    prior: PriorArrays
    knee: Any  # its log
    root: Any  # 0 where there is no knee


class Target(NamedTuple):
    tallies: Tallies
    swims: Swims
    columns: Any  # predictor x entry: a sparse matrix
    weights: Any
    offset: Any
    priors: tuple[Part, Part]  # of the governing values, and of the others
    spreads: Any  # (SD, correlation, mean) x term x (governing value, and then 1)
    terms: Any  # each effect's
    follows: Any
    units: Units

    @property
    def centre(self) -> Any:
        return self.units.centre


class Point(NamedTuple):
    positions: Any  # and then the removals and the effects
    values: Any
    log_prior: Any  # with the Jacobian


@dataclass(frozen=True)
class Form:
    links: tuple[Link, ...]

    def _linked(self, part: Part, positions: Any) -> tuple[Any, Any]:
        root = jnp.maximum(part.root, 1)
        scaled = jnp.where(part.root > 0, (positions - part.knee) / root, 0)
        soft = jnp.log(jax.nn.softplus(scaled))
        bent = jnp.where(part.root > 0, part.knee + root * soft, positions)
        linked, density = linked_and_density(jnp, self.links, part.prior, bent)
        return linked, density + (part.root > 0) @ (jax.nn.log_sigmoid(scaled) - soft)

    def point(self, target: Target, x: Any) -> Point:
        units, count = target.units, len(target.units.governing)
        first = units.centre[:count] + units.governing @ x[:count]
        x = x + units.drift @ x[:count]
        governing, log_prior = self._linked(target.priors[0], first)
        sds, ties, means = target.spreads @ jnp.append(governing, 1)
        ends = [len(units.centre)]
        for block in units.blocks:
            ends.append(ends[-1] + len(block.pull))
        along, effects = jnp.zeros(0), [jnp.zeros(0)]
        for term, (block, (start, stop)) in enumerate(
            zip(units.blocks, pairwise(ends), strict=True)
        ):
            tie = ties[term]
            later = block.later[0] + tie * block.later[1] + tie**2 * block.later[2]
            prior = (block.first + later / (1 - tie**2)) / sds[term] ** 2
            precision = block.information + prior
            pull = block.pull - block.coupling @ along + prior * block.level * means[term]
            spread = 1 / jnp.sqrt(precision)
            own = pull / precision + x[start:stop] * spread
            effects.append(block.directions @ own)
            if not term:
                change = units.bend.to_days @ own - units.bend.origin
                own += units.bend.back @ (jnp.expm1(_POWER * change) / _POWER - change)
            along, log_prior = jnp.append(along, own), log_prior + jnp.log(spread).sum()
        others = units.centre[count:] + units.response @ along + units.basis @ x[count : ends[0]]
        rest, removals = jnp.split(others, [len(target.priors[1].knee)])
        linked, of_rest = self._linked(target.priors[1], rest)
        # This prior, beta(0, 1), makes a number removed say only that at least as many were there.
        log_prior += of_rest + jax.nn.log_sigmoid(-removals).sum()
        every = jnp.concatenate(effects)
        if len(every):
            log_prior += _of_effects(
                every, target.follows, *(own[target.terms] for own in (sds, ties, means))
            )
        values = jnp.concatenate([governing, linked, removals, every])
        return Point(jnp.concatenate([first, others, every]), values, log_prior)

    def potential(self, target: Target, x: Any) -> Any:
        point = self.point(target, x)
        predictors = target.offset + (target.weights * point.values[target.columns]).sum(axis=1)
        rates = unpacked(predictors, *target.tallies.handled.shape)
        return -log_likelihood(rates, target.tallies, target.swims) - point.log_prior


def _of_effects(effects: Any, follows: Any, sds: Any, ties: Any, means: Any) -> Any:
    departures, ties = effects - means, ties * follows
    variances = sds**2 * (1 - ties**2)
    return (
        -((departures - ties * jnp.roll(departures, 1)) ** 2 / variances + jnp.log(variances)).sum()
        / 2
    )
