"""Helpers for normal and log-normal confidence intervals."""

from statistics import NormalDist
from typing import Any

import numpy as np

from recapture.errors import ModelError


def critical_value(level: float) -> float:
    """The normal quantile for a two-sided interval: 1.96 for a level of 0.95."""
    if not 0 < level < 1:
        raise ModelError(f"A confidence level lies between 0 and 1, as 0.95 does; not {level}.")
    return NormalDist().inv_cdf((1 + level) / 2)


def lognormal_sd(relative_error: Any) -> Any:
    """The SD of the log, for a log-normal with this coefficient of variation (Chao 1987)."""
    return np.sqrt(np.log1p(relative_error**2))
