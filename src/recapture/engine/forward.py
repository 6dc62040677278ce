"""The forward pass: any list of steps into the log probability of each history.

Components state their probabilities for all occasions at once. What is left to do occasion by
occasion is only a product of small matrices, which `chain` does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.components.vocabulary import When
from recapture.engine.chain import Chances, Mix, Stage, Transfer, advance, log_chain
from recapture.engine.structure import Form, Structure

_MOST_COMPARED = 4  # With more outcomes than this, a constant table is looked up.


class Record(NamedTuple):
    """A block of rows as a kernel sees it. Animals are always the last dimension."""

    outcomes: Any  # step after the start x occasion x row; -1 where it did not happen
    last_alive: Any
    count: Any
    role: Any
    intervals: Any  # for each occasion, the one that leads to it
    fixed: Any  # for each parameter, cell x row; NaN where it is free


def log_likelihood(structure: Structure, predictors: Any, record: Record) -> tuple[Any, Any]:
    """The block's log-likelihood, and each row's log probability."""
    values = structure.values(jnp, predictors, record.fixed)
    by_row = log_probabilities(structure, values, record)
    of_frame = values[len(values) - structure.frame_size :]
    parts = structure.contribution(jnp, by_row, record.count, record.role, *of_frame)
    return parts.sum(), by_row


def log_probabilities(
    structure: Structure, values: Sequence[Any], record: Record, log_weights: Any = None
) -> Any:
    """`log_weights` are for whatever else was seen of each row, given its classes."""
    shape = (*(len(axis.labels) for axis in structure.classes), len(record.count))
    initial, most = _initial(structure, values, record), 0.0
    if log_weights is not None:
        most = jax.lax.stop_gradient(log_weights.reshape(-1, shape[-1]).max(axis=0))
        initial = {p: own * jnp.exp(log_weights - most) for p, own in initial.items()}
    stages, phases = _reachable(set(initial), _occasions(structure, values, record))
    start = {p: jnp.broadcast_to(initial.get(p, 0.0), shape) for p in phases}
    return log_chain(start, stages) + most


def _position(structure: Structure, axis: Any) -> int:
    """A class's dimension, counted from the end."""
    return structure.classes.index(axis) - len(structure.classes) - 1


def _stacked(chances: Any, axis: int, rank: int) -> Any:
    """Probabilities by outcome, with the outcome as the dimension `axis` and the origin first."""
    if isinstance(chances, Sequence):
        chances = jnp.stack(jnp.broadcast_arrays(*chances, np.zeros([1] * rank))[:-1])
    missing = max(rank + 1 - chances.ndim, 0)
    return chances.reshape(len(chances), *[1] * missing, *chances.shape[1:]).swapaxes(0, axis)


def _initial(structure: Structure, values: Sequence[Any], record: Record) -> Chances:
    at, rank = structure.at(jnp), len(structure.classes) + 1
    initial: Chances = {0: np.ones([1] * rank)}
    undrawn = set(structure.classes)
    for step in (own for own in structure.steps if own.when is When.START):
        assert step.axis is not None
        chances = structure.chances(step, structure.inputs(jnp, step, values, record.intervals), at)
        if step.axis.is_class:
            undrawn.remove(step.axis)
            axis = _position(structure, step.axis)
            initial = {p: own * _stacked(chances[p], axis, rank)[0] for p, own in initial.items()}
        else:
            initial = advance(initial, [_transfer(structure, step, chances, True)])
    for name in (own.name for own in structure.classes if own in undrawn):
        initial = {phase: own * at.indicators(name)[0] for phase, own in initial.items()}
    return initial


def _occasions(structure: Structure, values: Sequence[Any], record: Record) -> list[Stage]:
    """Every occasion's matrices, with neighbours multiplied together where that is cheap."""
    size, spare = len(record.intervals), [1] * len(structure.classes)
    time = np.arange(size).reshape(-1, *spare, 1)
    steps = [step for step in structure.steps if step.when is not When.START]
    outcomes = record.outcomes.reshape(-1, size, *spare, len(record.count))
    captures = outcomes[[step.captures for step in steps].index(True)]
    at = replace(
        structure.at(jnp, 0, record.intervals.reshape(time.shape)),
        past=lambda: _past(captures, (record.intervals > 0) & structure.by_session),
    )
    stages: list[Stage] = []
    for step, outcome in zip(steps, outcomes, strict=True):
        chances = structure.chances(step, structure.inputs(jnp, step, values, record.intervals), at)
        if step.axis is None:
            _append(stages, _observation(chances, outcome))
        elif step.axis.is_class:
            stages.append(_mix(structure, step, chances, outcome >= 0))
        else:
            _append(stages, _transfer(structure, step, chances, outcome >= 0))
    # A later capture rules out the final phases. Left in, they would outweigh the living until,
    # over a long gap, those underflowed.
    is_over = (time > record.last_alive).astype(float)
    phases = range(len(structure.phases))
    _append(stages, {(p, p): is_over if structure.at(np, p).is_final else 1 for p in phases})
    return [_by_time(stage, time.shape) for stage in stages]


