"""The Cormack-Jolly-Seber family."""

from recapture.components.capture import Capture
from recapture.components.survival import Survival
from recapture.families.base import Family, Unequal


class CJS(Family):
    """Survival `phi` and recapture `p` of marked animals, as in `CJS("phi(t) p(.)")`.

    Both are constant by default. The options are those of `Model`.
    """

    family = "cjs"
    _components = (Survival(), Capture(), Unequal())
