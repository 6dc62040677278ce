"""A search by gradients alone, which on large data are far cheaper than Hessians.

L-BFGS is preconditioned by a *guide* to the Hessian. Where rows are independent, that is the sum
of the outer products of their scores (BHHH: Berndt, Hall, Hall and Hausman 1974).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.core.log_likelihood import Derivatives, LogLikelihood
from recapture.inference.mle.optimiser import FIRST_PENALTY, HELD, Optimiser, Optimum, Point
from recapture.inference.mle.quasi_newton import climbed, whitening
from recapture.support.arrays import Array

_NEAR = 4.0  # in log-likelihood, below a top
_ROUGHLY = {"maxiter": 300, "gtol": 3e-2}
_ROUNDS = (6, 12, 300)  # of steps under one guide
_EXACTLY = {"maxiter": 30, "gtol": 1e-6, "ftol": 1e-15, "maxls": 3}


class OuterProductSearch:
    """Brings an `Optimiser` near a maximum, so that it needs few Hessians."""

    def __init__(self, optimiser: Optimiser, likelihood: LogLikelihood) -> None:
        self._climber, self._likelihood, self._space = optimiser, likelihood, optimiser.coordinates

    def first(self, start: Array) -> Array:
        """Climb from the first start, to near where `Optimiser.begin` would end."""
        x = self._space.position(start)
        # From first capture on a guide is cheap, and one from far away soon misleads.
        for steps in _ROUNDS if self._likelihood.is_of_independent_rows else _ROUNDS[-1:]:
            options = _ROUGHLY | {"maxiter": steps}
            x, found = self._climbed(x, self._guide(x), FIRST_PENALTY, options)
            if found.nit < steps:
                break
        return self._space.coefficients(x)

    def optimum_from(self, near: Array) -> Optimum | None:
        """From a result of `first`, the maximum with one Hessian; None if it may be on a ridge."""
        x = self._space.position(near)
        if not self._likelihood.is_of_independent_rows:
            return None
        if np.linalg.eigvalsh(guide := self._guide(x)).min() < 5 * HELD:
            return None
        top = self._climber.at(self._space.coefficients(self._climbed(x, guide, 0, _EXACTLY)[0]))
        if not (
            self._climber.is_held(top) and self._climber.is_held(top := self._climber.climb(top, 0))
        ):
            return None
        # Its Hessian only guides further starts, for which that of the top will do.
        value, slope = self._likelihood.gradient(near)
        interior = Point(near, Derivatives(value, slope @ self._space.basis, top.curvature.hessian))
        return Optimum(top, interior, top.coefficients)

    def further(self, start: Array, known: Sequence[Point]) -> Array | None:
        """Climb from a later start; None if it comes to a `known` result of `Optimiser.begin`."""
        space = self._space
        tops = [
            (space.position(point.coefficients), self._climber.penalised(point, FIRST_PENALTY))
            for point in known
        ]

        def has_arrived(x: Array, value: float) -> bool:
            """Near a known top, and about as far below it as its curvature says."""
            gaps = ((x - place, top) for place, top in tops)
            drops = ((gap @ top.hessian @ gap / 2, value - top.value) for gap, top in gaps)
            return any(due < _NEAR and abs(drop - due) < due / 4 + 1e-3 for due, drop in drops)

        guide = tops[0][1].hessian
        x, found = self._climbed(space.position(start), guide, FIRST_PENALTY, _ROUGHLY, has_arrived)
        return None if has_arrived(x, found.fun) else self._space.coefficients(x)

    def _guide(self, x: Array) -> Array:
        """About the curvature at x."""
        coefficients, basis = self._space.coefficients(x), self._space.basis
        if not self._likelihood.is_of_independent_rows:
            return self._climber.penalised(self._climber.at(coefficients), FIRST_PENALTY).hessian
        with np.errstate(all="ignore"):
            products = basis.T @ self._likelihood.score_products(coefficients) @ basis
        return products if np.isfinite(products).all() else np.eye(len(x))

    def _climbed(
        self, start: Array, guide: Array, penalty: float, *limits: Any
    ) -> tuple[Array, Any]:
        units = whitening(guide, 10 * HELD)
        return climbed(self._likelihood.gradient, self._space, start, units, penalty, *limits)
