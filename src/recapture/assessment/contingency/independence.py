"""Chi-square tests of independence in contingency tables, with pooling of sparse ones.

The thinnest rows or columns are merged until every expected count is 2 or more. If that fails at 2
x 2, Fisher's exact test takes the place of Pearson's.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from recapture.support.arrays import Array

_SPARSE = 2  # an expected count below which chi-square cannot be trusted


class ChiSquareTest(NamedTuple):
    """A test's chi-square statistic, degrees of freedom and method. With 0 df there was no test."""

    statistic: float
    df: int
    method: str
    table: pd.DataFrame  # as tested, after pooling


def _expected(counts: Array) -> Array:
    return np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()


def is_sparse(counts: Array) -> bool:
    """Whether any count expected under independence is too small for a chi-square test."""
    return bool(_expected(counts).min() < _SPARSE)


def merge_smallest_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Add together the two rows with the smallest totals, and join their labels."""
    first, second = sorted(np.argsort(table.sum(axis=1).to_numpy(), kind="stable")[:2])
    counts, labels = table.to_numpy().copy(), list(table.index)
    counts[first] += counts[second]
    labels[first] += " + " + labels.pop(second)
    return pd.DataFrame(np.delete(counts, second, axis=0), labels, table.columns)


def pooled(table: pd.DataFrame) -> pd.DataFrame:
    """Drop empty rows and columns, then merge the thinnest while sparse and larger than 2 x 2."""
    table = table.loc[table.any(axis=1), table.any(axis=0)]
    while min(table.shape) > 1 and max(table.shape) > 2 and is_sparse(table.to_numpy()):
        rows, columns = table.shape
        is_row_thinner = table.sum(axis=1).min() / columns < table.sum(axis=0).min() / rows
        by_rows = rows > 2 and (columns == 2 or is_row_thinner)
        table = merge_smallest_rows(table) if by_rows else merge_smallest_rows(table.T).T
    return table


def independence(table: pd.DataFrame, yates: bool) -> ChiSquareTest:
    """Pearson's chi-square test of a table after pooling, with Yates's correction if asked.

    The correction applies only at 2 x 2. If such a table of whole counts is still sparse, Fisher's
    exact test is used, and reported as the chi-square with the same p-value.
    """
    table = pooled(table)
    if min(table.shape) < 2:
        return ChiSquareTest(0.0, 0, "none", table)
    counts = table.to_numpy()
    expected, df = _expected(counts), (len(counts) - 1) * (counts.shape[1] - 1)
    if is_sparse(counts) and not (counts % 1).any():
        from scipy.stats import fisher_exact

        p_value = min(fisher_exact(counts.astype(int)).pvalue, 1)
        return ChiSquareTest(float(round(chdtri(1, p_value), 12)), 1, "Fisher", table)
    # Yates's correction is clipped at zero, which the textbook formula can overshoot.
    gaps = (np.abs(counts - expected) - 0.5 * (yates and df == 1)).clip(0)
    return ChiSquareTest(
        float((gaps**2 / expected).sum()), df, "Yates" if yates and df == 1 else "Pearson", table
    )


def summed(parts: dict[str, ChiSquareTest]) -> ChiSquareTest:
    """The sum of independent tests. Their tables differ in shape, so its own lists their cells."""
    tested = {name: part for name, part in parts.items() if part.df}
    cells = [
        (name, row, column, count)
        for name, part in tested.items()
        for row, counts in zip(part.table.index, part.table.to_numpy(), strict=True)
        for column, count in zip(part.table.columns, counts, strict=True)
    ]
    return ChiSquareTest(
        float(sum(part.statistic for part in tested.values())),
        sum(part.df for part in tested.values()),
        " + ".join(sorted({part.method for part in tested.values()})) or "none",
        pd.DataFrame(cells, columns=["part", "row", "column", "count"]),
    )
