"""The initial distribution, and each occasion's transition and emission matrices, from the steps.

Components state their probabilities for all occasions at once. What is left to do occasion by
occasion is only a product of small matrices, which `forward_backward` does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.hmm.components.vocabulary import When
from recapture.hmm.likelihood.forward_backward import (
    ClassMatrix,
    PhaseMatrix,
    StateProbabilities,
    StepMatrix,
    advance,
    forward_log_probability,
)
from recapture.hmm.likelihood.structure import StepForm, Structure

_MOST_COMPARED = 4  # With more outcomes than this, a constant table is looked up.


class BlockData(NamedTuple):
    """A block of rows as a kernel sees it. Animals are always the last dimension."""

    outcomes: Any  # step after the start x occasion x row; -1 where it did not happen
    last_alive: Any
    count: Any
    role: Any
    intervals: Any  # for each occasion, the one that leads to it
    fixed: Any  # for each parameter, cell x row; NaN where it is free


def log_likelihood(structure: Structure, predictors: Any, record: BlockData) -> tuple[Any, Any]:
    """The block's log-likelihood, and each row's log probability."""
    values = structure.values(jnp, predictors, record.fixed)
    by_row = log_probabilities(structure, values, record)
    of_frame = values[len(values) - structure.frame_size :]
    parts = structure.contribution(jnp, by_row, record.count, record.role, *of_frame)
    return parts.sum(), by_row


def log_probabilities(
    structure: Structure, values: Sequence[Any], record: BlockData, log_weights: Any = None
) -> Any:
    """Each row's log probability, from the parameters' real values.

    `log_weights` (class x ... x row) is the log density of whatever else was seen of each row, such
    as its measurements, given its classes.
    """
    (initial, factors), most = initial_and_matrices(structure, values, record), 0.0
    if log_weights is not None:
        most = jax.lax.stop_gradient(log_weights.reshape(-1, len(record.count)).max(axis=0))
        initial = {p: part * jnp.exp(log_weights - most) for p, part in initial.items()}
    return forward_log_probability(initial, factors) + most


def initial_and_matrices(
    structure: Structure, values: Sequence[Any], record: BlockData
) -> tuple[StateProbabilities, list[StepMatrix]]:
    """The distribution of the first state over every reachable phase, and the matrices."""
    shape = (*(len(axis.labels) for axis in structure.classes), len(record.count))
    initial = _initial(structure, values, record)
    factors, phases = _reachable(set(initial), _occasions(structure, values, record))
    return {p: jnp.broadcast_to(initial.get(p, 0.0), shape) for p in phases}, factors


def _position(structure: Structure, axis: Any) -> int:
    """A class's dimension, counted from the end."""
    return structure.classes.index(axis) - len(structure.classes) - 1


def _stacked(chances: Any, axis: int, rank: int) -> Any:
    """Probabilities by outcome, with the outcome as the dimension `axis` and the origin first."""
    if isinstance(chances, Sequence):
        chances = jnp.stack(jnp.broadcast_arrays(*chances, np.zeros([1] * rank))[:-1])
    missing = max(rank + 1 - chances.ndim, 0)
    return chances.reshape(len(chances), *[1] * missing, *chances.shape[1:]).swapaxes(0, axis)


def _initial(structure: Structure, values: Sequence[Any], record: BlockData) -> StateProbabilities:
    """The distribution of the first state. A class that no step draws is at its first label."""
    at, rank = structure.at(jnp), len(structure.classes) + 1
    initial: StateProbabilities = {0: np.ones([1] * rank)}
    undrawn = set(structure.classes)
    for step in (step for step in structure.steps if step.when is When.START):
        assert step.axis is not None
        chances = structure.chances(step, structure.inputs(jnp, step, values, record.intervals), at)
        if step.axis.is_class:
            undrawn.remove(step.axis)
            axis = _position(structure, step.axis)
            initial = {p: part * _stacked(chances[p], axis, rank)[0] for p, part in initial.items()}
        else:
            initial = advance(initial, [_phase_matrix(structure, step, chances, True)])
    for name in (unset.name for unset in structure.classes if unset in undrawn):
        initial = {phase: part * at.indicators(name)[0] for phase, part in initial.items()}
    return initial


def _occasions(structure: Structure, values: Sequence[Any], record: BlockData) -> list[StepMatrix]:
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
    factors: list[StepMatrix] = []
    for step, outcome in zip(steps, outcomes, strict=True):
        chances = structure.chances(step, structure.inputs(jnp, step, values, record.intervals), at)
        if step.axis is None:
            _append(factors, _emission_matrix(chances, outcome))
        elif step.axis.is_class:
            factors.append(_class_matrix(structure, step, chances, outcome >= 0))
        else:
            _append(factors, _phase_matrix(structure, step, chances, outcome >= 0))
    # A later capture rules out the final phases. Left in, they would outweigh the living until,
    # over a long gap, those underflowed.
    is_over = (time > record.last_alive).astype(float)
    phases = range(len(structure.phases))
    _append(factors, {(p, p): is_over if structure.at(np, p).is_final else 1 for p in phases})
    return [_by_time(factor, time.shape) for factor in factors]


