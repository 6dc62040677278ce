"""A table's row for an estimated number of animals."""

from typing import Any

import numpy as np

from recapture.levels import lognormal_spread

Row = dict[str, Any]


def size_row(
    method: str, critical: float, estimate: float, variance: float, known: float, **keys: str
) -> Row:
    """The interval is log-normal in the number never caught, as for a fitted model."""
    se, never = np.sqrt(max(variance, 0)), estimate - known
    without_any_missed = np.nan if se else 1
    factor = np.exp(critical * lognormal_spread(se / never)) if never > 0 else without_any_missed
    figures = {"estimate": estimate, "se": se}
    figures |= {"lower": known + never / factor, "upper": known + never * factor}
    return {"method": method, "parameter": "N", **keys, **{k: float(v) for k, v in figures.items()}}
