"""Known fates: animals that are tracked, so that every death is seen."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recapture.components.base import Truth
from recapture.components.capture import Capture
from recapture.components.survival import TrueSurvival
from recapture.components.vocabulary import At, When
from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED
from recapture.data.live_dead import tracked


class WatchedSurvival(TrueSurvival):
    """An interval in which an animal was not watched says nothing of its survival."""

    when = When.REPORT
    _reads_pairs = True

    def _prepared(self, data: Encounters) -> Encounters:
        return data if data.is_tracked else tracked(data)

    def _planned(self, study: Encounters, truth: Truth) -> Encounters:
        return replace(tracked(study), removed=np.zeros_like(study.removed))

    def sample_size(self, data: Encounters) -> float:
        return float(data.counts @ (data.at_risk & (data.between != UNSAMPLED)).sum(axis=1))


class Tracking(Capture):
    parameters = ()

    @property
    def _explains(self) -> str:
        return "known fates"

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return (0, 1) if at.is_catchable else (1, 0)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return ()
