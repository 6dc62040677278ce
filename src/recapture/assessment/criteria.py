"""Model-selection criteria: AICc and BIC, or for posteriors DIC, WAIC, LOO and Bayes factors.

Each is a function from the results to a `Ranking`. With c-hat above 1, -2 log L is divided by it,
which gives QAICc and QBIC.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from recapture.assessment.eligibility import Eligibility
from recapture.errors import ModelError, listing
from recapture.inference.bayes import information_criteria as predictive
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.mle.fit import Fit
from recapture.support import text
from recapture.support.arrays import Array


class Ranking(NamedTuple):
    """The models' scores under one criterion, with its columns for the comparison table."""

    name: str
    scores: Array  # on the scale of -2 log L, so lower is better
    columns: dict[str, Any]  # shown before `delta` and `weight`
    after: dict[str, Any] | None = None  # columns shown after them
    warnings: Sequence[str] = ()


Criterion = Callable[[Any, Eligibility], Ranking]


def _of_fits(fits: Sequence[Fit], name: str, scores: list[float]) -> Ranking:
    name = f"q{name}" if fits[0].c_hat > 1 else name
    columns = {"loglik": [fit.loglik for fit in fits], name: scores}
    return Ranking(name, np.array(scores), columns, warnings=_random_effects_warning(fits))


def _random_effects_warning(fits: Sequence[Fit]) -> list[str]:
    with_effects = [fit.name for fit in fits if fit.bound.effects.size]
    if not with_effects or len(fits) == 1:
        return []
    return [
        f"The random effects of {listing(with_effects)} are integrated out of the likelihood, by "
        "Laplace's method. MARK's AICc for random effects is at their shrunken values, and can "
        "rank such a model well above where it stands here."
    ]


def _aicc(fits: Sequence[Fit], _: Eligibility) -> Ranking:
    if all(math.isinf(fit.aicc) for fit in fits):
        raise ModelError("There are too few data for AICc with this many parameters.")
    return _of_fits(fits, "aicc", [fit.qaicc for fit in fits])


def _bic(fits: Sequence[Fit], _: Eligibility) -> Ranking:
    return _of_fits(fits, "bic", [fit.bic + 2 * fit.loglik * (1 - 1 / fit.c_hat) for fit in fits])


def _dic(name: str) -> Criterion:
    """The criterion `dic`, whose penalty is pD, or `dic_pv`, whose penalty is pv."""

    def rank(posteriors: Sequence[Posterior], _: Eligibility) -> Ranking:
        columns = {
            key: [getattr(p, key) for p in posteriors] for key in ("pd", "dic", "pv", "dic_pv")
        }
        if np.isnan(columns[name]).any():
            raise ModelError(
                "Models with a random walk or growth cannot be ranked. Sample the largest, and "
                "judge each term by its interval."
            )
        notes = [f"{p.name}: {note}" for p in posteriors for note in p.pd_notes if name == "dic"]
        return Ranking(name, np.array(columns[name]), columns, warnings=notes)

    return rank


def _predictive(name: str) -> Criterion:
    """The criterion `waic` or `loo`, with the SE of each model's difference from the best."""

    def rank(posteriors: Sequence[Posterior], eligibility: Eligibility) -> Ranking:
        bounds = [posterior.bound for posterior in posteriors]
        points = (
            predictive.pointwise(p.bound.pointwise(bounds), p.chains.coefficients)
            for p in posteriors
        )
        scores: list[predictive.Score] = list(map(getattr(predictive, name), points))
        best = scores[eligibility.best(np.array([score.total for score in scores]))]
        columns = {
            f"p_{name}": [s.counts @ s.penalty for s in scores],
            name: [s.total for s in scores],
        }
        errors = [predictive.standard_error(s.by_row - best.by_row, s.counts) for s in scores]
        warnings = [
            f"{posterior.name}: {name.upper()} is unreliable for "
            f"{text.counted(float(score.counts @ score.doubtful), 'animal')}, "
            + (
                "so prefer LOO."
                if name == "waic"
                else "each of which moves the posterior a great deal."
            )
            for posterior, score in zip(posteriors, scores, strict=True)
            if score.doubtful.any()
        ]
        return Ranking(name, np.array(columns[name]), columns, {"delta_se": errors}, warnings)

    return rank


def _bayes(posteriors: Sequence[Posterior], eligibility: Eligibility) -> Ranking:
    """Rank by marginal likelihood, with Bayes factors against the best model.

    The weights are the posterior probabilities of models that were equally likely beforehand. Monte
    Carlo errors are carried over from the log marginal likelihoods by the delta method.
    """
    logs, errors = np.array([posterior.log_marginal for posterior in posteriors]).T
    weights, best = eligibility.weights(-2 * logs), eligibility.best(-2 * logs)
    jacobian = np.diag(weights) - np.outer(weights, weights)
    factors = np.exp(logs - logs[best])
    after = {
        "weight_se": np.sqrt(jacobian**2 @ errors**2),
        "bayes_factor": factors,
        "bayes_factor_se": factors
        * np.hypot(errors, errors[best])
        * (np.arange(len(logs)) != best),
    }
    return Ranking("bayes", -2 * logs, {"log_marginal": logs, "log_marginal_se": errors}, after)


OF_FITS: dict[str, Criterion] = {"aicc": _aicc, "bic": _bic}
OF_POSTERIORS: dict[str, Criterion] = {
    "dic": _dic("dic"),
    "dic_pv": _dic("dic_pv"),
    "waic": _predictive("waic"),
    "loo": _predictive("loo"),
    "bayes": _bayes,
}
