"""Pollock's robust design."""

from recapture.components.base import Component
from recapture.components.capture import Capture
from recapture.components.survival import Survival


class Sessions(Component):
    """Intervals of 0 join occasions into closed sessions, each with an `N` of its own.

    An animal is followed from the start of the session in which it is first caught.
    """

    needs = (Survival, Capture)
