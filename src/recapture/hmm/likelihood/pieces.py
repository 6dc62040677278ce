"""The likelihood of pooled pieces of histories, by the backward algorithm on a tree.

Where the record leaves only one state that an animal could be in, its history splits into
independent *pieces*. The chance of a piece from state s is beta_t[s], where

    beta_t = M_t beta_(t+1)

and the last beta is the unit vector of the state that ends the piece, or all ones at the end of the
study. Pieces that agree from occasion t to their end share beta_t, which is a *node* of a tree. The
log-likelihood is the sum, over nodes and states, of the pieces that begin there times log beta.
For a Cormack-Jolly-Seber model the nodes are phi p, phi (1 - p) and chi, so this is the likelihood
of the m-array, at a cost that does not grow with the number of animals.

The matrices are those of `occasion_matrices`, for a study whose *columns* hold one node on each
occasion. `pooled_pieces` builds the tree.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from recapture.hmm.likelihood.forward_backward import (
    StateProbabilities,
    StepMatrix,
    advance,
    matrix_gradients,
    retreat,
)
from recapture.hmm.likelihood.occasion_matrices import BlockData, initial_and_matrices
from recapture.hmm.likelihood.structure import Structure


class Tree(NamedTuple):
    """How the nodes are joined. The last column is empty, and stands for no node."""

    following: Any  # occasion x column: the node on the next occasion
    preceding: Any  # occasion x branch x column: the nodes that lead here from the last one
    ends: Any  # occasion x state x column: the last beta, where a piece ends with this node


class PieceData(NamedTuple):
    """Pooled pieces as a kernel sees them."""

    columns: BlockData  # A row of misses has a column to itself, with its count and role.
    tree: Tree
    # Occasion x state x column: the pieces that begin there. One more state is for the first piece
    # of a history, which begins with the initial distribution.
    counts: Any
    counted: Any  # the flat positions at which a piece can begin


def log_likelihood(structure: Structure, predictors: Any, data: PieceData) -> tuple[Any, Any]:
    """The log-likelihood, and the log probability of each column that is a row of misses."""
    record = data.columns
    values = structure.values(jnp, predictors, record.fixed)
    initial, matrices = initial_and_matrices(structure, values, record)
    betas = _by_state(
        _backward(matrices, data.tree._replace(ends=_by_phase(data.tree.ends, initial)))
    )
    first = _by_state({phase: part[None] for phase, part in initial.items()})
    from_start = reduce(jnp.add, (first * betas).swapaxes(0, 1))[
        :, None
    ]  # XLA fuses a sum of slices.
    total = _sum_of_logs(jnp.hstack([betas, from_start]), data.counts, data.counted)
    if structure.is_from_first_capture:
        return total, jnp.empty(0)
    missed = jnp.where(record.role > 0, from_start[0, 0], 1)  # The frames take NaN for impossible.
    log_missed = jnp.where(missed > 0, jnp.log(jnp.where(missed > 0, missed, 1)), jnp.nan)
    of_frame = values[len(values) - structure.frame_size :]
    parts = structure.contribution(jnp, log_missed, record.count, record.role, *of_frame)
    return total + parts.sum(), log_missed


def dense_matrices(structure: Structure, predictors: Any, record: BlockData) -> tuple[Any, Any]:
    """The initial distribution (state x column) and matrices (occasion x from x to x column)."""
    values = structure.values(jnp, predictors, record.fixed)
    initial, matrices = initial_and_matrices(structure, values, record)
    first = _by_state({phase: part[None] for phase, part in initial.items()})[0]
    units = _by_phase(jnp.eye(len(first))[..., None] * jnp.ones(first.shape[1]), initial)

    def of_occasion(factors: list[StepMatrix]) -> Any:
        return _by_state(jax.vmap(advance, (0, None))(units, factors))

    return first, jax.vmap(of_occasion)(matrices)


def _by_state(by_phase: StateProbabilities) -> Any:
    """Arrays of n x class x ... x column for each phase, as one of n x state x column."""
    parts = (by_phase[phase] for phase in sorted(by_phase))
    return jnp.hstack([part.reshape(len(part), -1, part.shape[-1]) for part in parts])


def _by_phase(by_state: Any, like: StateProbabilities) -> StateProbabilities:
    """The inverse of `_by_state`."""
    parts = zip(sorted(like), jnp.split(by_state, len(like), axis=1), strict=True)
    return {phase: part.reshape(len(part), *like[phase].shape) for phase, part in parts}


def _taken(array: Any, columns: Any) -> Any:
    return array.at[..., columns].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _backward_pass(matrices: list[StepMatrix], tree: Tree) -> tuple[StateProbabilities, Any]:
    """Every node's beta, and what `_forward_pass` needs."""

    def occasion(later: StateProbabilities, inputs: Any) -> Any:
        factors, following, ends = inputs
        ahead = {phase: _taken(part, following) + ends[phase] for phase, part in later.items()}
        beta = retreat(ahead, factors)
        return beta, (beta, ahead)

    nothing = {phase: jnp.zeros(part.shape[1:]) for phase, part in tree.ends.items()}
    inputs = matrices, tree.following, tree.ends
    betas, aheads = jax.lax.scan(occasion, nothing, inputs, reverse=True)[1]
    return betas, (matrices, tree.preceding, aheads)


def _forward_pass(kept: Any, weights: StateProbabilities) -> tuple[list[StepMatrix], None]:
    """The gradient of the betas' weighted sum. Alpha gathers the weights of all earlier nodes."""
    matrices, preceding, aheads = kept

    def occasion(earlier: StateProbabilities, inputs: Any) -> Any:
        factors, branches, weight = inputs
        alpha = {
            phase: sum((_taken(part, branch) for branch in branches), weight[phase])
            for phase, part in earlier.items()
        }
        return advance(alpha, factors), alpha

    nothing = {phase: jnp.zeros(part.shape[1:]) for phase, part in weights.items()}
    alphas = jax.lax.scan(occasion, nothing, (matrices, preceding, weights))[1]
    return matrix_gradients(alphas, matrices, aheads), None


@jax.custom_vjp
def _backward(matrices: list[StepMatrix], tree: Tree) -> StateProbabilities:
    return _backward_pass(matrices, tree)[0]


_backward.defvjp(_backward_pass, _forward_pass)


@jax.custom_jvp
def _sum_of_logs(chances: Any, counts: Any, counted: Any) -> Any:
    """The sum of counts * log(chances), with a log only where it is needed. NaN if impossible."""
    chances, counts = (_taken(array.ravel(), counted) for array in (chances, counts))
    return counts @ jnp.log(jnp.where(counts > 0, jnp.where(chances > 0, chances, jnp.nan), 1))


@_sum_of_logs.defjvp
def _sum_of_logs_tangent(primals: Any, tangents: Any) -> tuple[Any, Any]:
    chances, counts, _ = primals
    is_used = (counts > 0) & (chances > 0)
    slopes = counts * is_used / jnp.where(is_used, chances, 1)
    return _sum_of_logs(*primals), (slopes * tangents[0]).sum()
