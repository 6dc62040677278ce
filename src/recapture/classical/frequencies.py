"""Chao's and the jackknife estimates of a closed population under heterogeneity (model Mh).

Both rest on the capture frequencies: f_k animals were caught exactly k times, and n at all.

    Chao (1987):                        N = n + f_1^2 / (2 f_2)
    Burnham and Overton (1978, 1979):   N = sum(a_k f_k), with weights a_k for each order
"""

from collections.abc import Iterator
from fractions import Fraction
from math import comb, factorial

import numpy as np

from recapture.classical.size_rows import SizeRow, size_row
from recapture.data.histories import Histories
from recapture.support.arrays import Array

_HIGHEST_ORDER = 5
_SIGNIFICANT = 3.841458820694124  # chi-square on 1 df at 5%, whatever the intervals' level


def capture_frequencies(data: Histories) -> Array:
    """The numbers of animals caught exactly once, twice, and so on up to every time."""
    return np.bincount(data.caught.sum(axis=1), data.counts, data.occasions + 1)[1:]


def chao(frequencies: Array, critical: float) -> Iterator[SizeRow]:
    """Chao's (1987) lower bound; bias-corrected if no animal was caught exactly twice."""
    once, twice, caught = frequencies[0], frequencies[1], frequencies.sum()
    if twice > 0:
        odds = once / twice
        never, variance = once * odds / 2, twice * (odds**4 / 4 + odds**3 + odds**2 / 2)
    else:
        never = once * max(once - 1, 0) / 2
        variance = never + once * (2 * once - 1) ** 2 / 4 - once**4 / (4 * (caught + never))
    yield size_row("Chao", critical, caught + never, variance, caught)


def jackknife(frequencies: Array, critical: float) -> Iterator[SizeRow]:
    """The jackknife estimate, at the first order not significantly different from the next.

    A second row interpolates between that order and the one below, as program CAPTURE does.
    """
    occasions, caught = len(frequencies), frequencies.sum()
    highest = min(_HIGHEST_ORDER, occasions - 1)
    weights = np.array([jackknife_weights(order, occasions) for order in range(highest + 1)])
    statistics = _order_tests(weights, frequencies)
    order = next(k for k in range(1, highest + 1) if statistics[k] < _SIGNIFICANT)
    if weights[order] @ frequencies < weights[1] @ frequencies:
        # With few animals caught once, high orders can fall even below the number caught.
        order, interpolated = 1, weights[1]
    else:
        interpolated = _interpolated(weights, statistics, order)
    for method, a in (("jackknife", weights[order]), ("jackknife interpolated", interpolated)):
        estimate, variance = caught + (a - 1) @ frequencies, a * (a - 1) @ frequencies
        yield size_row(method, critical, estimate, variance, caught) | {"order": order}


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


def _order_tests(weights: Array, frequencies: Array) -> list[float]:
    """For each order, the chi-square of its difference from the next; 0 for the highest."""
    caught, once, first = frequencies.sum(), frequencies[0], weights[1] @ frequencies
    # Program CAPTURE's own statistic for order 0, which serves only to interpolate.
    statistics = [first * once / (first - once)]
    for change in np.diff(weights[1:], axis=0):
        difference = change @ frequencies
        squares = (change - difference / caught) ** 2 @ frequencies
        statistics.append(difference**2 * (caught - 1) / (caught * squares) if squares > 0 else 0)
    return [*statistics, 0]


def _interpolated(weights: Array, statistics: list[float], order: int) -> Array:
    """Weights between two orders, where the test statistic crosses its critical value.

    This follows CAPTURE; the paper interpolates P-values.
    """
    rejected, accepted = statistics[order - 1], statistics[order]
    share = (rejected - _SIGNIFICANT) / (rejected - accepted) if rejected > _SIGNIFICANT else 1
    return weights[order - 1] + share * (weights[order] - weights[order - 1])
