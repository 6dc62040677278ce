"""Tables of estimates, with delta-method standard errors and Wald intervals on the link scale.

A quantity with gradient g has variance c-hat (g' V g + s^2), where V is the covariance of the
coefficients, and s is any error that would remain if they were known.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recapture.core.quantities import Quantities
from recapture.design.links import ATANH, IDENTITY
from recapture.inference.identifiability.status import Maximum, Status, boundary_scale
from recapture.support.arrays import Array
from recapture.support.confidence import critical_value, lognormal_sd

_BASIC = ("estimate", "se", "lower", "upper")
FIGURES = (*_BASIC, "median", "hpd_lower", "hpd_upper", "rhat", "ess", "overlap", "status")
Row = dict[str, Any]  # a row's labels, and then its FIGURES


@dataclass(frozen=True)
class Estimates:
    """The estimate, standard error and `Status` of each row of a table."""

    table: Quantities
    estimate: Array
    se: Array
    status: Array

    def intervals(self, level: float) -> tuple[Array, Array]:
        """Lower and upper Wald limits, made on the link scale and back-transformed."""
        table = self.table
        with np.errstate(all="ignore"):
            working = table.link(self.estimate - table.floor)
            sd = self.se / np.abs(table.slope(working))
            half = critical_value(level) * (lognormal_sd(sd) if table.is_lognormal else sd)
            ends = np.sort([table.natural(working - half), table.natural(working + half)], axis=0)
        lower, upper = ends.clip(0, 1) if table.is_probability else ends
        return np.maximum(lower, np.minimum(table.least, self.estimate)), upper

    def rows(self, level: float) -> list[Row]:
        figures = zip(self.estimate, self.se, *self.intervals(level), strict=True)
        return [
            keys | dict(zip(_BASIC, map(float, values), strict=True)) | {"status": str(status)}
            for keys, values, status in zip(self.table.keys, figures, self.status, strict=True)
        ]


def estimate(table: Quantities, maximum: Maximum, c_hat: float) -> Estimates:
    """A table's maximum-likelihood estimates, with standard errors by the delta method.

    A row on a boundary takes the boundary's value, and a confounded row is NaN. Only rows whose
    status is `ok` have a standard error.
    """
    coefficients, status = maximum.coefficients, maximum.statuses(table)
    working, gradients = table.linearised(coefficients)
    with np.errstate(all="ignore"):
        values = table.values(coefficients[None])[0]
        variance = table.slope(working) ** 2 * ((gradients @ maximum.covariance_root) ** 2).sum(
            axis=1
        )
        variance += (table.sampling_errors(coefficients) ** 2).sum(axis=0)
        se = np.sqrt(c_hat * variance.clip(0))
    if (status == Status.BOUNDARY).any():
        values = np.where(status == Status.BOUNDARY, _boundary_values(table, maximum), values)
    # A function of boundary estimates alone has an SE of 0. Mark it too, or it would look exact.
    if not (table.is_linear or table.is_coefficient):
        is_pinned = (
            (status == Status.OK)
            & (se <= 1e-6 * np.abs(values).clip(1e-2))
            & bool(maximum.weak.size + maximum.pinned.size)
        )
        status, values = (
            np.where(is_pinned, Status.BOUNDARY.value, status),
            np.where(is_pinned, values.round(6) + 0, values),
        )
    values = np.where(status == Status.CONFOUNDED, np.nan, values)
    return Estimates(table, values, np.where(status == Status.OK, se, np.nan), status)


def _boundary_values(table: Quantities, maximum: Maximum) -> Array:
    """The limit that each row is heading for, such as 0, 1, infinity or the number caught."""
    if table.link is IDENTITY and not table.is_probability:
        before, after = table.values(np.array([maximum.earlier, maximum.coefficients]))
        return np.where(after > before, np.inf, -np.inf)
    is_high = boundary_scale(table, maximum.coefficients) > 0
    if table.link is ATANH:
        return np.where(is_high, 1.0, -1.0)
    return np.where(is_high, 1 if table.is_probability else np.inf, table.floor)


def as_frame(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Rows as a DataFrame with their labels first, each blank in rows that do not vary by it."""
    rows = list(rows)
    last = [name for name in FIGURES if name in (rows[0] if rows else _BASIC)]
    keys = dict.fromkeys(["parameter", *(key for row in rows for key in row if key not in last)])
    columns: dict[str, Any] = {}
    for name in (*keys, *last):
        values = [row.get(name) for row in rows]
        is_whole = any(isinstance(value, int) for value in values)
        is_whole &= not any(isinstance(value, float) for value in values)
        columns[name] = pd.array(values, dtype="Int64") if is_whole else values
    return pd.DataFrame(columns)


def joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Stack some tables of estimates, keeping the labels' columns before the figures'."""
    frame = pd.concat(list(tables), ignore_index=True)
    last = [name for name in FIGURES if name in frame]
    return frame[[*(name for name in frame if name not in last), *last]]
