"""A table's row for an estimated number of animals."""

from typing import Any

import numpy as np

from recapture.classical.status import with_status
from recapture.support.confidence import lognormal_sd

SizeRow = dict[str, Any]


def size_row(
    method: str,
    critical: float,
    estimate: float,
    variance: float,
    known: float,
    is_first_order: bool = False,
    **keys: str,
) -> SizeRow:
    """A row for an estimate of N, with an interval that is log-normal in the number never caught.

    That number is the estimate less the animals `known` to be there. The SD of its log is that of
    a log-normal with this variance; or with `is_first_order`, as for `partial`, it is the
    coefficient of variation. `keys` are further labels, such as the category.
    """
    se, never = np.sqrt(max(variance, 0)), estimate - known
    factor = np.nan if se or is_first_order else 1
    if never > 0:
        with np.errstate(over="ignore"):
            factor = np.exp(critical * (se / never if is_first_order else lognormal_sd(se / never)))
    figures = {"estimate": estimate, "se": se}
    figures |= {"lower": known + never / factor, "upper": known + never * factor}
    row = {"method": method, "parameter": "N", **keys, **{k: float(v) for k, v in figures.items()}}
    return with_status(row, least=known)
