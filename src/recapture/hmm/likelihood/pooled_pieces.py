"""Cutting histories into pieces, and pooling those into the tree that `pieces` sums over.

1. An animal's *symbol* on an occasion is its outcomes and its predictors then. Equal symbols have
   equal matrices, so two animals whose ages fall in one class have the same one.
2. The matrices at arbitrary values show which entries are always 0. The forward and backward
   algorithms on those patterns give the states that each animal could be in after each occasion.
   Where there is only one, its history is cut.
3. From the last occasion back, a node is a symbol and whatever follows it: an end, or a node.

Some parameters do not act occasion by occasion, as the shares of entry or of a category do not.
Animals that differ in those are in different *sets*, which share no columns.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from recapture.backend.compilation import compiled_kernels
from recapture.hmm.components.base import Observation, Step
from recapture.hmm.components.vocabulary import When
from recapture.hmm.likelihood.occasion_matrices import BlockData
from recapture.hmm.likelihood.pieces import PieceData, Tree, dense_matrices
from recapture.hmm.likelihood.pooled_rows import Rows
from recapture.hmm.likelihood.predictor_maps import LinearMap
from recapture.hmm.likelihood.structure import Structure
from recapture.support.arrays import Array, distinct_rows

# Rows times occasions, without and with random effects. Less does not repay compiling more kernels.
LEAST_WORK = {False: 20_000, True: 2000}
LEAST_GAIN = 3  # rows for each column
_MOST_KINDS, _MOST_COLUMNS, _MOST_STATES = 2000, 1024, 40
_MOST_ENTRIES = 3e8  # of all the rows' matrices, whose patterns are multiplied
_LONGEST_PIECE = 120  # Pieces are not rescaled, so a longer one could underflow.


class Pieces(NamedTuple):
    """A study's pooled pieces, with the map from coefficients to their columns' predictors."""

    data: PieceData
    table: Any  # sparse, from the coefficients to the flattened predictors
    offset: Array
    shape: tuple[int, int]  # of the predictors: cell x column, with one column if all are alike
    members: Any  # sparse, from the rows' counts to the flattened `data.counts`
    missed: Any  # the same to the counts of the columns that are rows of misses

    def with_counts(self, counts: Array) -> PieceData:
        """The kernel's data, if the rows had these counts."""
        return self.data._replace(
            columns=self.data.columns._replace(count=self.missed @ counts),
            counts=(self.members @ counts).reshape(self.data.counts.shape),
        )


def pooled_pieces(
    structure: Structure,
    steps: Sequence[Step],
    rows: Rows,
    record: BlockData,
    maps: Sequence[LinearMap],
    has_effects: bool,
) -> Pieces | None:
    """The pooled pieces of some rows' `record`; or None if whole histories are about as quick."""
    work = rows.size * rows.data.occasions
    if work < LEAST_WORK[has_effects] or work * structure.states**2 > _MOST_ENTRIES:
        return None
    # The zeros of a user's step might not be the same at all values.
    is_ours = all(type(step).__module__.startswith("recapture.") for step in steps)
    uses_past = any(isinstance(step, Observation) and step.counts_captures for step in steps)
    if structure.states > _MOST_STATES or uses_past or not is_ours:
        return None
    covariates = [column for linear in maps for column in (linear.stratum, *linear.slopes.T)]
    for size in (min(rows.size, 2 * _MOST_KINDS), rows.size):  # A few rows may show it sooner.
        examples, kind = distinct_rows((column[:size] for column in covariates), size)
        if len(examples) > min(_MOST_KINDS, rows.size / LEAST_GAIN):
            return None
    return _Pooler(structure, rows, record, maps, examples, kind).pieces()


class _Columns(NamedTuple):
    """Items that have an occasion and a set, laid out as a study with one in each place."""

    column: Array  # for each item
    rows: Array  # occasion x column: a row of the data that has the item there
    is_filled: Array  # occasion x column
    of_set: Array  # for each column, a row of its set


