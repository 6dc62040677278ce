"""Log-linear models of a closed population (Cormack 1989; Rivest and Baillargeon 2007).

The count of each observable history is Poisson, with

    log mean = intercept + an effect for each capture + heterogeneity(times caught)

so N is the number caught plus exp(intercept). The effect is the same on all occasions in M0 and
Mh, and differs in Mt and Mth. Heterogeneity takes Chao's, the Poisson2 or Darroch's form.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import gammaln, logit, xlogy

from recapture.classical.frequencies import capture_frequencies
from recapture.classical.history_regression import Regression, Solution, maximise
from recapture.classical.size_rows import SizeRow, size_row
from recapture.data.histories import Histories
from recapture.support.arrays import Array

_MOST_DOUBLINGS = 400  # More would overflow when squared.


def log_linear(data: Histories, critical: float) -> Iterator[SizeRow]:
    """N under each model that the data identify, with the deviance and AIC of the full table."""
    cells = np.bincount(data.patterns, data.counts)
    saturated = (xlogy(cells, cells) - cells).sum()
    factorials = gammaln(cells + 1).sum()
    # An occasion with no catch drops out of a model with time, but still costs a parameter.
    empty = int((~data.caught.any(axis=0)).sum())
    for by_time in (False, True):
        for name, solution in _solutions(data, by_time):
            if solution is None:
                continue
            never = np.exp(solution.intercept)
            variance = never + never**2 * solution.intercept_variance
            parameters = solution.parameters + empty * by_time
            row = size_row(
                f"log-linear {name}", critical, data.animals + never, variance, data.animals
            )
            yield row | {
                "deviance": max(2 * (saturated - solution.loglik), 0),
                "AIC": 2 * (parameters - solution.loglik + factorials),
            }


def _solutions(data: Histories, by_time: bool) -> Iterator[tuple[str, Solution | None]]:
    """Fit M0 and each Mh, or `by_time` Mt and each Mth. A model with no maximum gives None."""
    plain, start = _equal_catchability(data, by_time)
    solution = maximise(plain, start)
    yield "Mt" if by_time else "M0", solution
    # If the plain model has no maximum, nor has any model that contains it.
    if solution is None or len(plain.frequencies) < 3:
        return
    for name, columns in _heterogeneity(plain.frequencies).items():
        added = columns.shape[1]
        model = replace(
            plain, design=np.hstack([plain.design, columns]), bounded=added * (name == "Chao")
        )
        start = np.append(solution.coefficients, np.zeros(added))
        yield f"{'Mth' if by_time else 'Mh'} {name}", maximise(model, start)


def _equal_catchability(data: Histories, by_time: bool) -> tuple[Regression, Array]:
    """The model M0, or `by_time` Mt, with coefficients to start from."""
    catches, frequencies = data.counts @ data.caught, capture_frequencies(data)
    guess = 1.5 * data.animals
    chances = (
        catches[catches > 0] / guess if by_time else np.full_like(catches, catches.mean() / guess)
    )
    occasions, intercept = len(chances), np.log(guess) + np.log1p(-chances).sum()
    if by_time:
        model = Regression(frequencies[:occasions], catches[catches > 0], np.ones((occasions, 1)))
        return model, np.append(logit(chances), intercept)
    design = np.column_stack([np.ones(occasions), np.arange(1, occasions + 1)])
    return Regression(frequencies, np.empty(0), design), np.array([intercept, logit(chances[0])])


def _heterogeneity(frequencies: Array) -> dict[str, Array]:
    """The columns that each form of heterogeneity adds, with a row for each number of captures.

    All would be 0 for an animal never caught.
    """
    times = np.arange(1.0, len(frequencies) + 1)[:, None]
    # Any mixture of animals makes the log count convex in the times caught, so Chao's model may
    # bend upwards at each. A bend beyond the most times observed could only be downwards.
    bends = np.arange(2, np.flatnonzero(frequencies).max() + 1)
    poisson = {"Poisson2": 2**times - 1} if len(times) <= _MOST_DOUBLINGS else {}
    return {"Chao": np.maximum(times - bends, 0), **poisson, "Darroch": times**2 / 2}
