"""The log posterior of the escapement model, in the coordinates x in which the sampler moves.

This is a partially non-centred parameterisation. x is in units of a normal approximation to the
posterior, taken in stages: the hyperparameters (SDs, correlations and typical efficiencies), then
each random term given those before it, then everything else. A term's scale follows its SD where
the data are weak and not where they are strong, so there is no funnel either way.

All this is a change of variables with its Jacobian, so it affects speed and not the answer.
`preconditioning` finds the approximation. Positions are those of `priors.joint_prior` in
`inference.bayes`, and values those of `bound_model`.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from recapture.counts.escapement.bound_model import unpacked
from recapture.counts.escapement.likelihood import log_likelihood
from recapture.counts.escapement.snorkel import Swims
from recapture.counts.escapement.tallies import Tallies
from recapture.design.links import Link
from recapture.inference.bayes.priors.joint_prior import PriorArrays, linked_and_density

_POWER = 0.75  # of `Bend`; a little under 1, as counts that follow from arrivals act by their logs


class EffectBlock(NamedTuple):
    """One random term's normal approximation, in directions that diagonalise its prior and data."""

    directions: Any  # effect x direction
    information: Any  # the precision that the data give to each direction
    pull: Any  # the linear coefficient of the quadratic approximation to the log-likelihood
    coupling: Any  # direction x earlier terms' directions: how those reduce the pull
    level: Any  # the coordinates of a term whose effects are all 1
    # With correlation r, the prior's precision is (first + (1, r, r^2) . later / (1 - r^2)) / SD^2.
    first: Any
    later: Any


class Bend(NamedTuple):
    """A Box-Cox transformation of the arrivals' effects, as the other values respond to them.

    The data inform sums of arrivals, not sums of their logs, so the response is not linear.
    """

    to_days: Any  # from the first term's directions to the change in each day's log arrivals
    origin: Any  # that change at the mode, from which the transformation is measured
    back: Any  # from the days to the first term's directions


class Preconditioner(NamedTuple):
    """The normal approximation: the map from the sampler's x to positions and random effects."""

    centre: Any  # of the positions, and then the removals
    governing: Any  # a square root of the hyperparameters' covariance
    drift: Any  # coordinate x hyperparameter: how the rest of x shifts with the hyperparameters
    blocks: tuple[EffectBlock, ...]
    bend: Bend
    response: Any  # the regression of the other positions on the effects' directions
    basis: Any  # a square root of the other positions' covariance, given the effects


class PriorGroup(NamedTuple):
    """The priors of some values, and the knee of each value that may be near 0.

    Below its *knee*, such a value is sampled by its log. Above it, the position grows as a root of
    the value, since on a log scale one step could overshoot by far.
    """

    prior: PriorArrays
    knee: Any  # on the log scale
    root: Any  # 1 for the value itself, 2 for its square root; 0 where there is no knee


class Target(NamedTuple):
    """The arrays that the compiled log posterior reads: data, design, priors and units."""

    tallies: Tallies
    swims: Swims
    columns: Any  # predictor x entry; with `weights`, the bound model's matrix in sparse form
    weights: Any
    offset: Any
    priors: tuple[PriorGroup, PriorGroup]  # of the hyperparameters, and of the other unknowns
    spreads: Any  # (SD, correlation, mean) x term x (hyperparameter, and then 1)
    terms: Any  # the term that each effect belongs to
    follows: Any  # 1 where an effect is correlated with the one before
    units: Preconditioner

    @property
    def centre(self) -> Any:
        return self.units.centre


class Unknowns(NamedTuple):
    """What one point x stands for."""

    positions: Any  # and then the removals and the effects
    values: Any
    log_prior: Any  # with the Jacobian


@dataclass(frozen=True)
class Potential:
    """The potential energy for NUTS. Its fields are all that its compiled code depends on."""

    links: tuple[Link, ...]

    def _linked(self, group: PriorGroup, positions: Any) -> tuple[Any, Any]:
        """Some values on their link scales, and their log prior with the Jacobian of the knees."""
        root = jnp.maximum(group.root, 1)
        scaled = jnp.where(group.root > 0, (positions - group.knee) / root, 0)
        soft = jnp.log(jax.nn.softplus(scaled))
        bent = jnp.where(group.root > 0, group.knee + root * soft, positions)
        linked, density = linked_and_density(jnp, self.links, group.prior, bent)
        return linked, density + (group.root > 0) @ (jax.nn.log_sigmoid(scaled) - soft)

    def point(self, target: Target, x: Any) -> Unknowns:
        """Transform the sampler's coordinates into the model's values and their log prior."""
        units, count = target.units, len(target.units.governing)
        hyper = units.centre[:count] + units.governing @ x[:count]
        x = x + units.drift @ x[:count]
        governing, log_prior = self._linked(target.priors[0], hyper)
        sds, correlations, means = target.spreads @ jnp.append(governing, 1)
        ends = [len(units.centre)]
        for block in units.blocks:
            ends.append(ends[-1] + len(block.pull))
        earlier, effects = jnp.zeros(0), [jnp.zeros(0)]
        for term, (block, (start, stop)) in enumerate(
            zip(units.blocks, pairwise(ends), strict=True)
        ):
            correlation = correlations[term]
            later = block.later[0] + correlation * block.later[1] + correlation**2 * block.later[2]
            prior = (block.first + later / (1 - correlation**2)) / sds[term] ** 2
            precision = block.information + prior
            pull = block.pull - block.coupling @ earlier + prior * block.level * means[term]
            scale = 1 / jnp.sqrt(precision)
            coords = pull / precision + x[start:stop] * scale
            effects.append(block.directions @ coords)
            if not term:
                change = units.bend.to_days @ coords - units.bend.origin
                coords += units.bend.back @ (jnp.expm1(_POWER * change) / _POWER - change)
            earlier, log_prior = jnp.append(earlier, coords), log_prior + jnp.log(scale).sum()
        others = units.centre[count:] + units.response @ earlier + units.basis @ x[count : ends[0]]
        rest, removals = jnp.split(others, [len(target.priors[1].knee)])
        linked, of_rest = self._linked(target.priors[1], rest)
        # This prior, beta(0, 1), makes a number removed say only that at least as many were there.
        log_prior += of_rest + jax.nn.log_sigmoid(-removals).sum()
        every = jnp.concatenate(effects)
        if len(every):
            log_prior += _ar1_log_density(
                every, target.follows, *(v[target.terms] for v in (sds, correlations, means))
            )
        values = jnp.concatenate([governing, linked, removals, every])
        return Unknowns(jnp.concatenate([hyper, others, every]), values, log_prior)

    def potential(self, target: Target, x: Any) -> Any:
        """Minus the log of likelihood times prior, at x."""
        point = self.point(target, x)
        predictors = target.offset + (target.weights * point.values[target.columns]).sum(axis=1)
        rates = unpacked(predictors, *target.tallies.handled.shape)
        return -log_likelihood(rates, target.tallies, target.swims) - point.log_prior


def _ar1_log_density(effects: Any, follows: Any, sds: Any, correlations: Any, means: Any) -> Any:
    """The log density of normal AR(1) random effects, up to a constant."""
    departures, correlations = effects - means, correlations * follows
    variances = sds**2 * (1 - correlations**2)
    return (
        -(
            (departures - correlations * jnp.roll(departures, 1)) ** 2 / variances
            + jnp.log(variances)
        ).sum()
        / 2
    )
