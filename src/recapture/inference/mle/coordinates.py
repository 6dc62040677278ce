"""The coordinates of a search: where it starts, the units that it moves in, and its limits.

Each parameter's coefficients are whitened by the inverse of R, from the QR decomposition of its
design matrix. A *bounded* link, such as the identity or the log for a probability, adds linear
constraints that keep every cell between 0 and 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from recapture.core.bound_model import LikelihoodModel
from recapture.core.predictor import Predictor
from recapture.errors import ModelError
from recapture.inference.mle.leverage import FarCells, far_cells
from recapture.support.arrays import Array

_FARTHEST = 1e4  # the most that a unit may move a far cell, lest the Hessian lose all its digits


@dataclass(frozen=True)
class Coordinates:
    """The search's coordinates x, in which the coefficients are `origin + basis @ x`.

    A unit of x moves the cells that it touches by about 1 on the link scale, and its directions are
    uncorrelated, so the units and coding of covariates matter to nothing that follows. *Far* cells,
    with a covariate far outside the rest (see `leverage`), move by more.
    """

    origin: Array
    basis: Array
    limits: Array  # `limits @ coefficients + margins` must stay positive
    margins: Array
    is_bounded: Array  # for each coefficient, whether its link has limits
    far: Array  # the design rows of the far cells, as cell x coefficient
    gentle_basis: Array  # like `basis`, in units that move the far cells too by only about 1

    def slack(self, coefficients: Array) -> Array:
        """How far the coefficients are inside each limit. It is negative outside."""
        return np.asarray(self.limits @ coefficients + self.margins)

    def position(self, coefficients: Array) -> Array:
        """The x of some coefficients."""
        return np.linalg.solve(self.basis, coefficients - self.origin)

    def coefficients(self, position: Array) -> Array:
        return self.origin + self.basis @ position

    def moved(self, coefficients: Array, step: Array) -> Array:
        """Take a step in x, shortened so that it keeps well within the limits."""
        return self.toward(coefficients, self.basis @ step)

    def jittered(self, coefficients: Array, noise: Array) -> Array:
        """A point near the coefficients, at which no cell goes to 0 or 1, however far it is."""
        return self.toward(coefficients, self.gentle_basis @ noise)

    def toward(self, coefficients: Array, change: Array) -> Array:
        """Make as much of a change in the coefficients as keeps well within the limits."""
        used = (-(self.limits @ change) / self.slack(coefficients)).max(initial=0)
        return np.asarray(coefficients + change / max(1, used / 0.7))


def _limits(predictor: Predictor) -> tuple[Array, Array]:
    """One parameter's `limits` and `margins`, which have no rows unless its link is bounded."""
    matrix, offset = predictor.rows
    low, high = (
        predictor.design.link.limits if predictor.parameter.is_probability else (-np.inf, np.inf)
    )
    limits, margins = np.vstack([matrix, -matrix]), np.concatenate([offset - low, high - offset])
    applies = np.isfinite(margins) & (limits.any(axis=1) | (margins < 0))
    return limits[applies], margins[applies]


def coefficients_near(predictor: Predictor, value: float) -> Array:
    """The coefficients of `Predictor.near`, moved inside a bounded link's limits if need be.

    If they are outside, a linear programme finds the point with most slack, to use in their place.
    """
    coefficients = predictor.near(value)
    limits, margins = _limits(predictor)
    if (limits @ coefficients + margins > 0).all():
        return coefficients
    from scipy.optimize import linprog

    size = len(coefficients)  # One more unknown is the least slack, to be made as large as can be.
    widest = linprog(
        -np.eye(size + 1)[-1],
        A_ub=np.column_stack([-limits, np.ones(len(limits))]),
        b_ub=margins,
        bounds=[(None, None)] * size + [(None, 0.5)],
    )
    if widest.x is None or widest.x[-1] <= 0:
        raise ModelError(
            f"With the {predictor.design.link.name} link, no coefficients keep "
            f"{predictor.design.name} between 0 and 1."
        )
    return widest.x[:-1]


def _whitening(matrix: Array) -> Array:
    """A basis in which a design matrix has orthogonal columns, and rows of length about 1."""
    cells, coefficients = matrix.shape
    return np.linalg.inv(np.linalg.qr(matrix, mode="r")) * np.sqrt(cells / max(coefficients, 1))


def _ordinary_whitening(cells: FarCells) -> Array:
    """A basis that whitens the ordinary cells, and in which the far ones have little weight."""
    share = np.sqrt(len(cells.ordinary) / (len(cells.ordinary) + len(cells.far)))
    return _whitening(np.vstack([cells.ordinary, cells.far / _FARTHEST])) * share


def coordinates_for(bound: LikelihoodModel) -> Coordinates:
    """A model's search coordinates, with their origin at each parameter's rough guess."""
    predictors = bound.predictors
    origin = np.concatenate([coefficients_near(p, p.guess) for p in predictors])
    gentle = [_whitening(predictor.rows[0]) * predictor.unit for predictor in predictors]
    units, far = list(gentle), [np.empty((0, len(unit))) for unit in gentle]
    for position, predictor in enumerate(predictors):
        if cells := far_cells(bound, predictor):
            units[position], far[position] = _ordinary_whitening(cells) * predictor.unit, cells.far
    limits, margins = zip(*map(_limits, predictors), strict=True)
    bounded = [np.full(unit.shape[1], len(m) > 0) for unit, m in zip(units, margins, strict=True)]
    bound.search_guide.complete_start(origin)
    return Coordinates(
        origin,
        block_diag(*units),
        block_diag(*limits),
        np.concatenate(margins),
        np.concatenate(bounded),
        block_diag(*far),
        block_diag(*gentle),
    )
