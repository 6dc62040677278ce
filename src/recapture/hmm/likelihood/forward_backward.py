"""The forward-backward algorithm of a hidden Markov model, with rescaling.

The probability of a history is alpha_0 M_1 M_2 ... M_T 1. Here alpha_0 is the distribution of the
first hidden state, and M_t is occasion t's transition matrix times its diagonal matrix of emission
probabilities. The forward pass finds alpha_t = alpha_(t-1) M_t. The backward pass finds
beta_(t-1) = M_t beta_t, and the gradient with respect to M_t is the outer product of alpha_(t-1)
and beta_t. Automatic differentiation through the loop would give the same at several times the
cost, since it stores and revisits every intermediate value.

A hidden state is a *phase*, such as alive or dead, and a label for each *class*, such as sex or
site. Matrices between phases are mostly 0, so they are dicts of their other entries. Classes are
dimensions of arrays, and the last dimension is always the row of the data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp

StateProbabilities: TypeAlias = dict[int, Any]  # by phase; each is class x ... x row
PhaseMatrix: TypeAlias = dict[tuple[int, int], Any]  # by (phase before, phase after); others are 0

_MOST_SLICES = 16
_SCALES_IN_A_LOG, _LEAST_TOTAL = 5, 1e-60  # so that their product cannot overflow


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ClassMatrix:
    """A transition matrix between the labels of one class, such as movement between sites.

    Attributes:
        matrices: For each phase that moves, an array of origin x class x ... x row. With only one
            origin, the label is drawn anew whatever it was.
        happens: 1 for the rows to which the step happens, and 0 for the rest.
        axis: The class's dimension, counted from the end.
        memory: The dimension of a class that keeps the origin, in a memory model.
    """

    matrices: dict[int, Any]
    happens: Any
    axis: int = field(metadata={"static": True})
    memory: int | None = field(metadata={"static": True})

    def applied(self, alpha: Any, matrix: Any) -> Any:
        """One phase's state probabilities times its matrix."""
        origins = (
            [alpha.sum(self.axis, keepdims=True)] if len(matrix) == 1 else _slices(alpha, self.axis)
        )
        parts = [part * matrix[origin] for origin, part in enumerate(origins)]
        if self.memory is None:
            return jnp.where(self.happens > 0, _added(parts), alpha)
        parts = [_added(_slices(part, self.memory)) for part in parts]
        return jnp.where(
            self.happens > 0, jnp.concatenate([0 * parts[0], *parts], self.memory), alpha
        )


StepMatrix: TypeAlias = PhaseMatrix | ClassMatrix


def advance(alpha: StateProbabilities, matrices: Sequence[StepMatrix]) -> StateProbabilities:
    """The state probabilities times each of one occasion's matrices in turn."""
    for matrix in matrices:
        if isinstance(matrix, ClassMatrix):
            alpha = alpha | {p: matrix.applied(alpha[p], m) for p, m in matrix.matrices.items()}
        else:
            arrivals: dict[int, list[Any]] = {}
            for (origin, arrival), entry in matrix.items():
                if origin in alpha:
                    arrivals.setdefault(arrival, []).append(alpha[origin] * entry)
            alpha = {phase: _added(parts) for phase, parts in arrivals.items()}
    return alpha


def retreat(beta: StateProbabilities, matrices: Sequence[StepMatrix]) -> StateProbabilities:
    """One occasion's matrices times a column of backward probabilities: `advance`, transposed."""
    return jax.vjp(lambda alpha: advance(alpha, matrices), beta)[1](beta)[0]


def matrix_gradients(
    alphas: StateProbabilities, occasions: list[StepMatrix], betas: StateProbabilities
) -> list[StepMatrix]:
    """The gradient of the sum of alpha_(t-1) M_t beta_t, in every occasion's matrices at once."""
    return jax.vjp(lambda all_: jax.vmap(advance)(alphas, all_), occasions)[1](betas)[0]


def _slices(array: Any, axis: int) -> list[Any]:
    return jnp.split(array, array.shape[axis], axis=axis)


def _added(parts: Sequence[Any]) -> Any:
    return sum(parts[1:], parts[0])


def _total(alpha: StateProbabilities) -> Any:
    """Each row's sum over the states. XLA fuses a sum of slices, but not a reduction."""
    total = _added(list(alpha.values()))
    total = total.reshape(-1, total.shape[-1])
    return total.sum(axis=0) if len(total) > _MOST_SLICES else _added(_slices(total, 0))[0]


def _log_of_product(scales: Any) -> Any:
    """The log of the product over occasions, with few logs: XLA takes them one at a time."""
    padded = jnp.pad(scales, [(0, -len(scales) % _SCALES_IN_A_LOG), (0, 0)], constant_values=1)
    return jnp.log(math.prod(jnp.split(padded, _SCALES_IN_A_LOG))).sum(axis=0)


def _forward(initial: StateProbabilities, occasions: list[StepMatrix]) -> tuple[Any, Any]:
    """The forward pass: each row's log probability, and what the backward pass needs."""

    def occasion(alpha: StateProbabilities, matrices: list[StepMatrix]) -> Any:
        after = advance(alpha, matrices)
        # Any rescaling prevents underflow, so derivatives may treat this one as a constant.
        # It must be continuous: XLA works it out again for each phase, and rounds each its own way.
        scale = 1 / jnp.maximum(jax.lax.stop_gradient(_total(after)), _LEAST_TOTAL)
        return {phase: part * scale for phase, part in after.items()}, (alpha, scale)

    final, (before, scales) = jax.lax.scan(occasion, initial, occasions)
    total = _total(final)
    # An impossible row is NaN, with no gradient: infinities would make NumPy warn.
    log_total = jnp.log(jnp.where(total > 0, total, jnp.nan))
    total = jnp.where(total > 0, total, jnp.inf)
    return log_total - _log_of_product(scales), (occasions, before, scales, total)


def _backward(forward_pass: Any, weights: Any) -> tuple[StateProbabilities, list[StepMatrix]]:
    """The backward pass: the gradient of the rows' log probabilities, summed with `weights`."""
    occasions, before, scales, total = forward_pass
    final = {p: jnp.broadcast_to(weights / total, part.shape[1:]) for p, part in before.items()}

    def occasion(beta: StateProbabilities, inputs: Any) -> Any:
        matrices, scale = inputs
        beta = {phase: part * scale for phase, part in beta.items()}
        return retreat(beta, matrices), beta

    initial, after = jax.lax.scan(occasion, final, (occasions, scales), reverse=True)
    return initial, matrix_gradients(before, occasions, after)


@jax.custom_vjp
def forward_log_probability(initial: StateProbabilities, occasions: list[StepMatrix]) -> Any:
    """Each row's log probability. The matrices' arrays have occasions as their first dimension."""
    return _forward(initial, occasions)[0]


forward_log_probability.defvjp(_forward, _backward)
