"""A table's row for an estimated number of animals."""

import numpy as np

from recapture.classical.abundance import Row


def size_row(method: str, critical: float, estimate: float, variance: float, known: float) -> Row:
    """The interval is log-normal in the number never caught, in Chao's (1987) form.

    Unlike the first-order form, it stays modest when nearly every animal was caught.
    """
    se, never = np.sqrt(max(variance, 0)), estimate - known
    if never > 0:
        factor = np.exp(critical * np.sqrt(np.log1p((se / never) ** 2)))
    else:
        factor = np.nan if se else 1
    figures = {"estimate": estimate, "se": se}
    figures |= {"lower": known + never / factor, "upper": known + never * factor}
    return {"method": method, "parameter": "N", **{k: float(v) for k, v in figures.items()}}
