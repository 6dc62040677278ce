"""Known fates: animals that are tracked, so that every death is seen.

Each interval in which an animal is watched is a Bernoulli trial of its survival.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED
from recapture.data.live_dead_pairs import as_known_fates
from recapture.hmm.components.base import Truth
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.survival import TrueSurvival
from recapture.hmm.components.vocabulary import At, When


class WatchedSurvival(TrueSurvival):
    """Survival `S` that applies only in the intervals in which the animal was watched."""

    when = When.REPORT
    reads_pairs = True

    def prepared(self, data: Encounters) -> Encounters:
        return data if data.is_tracked else as_known_fates(data)

    def planned(self, study: Encounters, truth: Truth) -> Encounters:
        return replace(as_known_fates(study), removed=np.zeros_like(study.removed))

    def sample_size(self, data: Encounters) -> float:
        """The number of animal-intervals watched."""
        return float(data.counts @ (data.at_risk & (data.between != UNSAMPLED)).sum(axis=1))


class Tracking(Capture):
    """Stands in for `Capture` with p = 1: a tracked animal is found if it is alive."""

    parameters = ()

    @property
    def explains(self) -> str:
        return "known fates"

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return (0, 1) if at.is_catchable else (1, 0)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return ()
