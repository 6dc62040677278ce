"""The functions that a formula may call.

Those that learn from the data weigh each row by its count of animals, so pooling rows changes
nothing, and keep what they learnt for predictions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from recapture.support.arrays import Array

Transform = Callable[..., Any]
_MOST_SPLINE_COLUMNS = 100


def _identity(x: Any) -> Any:
    return x


def _center(weights: Array, x: Array) -> Transform:
    mean = np.average(x, weights=weights)
    return lambda values: values - mean


def _scale(weights: Array, x: Array) -> Transform:
    mean = np.average(x, weights=weights)
    deviation = np.sqrt(weights @ (x - mean) ** 2 / (weights.sum() - 1))
    if not deviation > 0:
        raise ValueError("it does not vary, so it cannot be scaled")
    return lambda values: (values - mean) / deviation


def _spline(
    weights: Array,
    x: Array,
    df: float | None = None,
    knots: list[float] | None = None,
    degree: float = 3,
) -> Transform:
    """Learn a B-spline basis. Unless they are given, its knots are at quantiles of `x`."""
    from formulaic.transforms import basis_spline

    inner = int(df - degree) if df else 0
    if not (0 <= inner <= _MOST_SPLINE_COLUMNS and 1 <= degree <= 5):
        raise ValueError(f"degree runs from 1 to 5, and df from degree to {_MOST_SPLINE_COLUMNS}")
    if knots is not None and np.size(knots) > _MOST_SPLINE_COLUMNS:
        raise ValueError(f"there can be at most {_MOST_SPLINE_COLUMNS} knots")
    if knots is None:
        knots = weighted_quantiles(x, weights, np.linspace(0, 1, inner + 2)[1:-1]).tolist()
    low, high = float(x.min()), float(x.max())

    def basis(values: Array) -> Array:
        columns = basis_spline(
            values,
            knots=sorted(knots),  # Formulaic takes them to be in order.
            degree=int(degree),
            lower_bound=low,
            upper_bound=high,
            extrapolation="extend",
            _state={},
        )
        return np.column_stack(list(columns.values()))

    return basis


def weighted_quantiles(x: Array, weights: Array, shares: Array) -> Array:
    """NumPy's default quantiles of the sample in which each value is repeated by its weight."""
    order = np.argsort(x)
    ends = np.cumsum(weights[order])
    ranks = shares * (ends[-1] - 1)
    low, high = (
        x[order][np.searchsorted(ends, rank, side="right").clip(max=len(x) - 1)]
        for rank in (np.floor(ranks), np.floor(ranks) + 1)
    )
    between: Array = low + (ranks % 1) * (high - low)
    return between


PLAIN: dict[str, Transform] = {
    "I": _identity,
    "C": _identity,
    "offset": _identity,
    "log": lambda x: np.log(x),
    "log10": lambda x: np.log10(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
    "abs": lambda x: np.abs(x),
    "min": lambda x, y: np.minimum(x, y),
    "max": lambda x, y: np.maximum(x, y),
}
LEARNING: dict[str, Callable[..., Transform]] = {"center": _center, "scale": _scale, "bs": _spline}
FUNCTIONS: dict[str, Any] = PLAIN | LEARNING
