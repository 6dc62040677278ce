"""The mixture test behind M.ITEC and M.LTEC (Pradel, Wintrebert and Gimenez 2003).

Each row of a table is multinomial. The hypothesis is that the cell probabilities of some rows, the
mixtures, are weighted means of those of the other rows, the bases:

    P(column | mixture) = sum over bases of weight(mixture, base) * P(column | base)

It is fitted by the EM algorithm, and judged by Pearson's chi-square. In the tables here, the bases
are the last rows.
"""

import numpy as np
import pandas as pd
from scipy.special import xlogy

from recapture.assessment.contingency.independence import (
    ChiSquareTest,
    independence,
    is_sparse,
    merge_smallest_rows,
)
from recapture.support.arrays import Array

_STARTS = 40
_STEPS = 25  # EM steps in a round, after which the likelihood is evaluated
_ROUNDS = 400
_TOLERANCE = 1e-8  # EM stops when a round gains less log likelihood than this.
_TINY = 1e-100  # keeps empty cells from giving 0 / 0


def mixture_test(mixtures: pd.DataFrame, bases: pd.DataFrame) -> ChiSquareTest:
    """Test that each row of `mixtures` is a mixture of the rows of `bases`, after pooling.

    A base with no counts is one whose distribution has to be estimated from the mixtures.
    """
    table = pd.concat([mixtures.loc[mixtures.any(axis=1)], bases])
    table, size = table.loc[:, table.any(axis=0)], len(bases)
    if _degrees_of_freedom(table, size) == 0:
        return ChiSquareTest(0.0, 0, "none", table)
    if size == 1 and bases.any(axis=None):  # A mixture of one base is that base.
        return independence(table, yates=False)
    table = _pooled(table, size)
    counts = table.to_numpy()
    expected = fitted_counts(counts, size)
    statistic = ((counts - expected) ** 2 / (expected + _TINY)).sum()
    return ChiSquareTest(float(statistic), _degrees_of_freedom(table, size), "mixture", table)


def _spare(table: pd.DataFrame, bases: int) -> tuple[int, int]:
    """The numbers of rows and columns beyond those that any fit can match exactly.

    Each base takes up a column and a row: its own, or a mixture's if its own is empty.
    """
    return int(table.any(axis=1).sum()) - bases, table.shape[1] - bases


def _degrees_of_freedom(table: pd.DataFrame, bases: int) -> int:
    rows, columns = _spare(table, bases)
    return rows * columns if min(rows, columns, bases) > 0 else 0


def _pooled(table: pd.DataFrame, bases: int) -> pd.DataFrame:
    """Merge the thinnest mixtures or columns, never the bases, while sparse and above 1 df."""
    while _degrees_of_freedom(table, bases) > 1:
        counts = table.loc[table.any(axis=1)].to_numpy()
        if not is_sparse(counts):
            break
        if _should_merge_rows(counts, len(table) - bases, *_spare(table, bases)):
            table = pd.concat([merge_smallest_rows(table.iloc[:-bases]), table.iloc[-bases:]])
        else:
            table = merge_smallest_rows(table.T).T
    return table


def _should_merge_rows(counts: Array, mixtures: int, spare_rows: int, spare_columns: int) -> bool:
    """Whether the next merge should be of two mixtures, and not of two columns."""
    if 1 in (spare_rows, spare_columns):
        return spare_rows > 1
    totals, (rows, columns) = counts.sum(axis=1), counts.shape
    is_row_thinner = totals.min() / columns < counts.sum(axis=0).min() / rows
    return bool(is_row_thinner and totals.argmin() < mixtures)


def fitted_counts(counts: Array, bases: int) -> Array:
    """The expected counts at the maximum likelihood, where the last `bases` rows are the bases.

    There are local maxima, so EM runs from many starts at once. The starts are always the same.
    """
    weights, profiles = _starts(counts, bases)
    previous = np.full(_STARTS, -np.inf)
    for round_ in range(_ROUNDS):
        for _ in range(_STEPS):
            weights, profiles = _em_step(counts, weights, profiles)
        cells = np.concatenate([weights @ profiles, profiles], axis=1)
        logliks = xlogy(counts, cells).sum(axis=(1, 2))
        gains = logliks - previous
        if gains.max() < _TOLERANCE:
            break
        # Drop any start that could not catch up with the best at its present rate of gain.
        keep = logliks + gains.clip(0) * (_ROUNDS - round_) >= logliks.max()
        weights, profiles, previous = weights[keep], profiles[keep], logliks[keep]
    return cells[logliks.argmax()] * counts.sum(axis=1, keepdims=True)


def _starts(counts: Array, bases: int) -> tuple[Array, Array]:
    """Random weights (start x mixture x base) and bases' distributions (start x base x column)."""
    generator = np.random.default_rng(0)
    # Maxima tend to lie near the edges, where a mixture has few bases.
    weights = generator.dirichlet(np.full(bases, 0.3), (_STARTS, len(counts) - bases))
    profiles = generator.dirichlet(np.ones(counts.shape[1]), (_STARTS, bases))
    return _normalised(weights + 0.01), profiles


def _em_step(counts: Array, weights: Array, profiles: Array) -> tuple[Array, Array]:
    """One EM step: share each mixture's counts among the bases, then estimate both again."""
    mixtures = weights.shape[1]
    ratios = counts[:mixtures] / (weights @ profiles)
    return (
        _normalised(weights * (ratios @ profiles.swapaxes(1, 2))),
        _normalised(counts[mixtures:] + profiles * (weights.swapaxes(1, 2) @ ratios)),
    )


def _normalised(amounts: Array) -> Array:
    amounts = amounts + _TINY
    return amounts / amounts.sum(axis=-1, keepdims=True)
