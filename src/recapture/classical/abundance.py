"""The Petersen, Chapman, Schnabel and moment estimates of a closed population's size.

With n1 animals marked, n2 caught later and m of those marked (Seber 1982):

    Petersen: N = n1 n2 / m
    Chapman:  N = (n1 + 1)(n2 + 1) / (m + 1) - 1

Schnabel (1938) extends this to several samples: N = sum(n M) / sum(m), where M animals are marked
before a sample of n. The moment estimates are for partial stratification (Premarathna et al.
2018). All allow for losses on capture.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from recapture.classical.size_rows import SizeRow, size_row
from recapture.classical.status import with_status
from recapture.data.histories import Histories
from recapture.support.arrays import Array

_row = partial(size_row, is_first_order=True)
_STEP = 1e-30  # of complex-step differentiation


def two_sample(data: Histories, critical: float) -> Iterator[SizeRow]:
    """Petersen's and Chapman's estimates, with all later occasions pooled as the second sample."""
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


def schnabel(data: Histories, critical: float) -> Iterator[SizeRow]:
    """Schnabel's estimate: recaptures are Poisson, with mean the catch times the share marked."""
    from scipy.optimize import brentq

    def before(events: Array) -> Array:
        return np.asarray(np.cumsum(events) - events)

    caught, new = data.counts @ data.caught, np.bincount(data.first, data.counts, data.occasions)
    lost = before(data.counts @ data.lost)
    exposure, recaptures = caught * (before(new) - lost), (caught - new).sum()
    if recaptures <= 0:
        return
    lost, exposure = lost[exposure > 0], exposure[exposure > 0]
    without_losses = exposure.sum() / recaptures
    estimate = brentq(
        lambda size: (exposure / (size - lost)).sum() - recaptures,
        lost.max() + 1e-9,
        lost.max() + 2 * without_losses,
    )
    variance = recaptures / (exposure / (estimate - lost) ** 2).sum() ** 2
    yield with_status(_row("Schnabel", critical, estimate, variance, known=0), least=data.animals)


def moments(data: Histories, critical: float) -> Iterator[SizeRow]:
    """The moment estimates of two-sample partial stratification (Premarathna et al. 2018, B.3).

    They are of N and of each category's total, with variances by the delta method.
    """
    if data.occasions != 2 or not data.categories:
        return
    letters = data.symbols.max(axis=1)
    kinds = [letters == ord(category) for category in data.categories]
    kinds.append(data.is_undetermined.any(axis=1))
    early, late, lost = data.caught[:, 0], data.caught[:, 1], data.lost[:, 0]
    fates = (early & late, early & ~late & ~lost, lost, ~early)
    counts = np.array([[data.counts @ (kind & fate) for kind in kinds] for fate in fates])
    if not counts[0, :-1].all() or not counts[-1, :-1].any():
        return
    sizes = _moment_sizes(counts)
    steps = np.eye(counts.size).reshape(-1, *counts.shape)
    gradients = np.array([_moment_sizes(counts + 1j * _STEP * step).imag / _STEP for step in steps])
    # Poisson counts would add the variance of the population's own size, which is fixed.
    variances = counts.ravel() @ gradients**2 - sizes
    yield _row("moments", critical, sizes[0], variances[0], data.animals)
    for position, category in enumerate(data.categories, 1):
        row = _row("moments", critical, sizes[position], variances[position], 0, category=category)
        yield with_status(row, least=counts[:, position - 1].sum())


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
