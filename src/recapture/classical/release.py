"""Tables of the closed forms for releases and recaptures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from recapture.classical.passage import Passage, ratio
from recapture.classical.survival import DETECTION, PRODUCT, SURVIVAL, Cell, ClosedCJS
from recapture.data.histories import GROUP, Histories

Row = dict[str, Any]
ABOVE_ONE = (
    "A closed-form survival above 1 is sampling error: more animals are estimated at the end of "
    "the reach or interval than at its start. It means that survival is near 1 and imprecise. Its "
    "neighbours err the other way, so their product is sounder; a fitted model keeps every "
    "survival at or below 1."
)


def keys_of(cell: Cell, group: str, family: str) -> Row:
    """`cjs` numbers occasions from 1, and calls survival phi."""
    name, time = cell
    if family == "cjs":
        name = {SURVIVAL: "phi", PRODUCT: "phi*p"}.get(name, name)
        time = time + 1 if time and name == DETECTION else time
    return (
        {"parameter": name} | ({GROUP: group} if group else {}) | ({"time": time} if time else {})
    )


def _row(method: str, keys: Row, estimate: float, se: float, ends: tuple[float, float]) -> Row:
    status = "undefined" if np.isnan(estimate) else "above 1" if estimate > 1 + 1e-12 else "ok"
    figures = dict(
        zip(("estimate", "se", "lower", "upper"), map(float, (estimate, se, *ends)), strict=True)
    )
    return {"method": method} | keys | figures | {"status": status}


def cormack_jolly_seber(
    data: Histories, family: str, critical: float, profile: bool
) -> Iterator[Row]:
    for group, own in data.by_group():
        closed = ClosedCJS(own)
        errors = np.sqrt(np.diag(closed.covariance))
        for row, (cell, value, se) in enumerate(
            zip(closed.cells, closed.estimates, errors, strict=True)
        ):
            ends = max(value - critical * se, 0), value + critical * se
            if profile:
                (ends,) = closed.profile(row, np.array([critical**2]))
            yield _row("CJS", keys_of(cell, group, family), value, se, ends)


def manly_parr(data: Histories, family: str, critical: float) -> Iterator[Row]:
    """Detection among the animals known to have passed; adjusted, it allows for those removed."""
    methods = {"Manly-Parr": False} | ({"Manly-Parr adjusted": True} if data.removed.any() else {})
    for method, is_adjusted in methods.items():
        for group, own in data.by_group():
            counts = Passage.of(own)
            kept = 1 - np.nan_to_num(counts.removal_shares) * is_adjusted
            values = ratio(counts.passed, counts.passed + kept * counts.missed)
            # Of the log odds: 1/g + 1/z, less what was removed, since that share is estimated too.
            removal = ratio(1 - kept, kept * counts.recaptured) if is_adjusted else 0
            spread = np.sqrt(ratio(1.0, counts.passed) + ratio(1.0, counts.missed) - removal)
            for time in range(int(own.first.min()) + 1, own.occasions - 1):
                value, odds = values[time], ratio(values[time], 1 - values[time])
                low, high = (
                    1 / (1 + np.exp(side * critical * spread[time]) / odds) if odds else np.nan
                    for side in (1, -1)
                )
                row = _row(
                    method,
                    keys_of(Cell(DETECTION, time), group, family),
                    value,
                    value * (1 - value) * spread[time],
                    (low, high),
                )
                yield row | {
                    "detected": counts.passed[time],
                    "missed": counts.missed[time],
                    "removed": 1 - kept[time] if is_adjusted else np.nan,
                }


def covariance_table(data: Histories, family: str, correlation: bool) -> pd.DataFrame:
    """A square block for each group, stacked."""
    blocks = {}
    for group, own in data.by_group():
        closed = ClosedCJS(own)
        keys = (keys_of(cell, "", family) for cell in closed.cells)
        names = [
            f"{k['parameter']}[time={k['time']}]" if "time" in k else k["parameter"] for k in keys
        ]
        matrix = closed.covariance
        if correlation:
            matrix = ratio(matrix, np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))))
        blocks[group] = pd.DataFrame(matrix, names, names)
    return pd.concat(blocks, names=[GROUP, "cell"]) if data.groups else blocks[""]
