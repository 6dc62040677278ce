"""Preconditioning the sampler: fitting the normal approximation that `log_posterior` moves in.

1. Find the posterior's mode by L-BFGS, with the hyperparameters held in the first round.
2. Take the Hessian there by finite differences, and factor it term by term into `Preconditioner`.
3. Repeat in the new units; then scale the hyperparameters by their marginal curvature.

In *plain* units, x is the positions and effects themselves.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy import linalg

from recapture.backend.compilation import compiled_kernels, to_device
from recapture.counts.escapement.bound_model import FAR, BoundEscapement, EffectTerm, Linear
from recapture.counts.escapement.log_posterior import (
    Bend,
    EffectBlock,
    Potential,
    Preconditioner,
    PriorGroup,
    Target,
    Unknowns,
)
from recapture.errors import ModelError
from recapture.inference.bayes.nuts import CHUNK
from recapture.inference.bayes.priors.joint_prior import Prior, PriorArrays
from recapture.inference.bayes.samplable import Draws, Samplable, hessian_rows, rough_minimum
from recapture.support.arrays import Array

_ROUNDS = 3
_LONG_TAILS = 1.7  # Hyperparameters' posterior SDs exceed their curvature's by about this factor.
_KNEE = 0.15  # An SD, or a step in efficiency, is sampled by its log only below this.
_LEAST_CURVATURE = 0.1


@compiled_kernels
def _kernels(form: Potential) -> tuple[Callable[..., Any], ...]:
    """The potential with its gradient, and `Potential.point` for many points at once."""
    return jax.value_and_grad(form.potential, argnums=1), jax.vmap(form.point, in_axes=(None, 0))


def hyperparameter_map(bound: BoundEscapement) -> Array:
    """The linear map from the hyperparameters to each random term's SD, correlation and mean.

    Its shape is (SD, correlation, mean) x term x (hyperparameter, and then 1).
    """

    def row(linear: Linear) -> list[float]:
        return [linear.get(key, 0.0) for key in (*range(bound.governing), None)]

    rows = [[row(linear) for linear in (t.sd, t.correlation, t.mean)] for t in bound.terms]
    return np.array(rows).reshape(-1, 3, bound.governing + 1).swapaxes(0, 1)


class SeasonLogPosterior(Samplable):
    """The log posterior of an escapement model."""

    def __init__(self, bound: BoundEscapement, prior: Prior) -> None:
        self._bound, self._prior, self._count = bound, prior, bound.governing
        self._hyper_map, size = hyperparameter_map(bound), bound.removals.stop
        width = max(int(np.count_nonzero(bound.matrix, axis=1).max()), 1)
        columns = np.argsort(bound.matrix == 0, axis=1, kind="stable")[:, :width]
        sizes = [len(term.follows) for term in bound.terms]
        blocks = (_plain_block(n, sum(sizes[:i])) for i, n in enumerate(sizes))
        others = size - self._count
        units = (
            np.eye(self._count),
            np.zeros((bound.size, self._count)),
            tuple(blocks),
            _no_bend(sum(sizes[:1])),
            np.zeros((others, sum(sizes))),
            np.eye(others),
        )
        # In these units, x is the positions themselves.
        self.plain: Target = to_device(
            Target(
                bound.tallies,
                bound.swims,
                columns,
                np.take_along_axis(bound.matrix, columns, axis=1),
                bound.offset,
                _prior_groups(bound, prior),
                self._hyper_map,
                np.repeat(np.arange(len(sizes)), sizes),
                np.concatenate([[], *(term.follows for term in bound.terms)]),
                Preconditioner(np.zeros(size), *units),
            )
        )
        self.form, self.size = Potential(prior.links), bound.size
        self._gradient, self._points = _kernels(self.form)

    def value_and_gradient(self, target: Target, x: Array) -> Any:
        return self._gradient(target, x)

    def _descend(self, target: Target, start: Array, moved: slice) -> Array:
        """Minimise the potential over the coordinates `moved`, with the others held."""

        def value(part: Array) -> tuple[float, Array]:
            x[moved] = part
            energy, gradient = self.potential(target, x)
            return energy, gradient[moved]

        x = start.copy()
        if len(x[moved]):
            x[moved] = rough_minimum(value, start[moved], ftol=1e-7)
        return x

    def _curvature(self, target: Target, x: Array, moved: slice) -> Array:
        """The potential's Hessian in the coordinates `moved`, made positive definite."""
        rows = hessian_rows(lambda at: self.potential(target, at)[1], x, np.eye(len(x))[moved])
        square = rows.reshape(-1, len(x))[:, moved]
        eigenvalues, directions = np.linalg.eigh((square + square.T) / 2)
        return directions * np.abs(eigenvalues).clip(_LEAST_CURVATURE) @ directions.T

    def _point(self, target: Target, x: Array) -> Unknowns:
        """What one x stands for. It is repeated to fill a chunk, so as not to compile again."""
        return Unknowns(
            *(np.asarray(field)[0] for field in self._points(target, np.tile(x, (CHUNK, 1))))
        )

    def _first_guess(self) -> Array:
        """A starting point in plain units. Data that the model makes impossible are refused.

        A rate of 0 or 1 is only `FAR` out on its link's scale, so impossible data show as a
        potential that changes when those rates go further out.
        """
        bound = self._bound
        x = np.zeros(bound.size)
        positions = self._prior.positions(np.array([unknown.start for unknown in bound.unknowns]))
        x[: len(positions)] = np.where(np.abs(positions) > 25, 0, positions)
        x[bound.removals] = -2.5
        x[: self._count][np.asarray(self.plain.priors[0].root) > 0] += 1.5  # for the knee
        further = np.where(np.abs(bound.offset) == FAR, 1.1, 1) * bound.offset
        values = [
            self.potential(self.plain._replace(offset=offset), x)[0]
            for offset in (bound.offset, further)
        ]
        if not abs(values[0] - values[1]) < 1:
            raise ModelError(
                f"These data are impossible under {bound.spec.label}. Check the values fixed "
                "at 0 or 1, and the priors' limits."
            )
        return x

    def target(self) -> Target:
        """The posterior's arrays, with the units found by the steps in the module's docstring."""
        count, target, x = self._count, self.plain, self._first_guess()
        rest = moved = slice(count, None)
        for _ in range(_ROUNDS):
            # In plain units the mode has every SD at 0, so they are held at first.
            positions = self._point(target, self._descend(target, x, moved)).positions
            units = self._units(positions, self._curvature(self.plain, positions, rest))
            target, x, moved = self.plain._replace(units=to_device(units)), 0 * x, slice(None)
        curvature = self._curvature(target, x, moved)
        response = -np.linalg.solve(curvature[rest, rest], curvature[rest, :count])
        basis = _root_of_inverse(curvature[:count, :count] + curvature[:count, rest] @ response)
        basis *= _LONG_TAILS
        drift = np.pad(response @ basis, ((count, 0), (0, 0)))
        return target._replace(units=to_device(units._replace(governing=basis, drift=drift)))

    def _units(self, positions: Array, curvature: Array) -> Preconditioner:
        """Factor the Hessian of all but the hyperparameters, at plain `positions`, into units.

        Each random term's curvature is a Schur complement: what is left once the later terms and
        the other values are free to follow it.
        """
        count, size = self._count, self._bound.removals.stop
        governing = self._point(self.plain, positions).values[:count]
        hyper = (self._hyper_map @ np.append(governing, 1)).T
        of_others, coupling = (
            curvature[: size - count, : size - count],
            curvature[: size - count, size - count :],
        )
        response = -np.linalg.solve(of_others, coupling)
        schur = curvature[size - count :, size - count :] + coupling.T @ response
        rows = []
        for term in reversed(self._bound.terms):
            start = term.span.start - size
            rows.append((schur[start:, start:], schur[start:, :start]))
            schur = schur[:start, :start] - rows[-1][1].T @ np.linalg.solve(*rows[-1])
        blocks, directions = [], np.zeros((0, 0))
        for term, (square, before), of_term in zip(
            self._bound.terms, rows[::-1], hyper, strict=True
        ):
            earlier = positions[size : term.span.start]
            block = _block(term, square, before @ earlier, positions[term.span], *of_term)
            blocks.append(block._replace(coupling=block.directions.T @ before @ directions))
            directions = (
                linalg.block_diag(directions, block.directions)
                if len(directions)
                else block.directions
            )
        centre = np.concatenate(
            [positions[:count], positions[count:size] - response @ positions[size:]]
        )
        return Preconditioner(
            centre,
            np.eye(count),
            np.zeros((len(positions), count)),
            tuple(blocks),
            self._bend(positions, curvature, blocks),
            response @ directions,
            _root_of_inverse(of_others),
        )

    def _bend(self, positions: Array, curvature: Array, blocks: list[EffectBlock]) -> Bend:
        """The `Bend` of the arrivals' random term, which comes first; none if they have no term."""
        bound, count = self._bound, self._count
        if not blocks or not bound.rates["arrivals"].design.effects:
            return _no_bend(len(blocks[0].pull) if blocks else 0)
        span, directions = bound.terms[0].span, blocks[0].directions
        # Regress all else on the effects, as a trend takes up much of any slow change in them.
        columns = np.linalg.inv(curvature)[:, span.start - count : span.stop - count]
        following = columns @ np.linalg.inv(columns[span.start - count : span.stop - count])
        cells = bound.matrix[bound.places(bound.rates["arrivals"])]
        to_days = np.linalg.lstsq(cells[:, span], cells[:, count:] @ following)[0]
        return Bend(to_days @ directions, to_days @ positions[span], np.linalg.inv(directions))

    def draws(self, target: Target, x: Array, potentials: Array) -> Draws:
        _, values, log_prior = map(np.asarray, self._points(target, x))
        return Draws(values, -potentials - log_prior, x[:, :0])


