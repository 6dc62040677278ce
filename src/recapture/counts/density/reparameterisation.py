"""A non-centred parameterisation of the population's sizes, so that the sampler mixes well.

The sampler moves standard normals. Occasion by occasion, each is turned into a size by a log-normal
approximation to that size, given the one before and the catch. Time-specific capture probabilities
and random effects of time are shifted to suit the sizes.

All of this is a change of variables. Its approximations cost speed, and never accuracy.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.backend.compilation import as_one_kernel
from recapture.core.latent_process import JointDensity, JointTerms, LatentPath
from recapture.counts.density.likelihood import ROUNDING, CountData, Dynamics, dynamics
from recapture.design.keys import DENSITY, TIME
from recapture.design.links import LOGIT
from recapture.hmm.binding import Binding, StepPredictor
from recapture.support.arrays import Array

_RATE_SE = 0.3  # a rough standard error of one interval's rate, on its link scale


class Steering(NamedTuple):
    """The counts, and which coefficients the change of variables may shift."""

    counts: CountData
    follows: Any  # 1 on the occasions that have a p of their own, which is moved to suit N
    effects: Any  # survival or births x occasion x effect: 1 for the following interval's effect


class _Occasion(NamedTuple):
    """The inputs of the scan over occasions: for all of them, or for one."""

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
class SizesFromNormals:
    """The `JointDensity.function` of a density-dependent model, and its `path`."""

    model: Dynamics

    def __call__(self, coefficients: Any, path: Any, data: Steering) -> JointTerms:
        sizes, log_jacobian, normal = path
        return self.model.terms(coefficients, sizes, log_jacobian, normal, data.counts)

    def path(
        self, coefficients: Any, normals: Any, sds: Any, mode: Any, data: Steering
    ) -> LatentPath:
        """The sizes for some normals, with the shifts of logit p and of the random effects.

        There is a normal for each occasion, and a last for the number never caught. `sds` are those
        of the effects, and `mode` is a draw from the posterior's middle.
        """
        counts, size = data.counts, len(normals) - 1
        by_time, (initial, centre, *final) = self.model.by_time(jnp, coefficients, counts)
        inputs = _Occasion(
            by_time,
            self.model.by_time(jnp, mode, counts)[0][0][:2],
            mode[-size - 1 : -1],
            list(data.effects @ (sds**2 / (sds**2 + _RATE_SE**2))),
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

        follow = as_one_kernel(lambda *args: jax.lax.scan(occasion, *args)[1])
        sizes, log_sds, odds, *shifts = follow(jnp.stack([initial, 0]), jnp.stack(leaves, 1)).T
        log_jacobian = jnp.log(sizes * log_sds).sum() + normals[:-1] @ normals[:-1] / 2
        of_effects = jnp.tensordot(jnp.stack(shifts), data.effects)
        return LatentPath(jnp.log(odds), of_effects, (sizes, log_jacobian, normals[-1]))

    def _occasion(self, before: Any, now: _Occasion) -> tuple[Any, Any]:
        """One step of the scan: this occasion's size, and the prediction of the next.

        `before` is the expected size, and how far its variance is below that. The step returns the
        same for the next occasion; and the size, the SD of its log, the factor on the odds of p,
        and the shifts of survival and births.
        """
        (expected, deficit), caught = before, now.caught
        # A catch fixes p times N far better than either, so a p of its own is moved to suit N.
        p, spare = self.model.rates(jnp, now.by_time, expected, now.centre).p, expected - caught
        odds = (2 * caught + 2) / (spare + jnp.sqrt(spare**2 + 4 * caught + 4))
        missed = (1 - p) / (1 - p + p * jnp.where(now.follows, odds, 1))
        mean = caught + expected * missed + 0.1
        variance = (expected - deficit * missed) * missed + ROUNDING
        log_sd = jnp.sqrt(variance / (mean**2 + variance))
        size = mean * jnp.exp(log_sd * now.normal)

        weights, *rest = now.by_time
        shifts = [self._shift(rate, now, size) for rate in range(2)]
        moved = [[w[0] + shift, *w[1:]] for w, shift in zip(weights, [*shifts, 0], strict=True)]
        survival, births, _ = self.model.rates(jnp, (moved, *rest), size, now.centre, now.lost)
        survivors = jnp.maximum(size - now.lost, 0) * survival
        expected = survivors + jnp.where(now.final < 0, births, now.final) + 0.1
        return jnp.stack([expected, survivors * survival]), jnp.stack([size, log_sd, odds, *shifts])

    def _shift(self, rate: int, now: _Occasion, size: Any) -> Any:
        """The shift in an interval's random effect on survival (`rate` 0) or births (1).

        Where the effects have room, they keep the feedback of N as it is at the mode. Otherwise a
        weaker slope would let small moves in early effects grow from year to year.
        """
        pairs = zip(now.reference[rate][:-1], now.by_time[0][rate], strict=False)
        difference = [there - here for there, here in pairs]
        actual, usual = (
            self.model.splits[rate].predictor(jnp, difference, {DENSITY: jnp.log(n / now.centre)})
            for n in (size, now.reference_size)
        )
        return now.freedom[rate] * (actual - usual)


def _time_effects(binding: Binding, predictor: StepPredictor) -> Array:
    """Occasion x effect: 1 for a parameter's random intercept of the interval that follows."""
    marks = np.zeros((binding.data.occasions, binding.size))
    for term, members in predictor.design.effects.items():
        if term.levels == TIME.key and not term.slope:
            for column, (time,) in members:
                marks[int(time) - 1, predictor.span.start + column] = 1
    return marks[:, binding.effects.positions]


def population_density(binding: Binding) -> JointDensity:
    """The `JointDensity` of a density-dependent model's counts and latent sizes."""
    (model, counts), (*rates, p) = dynamics(binding), binding.predictors[:3]
    rows = np.zeros((binding.data.occasions, binding.size))
    is_by_time = p.design.variables == [TIME] and not (p.is_shared or p.design.random)
    if is_by_time and p.design.link is LOGIT:
        rows[p.witness_cells[TIME].astype(int) - 1, p.span] = p.rows[0]
    effects = np.array([_time_effects(binding, rate) for rate in rates])
    population, data = SizesFromNormals(model), Steering(counts, 1.0 * rows.any(axis=1), effects)
    shared = binding.data.occasions + 1
    return JointDensity(population, data, shared, 0, population.path, np.linalg.pinv(rows))
