"""Tuning the sampler in its warm-up, from the iterations of all the chains together.

The mass matrix minimises the Fisher divergence between the posterior and a normal distribution, as
in nutpie: it is the geometric mean of the gradients' covariance and the inverse of the draws'. For
a normal posterior that is exact however the draws fell, so few of them are needed. It makes too
little of a long tail or a curved ridge, so those directions are then stretched to the draws' width.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from recapture.inference.bayes.nuts import CHUNK, Iterations, Metric
from recapture.support.arrays import Array

_MOST_DENSE = 400  # Any further coordinates are only rescaled.
_RIDGE = 0.05  # added to both covariances, so that a direction with no draws keeps its scale
_CLEAR_RATIO = 1.5  # A direction's variance is taken as 1 unless it is out by this factor.
_CLEAR_EXCESS = 0.3  # likewise for the excess of a direction that is not normal
_LONGEST_STEP = 1.5  # Longer steps would be accepted too, but only once they had been divided.
_FIRST_STAGE, _BURN_IN, _FEWEST_DRAWS = 5, 10, 20  # in iterations
_FOR_METRIC = 0.8  # the share of the warm-up after which only the step size changes


def stage_lengths(warmup: int) -> list[int]:
    """The iterations between one tuning and the next: few at first, while the tuning is poor."""
    lengths: list[int] = []
    while left := warmup - sum(lengths):
        usual = min(max(sum(lengths) // 3, _FIRST_STAGE), CHUNK)
        lengths.append(left if left <= usual else min(usual, -(-left // 2)))
    return lengths


class Record(NamedTuple):
    """What is kept of draws and their gradients. Each array starts with (x, gradient) x chain."""

    first: Array  # ... x draw x coordinate, for those in the metric's dense part
    sums: Array  # ... x coordinate, for all
    squares: Array

    @classmethod
    def of(cls, both: Array, dense: int) -> "Record":
        return cls(both[..., :dense].copy(), both.sum(axis=2), (both**2).sum(axis=2))


class Tuning:
    """The metric and step size, as the stages of the warm-up improve them.

    Of the `size` coordinates, only the first `correlated` may need more than rescaling.
    """

    def __init__(self, size: int, correlated: int, warmup: int, target_accept: float) -> None:
        self.metric = Metric(np.ones(size), np.eye(min(correlated, _MOST_DENSE)))
        self.step_size = np.float64(size**-0.25 / 2)
        self._metric_until, self._target_accept = int(_FOR_METRIC * warmup), target_accept
        self._done, self._next_metric, self._late_stages = 0, _BURN_IN + _FEWEST_DRAWS, 0
        self._records: list[Record] = []

    def learn(self, chains: Sequence[Iterations]) -> None:
        """Take account of each chain's iterations in one stage."""
        self._done += len(chains[0].x)
        self._late_stages += self._done > self._metric_until
        # The rate of rejection goes as the square of the step size.
        rejected = 1 - np.mean([chain.acceptance for chain in chains])
        factor = np.sqrt((1 - self._target_accept) / max(rejected, 1e-9)).clip(0.5, 1.5)
        factor **= 1 / max(self._late_stages, 1)  # This averages over the late stages.
        self.step_size = np.minimum(self.step_size * factor, _LONGEST_STEP)
        if not _BURN_IN < self._done <= self._metric_until:
            return
        both = np.array([[chain.x for chain in chains], [chain.gradient for chain in chains]])
        self._records.append(Record.of(both, len(self.metric.dense)))
        if self._done >= self._next_metric:
            self.metric = fisher_metric(self._records)
            # Renew it as the iterations double, and near the end, forgetting the earliest.
            self._next_metric = min(2 * self._done, self._metric_until - CHUNK + 1)
            del self._records[: len(self._records) // 3]


def fisher_metric(records: Sequence[Record]) -> Metric:
    """The metric. Each chain is centred on its own mean, since chains may be at different modes."""
    first = np.concatenate([record.first for record in records], axis=2)
    means = np.sum([record.sums for record in records], axis=0) / first.shape[2]
    squares = np.sum([record.squares for record in records], axis=0) / first.shape[2]
    variances = (squares - means**2).mean(axis=1)
    scale = np.divide(*np.where((variances > 1e-10).all(axis=0), variances, 1)) ** 0.25
    size = first.shape[-1]
    x, gradients = (first - means[:, :, None, :size]).reshape(2, -1, size)
    return Metric(scale, _dense_part(x / scale[:size], gradients * scale[:size]))


def _dense_part(x: Array, gradients: Array) -> Array:
    """The metric's matrix, from centred and scaled draws and gradients, as rows."""
    of_x, of_gradients = (a.T @ a / len(a) + _RIDGE * np.eye(a.shape[1]) for a in (x, gradients))
    root = _transformed(of_gradients, np.sqrt)
    inverse = np.linalg.inv(root)
    mean = inverse @ _transformed(root @ of_x @ root, np.sqrt) @ inverse
    fisher = _transformed(
        mean, lambda v: np.where((v > _CLEAR_RATIO) | (v < 1 / _CLEAR_RATIO), v, 1) ** 0.5
    )
    # In the units of `fisher`, x equals its gradient wherever the posterior is normal. Elsewhere,
    # half the variance of their difference is the excess of x's variance over 1.
    difference = np.linalg.solve(fisher, x.T) - fisher @ gradients.T
    excess = difference @ difference.T / len(x) / 2
    return fisher @ _transformed(excess, lambda v: np.sqrt(1 + v * (v > _CLEAR_EXCESS)))


def _transformed(matrix: Array, function: Callable[[Array], Array]) -> Array:
    """A covariance matrix with a function applied to its eigenvalues."""
    eigenvalues, directions = np.linalg.eigh(matrix)
    return np.asarray(directions * function(eigenvalues.clip(0)) @ directions.T)
