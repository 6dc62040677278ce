"""Survival from one occasion to the next: phi^L, over an interval of length L."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.hmm.components.base import Transition
from recapture.hmm.components.vocabulary import At, Axis, When

LIFE = Axis("life", ("alive", "gone"), uncatchable=("gone",), final=("gone",))


class Survival(Transition):
    """Apparent survival `phi`: the chance of staying alive and in the area for one unit of time.

    It makes the population open. The model then starts at each animal's first capture, unless it
    has `Entry` or `Sessions` too. Over an interval of length L::

        Pr(survives) = phi^L

    Args:
        formula: A formula or a fixed value for `phi`. By default it is constant.

    Examples:
        >>> rc.Model(rc.Survival("g + t"), rc.Capture())
        <Model phi(g + t) p(.)>
    """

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
        """The share of intervals survived, taking half of the animals that vanish to have died."""
        known_alive = data.counts @ (data.sessions[data.last_alive] - data.sessions[data.first])
        vanished = data.counts @ ((data.last_alive < data.occasions - 1) & ~data.removed)
        per_interval = np.clip((known_alive + 1) / (known_alive + vanished / 2 + 2), 0.3, 0.99)
        return (max(float(per_interval ** (1 / data.typical_interval)), 1e-20),)


class TrueSurvival(Survival):
    """`S`: survival, in the families that tell death from emigration."""

    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("S", per_unit_time=True),)