class _Pooler:
    """The steps of the module's docstring. Arrays are occasion x row, unless they say otherwise."""

    def __init__(
        self,
        structure: Structure,
        rows: Rows,
        record: BlockData,
        maps: Sequence[LinearMap],
        examples: Array,
        kind: Array,
    ) -> None:
        self._structure, self._record, self._maps = structure, record, maps
        self._is_missed, self._is_alike = rows.is_missed, len(examples) == 1
        self._is_local = _acts_by_occasion(structure)
        occasions, self._start = rows.data.occasions, np.where(rows.is_missed, 0, rows.start)
        self._is_active = np.arange(occasions)[:, None] >= self._start

        generator = np.random.default_rng(0)
        by_time, by_set = np.zeros((occasions, len(examples))), np.zeros(len(examples))
        for linear, is_local in zip(maps, self._is_local, strict=True):
            marks = _signatures(linear, examples, generator)
            if is_local:
                by_time += marks.reshape(occasions, -1, len(examples)).sum(axis=1)
            else:
                by_set += marks.sum(axis=0)
        apart = np.where(rows.is_missed, np.arange(rows.size), -1)
        self._set_rows, self._set = distinct_rows([by_set[kind], apart], rows.size)

        times, active = np.nonzero(self._is_active)
        predictors = np.unique(by_time, return_inverse=True)[1].reshape(by_time.shape)
        code = predictors[times, kind[active]]
        for outcomes in record.outcomes:
            code = code * (int(outcomes.max()) + 2) + outcomes[times, active] + 1
        first, symbols = distinct_rows([code, times * rows.size + self._set[active]], len(code))
        self._symbol = np.zeros(self._is_active.shape, dtype=int)
        self._symbol[times, active], self._symbols = symbols, (times[first], active[first])

    def _laid_out(self, times: Array, rows: Array) -> _Columns | None:
        """Give a column to each item, which is given by its occasion and a row that has it."""
        sets, occasions = self._set[rows], len(self._is_active)
        place = times * len(self._set_rows) + sets
        order = np.argsort(place, kind="stable")
        rank, widths = np.empty_like(order), np.zeros(len(self._set_rows), dtype=int)
        rank[order] = np.arange(len(order)) - np.searchsorted(place[order], place[order])
        np.maximum.at(widths, sets, rank + 1)
        size = _padded_size(int(widths.sum()) + 1)
        if size > min(_MOST_COLUMNS, len(self._set) / LEAST_GAIN):
            return None
        column = (np.cumsum(widths) - widths)[sets] + rank
        of_set = np.pad(np.repeat(self._set_rows, widths), (0, size - widths.sum()), mode="edge")
        by_place, is_filled = np.tile(of_set, (occasions, 1)), np.zeros((occasions, size), bool)
        by_place[times, column], is_filled[times, column] = rows, True
        return _Columns(column, by_place, is_filled, of_set)

    def _rows_by_cell(self, columns: _Columns) -> list[Array]:
        """For each parameter, cell x column: the row whose predictor stands there."""
        by_cell = [
            np.repeat(columns.rows, linear.cells // len(columns.rows), axis=0)
            if is_local
            else np.tile(columns.of_set, (linear.cells, 1))
            for linear, is_local in zip(self._maps, self._is_local, strict=True)
        ]
        return [rows[:, :1] if self._is_alike else rows for rows in by_cell]

    def _block(self, columns: _Columns) -> BlockData:
        """The columns as rows of a study, with no counts."""
        times, size = np.arange(len(columns.rows))[:, None], len(columns.of_set)
        fixed = (
            np.take_along_axis(linear.fixed, linear.stratum[rows], axis=1)
            for linear, rows in zip(self._maps, self._rows_by_cell(columns), strict=True)
        )
        return self._record._replace(
            outcomes=np.where(columns.is_filled, self._record.outcomes[:, times, columns.rows], -1),
            last_alive=np.full(size, -1, dtype=np.int32),
            count=np.zeros(size),
            role=self._record.role[columns.of_set] * columns.is_filled[0],
            fixed=tuple(fixed),
        )

    def _patterns(self, columns: _Columns) -> tuple[Array, Array]:
        """The states that an animal can start in, and each symbol's entries that are not always 0.

        Too many is safe, as it only loses a cut. So low and high values are both tried, and any
        label of a class may be the first.
        """
        structure, generator = self._structure, np.random.default_rng(0)
        record = self._block(columns)
        # Over a long interval a power may underflow, so intervals of 1 are tried as well.
        records = record, record._replace(intervals=1.0 * (record.intervals > 0))
        first, entries = np.array(False), np.array(False)
        for low, record in product((0.05, 0.7), records):
            values = (generator.uniform(low, low + 0.2, (a.size, 1)) for a in structure.layouts)
            predictors = np.vstack(
                [a.link(v) for a, v in zip(structure.layouts, values, strict=True)]
            )
            initial, matrices = map(np.asarray, _kernels(structure)[0](predictors, record))
            first, entries = first | (initial != 0).any(axis=1), entries | (matrices != 0)
        labels = int(np.prod([len(axis.labels) for axis in structure.classes]))
        first = np.repeat(first.reshape(-1, labels).any(axis=1), labels)
        return first, entries[self._symbols[0], :, :, columns.column]

    def _known_states(self, first: Array, entries: Array) -> Array | None:
        """The state after each occasion where only one is possible, and -1 elsewhere.

        It is None if some history cannot happen.
        """
        possible, now = [], np.tile(first, (len(self._set), 1))
        for symbols, is_active in zip(self._symbol, self._is_active, strict=True):
            after = np.einsum("rs,rsu->ru", now, entries[symbols])
            possible.append(now := np.where(is_active[:, None], after, now))
        if not now.any(axis=1).all():
            return None
        known, leads_on = np.full(self._symbol.shape, -1), np.ones_like(now)
        for time in reversed(range(len(known))):
            states = possible[time] & leads_on
            known[time] = np.where(states.sum(axis=1) == 1, states.argmax(axis=1), -1)
            leads_on = np.einsum("rsu,ru->rs", entries[self._symbol[time]], leads_on)
        return np.where(self._is_active & ~self._is_missed, known, -1)

    def _nodes(self, known: Array, states: int) -> tuple[Array, Array, Array]:
        """Each row's node on each occasion; and each node's occasion, and a row that has it."""
        node, times, rows = np.zeros_like(known), list[Array](), list[Array]()
        later, total = np.full(len(self._set), states), 0
        for time in reversed(range(len(known))):
            active = np.flatnonzero(self._is_active[time])
            what_follows = np.where(known[time] >= 0, known[time], later)[active]
            key = self._symbol[time, active] * (states + 1 + total) + what_follows
            _, first, which = np.unique(key, return_index=True, return_inverse=True)
            node[time, active], total = total + which, total + len(first)
            later = states + 1 + node[time]
            times.append(np.full(len(first), time))
            rows.append(active[first])
        return node, np.concatenate(times), np.concatenate(rows)

    def _could_underflow(self, known: Array) -> bool:
        """Whether a piece is too long, counting a sighting as three occasions.

        Those after an animal was last known alive do not count, if death could explain them.
        """
        record, length = self._record, np.zeros(len(self._set), dtype=int)
        can_die = any(axis.final for axis in self._structure.axes) & ~self._is_missed
        for time, states in enumerate(known):
            is_counted = self._is_active[time] & ~(can_die & (time > record.last_alive))
            length += is_counted * (1 + 2 * (record.outcomes[:, time] > 0).any(axis=0))
            if length.max() > _LONGEST_PIECE:
                return True
            length[states >= 0] = 0
        return False

    def pieces(self) -> Pieces | None:
        if (of_symbols := self._laid_out(*self._symbols)) is None:
            return None
        first, entries = self._patterns(of_symbols)
        if (known := self._known_states(first, entries)) is None or self._could_underflow(known):
            return None
        node, times, rows = self._nodes(known, len(first))
        if (columns := self._laid_out(times, rows)) is None:
            return None
        column, block = columns.column[node], self._block(columns)
        shape = len(known), len(first) + 1, len(columns.of_set)

        # A piece begins after each cut, and as each history begins.
        (cut, of_cut), real = np.nonzero(known[:-1] >= 0), np.flatnonzero(~self._is_missed)
        begins, owners = np.append(cut + 1, self._start[real]), np.append(of_cut, real)
        states = np.append(known[cut, of_cut], np.full(len(real), len(first)))
        places = np.ravel_multi_index((begins, states, column[begins, owners]), shape)
        counted, size = np.unique(places), int(np.prod(shape))
        counted = np.pad(
            counted, (0, _padded_size(len(counted)) - len(counted)), constant_values=size - 1
        )
        missed = np.flatnonzero(self._is_missed)
        table, offset, predictors = _predictor_map(self._maps, self._rows_by_cell(columns))
        pieces = Pieces(
            PieceData(block, _tree(known, column, times, rows, shape), np.zeros(shape), counted),
            table,
            offset,
            predictors,
            sparse.csr_array((np.ones(len(places)), (places, owners)), (size, len(self._set))),
            sparse.csr_array(
                (np.ones(len(missed)), (column[0, missed], missed)), (shape[2], len(self._set))
            ),
        )
        return pieces._replace(data=pieces.with_counts(self._record.count))


@compiled_kernels
def _kernels(structure: Structure) -> tuple[Callable[..., Any], ...]:
    return (partial(dense_matrices, structure),)


def _padded_size(size: int) -> int:
    """The next of 4, 6, 8, 12, 16, 24 and so on, so that models of like size share a kernel."""
    power = max(4, 2 ** (size - 1).bit_length())
    return power * 3 // 4 if power > 4 and size <= power * 3 // 4 else power


def _acts_by_occasion(structure: Structure) -> list[bool]:
    """For each parameter, whether an occasion's matrices need only its cells on that occasion."""
    over_time = {
        position
        for step in structure.steps
        if step.over_time is not Step.over_all_times or step.when is When.START
        for position in step.parameters
    }
    layouts = enumerate(structure.layouts)
    return [layout.when is not When.START and at not in over_time for at, layout in layouts]


def _signatures(linear: LinearMap, rows: Array, generator: np.random.Generator) -> Array:
    """Cell x row: random numbers that are equal where design rows, offsets and fixed values are."""
    sizes = np.asarray(abs(linear.table).max(axis=0).todense()) if linear.size else np.empty(0)
    slopes = linear.table @ (generator.uniform(1, 2, linear.size) / sizes.clip(1e-300))
    slopes = (slopes + linear.offset).reshape(linear.cells, linear.slopes.shape[1], -1)
    weights = linear.slopes[rows] / np.abs(linear.slopes[rows]).max(axis=0).clip(1e-300)
    weights = weights * generator.uniform(1, 2, weights.shape[1])  # lest two offsets balance
    predictors = (slopes[:, :, linear.stratum[rows]] * weights.T).sum(axis=1)
    fixed, factors = (
        linear.fixed[:, linear.stratum[rows]],
        generator.uniform(1, 2, (3, linear.cells, 1)),
    )
    return np.where(np.isnan(fixed), factors[0] * predictors, factors[1] * fixed - factors[2])


def _predictor_map(
    maps: Sequence[LinearMap], rows_by_cell: Sequence[Array]
) -> tuple[Any, Array, tuple[int, int]]:
    """The `table`, `offset` and `shape` of `Pieces`."""
    tables, offsets = [], []
    for linear, rows in zip(maps, rows_by_cell, strict=True):
        weights = linear.cell_weights(rows)
        tables.append(weights @ linear.table)
        offsets.append(weights @ linear.offset)
    shape = sum(map(len, rows_by_cell)), rows_by_cell[0].shape[1]
    return sparse.block_diag(tables, format="csr"), np.concatenate(offsets), shape


def _tree(known: Array, column: Array, times: Array, rows: Array, shape: tuple[int, ...]) -> Tree:
    """Join the nodes, each of which is given by its occasion and a row that has it."""
    (occasions, states, size), here, state = shape, column[times, rows], known[times, rows]
    ends, is_last = np.zeros((occasions, states - 1, size)), times == occasions - 1
    ends[times[state >= 0], state[state >= 0], here[state >= 0]] = 1
    ends[-1, :, here[is_last & (state < 0)]] = 1
    times, rows, here = (array[(state < 0) & ~is_last] for array in (times, rows, here))
    there, following = column[times + 1, rows], np.full((occasions, size), size - 1, np.int32)
    following[times, here] = there
    order = np.argsort(place := times * size + there, kind="stable")
    branch = np.arange(len(order)) - np.searchsorted(place[order], place[order])
    preceding = np.full((occasions, branch.max(initial=0) + 1, size), size - 1, np.int32)
    preceding[times[order] + 1, branch, there[order]] = here[order]
    return Tree(following, preceding, ends)
