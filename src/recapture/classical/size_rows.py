"""A table's row for an estimated number of animals."""

from typing import Any

import numpy as np

from recapture.levels import lognormal_spread

Row = dict[str, Any]


def size_row(
    method: str,
    critical: float,
    estimate: float,
    variance: float,
    known: float,
    is_first_order: bool = False,
    **keys: str,
) -> Row:
    """The interval is log-normal in the number never caught.

    Its SD is that of the log-normal with this variance; or `is_first_order`, as for `partial`.
    """
    se, never = np.sqrt(max(variance, 0)), estimate - known
    factor = np.nan if se or is_first_order else 1
    if never > 0:
        with np.errstate(over="ignore"):
            factor = np.exp(
                critical * (se / never if is_first_order else lognormal_spread(se / never))
            )
    figures = {"estimate": estimate, "se": se}
    figures |= {"lower": known + never / factor, "upper": known + never * factor}
    return {"method": method, "parameter": "N", **keys, **{k: float(v) for k, v in figures.items()}}
