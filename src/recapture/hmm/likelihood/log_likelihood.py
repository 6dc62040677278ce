"""The log-likelihood of capture histories as a function of coefficients, with exact derivatives.

Its total is summed over pooled pieces of histories where that is quicker, and otherwise over whole
histories. Whatever is by row, such as an animal's own likelihood, comes from whole histories.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import cycle, islice
from typing import Any

import numpy as np

from recapture.backend.compilation import to_device
from recapture.backend.threads import on_all_cores
from recapture.core.log_likelihood import MANY_COEFFICIENTS, Derivatives, LogLikelihood
from recapture.hmm.components.base import Step
from recapture.hmm.components.vocabulary import When
from recapture.hmm.likelihood import pieces
from recapture.hmm.likelihood.blocks import Blocking, block_of
from recapture.hmm.likelihood.derivatives import (
    QUEUED,
    Block,
    BlockSum,
    Kernels,
    batches,
    kernels_for,
)
from recapture.hmm.likelihood.occasion_matrices import BlockData, log_likelihood
from recapture.hmm.likelihood.pooled_pieces import Pieces, pooled_pieces
from recapture.hmm.likelihood.pooled_rows import Rows
from recapture.hmm.likelihood.predictor_maps import (
    Expansion,
    LinearMap,
    Unflattening,
    WholeJacobian,
    stacked,
)
from recapture.hmm.likelihood.structure import Structure
from recapture.support.arrays import Array, spans

_FEW_ROWS, _MANY_ROWS = 16, 256
_MANY_DRAWS, _DRAWS_IN_A_CALL = 1000, 50  # So many repay the compiling of a kernel of their own.
_WHOLE_ENTRIES = 200_000  # of a Jacobian that is kept whole


class HistoryLikelihood(LogLikelihood):
    """The sum over a set of rows. Values leave out terms that no coefficient affects."""

    def __init__(
        self,
        structure: Structure,
        steps: Sequence[Step],
        rows: Rows,
        maps: Sequence[LinearMap],
        blocking: Blocking,
        has_effects: bool,
    ) -> None:
        self.rows, self.maps, self.blocking = rows, maps, blocking
        self.size, self.is_small = sum(linear.size for linear in maps), blocking.is_small
        self._structure, record = structure, block_data_of(steps, rows)
        self._pool = partial(pooled_pieces, structure, steps, rows, record, maps, has_effects)
        parts = [slice(at, at + blocking.rows) for at in range(0, rows.size, blocking.rows)]
        table, offset = stacked(maps)
        linear: list[Any]
        if blocking.is_alike:
            linear = [Expansion(maps, slice(1), 1)]
        else:
            linear = [Expansion(maps, part, blocking.rows) for part in parts]
        entries = max(len(offset), len(linear) * np.prod(linear[0].shape)) * self.size
        if entries <= _WHOLE_ENTRIES:
            linear = [WholeJacobian(expansion, table, offset) for expansion in linear]
            table, offset = np.eye(self.size + 1, self.size), np.eye(self.size + 1)[-1]
        records = (to_device(block_of(record, maps, part, blocking)) for part in parts)
        is_tiny = blocking.is_small and blocking.rows <= _FEW_ROWS
        is_heavy = self.size >= MANY_COEFFICIENTS and blocking.rows >= _MANY_ROWS
        self.whole = BlockSum(
            Kernels(*kernels_for(log_likelihood, structure, is_tiny=is_tiny)),
            list(map(Block, parts, records, cycle(linear))),
            table,
            offset,
            blocking.directions,
            is_quick=blocking.is_small,
            has_gradient_kernel=is_heavy or not blocking.is_small,
        )

    @cached_property
    def pieces(self) -> Pieces | None:
        """The pooled pieces of the histories, if those are quicker."""
        return self._pool()

    @cached_property
    def _total(self) -> BlockSum:
        if (pooled := self.pieces) is None:
            return self.whole
        columns = len(pooled.data.columns.count)
        return BlockSum(
            Kernels(*kernels_for(pieces.log_likelihood, self._structure)),
            [Block(slice(0), to_device(pooled.data), Unflattening(pooled.shape))],
            pooled.table,
            pooled.offset,
            directions=32 if columns <= 8 else 16 if columns <= 64 else 8,
            is_quick=columns <= 64,
            has_gradient_kernel=self.size >= MANY_COEFFICIENTS,
        )

    @property
    def has_cheap_gradient(self) -> bool:
        return self._total.has_gradient_kernel

    @property
    def is_of_independent_rows(self) -> bool:
        """Not for pooled pieces, whose Hessian costs less than the rows' scores."""
        return self.rows.marked and self.pieces is None

    def with_counts(self, counts: Array) -> "HistoryLikelihood":
        """The likelihood of the same rows, with other counts."""
        pooled, total = self.pieces, self._total
        other, padded = copy.copy(self), np.append(counts, np.zeros(self.blocking.rows))
        blocks = [
            b._replace(record=b.record._replace(count=padded[b.rows])) for b in self.whole.blocks
        ]
        other.whole = other._total = replace(self.whole, blocks=blocks)  # noqa: SLF001
        if pooled:
            other.pieces = pooled._replace(data=pooled.with_counts(counts))
            block = total.blocks[0]._replace(record=other.pieces.data)
            other._total = replace(total, blocks=[block])  # noqa: SLF001
        return other

    def gradient(self, coefficients: Array) -> tuple[float, Array]:
        return self._total.gradient(coefficients)

    def curvature(self, coefficients: Array, basis: Array) -> Derivatives:
        return self._total.curvature(coefficients, basis)

    def curvature_gradient(self, coefficients: Array, directions: Array) -> Array:
        return self._total.curvature_gradient(coefficients, directions)

    def log_probabilities(self, coefficients: Array) -> Array:
        """Each row's log probability, with -inf where its history is impossible.

        Coefficients given as ... x coefficient give ... x row.
        """
        draws = coefficients.reshape(math.prod(coefficients.shape[:-1]), self.size)
        is_batched = len(draws) >= _MANY_DRAWS and self.blocking.is_small
        by_row = self._in_batches(draws) if is_batched else self._draw_by_draw(draws)
        by_row = by_row.reshape(*coefficients.shape[:-1], -1)[..., : self.rows.size]
        return np.where(np.isnan(by_row), -np.inf, by_row)

    def _draw_by_draw(self, draws: Array) -> Array:
        whole, parts = self.whole, list[Array]()
        tasks = ((slopes, block) for slopes in map(whole.slopes, draws) for block in whole.blocks)
        while batch := list(islice(tasks, QUEUED)):
            calls = [whole.first_order(block, slopes, block.record) for slopes, block in batch]
            parts += [np.asarray(results[1]) for results in calls]
        return np.array(parts)

    def _in_batches(self, draws: Array) -> Array:
        padded = np.pad(draws, [(0, -len(draws) % _DRAWS_IN_A_CALL), (0, 0)], mode="edge")
        whole, parts = self.whole, []
        for batch in batches(padded, _DRAWS_IN_A_CALL):
            slopes = (whole.table @ batch.T).T + whole.offset
            calls = [
                whole.kernels.of_draws(b.linear.expand(slopes), b.record) for b in whole.blocks
            ]
            parts.append(np.hstack(calls))
        return np.vstack(parts)[: len(draws)]

    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's log probability and its gradient, as row x coefficient."""
        found = map(partial(self._scores, self.whole.slopes(coefficients)), self.whole.blocks)
        values, scores = (
            np.concatenate(parts)[: self.rows.size] for parts in zip(*found, strict=True)
        )
        return values, scores

    def score_products(self, coefficients: Array) -> Array:
        """Over animals, the sum of each score times itself. From first capture on, and near the
        maximum, that is about minus the Hessian (Berndt, Hall, Hall and Hausman 1974).
        """
        slopes = self.whole.slopes(coefficients)

        def of_block(block: Block) -> Array:
            counts = np.asarray(block.record.count)
            scores = self._scores(slopes, block)[1]
            return scores.T * counts[: len(scores)] @ scores

        return sum(on_all_cores(of_block, self.whole.blocks), np.zeros((self.size, self.size)))

    def _scores(self, slopes: Array, block: Block) -> tuple[Array, Array]:
        """One block's log probabilities, and their gradients as row x coefficient."""
        whole, size = self.whole, self.blocking.rows
        if self.blocking.is_alike and not self.pieces:  # The Hessian's kernel is there already.
            axes = whole.parts_of(np.eye(self.size))
            calls = [whole.second_order(block, slopes, block.record, units) for units in axes]
            scores = np.concatenate([np.asarray(call[4]) for call in calls])
            return np.asarray(calls[0][1]), scores[: self.size].T
        alone = block.record._replace(count=np.ones(size), role=np.zeros(size, dtype=np.int8))
        if (
            self.blocking.is_alike
        ):  # Each row needs predictors of its own, to have its own gradient.
            results = whole.kernels.gradient(np.tile(block.linear.expand(slopes)[0], size), alone)
        else:
            results = whole.first_order(block, slopes, alone)
        by_row, gradients = map(np.asarray, results[1:])
        parts = zip(self.maps, spans([linear.cells for linear in self.maps]), strict=True)
        return by_row, np.hstack([m.by_row(gradients[cells], block.rows) for m, cells in parts])


def block_data_of(steps: Sequence[Step], rows: Rows) -> BlockData:
    """All the rows as a kernel takes them, before they are cut into blocks."""
    return BlockData(
        outcomes=np.stack([rows.outcomes(step).T for step in steps if step.when is not When.START]),
        last_alive=rows.last_alive.astype(np.int32),
        count=rows.data.counts,
        role=rows.role,
        intervals=rows.data.leading_intervals,
        fixed=(),
    )
