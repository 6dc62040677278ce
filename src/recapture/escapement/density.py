"""Finding the units in which the sampler moves, from the posterior's curvature near its mode."""

from functools import cached_property, lru_cache
from typing import Any

import jax
import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from recapture.arrays import Array
from recapture.engine.compilation import Compiled, to_device
from recapture.errors import ModelError
from recapture.escapement.binding import FAR, Binding, Linear, Term
from recapture.escapement.target import Bend, Block, Form, Part, Point, Target, Units
from recapture.inference.bayes.anchor import Anchor
from recapture.inference.bayes.density import Draws, differences
from recapture.inference.bayes.nuts import CHUNK
from recapture.inference.bayes.prior import Prior, PriorArrays

_ROUNDS = 3
_LONG_TAILS = 1.7  # The governing values spread about this much further than their curvature says.
_KNEE = 0.15  # of an SD, or a step in efficiency
_LEAST_CURVATURE = 0.1


@lru_cache(maxsize=32)
def _kernels(form: Form) -> tuple[Compiled, Compiled]:
    points = jax.vmap(form.point, in_axes=(None, 0))
    return Compiled(jax.value_and_grad(form.potential, argnums=1)), Compiled(points)


def prior_of(anchors: list[Anchor]) -> Prior:
    return Prior([[anchor] for anchor in anchors])


def spreads_of(binding: Binding) -> Array:
    def row(linear: Linear) -> list[float]:
        return [linear.get(key, 0.0) for key in (*range(binding.governing), None)]

    rows = [[row(own) for own in (t.sd, t.correlation, t.mean)] for t in binding.terms]
    return np.array(rows).reshape(-1, 3, binding.governing + 1).swapaxes(0, 1)


class Density:
    def __init__(self, binding: Binding, prior: Prior) -> None:
        self._binding, self._prior, self._count = binding, prior, binding.governing
        self._spreads, size = spreads_of(binding), binding.removals.stop
        width = max(int(np.count_nonzero(binding.matrix, axis=1).max()), 1)
        columns = np.argsort(binding.matrix == 0, axis=1, kind="stable")[:, :width]
        sizes = [len(term.follows) for term in binding.terms]
        blocks = (_plain_block(own, sum(sizes[:i])) for i, own in enumerate(sizes))
        others = size - self._count
        units = (
            np.eye(self._count),
            np.zeros((binding.size, self._count)),
            tuple(blocks),
            _no_bend(sum(sizes[:1])),
            np.zeros((others, sum(sizes))),
            np.eye(others),
        )
        # In these units, x is the positions themselves.
        self._plain: Target = to_device(
            Target(
                binding.tallies,
                binding.swims,
                columns,
                np.take_along_axis(binding.matrix, columns, axis=1),
                binding.offset,
                _parts(binding, prior),
                self._spreads,
                np.repeat(np.arange(len(sizes)), sizes),
                np.concatenate([[], *(term.follows for term in binding.terms)]),
                Units(np.zeros(size), *units),
            )
        )
        self.form = Form(prior.links)
        self._gradient, self._points = _kernels(self.form)

    def _potential(self, target: Target, x: Array) -> tuple[float, Array]:
        value, gradient = map(np.asarray, self._gradient(target, x))
        if np.isfinite(value) and np.isfinite(gradient).all():
            return float(value), gradient
        return np.inf, np.zeros(len(x))

    def _descend(self, target: Target, start: Array, moved: slice) -> Array:
        wall = self._potential(target, start)[0] + 100

        def value(own: Array) -> tuple[float, Array]:
            x[moved] = own
            found, gradient = self._potential(target, x)
            return wall if np.isinf(found) else found, gradient[moved]

        x, options = start.copy(), {"maxiter": 300, "ftol": 1e-7}
        if len(x[moved]):
            x[moved] = minimize(value, start[moved], jac=True, method="L-BFGS-B", options=options).x
        return x

    def _curvature(self, target: Target, x: Array, moved: slice) -> Array:
        rows = differences(lambda own: self._potential(target, own)[1], x, np.eye(len(x))[moved])
        square = rows.reshape(-1, len(x))[:, moved]
        sizes, directions = np.linalg.eigh((square + square.T) / 2)
        return directions * np.abs(sizes).clip(_LEAST_CURVATURE) @ directions.T

    def _point(self, target: Target, x: Array) -> Point:
        return Point(*(np.asarray(own)[0] for own in self._points(target, np.tile(x, (CHUNK, 1)))))

    def _first_guess(self) -> Array:
        binding = self._binding
        x = np.zeros(binding.size)
        positions = self._prior.positions(np.array([own.start for own in binding.unknowns]))
        x[: len(positions)] = np.where(np.abs(positions) > 25, 0, positions)
        x[binding.removals] = -2.5
        x[: self._count][np.asarray(self._plain.priors[0].root) > 0] += 1.5  # for the knee
        further = np.where(np.abs(binding.offset) == FAR, 1.1, 1) * binding.offset
        values = [
            self._potential(self._plain._replace(offset=own), x)[0]
            for own in (binding.offset, further)
        ]
        if not abs(values[0] - values[1]) < 1:
            raise ModelError(
                f"These data are impossible under {binding.spec.label}. Check the values fixed "
                "at 0 or 1, and the priors' limits."
            )
        return x

    @cached_property
    def _target(self) -> Target:
        count, target, x = self._count, self._plain, self._first_guess()
        rest = moved = slice(count, None)
        for _ in range(_ROUNDS):
            # In plain units the mode has every SD at 0, so they are held at first.
            positions = self._point(target, self._descend(target, x, moved)).positions
            units = self._units(positions, self._curvature(self._plain, positions, rest))
            target, x, moved = self._plain._replace(units=to_device(units)), 0 * x, slice(None)
        curvature = self._curvature(target, x, moved)
        response = -np.linalg.solve(curvature[rest, rest], curvature[rest, :count])
        basis = _root_of_inverse(curvature[:count, :count] + curvature[:count, rest] @ response)
        basis *= _LONG_TAILS
        drift = np.pad(response @ basis, ((count, 0), (0, 0)))
        return target._replace(units=to_device(units._replace(governing=basis, drift=drift)))

    def _units(self, positions: Array, curvature: Array) -> Units:
        """Each term's curvature is what is left once the later ones and the rest are free."""
        count, size = self._count, self._binding.removals.stop
        governing = self._point(self._plain, positions).values[:count]
        spreads = (self._spreads @ np.append(governing, 1)).T
        own, coupling = (
            curvature[: size - count, : size - count],
            curvature[: size - count, size - count :],
        )
        response = -np.linalg.solve(own, coupling)
        left = curvature[size - count :, size - count :] + coupling.T @ response
        rows = []
        for term in reversed(self._binding.terms):
            start = term.span.start - size
            rows.append((left[start:, start:], left[start:, :start]))
            left = left[:start, :start] - rows[-1][1].T @ np.linalg.solve(*rows[-1])
        blocks, directions = [], np.zeros((0, 0))
        for term, (square, before), spread in zip(
            self._binding.terms, rows[::-1], spreads, strict=True
        ):
            earlier = positions[size : term.span.start]
            block = _block(term, square, before @ earlier, positions[term.span], *spread)
            blocks.append(block._replace(coupling=block.directions.T @ before @ directions))
            directions = (
                linalg.block_diag(directions, block.directions)
                if len(directions)
                else block.directions
            )
        centre = np.concatenate(
            [positions[:count], positions[count:size] - response @ positions[size:]]
        )
        return Units(
            centre,
            np.eye(count),
            np.zeros((len(positions), count)),
            tuple(blocks),
            self._bend(positions, curvature, blocks),
            response @ directions,
            _root_of_inverse(own),
        )

    def _bend(self, positions: Array, curvature: Array, blocks: list[Block]) -> Bend:
        binding, count = self._binding, self._count
        if not blocks or not binding.rates["arrivals"].design.effects:
            return _no_bend(len(blocks[0].pull) if blocks else 0)
        span, directions = binding.terms[0].span, blocks[0].directions
        # How all else follows the effects: a trend takes up much of any slow change in them.
        columns = np.linalg.inv(curvature)[:, span.start - count : span.stop - count]
        following = columns @ np.linalg.inv(columns[span.start - count : span.stop - count])
        cells = binding.matrix[binding.places(binding.rates["arrivals"])]
        to_days = np.linalg.lstsq(cells[:, span], cells[:, count:] @ following)[0]
        return Bend(to_days @ directions, to_days @ positions[span], np.linalg.inv(directions))

    def target(self) -> Target:
        return self._target

    def start(self, target: Target, generator: np.random.Generator) -> tuple[Array, Any, Array]:
        x = generator.standard_normal(self._binding.size)
        while np.isinf((found := self._potential(target, x))[0]):
            x /= 2
        return x, np.float64(found[0]), found[1]

    def draws(self, target: Target, x: Array, potentials: Array) -> Draws:
        _, values, log_prior = map(np.asarray, self._points(target, x))
        return Draws(values, -potentials - log_prior, x[:, :0])


