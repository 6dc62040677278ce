"""Predictors as sums of an ordinary part times a function of the unseen values."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.engine.predictor import Predictor
from recapture.engine.rows import Rows
from recapture.engine.space import Space
from recapture.formula import features
from recapture.formula.design import Design
from recapture.formula.features import Feature


class SplitArrays(NamedTuple):
    """Each broadcasts to the layout's shape by animal, and is no larger than it need be."""

    matrices: tuple[Any, ...]  # These have coefficients first.
    offset: Any
    fixed: Any


@dataclass(frozen=True)
class Split:
    positions: tuple[tuple[int, ...], ...]  # of each part's coefficients
    features: tuple[Feature, ...]

    def weights(self, xp: Any, arrays: SplitArrays, coefficients: Any) -> list[Any]:
        """The offset, and then what multiplies each feature."""
        pairs = zip(self.positions, arrays.matrices, strict=True)
        return [arrays.offset, *(xp.tensordot(coefficients[np.array(i)], m, 1) for i, m in pairs)]

    def predictor(self, xp: Any, weights: list[Any], unseen: Mapping[str, Any]) -> Any:
        total = weights[0]
        for weight, feature in zip(weights[1:], self.features, strict=True):
            total = total + weight * features.evaluate(xp, feature, unseen)
        return total


def column_features(design: Design) -> list[Feature]:
    return [
        features.product([factor.feature(index) for factor, index in column if factor.is_unseen])
        for column in design.columns
    ]


def split(predictor: Predictor, rows: Rows) -> tuple[Split, SplitArrays]:
    design, layout = predictor.design, predictor.layout
    known = [variable for variable in design.variables if not variable.is_unseen]
    space = Space(layout, rows, known)
    cells, which = space.used_cells.only(known).distinct()
    found = design.at(cells, without_unseen=True)
    own = np.arange(cells.size), found.own

    def laid_out(values: Array, elsewhere: float | None = None) -> Array:
        whole, is_used = np.zeros(space.used.shape), space.used.copy()
        whole[space.used] = values[which]
        if elsewhere is not None:
            whole[~layout.applies], is_used[~layout.applies] = elsewhere, True
        narrow = _collapsed(*(array.reshape(*layout.shape, -1) for array in (whole, is_used)))
        return narrow[..., space.stratum] if narrow.shape[-1] > 1 else narrow

    parts = defaultdict[tuple[Feature, tuple[int, ...]], dict[int, Array]](dict)
    for column, feature in enumerate(column_features(design)):
        matrix = laid_out(found.matrix[own][:, column])
        parts[feature, matrix.shape][predictor.span.start + column] = matrix
    return (
        Split(tuple(map(tuple, parts.values())), tuple(feature for feature, _ in parts)),
        SplitArrays(
            tuple(np.stack(list(part.values())) for part in parts.values()),
            laid_out(found.offset[own]),
            laid_out(found.fixed[own], layout.parameter.elsewhere),
        ),
    )


def _collapsed(values: Array, is_used: Array) -> Array:
    """With size 1 along each dimension on which the cells in use agree."""
    for axis in reversed(range(values.ndim)):
        first = np.take_along_axis(values, is_used.argmax(axis=axis, keepdims=True), axis)
        if ((values == first) | (np.isnan(values) & np.isnan(first)) | ~is_used).all():
            values, is_used = first, is_used.max(axis=axis, keepdims=True)
    return values