def _root_of_inverse(curvature: Array) -> Array:
    """The symmetric square root of the inverse, which keeps each coordinate near to one value."""
    eigenvalues, directions = np.linalg.eigh(curvature)
    return directions / np.sqrt(eigenvalues) @ directions.T


def _prior_groups(bound: BoundEscapement, prior: Prior) -> tuple[PriorGroup, PriorGroup]:
    """The priors and knees of the hyperparameters, and those of the other unknowns.

    The square matrices of `PriorArrays` are left out: only shares and shared coefficients use them.
    """
    arrays = prior.arrays(prior.size)._replace(members=np.zeros((0, prior.size)))
    is_early = np.array([unknown.keys["parameter"] == "early" for unknown in bound.unknowns])
    roots = np.where(is_early, 2.0, np.arange(prior.size) < bound.governing)
    roots *= (arrays.low == 0) & np.isinf(arrays.high)
    knees = np.where(is_early, [unknown.start for unknown in bound.unknowns], np.log(_KNEE))

    def part(rows: slice) -> PriorGroup:
        chosen = PriorArrays(*(column[..., rows] for column in arrays))
        return PriorGroup(
            chosen._replace(totals=np.zeros(0), inverse=np.zeros(0)), knees[rows], roots[rows]
        )

    return part(slice(bound.governing)), part(slice(bound.governing, None))


