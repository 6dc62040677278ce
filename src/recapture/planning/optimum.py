"""The search for the best numbers of animals to catch and to classify."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.planning.information import Guesses

_NEARLY_ALL = 0.999


class Design(NamedTuple):
    capture: Array
    classify: Array


@dataclass(frozen=True, eq=False)
class Problem:
    guesses: Guesses
    capture_cost: Array
    classify_cost: Array
    fixed_cost: float
    hedges: tuple[Guesses, ...] = ()  # other guesses, under which a design must do well too

    @property
    def limits(self) -> Array:
        return np.maximum(np.floor(_NEARLY_ALL * self.guesses.most_caught), 1)

    def new(self, capture: Array) -> Array:
        """Only an animal caught for the first time can be classified."""
        return self.guesses.newly_caught(capture).sum(axis=0)

    def cost(self, design: Design) -> float:
        variable = self.capture_cost @ design.capture + self.classify_cost @ design.classify
        return float(self.fixed_cost + variable)

    def se(self, design: Design) -> float:
        if (design.capture >= self.guesses.most_caught).any():
            return np.nan
        return self.guesses.se(
            design.capture, (design.classify / self.new(design.capture)).clip(max=1)
        )

    def under(self, guesses: Guesses) -> "Problem":
        return replace(self, guesses=guesses, hedges=())

    def risk(self, design: Design) -> float:
        """The SE; or with hedges, its root mean square over all the guesses, if that is more."""
        errors = [self.se(design), *(self.under(own).se(design) for own in self.hedges)]
        return max(errors[0], float(np.sqrt(np.nanmean(np.square(errors)))))

    def _design(self, x: Array) -> Design:
        """From the logs of the catches, and the shares classified."""
        logs, theta = np.split(x, 2)
        capture = np.exp(logs).clip(max=self.limits)
        return Design(capture, theta.clip(0, 1) * self.new(capture))

    def _least(
        self,
        measure: Callable[[Design], float],
        limited: Callable[[Design], float],
        limit: float,
        starts: list[Design],
    ) -> Design | None:
        from scipy.optimize import minimize

        def slack(x: Array) -> float:
            return float(np.log(limit / limited(self._design(x))))

        bounds = [*((0, top) for top in np.log(self.limits)), *[(0, 1)] * len(self.limits)]
        found = [
            minimize(
                lambda x: np.log(measure(self._design(x))),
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
        designs = [self._design(x) for x in found if slack(x) > -1e-6]
        return min(designs, key=measure, default=None)

    def _starts(self, spend: float) -> list[Design]:
        """Equal spending on each occasion, with few or most classified, early or late."""
        size, starts = len(self.limits), []
        for theta in (
            *np.full((2, size), [[0.2], [0.9]]),
            np.linspace(0.9, 0.1, size),
            np.linspace(0.1, 0.9, size),
        ):
            capture = spend / size / (self.capture_cost + theta * self.classify_cost)
            capture = capture.clip(1, self.limits)
            starts.append(Design(capture, theta * self.new(capture)))
        return starts

    def most_precise(self, budget: float, near: Design | None = None) -> Design | None:
        """In fractions of animals. With a design `near` the answer, that is the only start."""
        starts = self._starts(budget - self.fixed_cost)
        starts = [Design(near.capture.clip(1, self.limits), near.classify)] if near else starts
        return self._least(self.risk, self.cost, budget, starts)

    def cheapest(self, se: float) -> Design | None:
        # Enough for about 1 / cv^2 recaptures.
        catch = 2 * np.sqrt(self.guesses.abundance) * self.guesses.wanted / se
        return self._least(self.cost, self.risk, se, self._starts(catch * self.capture_cost.mean()))

    def _one_more(self, design: Design) -> Iterator[Design]:
        """One more caught, classified, or both."""
        for step in np.eye(len(self.limits)):
            for caught, classified in ((1, 0), (0, 1), (1, 1)):
                capture, classify = (
                    design.capture + caught * step,
                    design.classify + classified * step,
                )
                if (capture <= self.limits).all() and (classify <= self.new(capture) + 1e-9).all():
                    yield Design(capture, classify)

    def whole(self, design: Design, budget: float = np.inf, se: float = 0.0) -> Design:
        """Round down, then add what buys most, while the budget lasts and `se` is not reached."""
        capture = np.floor(design.capture + 1e-9).clip(1)
        design = Design(capture, np.floor(np.minimum(design.classify, self.new(capture)) + 1e-9))
        while (error := self.risk(design)) > se:
            gains = [
                ((error - self.risk(own)) / max(self.cost(own) - self.cost(design), 1e-12), own)
                for own in self._one_more(design)
                if self.cost(own) <= budget
            ]
            gain, better = max(gains, key=lambda pair: pair[0], default=(0, design))
            if gain <= 0:
                break
            design = better
        return design
