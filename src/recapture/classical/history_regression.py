"""Poisson regression on every observable history, without listing the 2^t of them.

This fits the models of `loglinear`. A history's log mean is a term for how many times it was
caught, plus an effect for each of those occasions. Summed over the histories with k captures, the
effects give the k-th elementary symmetric polynomial of their exponentials. The likelihood is
maximised by Newton's method, with an active set for coefficients that cannot be negative.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from recapture.support.arrays import Array

_MOST_STEPS, _MOST_HALVINGS = 500, 50
_SETTLED = 1e-7  # a relative change in log means
_SINGULAR = 1e12  # a variance inflation factor


@dataclass(frozen=True)
class Regression:
    """A log-linear model and its data.

    Its coefficients are the occasions' effects, if any, and then those of `design`.
    """

    frequencies: Array  # animals caught once, twice, ...
    catches: Array  # on each occasion; empty if occasions have no effects
    design: Array  # times caught x column, the intercept first
    bounded: int = 0  # how many of the last coefficients cannot be negative

    @property
    def statistics(self) -> Array:
        """The sufficient statistics, one for each coefficient."""
        return np.append(self.catches, self.frequencies @ self.design)

    def terms(self, coefficients: Array) -> tuple[Array, Array]:
        """The two parts of the log mean: by occasion, and by number of captures."""
        effects, rest = np.split(coefficients, [len(self.catches)])
        return effects, self.design @ rest


class Solution(NamedTuple):
    """A log-linear model's maximum. The intercept is the log of the number never caught."""

    coefficients: Array
    intercept: float
    intercept_variance: float
    loglik: float  # without the factorials of the counts
    parameters: int  # not counting those held at a bound


class _Point:
    """The model's expected frequencies and log-likelihood at some coefficients."""

    def __init__(self, model: Regression, coefficients: Array) -> None:
        self.model, self.coefficients = model, coefficients
        self._effects, by_times = model.terms(coefficients)
        self._polynomials = _log_symmetric_polynomials(self._effects)
        ways = self._polynomials[-1] if len(self._effects) else _log_binomials(len(by_times))
        self.log_frequencies = by_times + ways[1:]
        with np.errstate(over="ignore"):
            self.loglik = model.statistics @ coefficients - np.exp(self.log_frequencies).sum()

    def score_and_information(self) -> tuple[Array, Array]:
        design, occasions = self.model.design, len(self._effects)
        weighted = design.T * np.exp(self.log_frequencies)
        information = np.zeros((len(self.coefficients),) * 2)
        information[occasions:, occasions:] = weighted @ design
        # Walk back through the occasions, with each column's total by captures still to place.
        totals = np.vstack([np.zeros((occasions, len(design))), weighted])
        for time in reversed(range(occasions)):
            before, now = self._polynomials[time : time + 2, : time + 2]
            totals[time] = totals[occasions]
            active = totals[time:, : time + 1]
            caught = active * np.exp(self._effects[time] + before[:-1] - now[1:])
            information[time, time:] = information[time:, time] = caught.sum(axis=1)
            active *= np.exp(before[1:] - now[1:])
            active[0] = 0  # This occasion's column counts only those caught on it.
            active[:, :-1] += caught[:, 1:]
        return self.model.statistics - information[occasions], information


def _log_symmetric_polynomials(effects: Array) -> Array:
    """Logs of the elementary symmetric polynomials of `exp(effects)`.

    Row j, column k is that of degree k in the first j occasions.
    """
    table = np.full((len(effects) + 1,) * 2, -np.inf)
    table[:, 0] = 0
    for time, effect in enumerate(effects):
        table[time + 1, 1:] = np.logaddexp(table[time, 1:], effect + table[time, :-1])
    return table


def _log_binomials(occasions: int) -> Array:
    factorials = gammaln(np.arange(occasions + 1) + 1)
    return factorials[-1] - factorials - factorials[::-1]


def maximise(model: Regression, start: Array) -> Solution | None:
    """Fit by Newton's method, or give None if there is no maximum.

    Bounded coefficients start at 0, and are freed one at a time.
    """
    point, intercept = _Point(model, start), len(model.catches)
    is_bounded = np.arange(len(start)) >= len(start) - model.bounded
    is_free = ~is_bounded
    for _ in range(_MOST_STEPS):
        score, information = point.score_and_information()
        covariance = _inverse(information, is_free)
        if covariance is None:
            return None
        step = covariance @ score
        if not _is_settled(point, step):
            point = _line_search(point, step, is_bounded)
            is_free = ~is_bounded | (point.coefficients > 0)
            continue
        # What the score would be once the free coefficients had taken that last step.
        pull = (score - information @ step) / np.sqrt(np.diag(information) + 1) * ~is_free
        if pull.max() < _SETTLED:
            best, variance = point.coefficients + step, covariance[intercept, intercept]
            return Solution(best, best[intercept], variance, point.loglik, int(is_free.sum()))
        is_free[pull.argmax()] = True
    return None


def _inverse(information: Array, is_free: Array) -> Array | None:
    """The inverse of the free coefficients' information, padded with zeros; None if singular.

    It turns singular as coefficients run off towards infinity.
    """
    block = np.ix_(is_free, is_free)
    roots = np.sqrt(np.diag(information)[is_free])
    if roots.min() < 1 / _SINGULAR:
        return None
    scale = np.outer(roots, roots)
    try:
        scaled = np.linalg.inv(information[block] / scale)
    except np.linalg.LinAlgError:
        return None
    if not 0 < np.diag(scaled).min() <= np.diag(scaled).max() < _SINGULAR:
        return None
    inverse = np.zeros_like(information)
    inverse[block] = scaled / scale
    return inverse


def _is_settled(point: _Point, step: Array) -> bool:
    """Whether the Newton step is negligible.

    The likelihood is no test of convergence, as it also levels off where there is no maximum.
    """
    change, size = (np.concatenate(point.model.terms(x)) for x in (step, point.coefficients))
    return bool((np.abs(change) < _SETTLED * (1 + np.abs(size))).all())


def _line_search(point: _Point, step: Array, is_bounded: Array) -> _Point:
    """Move as far along the step as the bounds allow, halving it while the likelihood falls."""
    room = np.full(len(step), np.inf)
    falling = is_bounded & (step < 0)
    room[falling] = -point.coefficients[falling] / step[falling]
    # A column like 2^k can take a frequency from nothing to overflow in a sliver of the step.
    rise, headroom = point.model.terms(step)[1], np.maximum(-point.log_frequencies, 0) + 5
    length = min(room.min(), 1 / max((rise / headroom).max(), 1))
    for _ in range(_MOST_HALVINGS):
        moved = _Point(point.model, np.where(room <= length, 0, point.coefficients + length * step))
        if moved.loglik >= point.loglik - 1e-11 * (1 + abs(point.loglik)):
            return moved
        length /= 2
    return point
