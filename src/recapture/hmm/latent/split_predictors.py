"""Linear predictors that depend on latent values, split so that a kernel can evaluate them.

    predictor = offset + sum over k of weight[k] * feature[k](latent values)

A "feature" is a function of the latent values alone, such as log(mass), or the constant 1. Its
weight is the known part of its design columns, times their coefficients.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from recapture.design import features
from recapture.design.design import Design
from recapture.design.features import Feature
from recapture.hmm.binding import StepPredictor
from recapture.hmm.likelihood.history_cells import HistoryCells
from recapture.hmm.likelihood.pooled_rows import Rows
from recapture.support.arrays import Array


class SplitArrays(NamedTuple):
    """The known arrays of a `Split`.

    Each broadcasts to the shape of the parameter's layout by animal, and is no larger than need be.
    """

    matrices: tuple[Any, ...]  # for each part, its design columns, with coefficients first
    offset: Any
    fixed: Any  # NaN where a cell is free


@dataclass(frozen=True)
class Split:
    """One parameter's predictor in parts, each being the columns that share a feature and shape."""

    positions: tuple[tuple[int, ...], ...]  # of each part's coefficients
    features: tuple[Feature, ...]

    def weights(self, xp: Any, arrays: SplitArrays, coefficients: Any) -> list[Any]:
        """The offset, and then what multiplies each feature."""
        pairs = zip(self.positions, arrays.matrices, strict=True)
        return [arrays.offset, *(xp.tensordot(coefficients[np.array(i)], m, 1) for i, m in pairs)]

    def predictor(self, xp: Any, weights: list[Any], unseen: Mapping[str, Any]) -> Any:
        """The linear predictor, from the result of `weights` and the latent values by name."""
        total = weights[0]
        for weight, feature in zip(weights[1:], self.features, strict=True):
            total = total + weight * features.evaluate(xp, feature, unseen)
        return total


def column_features(design: Design) -> list[Feature]:
    """For each column of a design, the product of its latent factors."""
    return [
        features.product([factor.feature(index) for factor, index in column if factor.is_unseen])
        for column in design.columns
    ]


def split(predictor: StepPredictor, rows: Rows) -> tuple[Split, SplitArrays]:
    """Split a parameter's linear predictor for some rows into its form and its known arrays."""
    design, layout = predictor.design, predictor.layout
    known = [variable for variable in design.variables if not variable.is_unseen]
    space = HistoryCells(layout, rows, known)
    cells, which = space.used_cells.only(known).distinct()
    design_at = design.at(cells, without_unseen=True)
    index = np.arange(cells.size), design_at.position

    def laid_out(values: Array, elsewhere: float | None = None) -> Array:
        """Values by cell as a collapsed array, with `elsewhere` where the parameter has no cell."""
        whole, is_used = np.zeros(space.used.shape), space.used.copy()
        whole[space.used] = values[which]
        if elsewhere is not None:
            whole[~layout.applies], is_used[~layout.applies] = elsewhere, True
        narrow = _collapsed(*(array.reshape(*layout.shape, -1) for array in (whole, is_used)))
        return narrow[..., space.stratum] if narrow.shape[-1] > 1 else narrow

    parts = defaultdict[tuple[Feature, tuple[int, ...]], dict[int, Array]](dict)
    for column, feature in enumerate(column_features(design)):
        matrix = laid_out(design_at.matrix[index][:, column])
        parts[feature, matrix.shape][predictor.span.start + column] = matrix
    return (
        Split(tuple(map(tuple, parts.values())), tuple(feature for feature, _ in parts)),
        SplitArrays(
            tuple(np.stack(list(part.values())) for part in parts.values()),
            laid_out(design_at.offset[index]),
            laid_out(design_at.fixed[index], layout.parameter.elsewhere),
        ),
    )


def _collapsed(values: Array, is_used: Array) -> Array:
    """An array cut to size 1 along each dimension on which the cells in use agree."""
    for axis in reversed(range(values.ndim)):
        first = np.take_along_axis(values, is_used.argmax(axis=axis, keepdims=True), axis)
        if ((values == first) | (np.isnan(values) & np.isnan(first)) | ~is_used).all():
            values, is_used = first, is_used.max(axis=axis, keepdims=True)
    return values
