"""Design matrices: the columns of a list of terms, without the redundant ones."""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from recapture.design.cells import Cells
from recapture.design.factors import Factor
from recapture.design.terms import Term
from recapture.errors import ModelError
from recapture.support.arrays import Array

Column = tuple[tuple[Factor, int], ...]  # one column from each factor of a term

_MOST_COLUMNS = 5000
_MOST_ENTRIES = 200_000_000
_DEPENDENT = 1e-10  # the relative residual below which a column repeats others


def width(term: Term) -> int:
    """The number of columns that a term has before the redundant ones are dropped."""
    return math.prod(len(factor.labels) for factor in term)


def all_columns(term: Term) -> list[Column]:
    """A term's columns: every combination of one column from each of its factors."""
    if width(term) > _MOST_COLUMNS:
        raise ModelError(
            f"a term has more than {_MOST_COLUMNS:,} coefficients, which is the limit."
        )
    return list(product(*([(f, i) for i in range(len(f.labels))] for f in term)))


def column_name(column: Column) -> str:
    """The name of a column's coefficient, such as `group[male]:time[2]`."""
    return ":".join(factor.labels[index] for factor, index in column) or "(Intercept)"


def check_size(cells: int, columns: int) -> None:
    """Refuse a design matrix that would take too much memory."""
    if cells * columns > _MOST_ENTRIES:
        raise ModelError(
            f"{columns:,} coefficients over {cells:,} cells are too many. "
            "Pool levels, as in C(min(age, 5))."
        )


def evaluate(
    columns: list[Column], cells: Cells, include: Callable[[Factor], bool] = lambda _: True
) -> Array:
    """The design matrix, cell x column. Factors that `include` rejects count as 1."""
    check_size(cells.size, len(columns))
    matrix = np.ones((len(columns), cells.size))
    if cells.size:
        factors = dict.fromkeys(factor for column in columns for factor, _ in column)
        values = {factor: factor.columns(cells) for factor in factors if include(factor)}
        for position, column in enumerate(columns):
            for factor, index in column:
                if factor in values:
                    matrix[position] *= values[factor][:, index]
    return matrix.T


def independent(terms: list[list[Column]], matrix: Array) -> list[int]:
    """The positions of linearly independent columns, chosen by Gram-Schmidt orthogonalisation.

    `matrix` holds all terms' columns in order. Within a term, columns of a factor's first level
    are offered last. That gives the usual treatment contrasts, and also copes with empty, fixed
    and aliased cells.
    """
    offered, start = [], 0
    for columns in terms:
        firsts = [sum(f.is_categorical and i == 0 for f, i in column) for column in columns]
        offered += [start + position for position in np.argsort(firsts, kind="stable").tolist()]
        start += len(columns)
    if matrix.shape[0] > 2 * matrix.shape[1] > 0:
        matrix = np.asarray(np.linalg.qr(matrix, mode="r"))
    basis = np.empty((min(matrix.shape), matrix.shape[0]))
    kept: list[int] = []
    for position in offered:
        residual, spanned = matrix[:, position], basis[: len(kept)]
        for _ in range(2):  # The second pass removes the rounding error of the first.
            residual = residual - (spanned @ residual) @ spanned
        size = np.linalg.norm(residual)
        if size > _DEPENDENT * np.linalg.norm(matrix[:, position]) and len(kept) < len(basis):
            basis[len(kept)] = residual / size
            kept.append(position)
    return sorted(kept)


def slopes_of(columns: Sequence[Column]) -> tuple[list[Column], Array]:
    """The distinct products of individual covariates in some columns, and which each column has.

    The first is always the empty product.
    """
    parts = [tuple(part for part in column if part[0].is_slope) for column in columns]
    distinct = list(dict.fromkeys([(), *parts]))
    return distinct, np.array([distinct.index(part) for part in parts], dtype=int)
