"""Abundance of a closed population in closed form."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from recapture.arrays import Array
from recapture.classical.size_rows import Row, size_row
from recapture.data.histories import UNCLASSIFIED, Histories

_row = partial(size_row, is_first_order=True)
_STEP = 1e-30  # of complex-step differentiation


def two_sample(data: Histories, critical: float) -> Iterator[Row]:
    """Petersen and Chapman (Seber 1982), with every later occasion pooled as the second sample."""
    early, late = data.caught[:, 0], data.caught[:, 1:].any(axis=1)
    lost = data.counts @ data.lost[:, 0]  # These are known, and took no part in the second sample.
    marked, caught = data.counts @ early - lost, data.counts @ late
    both = data.counts @ (early & late)
    apart = (marked - both) * (caught - both)
    if both > 0:
        variance = marked * caught * apart / both**3
        yield _row("Petersen", critical, lost + marked * caught / both, variance, data.animals)
    if marked > 0:
        product = (marked + 1) * (caught + 1)
        variance = product * apart / ((both + 1) ** 2 * (both + 2))
        yield _row("Chapman", critical, lost + product / (both + 1) - 1, variance, data.animals)


def schnabel(data: Histories, critical: float) -> Iterator[Row]:
    """Schnabel (1938): recaptures are Poisson, with mean the catch times the share marked."""
    from scipy.optimize import brentq

    def before(events: Array) -> Array:
        return np.asarray(np.cumsum(events) - events)

    caught, new = data.counts @ data.caught, np.bincount(data.first, data.counts, data.occasions)
    lost = before(data.counts @ data.lost)
    exposure, recaptures = caught * (before(new) - lost), (caught - new).sum()
    if recaptures <= 0:
        return
    lost, exposure = lost[exposure > 0], exposure[exposure > 0]
    plain = exposure.sum() / recaptures
    estimate = brentq(
        lambda size: (exposure / (size - lost)).sum() - recaptures,
        lost.max() + 1e-9,
        lost.max() + 2 * plain,
    )
    variance = recaptures / (exposure / (estimate - lost) ** 2).sum() ** 2
    yield _row("Schnabel", critical, estimate, variance, known=0)


def moments(data: Histories, critical: float) -> Iterator[Row]:
    """The moment estimates of two-sample partial stratification (Premarathna et al. 2018, B.3)."""
    if data.occasions != 2 or not data.categories:
        return
    letters = data.symbols.max(axis=1)
    kinds = [letters == symbol for symbol in (*map(ord, data.categories), UNCLASSIFIED)]
    early, late, lost = data.caught[:, 0], data.caught[:, 1], data.lost[:, 0]
    fates = (early & late, early & ~late & ~lost, lost, ~early)
    counts = np.array([[data.counts @ (kind & fate) for kind in kinds] for fate in fates])
    if not counts[0, :-1].all() or not counts[-1, :-1].any():
        return
    sizes = _moment_sizes(counts)
    steps = np.eye(counts.size).reshape(-1, *counts.shape)
    slopes = np.array([_moment_sizes(counts + 1j * _STEP * step).imag / _STEP for step in steps])
    # Poisson counts would add the variance of the population's own size, which is fixed.
    variances = counts.ravel() @ slopes**2 - sizes
    yield _row("moments", critical, sizes[0], variances[0], data.animals)
    for category, size, variance in zip(data.categories, sizes[1:], variances[1:], strict=True):
        yield _row("moments", critical, size, variance, known=0, category=category)


def _moment_sizes(counts: Array) -> Array:
    """N, then each category's total, from counts of fate x category with the unclassified last."""
    both, only_early, lost, only_late = counts
    early = both + only_early + lost
    first_theta, second_theta = (
        early[:-1].sum() / early.sum(),
        only_late[:-1].sum() / only_late.sum(),
    )
    second_p = both[:-1] / (both + only_early)[:-1]
    totals = early[:-1] / first_theta + only_late[:-1] / (second_theta * second_p)
    return np.concatenate([[totals.sum()], totals])
