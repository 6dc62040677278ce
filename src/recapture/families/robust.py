"""The robust design (Pollock 1982; Kendall, Nichols and Hines 1997)."""

from collections.abc import Mapping
from typing import ClassVar

from recapture.components.capture import Capture
from recapture.components.emigration import Emigration
from recapture.components.sessions import Sessions
from recapture.components.survival import TrueSurvival
from recapture.families.base import Family, Unequal


class RobustDesign(Family):
    """Closed sessions, with survival `S` and temporary emigration between them, and each one's `N`.

    Intervals of 0 join the occasions of a session. The default is `S(.) p(session) gamma''(.)
    gamma'(.)`. Name `gamma` for random emigration, or `gamma(0)` for none. The options are those
    of `Model`.
    """

    family = "robust"
    _components = (TrueSurvival(), Capture(), Emigration(), Sessions(), Unequal())
    _defaults: ClassVar[Mapping[str, str]] = {"p": "session"}
