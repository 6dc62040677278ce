"""Array helpers shared by every layer."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def distinct_rows(columns: Iterable[Array], size: int) -> tuple[Array, Array]:
    """Group `size` rows that agree in every column.

    Returns one row's position for each group, and each row's group. Groups are in sorted
    order, so nothing built on them depends on the order of the rows.
    """
    first = np.zeros(min(size, 1), dtype=np.intp)
    group = np.zeros(size, dtype=np.intp)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        if len(values) > 1:
            combined = group * len(values) + codes
            _, first, group = np.unique(combined, return_index=True, return_inverse=True)
    return first, group


def distinct_columns(*arrays: Array) -> tuple[Array, Array]:
    """As `distinct_rows`, for long columns that are the same to the last bit in every array."""
    hashes = [[hash(column.tobytes()) for column in np.asfortranarray(a).T] for a in arrays]
    return distinct_rows(np.array(hashes), arrays[0].shape[1])


def spans(sizes: Sequence[int]) -> list[slice]:
    """The slice that each part takes when parts of these sizes are laid end to end."""
    return [slice(start, end) for start, end in pairwise([0, *accumulate(sizes)])]


def spaced_indices(size: int, most: int) -> Array:
    """Up to `most` evenly spaced positions, from 0 to `size - 1`."""
    return np.unique(np.linspace(0, size - 1, most).astype(int))


def as_strings(matrix: Array) -> Array:
    """View each row of a matrix of bytes as one byte string."""
    packed = np.ascontiguousarray(matrix, dtype=np.uint8)
    return packed.view(f"S{packed.shape[1]}")[:, 0]


def frozen(values: Any, dtype: Any) -> Array:
    """A read-only copy, as an array."""
    array: Array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array
