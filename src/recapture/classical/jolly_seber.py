"""Jolly-Seber estimates of an open population (Jolly 1965; Seber 1982; Pollock et al. 1990).

On each occasion n animals are caught, and m, R, r and z are as in `ReleaseCounts`:

    marked animals alive:   M = m + R z / r
    population:             N = n M / m
    survival:               phi = M[next] / (M - m + R)
    births:                 B = N[next] - phi (N - n + R)

These are the maximum-likelihood forms, with no adjustment for bias. The variances of M, N and B
are those of the error in estimating the numbers that were really there.
"""

from collections.abc import Iterator

import numpy as np

from recapture.classical.passage import ReleaseCounts, ratio
from recapture.classical.release import cormack_jolly_seber
from recapture.classical.size_rows import SizeRow, size_row
from recapture.classical.status import with_status
from recapture.data.histories import GROUP, Histories
from recapture.support.arrays import Array

_METHOD = "Jolly-Seber"


def jolly_seber(data: Histories, critical: float, profile: bool) -> Iterator[SizeRow]:
    """Each group's rows for M, N, phi, p and B. `profile` is for the intervals of phi and p."""
    for group, part in data.by_group():
        population = _Population(part)
        rows = [
            *_size_rows("M", critical, *population.marked_size()),
            *_size_rows("N", critical, *population.total_size()),
            *_rate_rows(part, critical, profile),
            *_birth_rows(critical, *population.births()),
        ]
        yield from (row | ({GROUP: group} if group else {}) for row in rows)


class _Population:
    """One group's numbers on each occasion, NaN where they are not defined."""

    def __init__(self, data: Histories) -> None:
        self._counts = counts = ReleaseCounts.of(data)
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
        """M on each occasion, its variance, and the marked animals known to be alive."""
        return self._marked, self._marked_variance, self._counts.recaptured + self._counts.missed

    def total_size(self) -> tuple[Array, Array, Array]:
        """N on each occasion, its variance, and the animals known to be alive."""
        from_marked = ratio(self._total, self._marked) ** 2 * self._marked_variance
        return self._total, from_marked + self._share_variance, self._caught + self._counts.missed

    def births(self) -> tuple[Array, Array]:
        """B, the animals that join in each interval and live to its end, and its variance."""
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
) -> Iterator[SizeRow]:
    for time in np.flatnonzero(~np.isnan(estimates)):
        row = size_row(_METHOD, critical, estimates[time], variances[time], known[time])
        yield row | {"parameter": parameter, "time": time + 1}


def _rate_rows(data: Histories, critical: float, profile: bool) -> Iterator[SizeRow]:
    """The rows for phi and p, which are the Cormack-Jolly-Seber estimates."""
    has_catch = data.counts @ data.caught > 0
    for row in cormack_jolly_seber(data, "cjs", critical, profile):
        if row["status"] == "undefined":
            continue
        if row["parameter"] == "phi":
            yield row | {"method": _METHOD}
        elif row["parameter"] == "p" and has_catch[row["time"] - 1]:
            yield row | {"method": _METHOD, "upper": min(row["upper"], 1.0)}


def _birth_rows(critical: float, estimates: Array, variances: Array) -> Iterator[SizeRow]:
    for time in np.flatnonzero(~np.isnan(estimates)):
        # A survival far above 1 can make the variance negative.
        estimate, se = estimates[time], np.sqrt(variances[time]) if variances[time] >= 0 else np.nan
        row = {
            "method": _METHOD,
            "parameter": "B",
            "time": time + 1,
            "estimate": estimate,
            "se": se,
            "lower": estimate - critical * se,
            "upper": estimate + critical * se,
        }
        yield with_status(row)