def _root_of_inverse(curvature: Array) -> Array:
    """The symmetric one, so that each coordinate stays near to one value."""
    sizes, directions = np.linalg.eigh(curvature)
    return directions / np.sqrt(sizes) @ directions.T


def _parts(binding: Binding, prior: Prior) -> tuple[Part, Part]:
    """Without the square matrices, which are only for shares and shared coefficients."""
    arrays = prior.arrays(prior.size)._replace(members=np.zeros((0, prior.size)))
    is_early = np.array([own.keys["parameter"] == "early" for own in binding.unknowns])
    roots = np.where(is_early, 2.0, np.arange(prior.size) < binding.governing)
    roots *= (arrays.low == 0) & np.isinf(arrays.high)
    knees = np.where(is_early, [own.start for own in binding.unknowns], np.log(_KNEE))

    def part(rows: slice) -> Part:
        own = PriorArrays(*(column[..., rows] for column in arrays))
        return Part(own._replace(totals=np.zeros(0), inverse=np.zeros(0)), knees[rows], roots[rows])

    return part(slice(binding.governing)), part(slice(binding.governing, None))


def _no_bend(size: int) -> Bend:
    return Bend(np.zeros((size, size)), np.zeros(size), np.zeros((size, size)))


def _plain_block(size: int, earlier: int) -> Block:
    zeros = np.zeros(size)
    return Block(
        np.eye(size), zeros + 1, zeros, np.zeros((size, earlier)), zeros, zeros, np.zeros((3, size))
    )


def _block(
    term: Term, curvature: Array, coupled: Array, effects: Array, sd: float, tie: float, mean: float
) -> Block:
    follows = term.follows[:, None]
    steps = (np.eye(len(follows)) - tie * follows * np.eye(len(follows), k=-1)) / np.sqrt(
        1 - tie**2 * follows
    )
    prior = steps.T @ steps / sd**2
    precision, directions = linalg.eigh(curvature, prior)
    inverse, previous = directions.T @ prior, np.roll(directions, 1, axis=0)
    level, precision = inverse.sum(axis=1), precision.clip(1)
    pull = precision * (inverse @ effects) + directions.T @ coupled - level * mean
    later = [directions**2, -2 * directions * previous, previous**2]
    first = ((1 - follows) * directions**2).sum(axis=0)
    return Block(
        directions, precision - 1, pull, np.zeros(0), level, first, (follows * later).sum(axis=1)
    )
