"""The status of a closed form, which says whether its figures can be taken as they stand."""

import math
from typing import Any

ABOVE_ONE = "above 1"
_ROUNDING = 1e-9


def with_status(
    row: dict[str, Any], least: float = 0, most: float = math.inf, profiled: bool = False
) -> dict[str, Any]:
    """Add a `status` to an estimate's row.

    A standard error of 0 says only that some count is 0, so it is blanked, as for a fit.

    Args:
        row: The figures, with at least `estimate` and `se`.
        least: The least that the true value can be, such as the number caught.
        most: The most that it can be, which is 1 for a probability.
        profiled: Whether the interval is by profile likelihood, and so holds on a boundary too.
    """
    estimate = row["estimate"]
    is_exact = row["se"] < _ROUNDING
    if math.isnan(estimate):
        status = "undefined"
    elif estimate > most + _ROUNDING:
        status = ABOVE_ONE
    elif estimate < least - _ROUNDING:
        status = "below catch" if least else "below 0"
    elif is_exact or (math.isnan(row["se"]) and estimate in (least, most)):
        status = "boundary"
    else:
        status = "ok"
    blank = ("se",) if profiled else ("se", "lower", "upper")
    return row | (dict.fromkeys(blank, math.nan) if is_exact else {}) | {"status": status}
