"""WAIC and Pareto-smoothed leave-one-out, by animal (Vehtari, Gelman and Gabry 2017).

With L an animal's likelihood, and means and variances taken over the posterior's draws:

    WAIC = -2 * sum over animals of (log mean(L) - var(log L))
    LOO  = -2 * sum over animals of log mean(L), with Pareto-smoothed weights of 1 / L

A *row* stands for all the animals with the same history and covariates, and has their count.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from recapture.core.log_likelihood import PointwiseLikelihood
from recapture.errors import ModelError
from recapture.inference.bayes.summaries import array_stats
from recapture.support.arrays import Array

_MOST_VALUES = 50_000_000  # Beyond this, draws are thinned.
_FEWEST_DRAWS = 200
_FEWEST_TO_SMOOTH = 30  # A Pareto tail is fitted to a fifth of them.


class Pointwise(NamedTuple):
    """The log-likelihood of each row at each draw, and the rows' counts of animals."""

    loglik: Array  # chain x draw x row, for one animal of the row
    counts: Array


class Score(NamedTuple):
    """A criterion on the deviance scale, row by row."""

    by_row: Array
    penalty: Array  # the effective number of parameters
    counts: Array
    doubtful: Array  # rows at which the approximation cannot be trusted

    @property
    def total(self) -> float:
        return float(self.counts @ self.by_row)

    @property
    def se(self) -> float:
        """The standard error of the total, over animals."""
        return standard_error(self.by_row, self.counts)


def standard_error(by_row: Array, counts: Array) -> float:
    """The standard error of a sum over animals, where each row's value counts `counts` times."""
    return float(np.sqrt(counts @ (by_row - np.average(by_row, weights=counts)) ** 2))


def pointwise(likelihood: PointwiseLikelihood, coefficients: Array) -> Pointwise:
    """Each row's log-likelihood at the draws (chain x draw x coefficient), thinned if need be."""
    by_chain = map(likelihood.of_draws, _thinned(coefficients, likelihood.size))
    return Pointwise(np.array(list(by_chain)), likelihood.counts)


def _thinned(draws: Array, rows: int) -> Array:
    total = draws.shape[0] * draws.shape[1]
    return draws[:, :: -(-total // max(_MOST_VALUES // rows, _FEWEST_DRAWS))]


def _lppd(loglik: Array) -> Array:
    """Each row's log pointwise predictive density: the log of its posterior mean likelihood."""
    return logsumexp(loglik, axis=0) - np.log(len(loglik))


def waic(points: Pointwise) -> Score:
    """WAIC by row. A row is doubtful if the variance of its log-likelihood is over 0.4."""
    loglik = points.loglik.reshape(-1, len(points.counts))
    penalty = loglik.var(axis=0, ddof=1)
    return Score(-2 * (_lppd(loglik) - penalty), penalty, points.counts, penalty > 0.4)


def effective_parameters(
    likelihood: PointwiseLikelihood, coefficients: Array, loglik: Array
) -> float:
    """DIC's pD with each animal's mean likelihood in place of the likelihood at the mean.

    That is the first p_WAIC of Gelman, Hwang and Vehtari (2014), and no coding of the parameters
    changes it. Any part of the log-likelihood that is not the animals', such as that of the number
    caught, adds twice its variance, which is 1 for each parameter that it determines.

    Args:
        likelihood: The log-likelihood by row.
        coefficients: The draws, as chain x draw x coefficient.
        loglik: The whole log-likelihood, as chain x draw.
    """
    points = pointwise(likelihood, coefficients)
    by_animal = points.loglik.reshape(-1, len(points.counts))
    of_animals = 2 * points.counts @ (_lppd(by_animal) - by_animal.mean(axis=0))
    rest = _thinned(loglik, likelihood.size).ravel() - by_animal @ points.counts
    return float(of_animals + 2 * rest.var())


def loo(points: Pointwise) -> Score:
    """PSIS-LOO by row. A row is doubtful if its Pareto k is over 0.7.

    One animal of a row is left out, and the others of that row stay in.
    """
    loglik = points.loglik.reshape(-1, len(points.counts))
    if len(loglik) < _FEWEST_TO_SMOOTH:
        raise ModelError(f"LOO needs {_FEWEST_TO_SMOOTH} draws, and a posterior has {len(loglik)}.")
    varies = np.ptp(loglik, axis=0) > 1e-12
    predicted, pareto_k = loglik[0].copy(), np.zeros(len(varies))
    weights, pareto_k[varies] = array_stats().psislw(loglik[:, varies].T)
    predicted[varies] = logsumexp(weights + loglik[:, varies].T, axis=1) - logsumexp(
        weights, axis=1
    )
    return Score(-2 * predicted, _lppd(loglik) - predicted, points.counts, pareto_k > 0.7)
