"""The test that some rows of a table are mixtures of its other rows, the bases."""

import numpy as np
import pandas as pd
from scipy.special import xlogy

from recapture.arrays import Array
from recapture.assessment.independence import (
    Verdict,
    independence,
    is_sparse,
    merge_smallest_rows,
)

_STARTS = 40
_STEPS = 25  # of EM between looks at the likelihood
_ROUNDS = 400
_SETTLED = 1e-8  # the gain in log likelihood over a round
_TINY = 1e-100  # keeps empty cells from giving 0 / 0


def mixture_test(mixtures: pd.DataFrame, bases: pd.DataFrame) -> Verdict:
    """Pearson's test against the best fit. An empty base is one of unknown distribution."""
    table = pd.concat([mixtures.loc[mixtures.any(axis=1)], bases])
    table, size = table.loc[:, table.any(axis=0)], len(bases)
    if _degrees_of_freedom(table, size) == 0:
        return Verdict(0.0, 0, "none", table)
    if size == 1 and bases.any(axis=None):  # A mixture of one base is that base.
        return independence(table, yates=False)
    table = _pooled(table, size)
    counts = table.to_numpy()
    expected = fitted_counts(counts, size)
    statistic = ((counts - expected) ** 2 / (expected + _TINY)).sum()
    return Verdict(float(statistic), _degrees_of_freedom(table, size), "mixture", table)


def _room(table: pd.DataFrame, bases: int) -> tuple[int, int]:
    """The rows and columns beyond those that any fit can match.

    Each base takes up a column and a row: its own, or a mixture's if its own is empty.
    """
    return int(table.any(axis=1).sum()) - bases, table.shape[1] - bases


def _degrees_of_freedom(table: pd.DataFrame, bases: int) -> int:
    rows, columns = _room(table, bases)
    return rows * columns if min(rows, columns, bases) > 0 else 0


def _pooled(table: pd.DataFrame, bases: int) -> pd.DataFrame:
    """Merge the thinnest mixtures or columns, never the bases, while there is a test left."""
    while _degrees_of_freedom(table, bases) > 1:
        counts = table.loc[table.any(axis=1)].to_numpy()
        if not is_sparse(counts):
            break
        if _is_for_mixtures_to_merge(counts, len(table) - bases, *_room(table, bases)):
            table = pd.concat([merge_smallest_rows(table.iloc[:-bases]), table.iloc[-bases:]])
        else:
            table = merge_smallest_rows(table.T).T
    return table


def _is_for_mixtures_to_merge(
    counts: Array, mixtures: int, spare_rows: int, spare_columns: int
) -> bool:
    if 1 in (spare_rows, spare_columns):
        return spare_rows > 1
    totals, (rows, columns) = counts.sum(axis=1), counts.shape
    is_row_thinner = totals.min() / columns < counts.sum(axis=0).min() / rows
    return bool(is_row_thinner and totals.argmin() < mixtures)


def fitted_counts(counts: Array, bases: int) -> Array:
    """Expected counts at the maximum likelihood, where the last `bases` rows are the bases.

    There are local maxima, so EM climbs from many starts at once. They are always the same.
    """
    weights, profiles = _starts(counts, bases)
    reached = np.full(_STARTS, -np.inf)
    for round_ in range(_ROUNDS):
        for _ in range(_STEPS):
            weights, profiles = _em_step(counts, weights, profiles)
        cells = np.concatenate([weights @ profiles, profiles], axis=1)
        heights = xlogy(counts, cells).sum(axis=(1, 2))
        gains = heights - reached
        if gains.max() < _SETTLED:
            break
        # Leave behind any start that could not catch up at its present pace.
        keep = heights + gains.clip(0) * (_ROUNDS - round_) >= heights.max()
        weights, profiles, reached = weights[keep], profiles[keep], heights[keep]
    return cells[heights.argmax()] * counts.sum(axis=1, keepdims=True)


def _starts(counts: Array, bases: int) -> tuple[Array, Array]:
    """Weights (start x mixture x base) and the bases' distributions (start x base x column)."""
    generator = np.random.default_rng(0)
    # Maxima tend to lie near the edges, where a mixture has few bases.
    weights = generator.dirichlet(np.full(bases, 0.3), (_STARTS, len(counts) - bases))
    profiles = generator.dirichlet(np.ones(counts.shape[1]), (_STARTS, bases))
    return _shares(weights + 0.01), profiles


def _em_step(counts: Array, weights: Array, profiles: Array) -> tuple[Array, Array]:
    """Share each mixture's animals among the bases, then count again."""
    mixtures = weights.shape[1]
    ratios = counts[:mixtures] / (weights @ profiles)
    return (
        _shares(weights * (ratios @ profiles.swapaxes(1, 2))),
        _shares(counts[mixtures:] + profiles * (weights.swapaxes(1, 2) @ ratios)),
    )


def _shares(amounts: Array) -> Array:
    amounts = amounts + _TINY
    return amounts / amounts.sum(axis=-1, keepdims=True)
