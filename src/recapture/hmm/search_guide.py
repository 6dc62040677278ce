"""What the optimiser and the checks of identifiability need to know of capture histories."""

from typing import Any

import numpy as np

from recapture.core.search_guide import SearchGuide
from recapture.errors import ModelError
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import Process
from recapture.hmm.components.movement import Move
from recapture.hmm.components.survival import Survival
from recapture.hmm.likelihood.pooled_rows import Rows
from recapture.hmm.simulation.replicates import Replicator
from recapture.support.arrays import Array

_MOVING_ODDS = 5.0  # of each move against staying, at the start in which most animals move
_SIMULATED_ANIMALS = 5000
_HARDLY_CAUGHT = 1e-9  # a chance of ever being caught that is lost in rounding


class HistorySearchGuide(SearchGuide):
    """Starting values, scores and numerical limits for a likelihood of capture histories."""

    def __init__(self, binding: Binding) -> None:
        super().__init__(binding)
        self._binding = binding
        self.least_starts = max(step.least_starts for step in binding.components)
        self.has_hidden_classes = any(axis.is_term for axis in binding.structure.axes)
        self.has_tilted_ridges = binding.frame.has_abundance  # by N!/(N-n)!

    def complete_start(self, coefficients: Array) -> None:
        rows, log_probabilities = (
            self._binding.rows,
            self._likelihood.log_probabilities(coefficients),
        )
        impossible = np.isinf(log_probabilities)
        if (impossible & ~rows.is_missed).any():
            row = int(np.flatnonzero(impossible)[0])
            raise ModelError(
                f"{rows.data.where(row)}: history '{rows.data.history(row)}' cannot happen in "
                f"the model {self._binding.name}. Check the history and the fixed values."
            )
        if impossible.any():
            raise ModelError(
                "With p fixed at 1 every animal is caught, so there is no N to estimate."
            )
        self._match_abundance(coefficients, log_probabilities)

    def _match_abundance(self, coefficients: Array, log_probabilities: Array) -> None:
        """Set N's coefficients, if there are any, to what the chance of capture implies."""
        if self._binding.frame.has_abundance:
            rows, abundance = self._binding.rows, self._binding.predictors[-1]
            never = rows.data.counts[rows.is_census] / np.expm1(-log_probabilities[rows.is_census])
            matrix = abundance.design.at(rows.animals.take(rows.is_census)).matrix[:, 0]
            coefficients[abundance.span] = np.linalg.lstsq(matrix, np.log(never.clip(1e-3)))[0]

    def special_starts(self, centre: Array) -> list[Array]:
        """A start in which most animals move, if the model has movement.

        Animals that mostly stay and animals that mostly move can leave the same histories. The
        first start takes them to stay. `centre` is changed so that random starts favour neither.
        """
        starts = []
        for moves in (p for p in self._binding.predictors if isinstance(p.step, Move)):
            starts.append(centre.copy())
            starts[-1][moves.span], centre[moves.span] = moves.near(_MOVING_ODDS), moves.near(1)
        return starts

    def ordinary_value(self, predictor: Any) -> float:
        """Keep the guess for a rate per unit of time, or a value that must agree with survival."""
        if predictor.parameter.per_unit_time or getattr(predictor.step, "borrows", None):
            return float(predictor.guess)
        return super().ordinary_value(predictor)

    def observed_scores(self, coefficients: Array) -> Array:
        """The scores of the histories seen, and of the number caught, as row x coefficient.

        It also sets N's coefficients, in place, to suit the others.
        """
        binding = self._binding
        log_probabilities, scores = self._likelihood.scores(coefficients)
        self._match_abundance(coefficients, log_probabilities)
        seen = _scores_if_seen(binding.rows, log_probabilities, scores)
        caught = _scores_of_catch(binding, log_probabilities, scores)
        # A process acts through latent values, which the scores omit. Count it as identified.
        latent = (p.span for p in binding.predictors if isinstance(p.step, Process))
        return np.vstack([seen, caught, *(np.eye(binding.size)[span] for span in latent)])

    def possible_scores(self, coefficients: Array, generator: np.random.Generator) -> Array:
        """The scores of histories simulated from the model, for the same study."""
        binding, replicator = self._binding, Replicator(self._binding)
        counts = np.full(replicator.kinds.size, -(-_SIMULATED_ANIMALS // replicator.kinds.size))
        simulated = replicator.simulator.draw(
            coefficients, counts, generator, not binding.frame.marked, is_strict=False
        )
        possible = binding.likelihood_of(replicator.rows(simulated))
        return _scores_if_seen(possible.rows, *possible.scores(coefficients))

    def observed_log_probabilities(self, coefficients: Array) -> Array:
        return super().observed_log_probabilities(coefficients)[:, ~self._binding.rows.is_missed]

    def has_lost_a_unit(self, coefficients: Array) -> bool:
        """Whether some animal has next to no chance of being caught, though most have one."""
        log_missed = self._likelihood.log_probabilities(coefficients)[self._binding.rows.is_missed]
        is_lost = log_missed.max(initial=-np.inf) > -_HARDLY_CAUGHT
        return bool(is_lost and np.median(log_missed) < -1e-3)

    def objection(self, coefficients: Array) -> str | None:
        """Object if survival per unit of time underflows, though it is ordinary per interval."""
        binding = self._binding
        rates = (p for p in binding.predictors if isinstance(p.step, Survival))
        least = min(
            (p.witnesses.values(coefficients[None, p.span]).min(initial=1) for p in rates),
            default=1,
        )
        shortest = binding.data.intervals[binding.data.intervals > 0].min(initial=1)
        if not (0 < least < 1e-30 and least**shortest > 1e-3):
            return None
        return (
            "Survival over one unit of time is too small to compute, so these figures are not "
            "estimates. Give the intervals in a shorter unit, such as days."
        )


def _scores_if_seen(rows: Rows, log_probabilities: Array, scores: Array) -> Array:
    """The scores of the histories that can be seen, given that they were."""
    if rows.marked:
        return scores
    odds = 1 / np.expm1(-log_probabilities[rows.missed_row])
    return scores[: len(odds)] + odds[:, None] * scores[rows.missed_row]


def _scores_of_catch(binding: Binding, log_probabilities: Array, scores: Array) -> Array:
    """The gradient of log(never caught x odds of capture) for each N, as row x coefficient.

    All that the number caught says is that it equals that product, or N times the chance of
    capture. The full likelihood seems to say more, as N!/(N-n)! tilts a ridge, but that is no
    information.
    """
    if not binding.frame.has_abundance:
        return scores[:0]
    rows, abundance = binding.rows, binding.predictors[-1]
    of_odds = scores[rows.is_census] / np.expm1(log_probabilities[rows.is_census])[:, None]
    of_odds[:, abundance.span] = abundance.design.at(rows.animals.take(rows.is_census)).matrix[:, 0]
    return of_odds
