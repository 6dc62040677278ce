"""Which results get weight in a comparison: those that converged, counting each model once.

A model that is given twice, however it is written, would otherwise take twice its weight.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from recapture.assessment.comparable import model_names
from recapture.assessment.nesting import Nesting, nesting
from recapture.design.notation import parse_selector
from recapture.errors import ModelError
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.bayes.priors.distributions import Distribution, parse_distribution
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.inference.mle.fit import Fit
from recapture.inference.result import row_name
from recapture.support.arrays import Array

_SAME_LOGLIK = 1e-4


@dataclass(frozen=True)
class Eligibility:
    """Which of the compared results get weight, with a warning for each that does not."""

    is_usable: Array  # for each result, whether it converged well enough to be ranked
    has_weight: Array  # for each result, whether it is usable and not a repeat of another
    warnings: list[str]
    representatives: Array  # for each result, the position of the one with its model's weight

    def best(self, scores: Array) -> int:
        """The position of the lowest score among results with weight, or among all if none has."""
        candidates = np.flatnonzero(self.has_weight | ~self.has_weight.any())
        return int(candidates[scores[candidates].argmin()])

    def weights(self, scores: Array) -> Array:
        """Akaike weights from scores on the scale of -2 log L; NaN if no result is usable."""
        if not self.has_weight.any():
            return np.full(len(scores), np.nan)
        deltas = np.where(self.has_weight, scores - scores[self.best(scores)], np.inf)
        return np.asarray(np.exp(-deltas / 2) / np.exp(-deltas / 2).sum())


def eligibility_of(results: Sequence[LikelihoodResult]) -> Eligibility:
    """Find the results that did not converge, and those that repeat another's model."""
    names = model_names(results)
    is_usable = np.array([result.is_usable for result in results])
    representatives, warnings = _representatives(results, is_usable), []
    for position, (name, result) in enumerate(zip(names, results, strict=True)):
        if not is_usable[position]:
            verb = "Fit" if isinstance(result, Fit) else "Sample"
            warnings.append(
                f"{name} did not converge, so it has no weight and no part in an average. "
                f"{verb} it again, as its own warnings advise."
            )
        elif representatives[position] != position:
            warnings.append(
                f"{name} is the same model as {names[representatives[position]]}, so it has no "
                "weight of its own."
            )
        elif isinstance(result, Posterior) and not result.converged:
            warnings.append(f"{name} is a POOR RUN, so its weight is only rough.")
    has_weight = is_usable & (representatives == range(len(results)))
    return Eligibility(is_usable, has_weight, warnings, representatives)


def _representatives(results: Sequence[LikelihoodResult], is_usable: Array) -> Array:
    """For each result, the position of the one that takes the weight for its model.

    That is a good run before a poor one; then the one with fewest constraints, since it shows what
    is confounded; and then the first.
    """
    is_same = np.zeros((len(results),) * 2, dtype=bool)
    for one, other in combinations(np.flatnonzero(is_usable).tolist(), 2):
        is_same[one, other] = _are_same(results[one], results[other])
    models = connected_components(is_same, directed=False)[1]
    merits = [(getattr(result, "converged", True), result.bound.size) for result in results]
    return np.array(
        [max(np.flatnonzero(models == model).tolist(), key=merits.__getitem__) for model in models]
    )


def _are_same(one: LikelihoodResult, other: LikelihoodResult) -> bool:
    """Whether two results are of one model, however each was written."""
    if one.n_params != other.n_params or one.bound.distribution != other.bound.distribution:
        return False
    if isinstance(one, Fit) and isinstance(other, Fit):
        # Equal maxima with as many parameters can be chance, so check the structure too.
        is_equal = math.isclose(one.loglik, other.loglik, rel_tol=0, abs_tol=_SAME_LOGLIK)
        return is_equal and (
            _is_nested(one, other) or _is_nested(other, one) or _is_reparameterised(one, other)
        )
    assert isinstance(one, Posterior) and isinstance(other, Posterior)
    if _given_priors(one) != _given_priors(other) or one.bound.choices != other.bound.choices:
        return False
    if one.bound.latent_terms or other.bound.latent_terms:
        return one.name == other.name and _have_same_data(one, other)
    return _is_nested(one, other) and _is_nested(other, one)


def _given_priors(posterior: Posterior) -> dict[str, Distribution]:
    """The user's priors, without the spaces and spelling that they were typed with."""
    given = posterior.given_priors.items()
    return {str(parse_selector(cells)).lower(): parse_distribution(prior) for cells, prior in given}


def _is_nested(reduced: LikelihoodResult, general: LikelihoodResult) -> bool:
    try:
        return nesting(reduced.bound, general.bound) is not Nesting.NOT
    except ModelError:  # Their covariates differ, so their cells cannot be matched.
        return False


def _is_reparameterised(one: Fit, other: Fit) -> bool:
    """Whether fits with different parameters (Seber's r, Brownie's f) agree on those they share."""
    first, second = ({row_name(row): row["estimate"] for row in fit.rows} for fit in (one, other))
    pairs = np.array([(first[name], second[name]) for name in first.keys() & second.keys()])
    pairs = pairs[~np.isnan(pairs).any(axis=1)] if len(pairs) else pairs
    names = [{predictor.design.name for predictor in f.bound.predictors} for f in (one, other)]
    agree = len(pairs) > 0 and np.allclose(pairs[:, 0], pairs[:, 1], rtol=1e-3, atol=1e-3)
    return names[0] != names[1] and agree


def _have_same_data(one: LikelihoodResult, other: LikelihoodResult) -> bool:
    return one.data is other.data or one.data.stored() == other.data.stored()