def _past(captures: Any, begins_period: Any) -> tuple[Any, Any]:
    """By occasion, each row's earlier captures in its period, and its earlier occasions sampled."""
    period, times = jnp.cumsum(begins_period), np.arange(len(captures))
    earlier = ((period[:, None] == period) & (times < times[:, None])).astype(float)
    caught, chances = (
        jnp.tensordot(earlier, 1.0 * flags, 1) for flags in (captures > 0, captures >= 0)
    )
    return caught, chances


def _is(chance: Any, number: int) -> bool:
    """Whether a probability is the plain number, and not an array that may equal it."""
    return isinstance(chance, int) and chance == number


def _emission_matrix(chances: Sequence[Any], outcome: Any) -> PhaseMatrix:
    """The diagonal matrix of emission probabilities, for the outcomes that were observed."""
    return {
        (phase, phase): _of_outcome(by_outcome, outcome) for phase, by_outcome in enumerate(chances)
    }


def _of_outcome(by_outcome: Any, outcome: Any) -> Any:
    """The probability of each row's outcome; 1 where the step did not happen."""
    if isinstance(by_outcome, np.ndarray) and len(by_outcome) > _MOST_COMPARED:
        table = jnp.concatenate([by_outcome, np.ones_like(by_outcome[:1])])[..., 0]
        return jnp.moveaxis(table[outcome.reshape(len(outcome), -1)], 1, -1)
    chosen: Any = 1.0
    for position, chance in enumerate(by_outcome):
        chosen = jnp.where(outcome == position, chance, chosen)
    return chosen


def _class_matrix(
    structure: Structure, step: StepForm, chances: Sequence[Any], happens: Any
) -> ClassMatrix:
    """The transition matrix of a step that changes a class."""
    axis, matrices = _position(structure, step.axis), {}
    for phase, by_outcome in enumerate(chances):
        if by_outcome is not None:
            matrix = _stacked(by_outcome, axis, happens.ndim).swapaxes(0, 1)
            matrices[phase] = jnp.broadcast_to(matrix, (len(happens), *matrix.shape[1:]))
    memory = _position(structure, step.memory) if step.memory else None
    return ClassMatrix(matrices, happens.astype(float), axis, memory)


def _phase_matrix(
    structure: Structure, step: StepForm, chances: Sequence[Any], happens: Any
) -> PhaseMatrix:
    """The matrix of a step that changes the phase; the identity where it does not happen."""
    assert step.axis is not None
    matrix: PhaseMatrix = {}
    for phase, by_outcome in enumerate(chances):
        if by_outcome is None:
            matrix[phase, phase] = 1
        for outcome, chance in enumerate(() if by_outcome is None else by_outcome):
            arrival = structure.phase_after(phase, step.axis, outcome)
            stay = int(arrival == phase)
            if not _is(chance, stay):
                matrix[phase, arrival] = jnp.where(happens, chance, float(stay))
            elif stay:
                matrix[phase, arrival] = 1
    return matrix


def _append(factors: list[StepMatrix], factor: PhaseMatrix) -> None:
    """Add a matrix to the list, multiplied into the last one if both are between phases."""
    if not factors or isinstance(factors[-1], ClassMatrix):
        factors.append(factor)
        return
    product: PhaseMatrix = {}
    for (origin, middle), before in factors[-1].items():
        for (start, arrival), after in factor.items():
            if start == middle:
                part = after if _is(before, 1) else before if _is(after, 1) else before * after
                key = origin, arrival
                product[key] = product[key] + part if key in product else part
    factors[-1] = product


def _by_time(factor: StepMatrix, shape: tuple[int, ...]) -> StepMatrix:
    """The matrix with its plain numbers repeated for each occasion, to be looped over."""
    if isinstance(factor, ClassMatrix):
        return factor
    return {key: jnp.full(shape, 1.0) * c if np.ndim(c) == 0 else c for key, c in factor.items()}


def _reachable(phases: set[int], factors: list[StepMatrix]) -> tuple[list[StepMatrix], list[int]]:
    """The matrices without the phases that no animal can be in, and the phases that are left."""
    kept: list[StepMatrix] = []
    now = phases
    for factor in factors:
        if isinstance(factor, ClassMatrix):
            kept.append(
                replace(factor, matrices={p: m for p, m in factor.matrices.items() if p in now})
            )
        else:
            kept.append(entries := {key: chance for key, chance in factor.items() if key[0] in now})
            now = {arrival for _, arrival in entries}
    return (kept, sorted(phases)) if now <= phases else _reachable(phases | now, factors)
