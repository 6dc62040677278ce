"""Survival from one occasion to the next."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from recapture.components.base import Transition
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.data.encounters import Encounters

LIFE = Axis("life", ("alive", "gone"), uncatchable=("gone",), final=("gone",))


class Survival(Transition):
    """`phi`: the chance to stay alive and in the study area for one unit of time."""

    when = When.INTERVAL
    from_first_capture = True
    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("phi", per_unit_time=True),)

    def axis(self, data: Encounters) -> Axis:
        return LIFE

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        (phi,) = values
        alive = at.over_interval(phi) if at.phase[LIFE] == "alive" else 0
        return alive, 1 - alive

    def guess(self, data: Encounters) -> tuple[float, ...]:
        known_alive = data.counts @ (data.sessions[data.last_alive] - data.sessions[data.first])
        vanished = data.counts @ ((data.last_alive < data.occasions - 1) & ~data.removed)
        per_interval = np.clip((known_alive + 1) / (known_alive + vanished / 2 + 2), 0.3, 0.99)
        return (max(float(per_interval ** (1 / data.typical_interval)), 1e-20),)


class TrueSurvival(Survival):
    """`S`: survival, in the families that tell death from emigration."""

    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("S", per_unit_time=True),)
