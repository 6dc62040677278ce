"""Tables of estimates, with delta-method errors and intervals made on the link scale."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.engine.quantities import Quantities
from recapture.formula.links import ATANH, IDENTITY
from recapture.inference.determination import Maximum, Status, reach
from recapture.levels import critical_value, lognormal_spread

_BASIC = ("estimate", "se", "lower", "upper")
FIGURES = (*_BASIC, "median", "hpd_lower", "hpd_upper", "rhat", "ess", "overlap", "status")
Row = dict[str, Any]


@dataclass(frozen=True)
class Estimates:
    table: Quantities
    estimate: Array
    se: Array
    status: Array

    def intervals(self, level: float) -> tuple[Array, Array]:
        table = self.table
        with np.errstate(all="ignore"):
            working = table.link(self.estimate - table.floor)
            spread = self.se / np.abs(table.slope(working))
            reach = critical_value(level) * (
                lognormal_spread(spread) if table.is_lognormal else spread
            )
            ends = np.sort([table.natural(working - reach), table.natural(working + reach)], axis=0)
        lower, upper = ends.clip(0, 1) if table.is_probability else ends
        return np.maximum(lower, np.minimum(table.least, self.estimate)), upper

    def rows(self, level: float) -> list[Row]:
        figures = zip(self.estimate, self.se, *self.intervals(level), strict=True)
        return [
            keys | dict(zip(_BASIC, map(float, values), strict=True)) | {"status": str(status)}
            for keys, values, status in zip(self.table.keys, figures, self.status, strict=True)
        ]


def estimate(table: Quantities, maximum: Maximum, c_hat: float) -> Estimates:
    coefficients, status = maximum.coefficients, maximum.statuses(table)
    working, gradients = table.linearised(coefficients)
    with np.errstate(all="ignore"):
        values = table.values(coefficients[None])[0]
        variance = table.slope(working) ** 2 * ((gradients @ maximum.spread) ** 2).sum(axis=1)
        variance += (table.sampling_errors(coefficients) ** 2).sum(axis=0)
        se = np.sqrt(c_hat * variance.clip(0))
    if (status == Status.BOUNDARY).any():
        values = np.where(status == Status.BOUNDARY, _boundaries(table, maximum), values)
    # What rests on boundary estimates alone would else appear to be known exactly.
    if not (table.is_linear or table.is_coefficient):
        is_held = (
            (status == Status.OK)
            & (se <= 1e-6 * np.abs(values).clip(1e-2))
            & bool(maximum.weak.size + maximum.pinned.size)
        )
        status, values = (
            np.where(is_held, Status.BOUNDARY.value, status),
            np.where(is_held, values.round(6) + 0, values),
        )
    values = np.where(status == Status.CONFOUNDED, np.nan, values)
    return Estimates(table, values, np.where(status == Status.OK, se, np.nan), status)


def _boundaries(table: Quantities, maximum: Maximum) -> Array:
    if table.link is IDENTITY and not table.is_probability:
        before, after = table.values(np.array([maximum.earlier, maximum.coefficients]))
        return np.where(after > before, np.inf, -np.inf)
    is_high = reach(table, maximum.coefficients) > 0
    if table.link is ATANH:
        return np.where(is_high, 1.0, -1.0)
    return np.where(is_high, 1 if table.is_probability else np.inf, table.floor)


def as_frame(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Keys first, each blank in the rows that do not vary by it."""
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
    whole = pd.concat(list(tables), ignore_index=True)
    last = [name for name in FIGURES if name in whole]
    return whole[[*(name for name in whole if name not in last), *last]]
