"""From standard normals to a population's sizes, in a way that a sampler can move through quickly.

All of this is a change of variables. Its approximations cost speed, and never accuracy.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.arrays import Array
from recapture.engine.binding import Binding
from recapture.engine.compilation import as_one_kernel
from recapture.engine.predictor import Predictor
from recapture.engine.unseen.counts import ROUNDING, Data, Dynamics, dynamics
from recapture.engine.unseen.joint import Joint, Path, Terms
from recapture.formula.clock import TIME
from recapture.formula.links import LOGIT
from recapture.formula.variables import DENSITY

_TOLD = 0.3  # about how closely data fix one interval's rate, on its link scale


class Steering(NamedTuple):
    counts: Data
    follows: Any  # the occasions that have a p of their own
    effects: Any  # survival or births x occasion x effect: 1 for the interval's own


class _Occasion(NamedTuple):
    by_time: Any
    reference: Any  # the rates' weights at the posterior's mode
    reference_size: Any
    freedom: Any  # for survival and births, from 0 with no random effect to 1 with a wide one
    caught: Any
    lost: Any
    follows: Any
    normal: Any
    centre: Any
    final: Any  # the births, where they follow no formula; else -1


@dataclass(frozen=True)
class Population:
    model: Dynamics

    def __call__(self, coefficients: Any, path: Any, data: Steering) -> Terms:
        sizes, log_jacobian, normal = path
        return self.model.terms(coefficients, sizes, log_jacobian, normal, data.counts)

    def path(self, coefficients: Any, normals: Any, sds: Any, mode: Any, data: Steering) -> Path:
        """`sds` are those of the effects, and `mode` is a draw from the posterior's middle."""
        counts, size = data.counts, len(normals) - 1
        by_time, (initial, centre, *final) = self.model.by_time(jnp, coefficients, counts)
        inputs = _Occasion(
            by_time,
            self.model.by_time(jnp, mode, counts)[0][0][:2],
            mode[-size - 1 : -1],
            list(data.effects @ (sds**2 / (sds**2 + _TOLD**2))),
            counts.tally.caught,
            counts.tally.lost,
            data.follows,
            normals[:-1],
            jnp.full(size, centre),
            jnp.where(np.arange(size) == size - 2, final[0] if final else -1.0, -1.0),
        )
        leaves, tree = jax.tree.flatten(inputs)

        def occasion(before: Any, row: Any) -> Any:
            return self._occasion(before, jax.tree.unflatten(tree, list(row)))

        follow = as_one_kernel(lambda *own: jax.lax.scan(occasion, *own)[1])
        sizes, spreads, odds, *shifts = follow(jnp.stack([initial, 0]), jnp.stack(leaves, 1)).T
        log_jacobian = jnp.log(sizes * spreads).sum() + normals[:-1] @ normals[:-1] / 2
        of_effects = jnp.tensordot(jnp.stack(shifts), data.effects)
        return Path(jnp.log(odds), of_effects, (sizes, log_jacobian, normals[-1]))

    def _occasion(self, before: Any, own: _Occasion) -> tuple[Any, Any]:
        """`before` is the expected size, and how far its variance is below that."""
        (expected, certain), caught = before, own.caught
        # A catch fixes p times N far better than either, so a p of its own is moved to suit N.
        p, spare = self.model.rates(jnp, own.by_time, expected, own.centre).p, expected - caught
        odds = (2 * caught + 2) / (spare + jnp.sqrt(spare**2 + 4 * caught + 4))
        missed = (1 - p) / (1 - p + p * jnp.where(own.follows, odds, 1))
        mean = caught + expected * missed + 0.1
        variance = (expected - certain * missed) * missed + ROUNDING
        spread = jnp.sqrt(variance / (mean**2 + variance))
        size = mean * jnp.exp(spread * own.normal)

        weights, *rest = own.by_time
        shifts = [self._shift(rate, own, size) for rate in range(2)]
        moved = [[w[0] + shift, *w[1:]] for w, shift in zip(weights, [*shifts, 0], strict=True)]
        survival, births, _ = self.model.rates(jnp, (moved, *rest), size, own.centre, own.lost)
        survivors = jnp.maximum(size - own.lost, 0) * survival
        expected = survivors + jnp.where(own.final < 0, births, own.final) + 0.1
        return jnp.stack([expected, survivors * survival]), jnp.stack([size, spread, odds, *shifts])

    def _shift(self, rate: int, own: _Occasion, size: Any) -> Any:
        """Where the effects have room, they keep the feedback of N as it is at the mode.

        Otherwise a weaker slope would let small moves in early effects grow from year to year.
        """
        pairs = zip(own.reference[rate][:-1], own.by_time[0][rate], strict=False)
        difference = [there - here for there, here in pairs]
        now, usual = (
            self.model.splits[rate].predictor(jnp, difference, {DENSITY: jnp.log(n / own.centre)})
            for n in (size, own.reference_size)
        )
        return own.freedom[rate] * (now - usual)


def _own_effects(binding: Binding, predictor: Predictor) -> Array:
    found = np.zeros((binding.data.occasions, binding.size))
    for term, members in predictor.design.effects.items():
        if term.levels == TIME.key and not term.slope:
            for column, (time,) in members:
                found[int(time) - 1, predictor.span.start + column] = 1
    return found[:, binding.effects.positions]


def joint_of_population(binding: Binding) -> Joint:
    (model, counts), (*rates, p) = dynamics(binding), binding.predictors[:3]
    rows = np.zeros((binding.data.occasions, binding.size))
    is_own = p.design.variables == [TIME] and not (p.is_shared or p.design.random)
    if is_own and p.design.link is LOGIT:
        rows[p.witness_cells[TIME].astype(int) - 1, p.span] = p.rows[0]
    effects = np.array([_own_effects(binding, own) for own in rates])
    population, data = Population(model), Steering(counts, 1.0 * rows.any(axis=1), effects)
    shared = binding.data.occasions + 1
    return Joint(population, data, shared, 0, population.path, np.linalg.pinv(rows))
