"""Open populations with births."""

from dataclasses import replace

from recapture.components.capture import Capture
from recapture.components.density import IfDensity
from recapture.components.entry import Entry, Recruitment
from recapture.components.survival import Survival
from recapture.data.histories import Histories
from recapture.engine.specification import ABUNDANCE, Specification
from recapture.errors import ModelError
from recapture.families.base import Family, Unequal


class JollySeber(Family):
    """The superpopulation model (Schwarz and Arnason 1996), with `N`, `B` and `D` by time.

    The default is `phi(.) p(.) pent(.)`: a share is there at the start, and equal shares enter in
    each interval. Name `eta` for per-capita births instead. The options are those of `Model`.
    """

    family = "jolly-seber"
    _components = (Survival(), Capture(), Entry(), IfDensity(), Unequal())


class Pradel(Family):
    """Survival `phi`, capture `p` and recruitment `f` of Pradel (1996) and Link and Barker (2005).

    All are constant by default. The likelihood is conditional on capture. The options are those
    of `Model`.
    """

    family = "pradel"
    _components = (Survival(), Capture(), Recruitment(), IfDensity(), Unequal())

    def _for(self, spec: Specification, data: Histories) -> Specification:
        if spec.conditional is False or spec.mentions(ABUNDANCE.name):
            raise ModelError("pradel is conditional, so N is derived. Use jolly-seber with eta.")
        return replace(spec, conditional=True)
