"""Parameter redundancy: directions along which no history's probability changes.

At a maximum on a boundary the Hessian cannot show it, so it is found at an ordinary point from
the rank of the histories' scores (Catchpole and Morgan 1997).
"""

from collections.abc import Sequence

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Process
from recapture.engine.binding import Binding
from recapture.engine.predictor import Predictor
from recapture.engine.quantities import Quantities
from recapture.engine.replicates import Replicator
from recapture.engine.rows import Rows
from recapture.inference.coordinates import Coordinates, coefficients_near, match_abundance

_SIMULATED_ANIMALS = 5000
_COMMON = 0.3  # a probability high enough that every kind of history turns up


def split_by(matrix: Array, directions: Array, tolerance: float = 1e-7) -> tuple[Array, Array]:
    """Split a span into the directions that some row of `matrix` responds to, and the rest."""
    sizes = np.linalg.norm(matrix, axis=1, keepdims=True)
    responses = (matrix / np.maximum(sizes, 1e-2)) @ directions
    if not responses.size:
        return directions[:, :0], directions
    _, strengths, axes = np.linalg.svd(np.linalg.qr(responses, mode="r"))
    rank = int((strengths > tolerance).sum())
    return directions @ axes[:rank].T, directions @ axes[rank:].T


def redundant_directions(
    binding: Binding, space: Coordinates, witnesses: Sequence[Quantities], is_flat: Array
) -> tuple[Array, Array, int]:
    """An ordinary point, the redundant directions there, and how many of them are news.

    A direction is no news if it moves a witness that is known to lie on a flat ridge.
    """
    generator = np.random.default_rng(0)
    ordinary = np.concatenate([coefficients_near(p, _ordinary(p)) for p in binding.predictors])
    ordinary = space.moved(ordinary, generator.normal(0, 0.2, binding.size))
    log_probabilities, scores = binding.likelihood.scores(ordinary)
    match_abundance(binding, ordinary, log_probabilities)
    moves = np.concatenate([table.linearised(ordinary)[1] for table in witnesses]) @ space.basis
    seen = _given_seen(binding.rows, log_probabilities, scores)
    caught = _of_number_caught(binding, log_probabilities, scores)
    # The histories tell of a process only through what it governs, which is not in the scores.
    unseen = [p.span for p in binding.predictors if isinstance(p.step, Process)]
    governing = [np.eye(binding.size)[span] for span in unseen]
    free = split_by(np.vstack([seen, caught, *governing]) @ space.basis, np.eye(binding.size))[1]
    if split_by(moves[~is_flat], free, 1e-5)[0].size:
        # Histories that could have been seen may tell apart what those seen do not.
        replicator = Replicator(binding)
        counts = np.full(replicator.kinds.size, -(-_SIMULATED_ANIMALS // replicator.kinds.size))
        simulated = replicator.simulator.draw(
            ordinary, counts, generator, not binding.frame.marked, is_strict=False
        )
        possible = binding.likelihood_of(replicator.rows(simulated))
        further = _given_seen(possible.rows, *possible.scores(ordinary))
        free = split_by(further @ space.basis, free)[1]
    return ordinary, free, split_by(moves[is_flat], free, 1e-5)[1].shape[1]


def _ordinary(predictor: Predictor) -> float:
    """Values that must agree with another step's keep their guess."""
    parameter, is_bound = predictor.parameter, getattr(predictor.step, "_borrows", None)
    is_free = parameter.is_probability and not parameter.per_unit_time and not is_bound
    return max(predictor.guess, _COMMON) if is_free else predictor.guess


def _given_seen(rows: Rows, log_probabilities: Array, scores: Array) -> Array:
    """The scores of the histories that can be seen, given that they were."""
    if rows.marked:
        return scores
    odds = 1 / np.expm1(-log_probabilities[rows.missed_row])
    return scores[: len(odds)] + odds[:, None] * scores[rows.missed_row]


def _of_number_caught(binding: Binding, log_probabilities: Array, scores: Array) -> Array:
    """All that the number caught says is that N times the chance of capture equals it.

    The full likelihood seems to say more, as N!/(N-n)! tilts a ridge, but that is no information.
    """
    if not binding.frame.has_abundance:
        return scores[:0]
    rows, abundance = binding.rows, binding.predictors[-1]
    of_odds = scores[rows.is_census] / np.expm1(log_probabilities[rows.is_census])[:, None]
    of_odds[:, abundance.span] = abundance.design.at(rows.animals.take(rows.is_census)).matrix[:, 0]
    return of_odds
