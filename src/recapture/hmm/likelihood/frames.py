"""Frames: where the forward pass starts, and how its probabilities make a likelihood.

With P(h) the probability of a history, n_h its count, n the number caught and P0 the probability
of never being caught, the log-likelihood is

    from first capture (CJS):   sum n_h log P(h)
    conditional (Huggins):      sum n_h log P(h) - n log(1 - P0)
    full:                       sum n_h log P(h) + log(N! / (N - n)!) + (N - n) log P0

A robust design is conditional on capture, with a binomial term for each session's N. P0 comes
from the rows of misses that `pooled_rows` adds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.hmm.components.base import find
from recapture.hmm.components.category import Category
from recapture.hmm.components.vocabulary import ABUNDANCE
from recapture.hmm.history_terms import Start
from recapture.hmm.likelihood.pooled_rows import Role
from recapture.hmm.specification import Specification
from recapture.support.arrays import distinct_rows

_LEAST_CAUGHT = 1e-11  # the chance of ever being caught
NEVER_MISSED = -300.0  # stands for the log of 0


@dataclass(frozen=True)
class Frame:
    """One kind of likelihood. Its `parameters` are N, if N is a parameter."""

    name: str
    start: Start
    # (array module, log probability, count, the row's role, *parameters) -> by row
    contribution: Callable[..., Any]
    parameters: tuple[Parameter, ...] = ()

    @property
    def marked(self) -> bool:
        """Whether the likelihood is conditional on each animal's first capture."""
        return self.start is Start.CAPTURE

    @property
    def by_session(self) -> bool:
        return self.start is Start.SESSION

    @property
    def has_abundance(self) -> bool:
        return bool(self.parameters)


def _from_first_capture(xp: Any, log_probability: Any, count: Any, role: Any) -> Any:
    return count * log_probability


def _log_missed(xp: Any, log_probability: Any) -> Any:
    """The log of P0, kept clear of 0, where a search would climb on rounding errors alone."""
    return -xp.sqrt(log_probability**2 + _LEAST_CAUGHT**2)


def _log_caught(xp: Any, log_probability: Any, role: Any) -> Any:
    """log(1 - P0). Where p is 1 to the last digit, P0 is NaN, and capture is certain."""
    log_missed = xp.where(xp.isnan(log_probability), NEVER_MISSED, log_probability)
    return xp.log(-xp.expm1(_log_missed(xp, xp.where(role > 0, log_missed, -1))))


def given_caught(xp: Any, log_probability: Any, count: Any, role: Any) -> Any:
    """Each row's term of the log-likelihood, conditional on being caught at least once."""
    of_misses = xp.where(role == Role.MISSED, -_log_caught(xp, log_probability, role), 0)
    return count * xp.where(role > 0, of_misses, log_probability)


def _never_caught(xp: Any, log_probability: Any, count: Any, never: Any) -> Any:
    """log(N! / (N - n)!) + (N - n) log P0, where `never` is N - n and `count` is n."""
    return log_rising_factorial(xp, never + 1, count) + never * _log_missed(xp, log_probability)


def _with_abundance(xp: Any, log_probability: Any, count: Any, role: Any, never: Any) -> Any:
    of_misses = _never_caught(xp, log_probability, count, never)
    return xp.where(role > 0, of_misses, count * log_probability)


def _with_sessions(xp: Any, log_probability: Any, count: Any, role: Any, never: Any) -> Any:
    """The number caught in each session is binomial (Kendall, Pollock and Brownie 1995)."""
    binomial = _never_caught(xp, log_probability, count, never)
    binomial += count * _log_caught(xp, log_probability, role)
    return xp.where(role == Role.CENSUS, binomial, given_caught(xp, log_probability, count, role))


def log_rising_factorial(xp: Any, start: Any, count: Any) -> Any:
    """log Gamma(start + count) - log Gamma(start), for start >= 1.

    A difference of two log-gammas loses every digit that matters once N is large, so this
    subtracts Stirling's series term by term, after moving both arguments up to where it holds.
    """
    shift = 10
    ratio = 1.0
    for step in range(shift):
        ratio = ratio * (1 + count / (start + step))
    low, high = start + shift, start + shift + count

    def tail(x: Any) -> Any:
        s = 1 / (x * x)
        return (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / x

    main = (low - 0.5) * xp.log1p(count / low) + count * (xp.log(high) - 1)
    return main + tail(high) - tail(low) - xp.log(ratio)


FULL = Frame("full", Start.STUDY, _with_abundance, (ABUNDANCE,))
WITH_ABUNDANCE = {
    Start.STUDY: FULL,
    Start.SESSION: Frame("full", Start.SESSION, _with_sessions, (ABUNDANCE,)),
}
WITHOUT_ABUNDANCE = {
    Start.CAPTURE: Frame("first-capture", Start.CAPTURE, _from_first_capture),
    Start.STUDY: Frame("conditional", Start.STUDY, given_caught),
    Start.SESSION: Frame("conditional", Start.SESSION, given_caught),
}


def is_partial(spec: Specification) -> bool:
    """Whether this is a closed population with categories: partial stratification."""
    return bool(find(spec.steps, Category)) and not spec.is_open


def constant(frame: Frame, spec: Specification, data: Encounters) -> float:
    """The terms of the log-likelihood that no coefficient affects.

    Partial stratification keeps the whole multinomial coefficient, as its paper does.
    """
    of_steps = sum(step.constant(data) for step in spec.steps)
    if frame is not FULL or not is_partial(spec):
        return of_steps
    cells = distinct_rows([data.group_codes, data.unmeasured().patterns], len(data.counts))[1]
    return of_steps - float(gammaln(np.bincount(cells, data.counts) + 1).sum())


def sample_size(frame: Frame, spec: Specification, data: Encounters) -> float:
    """The n of AICc and BIC, by Program MARK's conventions."""
    if spec.is_open and not frame.marked:
        return float(data.counts @ data.caught.sum(axis=1))
    for step in spec.steps:
        if (size := step.sample_size(data)) is not None:
            return size
    if frame.marked:
        return float(data.counts @ (data.caught & ~data.lost)[:, :-1].sum(axis=1))
    return float(data.animals * (1 if is_partial(spec) else data.occasions))
