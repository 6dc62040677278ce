"""The marginal likelihood by bridge sampling (Meng and Wong 1996).

The first half of each chain gives a normal proposal g. With l = log(likelihood * prior / g)
at the second half's draws, and at as many draws from g, the log marginal likelihood m solves

    mean over g's draws of expit(l - m) = mean over the posterior's draws of expit(m - l)
"""

import numpy as np
from scipy.special import expit

from recapture.errors import ModelError
from recapture.inference.bayes.log_posterior import LogPosterior
from recapture.inference.bayes.summaries import array_stats
from recapture.support.arrays import Array


def log_marginal(
    posterior: LogPosterior, coefficients: Array, loglik: Array, generator: np.random.Generator
) -> tuple[float, float]:
    """The log marginal likelihood and its Monte Carlo error (Fruehwirth-Schnatter 2004).

    `coefficients` is chain x draw x coefficient, and `loglik` chain x draw. The estimate lacks any
    constant that `loglik` lacks.
    """
    from scipy.optimize import brentq
    from scipy.stats import multivariate_normal

    positions, half = posterior.prior.positions(coefficients), loglik.shape[1] // 2
    training = positions[:, :half].reshape(-1, positions.shape[-1])
    if len(training) < 10 * training.shape[1]:
        raise ModelError("There are too few draws for bridge sampling. Sample with more.")
    mean, root = training.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(training.T)))
    standard = multivariate_normal(np.zeros(len(mean)))

    def log_proposal(points: Array) -> Array:
        white = np.linalg.solve(root, (points - mean).reshape(-1, len(mean)).T).T
        return (standard.logpdf(white) - np.log(np.diag(root)).sum()).reshape(points.shape[:-1])

    held = positions[:, half:]
    of_posterior = loglik[:, half:] + posterior.prior.at(held)[1] - log_proposal(held)
    proposed = mean + generator.normal(size=(of_posterior.size, len(mean))) @ root.T
    of_proposal = -np.array([posterior.at_position(point)[0] for point in proposed]) - log_proposal(
        proposed
    )

    def bridges(estimate: float) -> tuple[Array, Array]:
        return expit(of_proposal - estimate), expit(estimate - of_posterior)

    def imbalance(estimate: float) -> float:
        forth, back = bridges(estimate)
        return float(forth.mean() - back.mean())

    estimate = brentq(imbalance, of_posterior.min() - 50, of_posterior.max() + 50)
    forth, back = bridges(estimate)
    variance = forth.var() / forth.mean() ** 2 / forth.size
    variance += back.var() / back.mean() ** 2 / array_stats().ess(back, method="mean")
    return estimate, float(np.sqrt(variance))
