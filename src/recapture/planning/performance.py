"""Performance measures of an estimator in a simulation study (Morris, White and Crowther 2019)."""

import math
from collections.abc import Sequence

import numpy as np

from recapture.inference.estimate_tables import Row
from recapture.support.arrays import Array


def _mean(values: Array) -> tuple[float, float]:
    """The mean, and its Monte Carlo error."""
    size = len(values)
    error = float(values.std(ddof=1)) / math.sqrt(size) if size > 1 else math.nan
    return float(values.mean()) if size else math.nan, error


def _root(square: float, error: float) -> tuple[float, float]:
    """The square root of an estimate, and its error by the delta method."""
    return math.sqrt(square), error / (2 * math.sqrt(square)) if square else 0.0


def performance(rows: Sequence[Row]) -> Row:
    """One quantity's bias, SD, mean SE, RMSE and coverage, each with its Monte Carlo error.

    `rows` has one for each replicate. Estimates with no interval count in the bias, but not in the
    coverage.
    """
    truth, estimate, se, lower, upper = (
        np.array([row[name] for row in rows], dtype=float)
        for name in ("truth", "estimate", "se", "lower", "upper")
    )
    used, has_interval = np.isfinite(estimate), np.isfinite(se) & np.isfinite(lower)
    true = float(truth[0]) if np.isclose(truth, truth[0]).all() else math.nan
    values, size = estimate[used], int(used.sum())
    mean, mean_error = _mean(values)
    sd, sd_error = _root(*_mean((values - mean) ** 2 * size / max(size - 1, 1)))
    rmse, rmse_error = _root(*_mean((values - true) ** 2))
    mean_se, se_error = _mean(se[has_interval])
    covers = ((lower <= true) & ~(upper < true))[has_interval]
    coverage = coverage_error = math.nan
    if len(covers) and not math.isnan(true):
        # Add a hit and a miss for the error, so that a coverage of 0 or 1 does not seem exact.
        coverage, guarded = float(covers.mean()), (covers.sum() + 1) / (len(covers) + 2)
        coverage_error = math.sqrt(guarded * (1 - guarded) / len(covers))
    return {
        "truth": true,
        "mean": mean,
        "bias": mean - true,
        "sd": sd if size > 1 else math.nan,
        "mean_se": mean_se,
        "rmse": rmse,
        "coverage": coverage,
        "estimates": size,
        "intervals": int(has_interval.sum()),
        "bias_mcse": mean_error,
        "sd_mcse": sd_error,
        "mean_se_mcse": se_error,
        "rmse_mcse": rmse_error,
        "coverage_mcse": coverage_error,
    }
