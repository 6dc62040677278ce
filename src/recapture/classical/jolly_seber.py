"""Jolly-Seber estimates of an open population (Jolly 1965; Seber 1982; Pollock et al. 1990).

These are the maximum-likelihood forms, with no adjustment for bias. The variances of M, N and B
are those of the error in estimating the numbers that were really there.
"""

from collections.abc import Iterator

import numpy as np

from recapture.arrays import Array
from recapture.classical.passage import Passage, ratio
from recapture.classical.release import cormack_jolly_seber
from recapture.classical.size_rows import Row, size_row
from recapture.data.histories import GROUP, Histories

_METHOD = "Jolly-Seber"


def jolly_seber(data: Histories, critical: float, profile: bool) -> Iterator[Row]:
    for group, own in data.by_group():
        population = _Population(own)
        rows = [
            *_size_rows("M", critical, *population.marked_size()),
            *_size_rows("N", critical, *population.total_size()),
            *_rate_rows(own, critical, profile),
            *_birth_rows(critical, *population.births()),
        ]
        yield from (row | ({GROUP: group} if group else {}) for row in rows)


class _Population:
    """One group's numbers on each occasion, NaN where they are not defined."""

    def __init__(self, data: Histories) -> None:
        self._counts = counts = Passage.of(data)
        self._caught = data.counts @ data.caught
        self._marked_missed = ratio(counts.released * counts.missed, counts.seen_again)
        self._marked_missed[: data.first.min() + 1] = np.nan  # Nothing was marked before then.
        self._marked = counts.recaptured + self._marked_missed
        self._marked_after = self._marked_missed + counts.released
        self._total = self._caught + ratio(self._caught * self._marked_missed, counts.recaptured)
        self._unmarked_share = 1 - ratio(counts.recaptured, self._caught)
        # The squared coefficient of variation of r/R, and the variance that it gives to M.
        self._return_error = ratio(1.0, counts.seen_again) - ratio(1.0, counts.released)
        self._marked_variance = self._marked_missed * self._marked_after * self._return_error
        # The variance that N has from estimating the share marked.
        self._share_variance = ratio(
            self._total * (self._total - self._caught) * self._unmarked_share, counts.recaptured
        )

    def marked_size(self) -> tuple[Array, Array, Array]:
        """The estimates, their variances, and the animals known to be alive."""
        return self._marked, self._marked_variance, self._counts.recaptured + self._counts.missed

    def total_size(self) -> tuple[Array, Array, Array]:
        from_marked = ratio(self._total, self._marked) ** 2 * self._marked_variance
        return self._total, from_marked + self._share_variance, self._caught + self._counts.missed

    def births(self) -> tuple[Array, Array]:
        """The animals that join in each interval and live to its end, and the variances."""
        now, then = slice(None, -1), slice(1, None)
        released, marked_after = self._counts.released[now], self._marked_after[now]
        uncaught, unmarked_share = (self._total - self._caught)[now], self._unmarked_share[now]
        survival = ratio(self._marked[then], marked_after)
        survivors = survival * (uncaught + released)
        births = self._total[then] - survivors
        unmarked_odds = ratio(unmarked_share, 1 - unmarked_share)
        parts = (
            ratio(births, self._marked[then]) ** 2 * self._marked_variance[then],
            (survival * released * unmarked_odds) ** 2
            * ratio(self._marked_missed[now] * self._return_error[now], marked_after),
            ratio(uncaught * survivors * unmarked_share * (1 - survival), marked_after),
            self._share_variance[then] + survival**2 * self._share_variance[now],
        )
        return births, np.sum(parts, axis=0)


def _size_rows(
    parameter: str, critical: float, estimates: Array, variances: Array, known: Array
) -> Iterator[Row]:
    for time in np.flatnonzero(~np.isnan(estimates)):
        row = size_row(_METHOD, critical, estimates[time], variances[time], known[time])
        yield row | {"parameter": parameter, "time": time + 1, "status": "ok"}


def _rate_rows(data: Histories, critical: float, profile: bool) -> Iterator[Row]:
    """Survival and capture are those of Cormack-Jolly-Seber."""
    has_catch = data.counts @ data.caught > 0
    for row in cormack_jolly_seber(data, "cjs", critical, profile):
        if row["status"] == "undefined":
            continue
        if row["parameter"] == "phi":
            yield row | {"method": _METHOD}
        elif row["parameter"] == "p" and has_catch[row["time"] - 1]:
            yield row | {"method": _METHOD, "upper": min(row["upper"], 1.0)}


def _birth_rows(critical: float, estimates: Array, variances: Array) -> Iterator[Row]:
    for time in np.flatnonzero(~np.isnan(estimates)):
        # A survival far above 1 can make the variance negative.
        estimate, se = estimates[time], np.sqrt(variances[time]) if variances[time] >= 0 else np.nan
        yield {
            "method": _METHOD,
            "parameter": "B",
            "time": time + 1,
            "estimate": estimate,
            "se": se,
            "lower": estimate - critical * se,
            "upper": estimate + critical * se,
            "status": "below 0" if estimate < -1e-9 else "ok",
        }
