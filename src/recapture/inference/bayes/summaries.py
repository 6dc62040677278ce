"""Posterior summaries and diagnostics: intervals, R-hat, ESS, and overlap with the prior."""

from typing import Any

import numpy as np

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
        # With one chain, its two halves stand in for two.
        halves = (
            by_row
            if len(draws) > 1
            else by_row[..., : len(flat) // 2 * 2].reshape(len(by_row), 2, -1)
        )
        columns = [
            flat.std(axis=0, ddof=1),
            *np.quantile(flat, [(1 - level) / 2, (1 + level) / 2, 0.5], axis=0),
            *stats.hdi(flat.T, level).T,
            stats.rhat(halves),
            stats.ess(by_row),
        ]
        for name, values in zip(names, columns, strict=True):
            figures[name][varies] = values
    return figures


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
