"""The log-likelihood of capture histories as one JAX function, for samplers to compile around.

`log_likelihood` maps coefficients to predictors in NumPy, outside its kernel. A sampler's loop
cannot leave JAX, so here that map is traced too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.hmm.likelihood import pieces
from recapture.hmm.likelihood.log_likelihood import HistoryLikelihood
from recapture.hmm.likelihood.occasion_matrices import BlockData, log_likelihood
from recapture.hmm.likelihood.pooled_pieces import Pieces
from recapture.hmm.likelihood.predictor_maps import Expansion, WholeJacobian, stacked
from recapture.hmm.likelihood.structure import Structure
from recapture.support.arrays import spans

_ROUNDING = 1e-12
_WHOLE_ENTRIES = 1_000_000  # of a Jacobian that is kept whole


class _Table(NamedTuple):
    """A `LinearMap`'s sparse table."""

    slots: Any
    coefficients: Any
    values: Any
    offset: Any  # cell x slope x stratum


class TracedData(NamedTuple):
    """The data and design, as arguments: another model of the same size then compiles nothing."""

    records: BlockData  # Here and in `blocks`, arrays are stacked by block.
    blocks: Any  # the predictors' origin and Jacobian; or, by parameter, strata and slopes
    tables: tuple[_Table, ...]  # empty where the Jacobian is small enough to keep


def traced_data(likelihood: HistoryLikelihood, size: int) -> TracedData:
    """The arguments of `traced_log_likelihood`, for coefficients padded to `size`."""
    blocks, maps = likelihood.whole.blocks, likelihood.maps
    records = jax.tree.map(lambda *parts: np.stack(parts), *(block.record for block in blocks))
    cells, columns = blocks[0].linear.shape
    # A sampler's many steps repay a kernel in which one column serves animals that are all alike.
    if all(linear.width == 1 for linear in maps):
        columns = 1
        fixed = (np.tile(linear.fixed[:, :1], (len(blocks), 1, 1)) for linear in maps)
        records = records._replace(fixed=tuple(fixed))
    if columns == 1 or likelihood.size * cells * columns * len(blocks) <= _WHOLE_ENTRIES:
        whole, table = [], stacked(maps)
        for block in blocks:
            expansion = Expansion(maps, slice(1) if columns == 1 else block.rows, columns)
            whole.append(WholeJacobian(expansion, *table).matrix)
        origins, slopes = np.array(whole)[:, -1], np.array(whole)[:, :-1]
        jacobians = np.pad(slopes, [(0, 0), (0, size - likelihood.size), (0, 0)])
        return TracedData(records, (origins.reshape(-1, cells, columns), jacobians), ())
    tables, rows = [], []
    shape = records.count.shape
    for linear, span in zip(maps, spans([linear.size for linear in maps]), strict=True):
        entries = linear.table.tocoo()
        offset = linear.offset.reshape(linear.cells, linear.slopes.shape[1], -1)
        tables.append(_Table(entries.row, span.start + entries.col, entries.data, offset))
        padded = np.arange(records.count.size).clip(max=len(linear.stratum) - 1).reshape(shape)
        rows.append((linear.stratum[padded], linear.slopes[padded].swapaxes(1, 2)))
    return TracedData(records, tuple(rows), tuple(tables))


def _predictors(coefficients: Any, tables: tuple[_Table, ...], block: Any) -> Any:
    """One block's linear predictors, as cell x row."""
    if not tables:
        origin, jacobian = block
        return origin + (coefficients @ jacobian).reshape(origin.shape)
    parts = []
    for table, (stratum, slopes) in zip(tables, block, strict=True):
        terms = table.values * coefficients[table.coefficients]
        by_slope = table.offset.ravel().at[table.slots].add(terms).reshape(table.offset.shape)
        by_slope = by_slope if by_slope.shape[-1] == 1 else by_slope[:, :, stratum]
        parts.append(sum(by_slope[:, slope] * slopes[slope] for slope in range(len(slopes))))
    return jnp.concatenate(parts)


