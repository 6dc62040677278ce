"""The optimiser: a trust-region Newton method with exact Hessians, under a fading penalty.

In whitened coordinates x (see `coordinates`), it minimises

    -log L + penalty * (|x|^2 / 2 - sum log slack)

for each of a falling series of penalties. The ridge term keeps probabilities from sticking at 0
or 1 too early, and holds the search still where the likelihood is flat. The log barrier keeps
bounded links in bounds. A coefficient that keeps moving as the penalty fades is bound for a
boundary. `maximise` chooses the starts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from recapture.core.log_likelihood import MANY_COEFFICIENTS, Derivatives, LogLikelihood
from recapture.inference.mle.coordinates import Coordinates
from recapture.inference.mle.quasi_newton import ValueAndGradient, climbed, whitening
from recapture.support.arrays import Array

Surface = Callable[[Array], Derivatives]  # at some coefficients, with derivatives in x

FIRST_PENALTY = 1e-2
_PENALTIES = (FIRST_PENALTY, 1e-4, 1e-6, 1e-8)
_FADE = 100  # from each penalty to the next
HELD = _FADE * _PENALTIES[1]  # With this much curvature, the data alone hold a direction.
SAME = 0.01  # Maxima that differ by less in log-likelihood count as one.
_ROUNDING = 1e-13  # of a log-likelihood, relative to its size
_MOST_ITERATIONS = 300


@dataclass(frozen=True)
class Point:
    """Coefficients, with the log-likelihood and its derivatives there."""

    coefficients: Array
    curvature: Derivatives  # of the surface itself, without the penalty

    @property
    def value(self) -> float:
        return self.curvature.value


@dataclass(frozen=True)
class Optimum:
    """The end of one search, with two earlier points that show what is bound for a boundary."""

    point: Point
    interior: Point  # the maximum under the first penalty, which is clear of every boundary
    earlier: Array  # the coefficients while the penalty still held back any bound for one
    path: tuple[Array, ...] = ()  # the coefficients under each penalty, if all were needed


class Optimiser:
    """Finds the local maximum of a log-likelihood, or of any such surface, from a start."""

    def __init__(
        self, surface: Surface, coordinates: Coordinates, slope: ValueAndGradient | None = None
    ) -> None:
        """`slope` is for a surface whose gradient is far cheaper than its Hessian."""
        self.surface, self.coordinates, self._slope = surface, coordinates, slope

    @classmethod
    def on(
        cls, likelihood: LogLikelihood, space: Coordinates, slope: ValueAndGradient | None = None
    ) -> Self:
        """An optimiser of a log-likelihood."""
        return cls(lambda at: likelihood.curvature(at, space.basis), space, slope)

    def at(self, coefficients: Array) -> Point:
        """Evaluate the surface. It is -inf out of bounds, and where it cannot be computed."""
        if (self.coordinates.slack(coefficients) > 0).all():
            with np.errstate(all="ignore"):
                found = self.surface(coefficients)
            if np.isfinite(found.value) and np.isfinite(found.hessian).all():
                return Point(coefficients, found)
        size = len(coefficients)
        return Point(coefficients, Derivatives(-np.inf, np.zeros(size), -np.eye(size)))

    def penalised(self, point: Point, penalty: float, x: Array | None = None) -> Derivatives:
        """The penalised negative log-likelihood, with its derivatives in x."""
        space, (value, gradient, hessian) = self.coordinates, point.curvature
        x = space.position(point.coefficients) if x is None else x
        if len(space.margins) and np.isfinite(value):
            slack = space.slack(point.coefficients)
            scaled = space.limits @ space.basis / slack[:, None]
            value += penalty * np.log(slack).sum()
            gradient = gradient + penalty * scaled.sum(axis=0)
            hessian = hessian - penalty * scaled.T @ scaled
        return Derivatives(
            penalty * (x @ x) / 2 - value,
            penalty * x - gradient,
            penalty * np.eye(len(x)) - hessian,
        )

    def climb(self, start: Point, penalty: float, within: Array | None = None) -> Point:
        """The nearest maximum under one penalty, moving only along the columns of `within`."""
        from scipy.optimize import minimize

        space = self.coordinates
        start = self._leap(start, penalty) if within is None else start
        within = np.eye(len(space.origin)) if within is None else within
        base = space.position(start.coefficients)
        seen: dict[bytes, tuple[Point, Derivatives]] = {}

        def evaluated(step: Array) -> tuple[Point, Derivatives]:
            key, move = step.tobytes(), within @ step
            if key not in seen:
                point = self.at(start.coefficients + space.basis @ move) if step.any() else start
                value, gradient, hessian = self.penalised(point, penalty, base + move)
                seen[key] = (
                    point,
                    Derivatives(value, gradient @ within, within.T @ hessian @ within),
                )
            return seen[key]

        def stop_if_converged(intermediate_result: Any) -> None:
            key = intermediate_result.x.tobytes()
            for other in [other for other in seen if other != key]:
                del seen[other]
            if _newton(evaluated(intermediate_result.x)[1], penalty)[0]:
                raise StopIteration

        here, radius = np.zeros(within.shape[1]), 1 + np.sqrt(within.shape[1]) / 2
        if np.isinf(start.value):
            return start
        # While steps succeed, SciPy's bookkeeping would cost more than they do.
        for _ in range(_MOST_ITERATIONS):
            value, gradient, hessian = evaluated(here)[1]
            is_level, step = _newton(evaluated(here)[1], penalty, radius)
            if is_level:
                return evaluated(here)[0]
            promised = gradient @ step + step @ hessian @ step / 2
            gained = evaluated(here + step)[1].value - value
            if not gained < promised / 4 < 0:
                radius = min(radius, max(float(np.linalg.norm(step)), 1e-3)) / 4
                break
            radius *= 2 if gained < 0.75 * promised and step @ step > 0.9 * radius**2 else 1
            here = here + step
            for other in [other for other in seen if other != here.tobytes()]:
                del seen[other]
        found = minimize(
            lambda step: evaluated(step)[1].value,
            here,
            jac=lambda step: evaluated(step)[1].gradient,
            hess=lambda step: evaluated(step)[1].hessian,
            method="trust-exact",
            callback=stop_if_converged,
            options={
                "gtol": 1e-14,
                "maxiter": _MOST_ITERATIONS,
                "initial_trust_radius": min(radius, 500),  # SciPy refuses 1,000 and more
            },
        )
        return evaluated(found.x)[0]

    def _leap(self, start: Point, penalty: float) -> Point:
        """Approach the maximum by L-BFGS, if many coefficients make that cheaper than a Hessian."""
        space, size = self.coordinates, len(start.coefficients)
        if (
            not self._slope
            or size < MANY_COEFFICIENTS
            or np.isinf(start.value)
            or self.is_level(start, penalty)
        ):
            return start
        here = self.penalised(start, penalty)
        # On the way to a boundary the curvature fades, which makes what is left seem smaller.
        options = {
            "maxiter": 3 * size,
            "ftol": 1e-15,
            "gtol": np.sqrt(max(penalty, 1e-9) / size) / 30,
        }
        units = whitening(here.hessian, penalty or 1e-8)
        x, found = climbed(
            self._slope, space, space.position(start.coefficients), units, penalty, options
        )
        if not found.fun < here.value:
            return start
        return min(
            start,
            self.at(space.coefficients(x)),
            key=lambda point: self.penalised(point, penalty).value,
        )

    def begin(self, start: Array) -> Point:
        """Climb from a start under the first penalty, to a point clear of every boundary."""
        return self.climb(self.at(start), FIRST_PENALTY)

    def are_alike(self, one: Point, other: Point) -> bool:
        """Whether two results of `begin` are equally high, and so the same maximum."""
        heights = [self.penalised(point, FIRST_PENALTY).value for point in (one, other)]
        return abs(heights[0] - heights[1]) < SAME

    def finish(self, interior: Point, like: Sequence[Array] = ()) -> Optimum:
        """Go on from a result of `begin` to the maximum, as the penalty fades.

        `like` is the `path` to the maximum of a surface close to this one, which shows the way.
        """
        # Centred on that result, the penalty gives no reason to travel along a ridge.
        near = Optimiser(
            self.surface, replace(self.coordinates, origin=interior.coefficients), self._slope
        )
        path = [interior]
        for previous, penalty in pairwise(_PENALTIES):
            if self.is_held(path[-1], _FADE * previous):
                top = near.climb(path[-1], 0)
                return Optimum(top, interior, top.coefficients)
            path.append(near.climb(near.extrapolated(path, penalty, like), penalty))
        passed = tuple(point.coefficients for point in path)
        return Optimum(path[-1], interior, passed[1], passed)

    def is_held(self, point: Point, least: float = HELD) -> bool:
        """Whether the data alone hold every direction, so that a penalty can go at once."""
        if len(self.coordinates.margins) or np.isinf(point.value):
            return False
        return bool(
            np.linalg.eigvalsh(self.penalised(point, 0).hessian).min(initial=np.inf) > least
        )

    def extrapolated(self, path: list[Point], penalty: float, like: Sequence[Array]) -> Point:
        """Guess the next maximum, by the step that a path `like` this one took.

        Without one, logits go on as before, while slack shrinks with the penalty.
        """
        if like:
            change = like[len(path)] - like[len(path) - 1]
        elif len(path) > 1:
            change = path[-1].coefficients - path[-2].coefficients
            change = np.where(self.coordinates.is_bounded, change / _FADE, change)
        else:
            return path[-1]
        guess = self.at(path[-1].coefficients + change)
        return min(path[-1], guess, key=lambda point: self.penalised(point, penalty).value)

    def is_level(self, point: Point, penalty: float) -> bool:
        """Whether a point is a maximum under a penalty: Newton's method has nothing to gain."""
        return (
            bool(np.isfinite(point.value)) and _newton(self.penalised(point, penalty), penalty)[0]
        )

    def polished(self, optimum: Optimum, within: Array, weak: float) -> Optimum:
        """Refine an optimum by Newton steps, along those of `within` with curvature over `weak`.

        A trust region stops when gains drown in rounding. Telling a ridge from a gentle slope
        needs the gradient far smaller than that.
        """
        point = optimum.point
        if self._slope and self.is_held(point):  # There is no ridge, and a Hessian is dear.
            _, gradient, hessian = self.penalised(point, 0)
            # Beside a curved ridge, the curvature along it grows with the gradient.
            is_firm = self.is_held(point, HELD + 10 * float(np.linalg.norm(gradient)))
            if is_firm and gradient @ np.linalg.solve(hessian, gradient) < 1e-7:
                return optimum
        for _ in range(6):
            _, gradient, hessian = self.penalised(point, 0)
            gradient, (sizes, directions) = (
                gradient @ within,
                np.linalg.eigh(within.T @ hessian @ within),
            )
            steepest = np.abs(gradient).max(initial=0)
            firm = sizes > max(weak, 10 * steepest)
            along = gradient @ directions[:, firm]
            if np.abs(along).max(initial=0) < 1e-3 * weak:
                break
            step = -within @ directions[:, firm] @ (along / sizes[firm])
            better = self.at(point.coefficients + self.coordinates.basis @ step)
            after = self.penalised(better, 0).gradient @ within @ directions[:, firm]
            if better.value < point.value - 1e-6 or np.abs(after).max() > np.abs(along).max() / 2:
                break
            point = better
        return replace(optimum, point=point)


