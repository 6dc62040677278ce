"""Constrained optimisation of the numbers to catch and to classify.

Sequential quadratic programming (SLSQP) minimises the log SE under a limit on cost, or the reverse,
over the log catches and the shares classified. A greedy search then makes the numbers whole.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from recapture.planning.information import Guesses
from recapture.support.arrays import Array

_NEARLY_ALL = 0.999


class Sampling(NamedTuple):
    """A design: the numbers of animals to catch and to classify on each occasion."""

    capture: Array
    classify: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """An allocation problem: the guesses about the population, and the costs on each occasion."""

    guesses: Guesses
    capture_cost: Array
    classify_cost: Array
    fixed_cost: float
    hedges: tuple[Guesses, ...] = ()  # other guesses, under which a design must do well too

    @property
    def limits(self) -> Array:
        """The largest catch allowed on each occasion."""
        return np.maximum(np.floor(_NEARLY_ALL * self.guesses.most_caught), 1)

    def new(self, capture: Array) -> Array:
        """The number expected to be caught first on each occasion. Only they can be classified."""
        return self.guesses.newly_caught(capture).sum(axis=0)

    def cost(self, design: Sampling) -> float:
        variable = self.capture_cost @ design.capture + self.classify_cost @ design.classify
        return float(self.fixed_cost + variable)

    def se(self, design: Sampling) -> float:
        """A design's SE; NaN if it catches more than the guesses allow."""
        if (design.capture >= self.guesses.most_caught).any():
            return np.nan
        return self.guesses.se(
            design.capture, (design.classify / self.new(design.capture)).clip(max=1)
        )

    def under(self, guesses: Guesses) -> "Problem":
        """The same costs under other guesses, with no hedges."""
        return replace(self, guesses=guesses, hedges=())

    def risk(self, design: Sampling) -> float:
        """The SE or, if larger, its root mean square over the guesses and their hedges."""
        errors = [self.se(design), *(self.under(other).se(design) for other in self.hedges)]
        return max(errors[0], float(np.sqrt(np.nanmean(np.square(errors)))))

    def _design(self, x: Array) -> Sampling:
        """The design at a point of the search: the log catches, then the shares classified."""
        logs, theta = np.split(x, 2)
        capture = np.exp(logs).clip(max=self.limits)
        return Sampling(capture, theta.clip(0, 1) * self.new(capture))

    def _solve(
        self,
        objective: Callable[[Sampling], float],
        constrained: Callable[[Sampling], float],
        limit: float,
        starts: list[Sampling],
    ) -> Sampling | None:
        """The best design from any start with `constrained` at most `limit`; None if none is."""
        from scipy.optimize import minimize

        def slack(x: Array) -> float:
            return float(np.log(limit / constrained(self._design(x))))

        bounds = [*((0, top) for top in np.log(self.limits)), *[(0, 1)] * len(self.limits)]
        optima = [
            minimize(
                lambda x: np.log(objective(self._design(x))),
                np.append(
                    np.log(start.capture), (start.classify / self.new(start.capture)).clip(0, 1)
                ),
                method="SLSQP",
                bounds=bounds,
                constraints={"type": "ineq", "fun": slack},
                options={"ftol": 1e-11, "maxiter": 300, "eps": 1e-6},
            ).x
            for start in starts
        ]
        designs = [self._design(x) for x in optima if slack(x) > -1e-6]
        return min(designs, key=objective, default=None)

    def _starts(self, spend: float) -> list[Sampling]:
        """Designs that spend equally on each occasion, and classify few or most, early or late."""
        size, starts = len(self.limits), []
        for theta in (
            *np.full((2, size), [[0.2], [0.9]]),
            np.linspace(0.9, 0.1, size),
            np.linspace(0.1, 0.9, size),
        ):
            capture = spend / size / (self.capture_cost + theta * self.classify_cost)
            capture = capture.clip(1, self.limits)
            starts.append(Sampling(capture, theta * self.new(capture)))
        return starts

    def most_precise(self, budget: float, near: Sampling | None = None) -> Sampling | None:
        """The design with least risk within a budget, in fractions of animals; None if not found.

        If a design `near` the answer is given, it is the only start.
        """
        starts = self._starts(budget - self.fixed_cost)
        starts = [Sampling(near.capture.clip(1, self.limits), near.classify)] if near else starts
        return self._solve(self.risk, self.cost, budget, starts)

    def cheapest(self, se: float) -> Sampling | None:
        """The cheapest design with risk at most `se`, in fractions of animals; or None."""
        # Start from a total catch that gives about 1 / cv^2 recaptures.
        catch = 2 * np.sqrt(self.guesses.abundance) * self.guesses.wanted / se
        return self._solve(self.cost, self.risk, se, self._starts(catch * self.capture_cost.mean()))

    def _one_more(self, design: Sampling) -> Iterator[Sampling]:
        """Each feasible design that catches or classifies one more animal, or does both."""
        for step in np.eye(len(self.limits)):
            for caught, classified in ((1, 0), (0, 1), (1, 1)):
                capture, classify = (
                    design.capture + caught * step,
                    design.classify + classified * step,
                )
                if (capture <= self.limits).all() and (classify <= self.new(capture) + 1e-9).all():
                    yield Sampling(capture, classify)

    def whole(self, design: Sampling, budget: float = np.inf, se: float = 0.0) -> Sampling:
        """Make a design's numbers whole.

        Round down, then add the animal that lowers the risk most for its cost, while the budget
        lasts and `se` is not reached.
        """
        capture = np.floor(design.capture + 1e-9).clip(1)
        design = Sampling(capture, np.floor(np.minimum(design.classify, self.new(capture)) + 1e-9))
        while (error := self.risk(design)) > se:
            gains = [
                ((error - self.risk(step)) / max(self.cost(step) - self.cost(design), 1e-12), step)
                for step in self._one_more(design)
                if self.cost(step) <= budget
            ]
            gain, better = max(gains, key=lambda pair: pair[0], default=(0, design))
            if gain <= 0:
                break
            design = better
        return design