def _of_block(
    structure: Structure, coefficients: Any, tables: Any, block: Any, record: BlockData
) -> Any:
    """One block's log-likelihood."""
    return _limited(log_likelihood, structure, _predictors(coefficients, tables, block), record)


def _limited(function: Callable[..., Any], structure: Structure, predictors: Any, data: Any) -> Any:
    """A log-likelihood of stacked predictors, within the limits of their links."""
    parts = [predictors[cells] for cells in spans([layout.size for layout in structure.layouts])]
    return within_limits(structure, parts, function(structure, predictors, data)[0])


def within_limits(structure: Structure, predictors: Sequence[Any], value: Any) -> Any:
    """A log-likelihood, or -inf if a bounded link gives something that is no probability."""
    for layout, predictor in zip(structure.layouts, predictors, strict=True):
        low, high = layout.link.limits
        if layout.parameter.is_probability and np.isfinite(high):
            inside = (predictor >= low - _ROUNDING) & (predictor <= high + _ROUNDING)
            value = jnp.where(inside.all(), value, -jnp.inf)
    return value


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def traced_log_likelihood(structure: Structure, coefficients: Any, data: TracedData) -> Any:
    """The log-likelihood, less its constant terms."""
    return _with_gradient(structure, coefficients, data)[0]


def _with_gradient(structure: Structure, coefficients: Any, data: TracedData) -> tuple[Any, Any]:
    """The value and gradient, block by block, so memory does not grow with their number."""
    differentiate = jax.value_and_grad(partial(_of_block, structure))
    by_block = (data.blocks, data.records)
    if len(data.records.count) == 1:
        return differentiate(coefficients, data.tables, *jax.tree.map(lambda a: a[0], by_block))
    values, gradients = jax.lax.map(
        lambda block: differentiate(coefficients, data.tables, *block), by_block
    )
    return values.sum(), gradients.sum(axis=0)


@traced_log_likelihood.defjvp
def _tangent(structure: Structure, primals: Any, tangents: Any) -> tuple[Any, Any]:
    value, gradient = _with_gradient(structure, *primals)
    return value, gradient @ tangents[0]


@dataclass(frozen=True)
class InBlocks:
    """`traced_log_likelihood` for one structure. Equal ones share a compiled sampler."""

    structure: Structure

    def __call__(self, coefficients: Any, data: TracedData) -> Any:
        return traced_log_likelihood(self.structure, coefficients, data)


class TracedPieces(NamedTuple):
    """Pooled pieces and their design, as arguments."""

    data: pieces.PieceData
    origin: Any  # the predictors where every coefficient is 0, as cell x column
    jacobian: Any  # coefficient x predictor; or, if that is large, a `_Table`'s first three arrays


def traced_pieces(pooled: Pieces, size: int) -> TracedPieces:
    """The arguments of `InPieces`, for coefficients padded to `size`."""
    entries, origin = pooled.table.tocoo(), pooled.offset.reshape(pooled.shape)
    if size * origin.size > _WHOLE_ENTRIES:
        return TracedPieces(pooled.data, origin, (entries.row, entries.col, entries.data))
    jacobian = np.pad(entries.toarray().T, [(0, size - entries.shape[1]), (0, 0)])
    return TracedPieces(pooled.data, origin, jacobian)


@dataclass(frozen=True)
class InPieces:
    """The log-likelihood of pooled pieces, for one structure."""

    structure: Structure

    def __call__(self, coefficients: Any, traced: TracedPieces) -> Any:
        if isinstance(traced.jacobian, tuple):
            slots, positions, values = traced.jacobian
            change = jnp.zeros(traced.origin.size).at[slots].add(values * coefficients[positions])
        else:
            change = coefficients @ traced.jacobian
        predictors = traced.origin + change.reshape(traced.origin.shape)
        return _limited(pieces.log_likelihood, self.structure, predictors, traced.data)