def _newton(curvature: Derivatives, penalty: float, radius: float = 0) -> tuple[bool, Array]:
    """Whether a point is a minimum, and if not the Newton step, damped to about `radius` in length.

    It is one if it is no saddle, and the gain that Newton's method predicts is next to nothing.
    """
    sizes, directions = np.linalg.eigh(curvature.hessian)
    slopes, least = curvature.gradient @ directions, sizes.min(initial=1)
    gain = (slopes**2 / np.maximum(np.abs(sizes), penalty or 1e-8)).sum()
    enough = max(penalty / 2, 1e-10, _ROUNDING * abs(curvature.value))
    # Beside a curved ridge, the curvature along it is slightly of either sign.
    is_saddle = least < -1e-3 - 10 * np.linalg.norm(slopes)
    is_level = bool(gain < enough and not is_saddle)
    if is_level or not radius or not slopes.any():
        return is_level, 0 * slopes
    damped = sizes + max(-least * (1 + 1e-6) + 1e-12, 0)
    for _ in range(20):  # Moré and Sorensen's iteration, which rises to the damping that is needed
        length = np.linalg.norm(slopes / damped)
        if length < 1.05 * radius:
            break
        damped = damped + (length / radius - 1) * length**2 / (slopes**2 / damped**3).sum()
    return False, -directions @ (slopes / damped)
