"""The precision that a partly stratified study can expect, for p(c*t) theta(t).

A search needs it thousands of times, so it is in closed form here. Were N Poisson, the counts of
the histories would be independent; Sandland and Cormack (1984) give the step to a fixed N.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from recapture.arrays import Array

_RIDGE = 1e-11  # It gives what cannot be estimated a vast error, in place of none.


@dataclass(frozen=True, eq=False)
class Guesses:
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
        is_total = self.category is None
        return self.abundance * (
            1 if is_total else self.shares[self.categories.index(str(self.category))]
        )

    @property
    def most_caught(self) -> Array:
        """On each occasion, the catch at which some category is caught to the last animal."""
        return self.abundance * (self.shares @ self.catchability) / self.catchability.max(axis=0)

    def other_catchabilities(self, factor: float) -> Iterator[tuple[str, float, "Guesses"]]:
        """Each ratio in turn too low and too high: its name, its value, and the guesses then."""
        for row, time, way in product(self._varied, range(self.occasions), (1 / factor, factor)):
            ratios = self.catchability.copy()
            ratios[row, time] *= way
            name = f"catchability of {self.categories[row]} on {time + 1}"
            yield name, ratios[row, time], replace(self, catchability=ratios)

    def others(self, factor: float) -> Iterator[tuple[str, float, "Guesses"]]:
        """The same for every guess."""
        for size in (self.abundance / factor, self.abundance * factor):
            yield "abundance", size, replace(self, abundance=size)
        for row, way in product(self._varied, (1 / factor, factor)):
            shares = self.shares * np.where(np.arange(len(self.shares)) == row, way, 1)
            shares /= shares.sum()
            yield f"share of {self.categories[row]}", shares[row], replace(self, shares=shares)
        yield from self.other_catchabilities(factor)

    @property
    def _varied(self) -> range:
        """Of two categories, the second would only repeat the first."""
        return range(1 if len(self.shares) == 2 else len(self.shares))

    def chances(self, capture: Array) -> Array:
        return capture / self.abundance * self.catchability / (self.shares @ self.catchability)

    def newly_caught(self, capture: Array) -> Array:
        """Category x occasion."""
        p = self.chances(capture)
        uncaught = np.cumprod(np.column_stack([np.ones(len(p)), 1 - p[:, :-1]]), axis=1)
        return self.abundance * self.shares[:, None] * uncaught * p

    def recaptures(self, capture: Array) -> Array:
        caught = self.abundance * self.shares[:, None] * self.chances(capture)
        return (caught - self.newly_caught(capture)).sum(axis=1)

    @cached_property
    def _histories(self) -> Array:
        """History x occasion, for all that hold a capture."""
        return (np.arange(1, 2**self.occasions)[:, None] >> np.arange(self.occasions)) & 1

    def se(self, capture: Array, theta: Array) -> float:
        """`theta` is the share of each occasion's new animals that are classified."""
        caught, p, size = self._histories, self.chances(capture), len(self.shares)
        counts = np.exp(caught @ np.log(p / (1 - p)).T + np.log1p(-p).sum(axis=1))
        counts = self.abundance * self.shares * counts  # history x category
        classified = theta[caught.argmax(axis=1)]
        # Each category has its log total and its logits of p.
        scores = np.concatenate([np.ones((size, len(caught), 1)), caught - p[:, None]], axis=2)
        pooled = (scores * counts.T[..., None]).swapaxes(0, 1).reshape(len(caught), -1)
        information = pooled.T * ((1 - classified) / counts.sum(axis=1).clip(1e-300)) @ pooled
        width = scores.shape[2]
        for category, own in enumerate(scores):
            block = slice(category * width, (category + 1) * width)
            information[block, block] += own.T * (classified * counts[:, category]) @ own
        slopes = np.zeros(size * width)
        is_wanted = [self.category in (None, own) for own in self.categories]
        slopes[::width] = self.abundance * self.shares * is_wanted
        if self.shares_known:  # The totals then move as one.
            basis = np.delete(np.eye(len(slopes)), np.arange(1, size) * width, axis=1)
            basis[::width, 0] = 1
            information, slopes = basis.T @ information @ basis, slopes @ basis
        ridged = information + _RIDGE * np.diag(np.diag(information)) + 1e-300 * np.eye(len(slopes))
        variance = slopes @ np.linalg.solve(ridged, slopes) - self.wanted**2 / self.abundance
        return float(np.sqrt(max(variance, 1e-12)))
