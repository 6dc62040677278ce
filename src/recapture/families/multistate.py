"""Movement between states (Arnason 1973; Schwarz, Schweigert and Arnason 1993)."""

from collections.abc import Mapping
from typing import ClassVar

from recapture.components.capture import Capture
from recapture.components.movement import Movement
from recapture.components.survival import TrueSurvival
from recapture.families.base import Family, Unequal


class Multistate(Family):
    """Survival `S` in the state that an animal leaves, movement `psi`, and capture `p`.

    The default is `S(state) p(state) psi(state:to)`, with `delta(.) pi(.)` if a history has U.
    See `Movement` for the other forms. The options are those of `Model`.
    """

    family = "multistate"
    _components = (TrueSurvival(), Capture(), Unequal(), Movement())
    _defaults: ClassVar[Mapping[str, str]] = {"S": "state", "p": "state"}