def _past(captures: Any, begins_period: Any) -> tuple[Any, Any]:
    period, times = jnp.cumsum(begins_period), np.arange(len(captures))
    earlier = ((period[:, None] == period) & (times < times[:, None])).astype(float)
    caught, chances = (
        jnp.tensordot(earlier, 1.0 * own, 1) for own in (captures > 0, captures >= 0)
    )
    return caught, chances


def _is(chance: Any, number: int) -> bool:
    return isinstance(chance, int) and chance == number


def _observation(chances: Sequence[Any], outcome: Any) -> Transfer:
    return {(phase, phase): _chosen(own, outcome) for phase, own in enumerate(chances)}


def _chosen(by_outcome: Any, outcome: Any) -> Any:
    if isinstance(by_outcome, np.ndarray) and len(by_outcome) > _MOST_COMPARED:
        table = jnp.concatenate([by_outcome, np.ones_like(by_outcome[:1])])[..., 0]
        return jnp.moveaxis(table[outcome.reshape(len(outcome), -1)], 1, -1)
    chosen: Any = 1.0
    for position, chance in enumerate(by_outcome):
        chosen = jnp.where(outcome == position, chance, chosen)
    return chosen


def _mix(structure: Structure, step: Form, chances: Sequence[Any], happens: Any) -> Mix:
    axis, matrices = _position(structure, step.axis), {}
    for phase, by_outcome in enumerate(chances):
        if by_outcome is not None:
            matrix = _stacked(by_outcome, axis, happens.ndim).swapaxes(0, 1)
            matrices[phase] = jnp.broadcast_to(matrix, (len(happens), *matrix.shape[1:]))
    memory = _position(structure, step.memory) if step.memory else None
    return Mix(matrices, happens.astype(float), axis, memory)


def _transfer(structure: Structure, step: Form, chances: Sequence[Any], happens: Any) -> Transfer:
    assert step.axis is not None
    transfer: Transfer = {}
    for phase, by_outcome in enumerate(chances):
        if by_outcome is None:
            transfer[phase, phase] = 1
        for outcome, chance in enumerate(() if by_outcome is None else by_outcome):
            arrival = structure.phase_after(phase, step.axis, outcome)
            stay = int(arrival == phase)
            if not _is(chance, stay):
                transfer[phase, arrival] = jnp.where(happens, chance, float(stay))
            elif stay:
                transfer[phase, arrival] = 1
    return transfer


def _append(stages: list[Stage], stage: Transfer) -> None:
    if not stages or isinstance(stages[-1], Mix):
        stages.append(stage)
        return
    product: Transfer = {}
    for (origin, middle), before in stages[-1].items():
        for (start, arrival), after in stage.items():
            if start == middle:
                part = after if _is(before, 1) else before if _is(after, 1) else before * after
                key = origin, arrival
                product[key] = product[key] + part if key in product else part
    stages[-1] = product


def _by_time(stage: Stage, shape: tuple[int, ...]) -> Stage:
    if isinstance(stage, Mix):
        return stage
    return {key: jnp.full(shape, 1.0) * c if np.ndim(c) == 0 else c for key, c in stage.items()}


def _reachable(phases: set[int], stages: list[Stage]) -> tuple[list[Stage], list[int]]:
    """The stages without the phases that no animal can be in, and the phases that are left."""
    kept: list[Stage] = []
    now = phases
    for stage in stages:
        if isinstance(stage, Mix):
            kept.append(
                replace(stage, matrices={p: m for p, m in stage.matrices.items() if p in now})
            )
        else:
            kept.append(own := {key: chance for key, chance in stage.items() if key[0] in now})
            now = {arrival for _, arrival in own}
    return (kept, sorted(phases)) if now <= phases else _reachable(phases | now, stages)
