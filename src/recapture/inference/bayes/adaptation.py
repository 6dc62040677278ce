"""Tuning the sampler in its warm-up, from the iterations of all the chains together.

The mass matrix minimises the Fisher divergence between the posterior and a normal distribution, as
in nutpie: it is the geometric mean of the gradients' covariance and the inverse of the draws'. For
a normal posterior that is exact however the draws fell, so few of them are needed. It makes too
little of a long tail or a curved ridge, so those directions are then stretched to the draws' width.
"""

from collections.abc import Callable, Sequence

import numpy as np

from recapture.inference.bayes.nuts import CHUNK, Iterations, Metric
from recapture.support.arrays import Array

_MOST_ROTATED = 400  # Any further coordinates, such as animals' latent values, are only rescaled.
_RIDGE = 0.05  # added to both covariances, so that a direction with no draws keeps its scale
_CLEAR_RATIO = 1.5  # A direction's variance is taken as 1 unless it is out by this factor.
_CLEAR_EXCESS = 0.3  # likewise for the excess of a direction that is not normal
_LONGEST_STEP = 1.5  # Longer steps would be accepted too, but only once they had been divided.
_FIRST_STAGE, _FEWEST_DRAWS = 5, 20
_FOR_METRIC = 0.8  # the share of the warm-up after which only the step size changes


def stage_lengths(warmup: int) -> list[int]:
    """The iterations between one tuning and the next: few at first, while the tuning is poor."""
    lengths: list[int] = []
    while left := warmup - sum(lengths):
        lengths.append(min(max(sum(lengths) // 3, _FIRST_STAGE), CHUNK, left))
    return lengths


class Tuning:
    """The metric and step size, as the stages of the warm-up improve them."""

    def __init__(self, size: int, warmup: int, target_accept: float) -> None:
        self.metric = Metric(np.ones(size), np.eye(min(size, _MOST_ROTATED)))
        self.step_size = np.float64(size**-0.25 / 2)
        self._warmup, self._target_accept = warmup, target_accept
        self._done = self._next_metric = self._settled = 0
        self._stages: list[tuple[Array, Array]] = []  # draws and gradients: chain x draw x size

    def learn(self, chains: Sequence[Iterations]) -> None:
        """Take account of each chain's iterations in one stage."""
        self._done += len(chains[0].x)
        # The rate of rejection goes as the square of the step size.
        rejected = 1 - np.mean([chain.acceptance for chain in chains])
        factor = np.sqrt((1 - self._target_accept) / max(rejected, 1e-9)).clip(0.5, 1.5)
        self._settled += self._done > _FOR_METRIC * self._warmup
        factor **= 1 / max(self._settled, 1)  # The last stages are averaged.
        self.step_size = np.minimum(self.step_size * factor, _LONGEST_STEP)
        if self._settled or self._done <= 2 * _FIRST_STAGE:
            return
        draws, gradients = ([chain[column] for chain in chains] for column in (0, 2))
        self._stages.append((np.float32(draws), np.float32(gradients)))  # type: ignore[arg-type]
        if self._done >= max(self._next_metric, 2 * _FIRST_STAGE + _FEWEST_DRAWS):
            self.metric = fisher_metric(*map(np.hstack, zip(*self._stages, strict=True)))
            self._next_metric = min(2 * self._done, int(_FOR_METRIC * self._warmup) - CHUNK + 1)
            del self._stages[: len(self._stages) // 3]


def fisher_metric(draws: Array, gradients: Array) -> Metric:
    """The metric from draws and the potential's gradients at them, as chain x draw x coordinate.

    Each chain is centred on its own mean, since chains may be at different modes.
    """
    x, slopes = (
        (array - array.mean(axis=1, keepdims=True)).reshape(-1, array.shape[-1])
        for array in (draws, gradients)
    )
    sds, of_slopes = x.std(axis=0, dtype=float), slopes.std(axis=0, dtype=float)
    has_moved = (sds > 1e-6) & (of_slopes > 1e-6)
    scale = np.sqrt(np.divide(sds, of_slopes, out=np.ones_like(sds), where=has_moved))
    first = slice(_MOST_ROTATED)
    return Metric(scale, _rotation(x[:, first] / scale[first], slopes[:, first] * scale[first]))


def _rotation(x: Array, slopes: Array) -> Array:
    """The dense part of the metric, from centred and scaled draws and gradients, as rows."""
    of_x, of_slopes = (a.T @ a / len(a) + _RIDGE * np.eye(a.shape[1]) for a in (x, slopes))
    root = _transformed(of_slopes, np.sqrt)
    inverse = np.linalg.inv(root)
    mean = inverse @ _transformed(root @ of_x @ root, np.sqrt) @ inverse
    fisher = _transformed(
        mean, lambda v: np.where((v > _CLEAR_RATIO) | (v < 1 / _CLEAR_RATIO), v, 1) ** 0.5
    )
    # Where the posterior is normal, x now equals its gradient. Elsewhere, half the variance of
    # their difference is the excess of x's variance over 1.
    difference = np.linalg.solve(fisher, x.T) - fisher @ slopes.T
    excess = difference @ difference.T / len(x) / 2
    return fisher @ _transformed(excess, lambda v: np.sqrt(1 + v * (v > _CLEAR_EXCESS)))


def _transformed(matrix: Array, function: Callable[[Array], Array]) -> Array:
    """A covariance matrix with a function applied to its eigenvalues."""
    eigenvalues, directions = np.linalg.eigh(matrix)
    return np.asarray(directions * function(eigenvalues.clip(0)) @ directions.T)