def _no_bend(size: int) -> Bend:
    return Bend(np.zeros((size, size)), np.zeros(size), np.zeros((size, size)))


def _plain_block(size: int, earlier: int) -> EffectBlock:
    """A block whose effects are x itself. `earlier` is the number of effects before it."""
    zeros = np.zeros(size)
    return EffectBlock(
        np.eye(size), zeros + 1, zeros, np.zeros((size, earlier)), zeros, zeros, np.zeros((3, size))
    )


def _block(
    term: EffectTerm,
    curvature: Array,
    coupled: Array,
    effects: Array,
    sd: float,
    correlation: float,
    mean: float,
) -> EffectBlock:
    """Diagonalise a term's curvature and its AR(1) prior together: a generalised eigenproblem.

    `effects` are the term's at the mode, and `coupled` is what the earlier terms' effects there add
    to the potential's gradient. The caller fills in `coupling`.
    """
    follows = term.follows[:, None]
    steps = (np.eye(len(follows)) - correlation * follows * np.eye(len(follows), k=-1)) / np.sqrt(
        1 - correlation**2 * follows
    )
    prior = steps.T @ steps / sd**2
    precision, directions = linalg.eigh(curvature, prior)
    inverse, previous = directions.T @ prior, np.roll(directions, 1, axis=0)
    level, precision = inverse.sum(axis=1), precision.clip(1)
    pull = precision * (inverse @ effects) + directions.T @ coupled - level * mean
    later = [directions**2, -2 * directions * previous, previous**2]
    first = ((1 - follows) * directions**2).sum(axis=0)
    return EffectBlock(
        directions, precision - 1, pull, np.zeros(0), level, first, (follows * later).sum(axis=1)
    )
