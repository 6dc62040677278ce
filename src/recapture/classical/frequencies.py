"""Abundance under unequal catchability, from how many animals were caught once, twice, ..."""

from collections.abc import Iterator
from fractions import Fraction
from math import comb, factorial

import numpy as np

from recapture.arrays import Array
from recapture.classical.size_rows import Row, size_row
from recapture.data.histories import Histories

_HIGHEST_ORDER = 5
_SIGNIFICANT = 3.841458820694124  # chi-square on 1 df at 5%, whatever the intervals' level


def capture_frequencies(data: Histories) -> Array:
    """The animals caught exactly once, twice, and so on up to every time."""
    return np.bincount(data.caught.sum(axis=1), data.counts, data.occasions + 1)[1:]


def chao(frequencies: Array, critical: float) -> Iterator[Row]:
    """Chao's (1987) lower bound; bias-corrected if no animal was caught exactly twice."""
    once, twice, known = frequencies[0], frequencies[1], frequencies.sum()
    if twice > 0:
        odds = once / twice
        never, variance = once * odds / 2, twice * (odds**4 / 4 + odds**3 + odds**2 / 2)
    else:
        never = once * max(once - 1, 0) / 2
        variance = never + once * (2 * once - 1) ** 2 / 4 - once**4 / (4 * (known + never))
    yield size_row("Chao", critical, known + never, variance, known)


def jackknife(frequencies: Array, critical: float) -> Iterator[Row]:
    """Burnham and Overton (1978, 1979): the first order that the next does not differ from."""
    occasions, known = len(frequencies), frequencies.sum()
    highest = min(_HIGHEST_ORDER, occasions - 1)
    weights = np.array([jackknife_weights(order, occasions) for order in range(highest + 1)])
    statistics = _statistics(weights, frequencies)
    order = next(k for k in range(1, highest + 1) if statistics[k] < _SIGNIFICANT)
    if weights[order] @ frequencies < weights[1] @ frequencies:
        # With few animals caught once, high orders can fall even below the number caught.
        order, interpolated = 1, weights[1]
    else:
        interpolated = _interpolated(weights, statistics, order)
    for method, own in (("jackknife", weights[order]), ("jackknife interpolated", interpolated)):
        estimate, variance = known + (own - 1) @ frequencies, own * (own - 1) @ frequencies
        yield size_row(method, critical, estimate, variance, known) | {"order": order}


def jackknife_weights(order: int, occasions: int) -> Array:
    """What an animal caught once, twice, ... adds to the estimate. Order 0 is the plain count."""

    def weight(times: int) -> Fraction:
        # The terms are huge and nearly cancel, so they are summed exactly.
        terms = (
            (-1) ** left_out
            * comb(order, left_out)
            * (occasions - left_out) ** order
            * (1 - Fraction(comb(left_out, times), comb(occasions, times)))
            for left_out in range(order + 1)
        )
        return sum(terms, Fraction()) / factorial(order)

    return np.array([weight(k) if k <= order else 1 for k in range(1, occasions + 1)], dtype=float)


def _statistics(weights: Array, frequencies: Array) -> list[float]:
    """For each order, the chi-square of its difference from the next; 0 for the highest."""
    known, once, first = frequencies.sum(), frequencies[0], weights[1] @ frequencies
    # Program CAPTURE's own statistic for order 0, which serves only to interpolate.
    statistics = [first * once / (first - once)]
    for change in np.diff(weights[1:], axis=0):
        difference = change @ frequencies
        spread = (change - difference / known) ** 2 @ frequencies
        statistics.append(difference**2 * (known - 1) / (known * spread) if spread > 0 else 0)
    return [*statistics, 0]


def _interpolated(weights: Array, statistics: list[float], order: int) -> Array:
    """Where the statistic crosses its critical value, as in CAPTURE; the paper uses P-values."""
    rejected, accepted = statistics[order - 1], statistics[order]
    share = (rejected - _SIGNIFICANT) / (rejected - accepted) if rejected > _SIGNIFICANT else 1
    return weights[order - 1] + share * (weights[order] - weights[order - 1])
