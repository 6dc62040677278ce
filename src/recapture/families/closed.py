"""Closed populations (Otis et al. 1978)."""

from collections.abc import Mapping
from typing import ClassVar

from recapture.components.capture import Capture
from recapture.families.base import Family, Unequal


class Closed(Family):
    """The size `N` of a population that does not change, as in `Closed("p(t + mixture)")`.

    `p` is constant by default. The models M0 to Mtbh can be given by name. The options are those
    of `Model`.
    """

    family = "closed"
    _components = (Capture(), Unequal())
    _shorthand: ClassVar[Mapping[str, str]] = {
        "m0": "p(.)",
        "mt": "p(t)",
        "mb": "p(b)",
        "mh": "p(mixture)",
        "mtb": "p(t+b)",
        "mth": "p(t+mixture)",
        "mbh": "p(b+mixture)",
        "mtbh": "p(t+b+mixture)",
    }
