"""The log of a product of matrices, one for each occasion, by the forward-backward algorithm.

The chances of the hidden states are a dict with an array (class x ... x row) for each phase.
Automatic differentiation through the loop would give the same gradient at several times the
cost, since it stores and revisits every intermediate value.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp

Chances: TypeAlias = dict[int, Any]
Transfer: TypeAlias = dict[tuple[int, int], Any]  # by (phase before, phase after); others are 0

_MOST_SLICES = 16
_SCALES_IN_A_LOG, _LEAST_TOTAL = 5, 1e-60  # so that their product cannot overflow


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mix:
    """Movement along one class axis. A phase that moves has an array of origin x class x ... x row.

    With one origin, the class is drawn anew whatever it was.
    """

    matrices: dict[int, Any]
    happens: Any
    axis: int = field(metadata={"static": True})  # counted from the end
    memory: int | None = field(metadata={"static": True})  # the axis that keeps the origin

    def applied(self, own: Any, matrix: Any) -> Any:
        origins = (
            [own.sum(self.axis, keepdims=True)] if len(matrix) == 1 else _slices(own, self.axis)
        )
        parts = [part * matrix[origin] for origin, part in enumerate(origins)]
        if self.memory is None:
            return jnp.where(self.happens > 0, _added(parts), own)
        parts = [_added(_slices(part, self.memory)) for part in parts]
        return jnp.where(
            self.happens > 0, jnp.concatenate([0 * parts[0], *parts], self.memory), own
        )


Stage: TypeAlias = Transfer | Mix


def advance(chances: Chances, stages: Sequence[Stage]) -> Chances:
    for stage in stages:
        if isinstance(stage, Mix):
            chances = chances | {p: stage.applied(chances[p], m) for p, m in stage.matrices.items()}
        else:
            arrivals: dict[int, list[Any]] = {}
            for (origin, arrival), chance in stage.items():
                if origin in chances:
                    arrivals.setdefault(arrival, []).append(chances[origin] * chance)
            chances = {phase: _added(parts) for phase, parts in arrivals.items()}
    return chances


def _slices(array: Any, axis: int) -> list[Any]:
    return jnp.split(array, array.shape[axis], axis=axis)


def _added(parts: Sequence[Any]) -> Any:
    return sum(parts[1:], parts[0])


def _total(chances: Chances) -> Any:
    """Added slice by slice, which XLA fuses where it would not fuse a reduction."""
    total = _added(list(chances.values()))
    total = total.reshape(-1, total.shape[-1])
    return total.sum(axis=0) if len(total) > _MOST_SLICES else _added(_slices(total, 0))[0]


def _log_of_product(scales: Any) -> Any:
    """With few logs, which XLA takes one number at a time."""
    padded = jnp.pad(scales, [(0, -len(scales) % _SCALES_IN_A_LOG), (0, 0)], constant_values=1)
    return jnp.log(math.prod(jnp.split(padded, _SCALES_IN_A_LOG))).sum(axis=0)


def _forward(initial: Chances, occasions: list[Stage]) -> tuple[Any, Any]:
    def occasion(chances: Chances, stages: list[Stage]) -> Any:
        after = advance(chances, stages)
        # Any rescaling prevents underflow, so derivatives may treat this one as a constant.
        # It must be continuous: XLA works it out again for each phase, and rounds each its own way.
        scale = 1 / jnp.maximum(jax.lax.stop_gradient(_total(after)), _LEAST_TOTAL)
        return {phase: own * scale for phase, own in after.items()}, (chances, scale)

    final, (before, scales) = jax.lax.scan(occasion, initial, occasions)
    total = _total(final)
    total = jnp.where(total > 0, total, jnp.nan)  # Infinite gradients would make NumPy warn.
    return jnp.log(total) - _log_of_product(scales), (occasions, before, scales, total)


def _backward(kept: Any, weights: Any) -> tuple[Chances, list[Stage]]:
    occasions, before, scales, total = kept
    final = {p: jnp.broadcast_to(weights / total, own.shape[1:]) for p, own in before.items()}

    def occasion(ahead: Chances, inputs: Any) -> Any:
        stages, scale = inputs
        ahead = {phase: own * scale for phase, own in ahead.items()}
        (behind,) = jax.vjp(lambda chances: advance(chances, stages), ahead)[1](ahead)
        return behind, ahead

    initial, after = jax.lax.scan(occasion, final, (occasions, scales), reverse=True)
    (by_occasion,) = jax.vjp(lambda all_: jax.vmap(advance)(before, all_), occasions)[1](after)
    return initial, by_occasion


@jax.custom_vjp
def log_chain(initial: Chances, occasions: list[Stage]) -> Any:
    """Each row's log probability. The stages' arrays have occasions as their first dimension."""
    return _forward(initial, occasions)[0]


log_chain.defvjp(_forward, _backward)
