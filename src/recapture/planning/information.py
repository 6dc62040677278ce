"""The large-sample SE of N in a partly stratified study, by expected Fisher information.

The model is p(c*t) theta(t). A search needs the SE thousands of times, so it is in closed form
here. Were N Poisson, the counts of the histories would be independent Poisson variables, and

    information = sum over histories of mean * score * score'

where a score is the gradient of a log mean. For a total T with gradient g, the step to a fixed N is
that of Sandland and Cormack (1984):

    variance = g' inverse(information) g - T^2 / N
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from recapture.support.arrays import Array

_RIDGE = 1e-11  # With this ridge, singular information gives a vast SE, and not an error.


@dataclass(frozen=True, eq=False)
class Guesses:
    """The guessed values of a population's parameters, and which total is to be estimated."""

    abundance: float
    categories: tuple[str, ...]
    shares: Array
    catchability: Array  # category x occasion; only the ratios on each occasion matter
    shares_known: bool
    category: str | None  # the one whose total is wanted, in place of N

    @property
    def occasions(self) -> int:
        return int(self.catchability.shape[1])

    @property
    def wanted(self) -> float:
        """The guess of the total to be estimated: N, or that of the chosen category."""
        is_total = self.category is None
        return self.abundance * (
            1 if is_total else self.shares[self.categories.index(str(self.category))]
        )

    @property
    def most_caught(self) -> Array:
        """On each occasion, the catch at which some category is caught to the last animal."""
        return self.abundance * (self.shares @ self.catchability) / self.catchability.max(axis=0)

    def other_catchabilities(self, factor: float) -> Iterator[tuple[str, float, "Guesses"]]:
        """The guesses with each catchability in turn divided and multiplied by `factor`.

        Each comes as (the changed guess's name, its value, all the guesses).
        """
        for row, time, way in product(self._varied, range(self.occasions), (1 / factor, factor)):
            ratios = self.catchability.copy()
            ratios[row, time] *= way
            name = f"catchability of {self.categories[row]} on {time + 1}"
            yield name, ratios[row, time], replace(self, catchability=ratios)

    def others(self, factor: float) -> Iterator[tuple[str, float, "Guesses"]]:
        """As `other_catchabilities`, but for the abundance and each share's odds too."""
        for size in (self.abundance / factor, self.abundance * factor):
            yield "abundance", size, replace(self, abundance=size)
        for row, way in product(self._varied, (1 / factor, factor)):
            shares = self.shares * np.where(np.arange(len(self.shares)) == row, way, 1)
            shares /= shares.sum()
            yield f"share of {self.categories[row]}", shares[row], replace(self, shares=shares)
        yield from self.other_catchabilities(factor)

    @property
    def _varied(self) -> range:
        """The categories whose guesses are varied. Of two, the second would repeat the first."""
        return range(1 if len(self.shares) == 2 else len(self.shares))

    def chances(self, capture: Array) -> Array:
        """The capture probabilities (category x occasion) that give these expected catches."""
        return capture / self.abundance * self.catchability / (self.shares @ self.catchability)

    def newly_caught(self, capture: Array) -> Array:
        """The expected numbers caught for the first time (category x occasion)."""
        p = self.chances(capture)
        uncaught = np.cumprod(np.column_stack([np.ones(len(p)), 1 - p[:, :-1]]), axis=1)
        return self.abundance * self.shares[:, None] * uncaught * p

    def recaptures(self, capture: Array) -> Array:
        """The expected number of recaptures of each category, over all occasions."""
        caught = self.abundance * self.shares[:, None] * self.chances(capture)
        return (caught - self.newly_caught(capture)).sum(axis=1)

    @cached_property
    def _histories(self) -> Array:
        """Every capture history but that of all zeros (history x occasion)."""
        return (np.arange(1, 2**self.occasions)[:, None] >> np.arange(self.occasions)) & 1

    def se(self, capture: Array, theta: Array) -> float:
        """The SE of the wanted total, given each occasion's catch.

        `theta` is the share of each occasion's new animals that are classified.
        """
        caught, p, size = self._histories, self.chances(capture), len(self.shares)
        counts = np.exp(caught @ np.log(p / (1 - p)).T + np.log1p(-p).sum(axis=1))
        counts = self.abundance * self.shares * counts  # history x category
        classified = theta[caught.argmax(axis=1)]
        # Scores (category x history x parameter), by each category's log total and logits of p.
        scores = np.concatenate([np.ones((size, len(caught), 1)), caught - p[:, None]], axis=2)
        pooled = (scores * counts.T[..., None]).swapaxes(0, 1).reshape(len(caught), -1)
        information = pooled.T * ((1 - classified) / counts.sum(axis=1).clip(1e-300)) @ pooled
        width = scores.shape[2]
        for category, score in enumerate(scores):
            block = slice(category * width, (category + 1) * width)
            information[block, block] += score.T * (classified * counts[:, category]) @ score
        grad = np.zeros(size * width)
        is_wanted = [self.category in (None, name) for name in self.categories]
        grad[::width] = self.abundance * self.shares * is_wanted
        if self.shares_known:  # The categories' log totals then share one parameter.
            basis = np.delete(np.eye(len(grad)), np.arange(1, size) * width, axis=1)
            basis[::width, 0] = 1
            information, grad = basis.T @ information @ basis, grad @ basis
        ridged = information + _RIDGE * np.diag(np.diag(information)) + 1e-300 * np.eye(len(grad))
        variance = grad @ np.linalg.solve(ridged, grad) - self.wanted**2 / self.abundance
        return float(np.sqrt(max(variance, 1e-12)))
