"""Tables of the Cormack-Jolly-Seber and Manly-Parr estimates, for releases and recaptures.

The former come from `survival`. Manly-Parr estimates detection among the animals known to have
passed a site, being caught both before and after it: p = g / (g + z), where g were detected there
and z were missed.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recapture.classical.passage import ReleaseCounts, ratio
from recapture.classical.size_rows import SizeRow
from recapture.classical.status import with_status
from recapture.classical.survival import DETECTION, PRODUCT, SURVIVAL, Cell, ClosedFormCJS
from recapture.data.histories import GROUP, Histories

ABOVE_ONE_WARNING = (
    "A closed-form survival above 1 is sampling error: more animals are estimated at the end of "
    "the reach or interval than at its start. It means that survival is near 1 and imprecise. Its "
    "neighbours err the other way, so their product is sounder; a fitted model keeps every "
    "survival at or below 1."
)


def keys_of(cell: Cell, group: str, family: str) -> SizeRow:
    """The parameter, group and time that label an estimate's row.

    `release` counts the release as site 0. `cjs` numbers occasions from 1, and calls survival phi.
    """
    name, time = cell
    if family == "cjs":
        name = {SURVIVAL: "phi", PRODUCT: "phi*p"}.get(name, name)
        time = time + 1 if time and name == DETECTION else time
    return (
        {"parameter": name} | ({GROUP: group} if group else {}) | ({"time": time} if time else {})
    )


def _row(
    method: str,
    keys: SizeRow,
    estimate: float,
    se: float,
    ends: tuple[float, float],
    profiled: bool = False,
) -> SizeRow:
    figures = dict(
        zip(("estimate", "se", "lower", "upper"), map(float, (estimate, se, *ends)), strict=True)
    )
    return with_status({"method": method} | keys | figures, most=1, profiled=profiled)


def cormack_jolly_seber(
    data: Histories, family: str, critical: float, profile: bool
) -> Iterator[SizeRow]:
    """Each group's CJS estimates, with Wald intervals, or with `profile` likelihood intervals."""
    for group, part in data.by_group():
        closed = ClosedFormCJS(part)
        errors = np.sqrt(np.diag(closed.covariance))
        for row, (cell, value, se) in enumerate(
            zip(closed.cells, closed.estimates, errors, strict=True)
        ):
            ends = max(value - critical * se, 0), value + critical * se
            if profile:
                (ends,) = closed.profile(row, np.array([critical**2]))
            keys = keys_of(cell, group, family)
            if cell.time and cell.parameter == SURVIVAL and (data.intervals != 1).any():
                keys["interval"] = float(data.intervals[cell.time - 1])
            yield _row("CJS", keys, value, se, ends, profile)


def manly_parr(data: Histories, family: str, critical: float) -> Iterator[SizeRow]:
    """Each group's Manly-Parr estimates of detection, with Wald intervals on the logit scale.

    If animals were removed, adjusted estimates follow. They scale down those missed by the share
    removed, since a removed animal cannot be seen later.
    """
    methods = {"Manly-Parr": False} | ({"Manly-Parr adjusted": True} if data.removed.any() else {})
    for method, is_adjusted in methods.items():
        for group, part in data.by_group():
            counts = ReleaseCounts.of(part)
            kept = 1 - np.nan_to_num(counts.removal_shares) * is_adjusted
            values = ratio(counts.passed, counts.passed + kept * counts.missed)
            # Where none of those detected is seen again, as if all were removed, 0 is no estimate.
            values[(counts.passed == 0) & (counts.recaptured > 0)] = np.nan
            # The logit's variance is 1/g + 1/z, less a term for estimating the share removed.
            removal = ratio(1 - kept, kept * counts.recaptured) if is_adjusted else 0
            logit_se = np.sqrt(ratio(1.0, counts.passed) + ratio(1.0, counts.missed) - removal)
            for time in range(int(part.first.min()) + 1, part.occasions - 1):
                value, odds = values[time], ratio(values[time], 1 - values[time])
                low, high = (
                    1 / (1 + np.exp(side * critical * logit_se[time]) / odds) if odds else np.nan
                    for side in (1, -1)
                )
                row = _row(
                    method,
                    keys_of(Cell(DETECTION, time), group, family),
                    value,
                    value * (1 - value) * logit_se[time],
                    (low, high),
                )
                yield row | {
                    "detected": counts.passed[time],
                    "missed": counts.missed[time],
                    "removed": 1 - kept[time] if is_adjusted else np.nan,
                }


def covariance_table(data: Histories, family: str, correlation: bool) -> pd.DataFrame:
    """The covariance or correlation matrix of each group's CJS estimates, stacked."""
    blocks = {}
    for group, part in data.by_group():
        closed = ClosedFormCJS(part)
        keys = (keys_of(cell, "", family) for cell in closed.cells)
        names = [
            f"{k['parameter']}[time={k['time']}]" if "time" in k else k["parameter"] for k in keys
        ]
        matrix = closed.covariance
        if correlation:
            matrix = ratio(matrix, np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))))
        blocks[group] = pd.DataFrame(matrix, names, names)
    return pd.concat(blocks, names=[GROUP, "cell"]) if data.groups else blocks[""]
