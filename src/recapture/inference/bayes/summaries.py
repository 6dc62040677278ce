"""Posterior summaries and diagnostics: intervals, R-hat, ESS, and overlap with the prior."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from recapture.support.arrays import Array
from recapture.support.confidence import critical_value

_OVERLAP_BINS = 40


def array_stats() -> Any:
    """ArviZ's statistics for arrays, imported on first use because the import is slow."""
    from arviz_stats.base import array_stats

    return array_stats


def summarise(draws: Array, level: float) -> dict[str, Array]:
    """The mean, SD, median, intervals, R-hat and ESS of each quantity, by the name of the column.

    `draws` is chain x draw x quantity. A quantity that does not vary has only a mean.
    """
    critical_value(level)  # This refuses an impossible level.
    flat = draws.reshape(-1, draws.shape[-1])
    names = ("se", "lower", "upper", "median", "hpd_lower", "hpd_upper", "rhat", "ess")
    figures = {"estimate": flat.mean(axis=0)} | {
        name: np.full(flat.shape[1], np.nan) for name in names
    }
    with np.errstate(invalid="ignore"):
        varies = np.isfinite(flat).all(axis=0) & (np.ptp(flat, axis=0) > 1e-14 * np.abs(flat[0]))
    figures["estimate"] = np.where(
        varies | ~np.isfinite(figures["estimate"]), figures["estimate"], flat[0]
    )
    if varies.any():
        stats, flat, by_row = array_stats(), flat[:, varies], np.moveaxis(draws[..., varies], -1, 0)
        columns = [
            flat.std(axis=0, ddof=1),
            *np.quantile(flat, [(1 - level) / 2, (1 + level) / 2, 0.5], axis=0),
            *stats.hdi(flat.T, level).T,
            *np.transpose([rhat_and_ess(chains) for chains in by_row]),
        ]
        for name, values in zip(names, columns, strict=True):
            figures[name][varies] = values
    return figures


def rhat_and_ess(chains: Array) -> tuple[float, float]:
    """The rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021), from chain x draw.

    These are ArviZ's, in a third of its time, as the draws are ranked once for both.
    """
    stats, halves = array_stats(), _split(chains)
    bulk = _normal_scores(halves)
    ess = stats.ess(bulk, method="identity")
    if len(chains) == 1:  # Its two halves stand in for two chains.
        bulk = _normal_scores(halves := _split(halves))
    folded = _normal_scores(np.abs(halves - np.median(halves)))
    return float(max(stats.rhat(np.array([bulk, folded]), method="identity"))), float(ess)


def _split(chains: Array) -> Array:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    """Blom's normal scores of the draws' ranks. Ties share their mean rank."""
    _, value, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[value].reshape(draws.shape))


def overlap(prior: Array, posterior: Array) -> Array:
    """The area that the prior and posterior densities share, for each column of their draws.

    The histogram's bins hold equal shares of the prior, so the result does not depend on the scale.
    It is NaN where the prior's draws are constant, or mostly not finite.
    """
    shared = np.full(prior.shape[1], np.nan)
    for row, (before, after) in enumerate(zip(prior.T, posterior.T, strict=True)):
        finite = before[np.isfinite(before)]
        if len(finite) > len(before) / 2 and np.ptp(finite) > 1e-12:
            edges = np.quantile(finite, np.linspace(0, 1, _OVERLAP_BINS + 1)[1:-1])
            shares = np.bincount(np.searchsorted(edges, after)) / len(after)
            shared[row] = np.minimum(shares, 1 / _OVERLAP_BINS).sum()
    return shared
