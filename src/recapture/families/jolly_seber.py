"""Open populations with births: the Jolly-Seber (POPAN) and Pradel models."""

from dataclasses import replace

from recapture.counts.density.component import IfDensity
from recapture.data.histories import Histories
from recapture.errors import ModelError
from recapture.families.named import NamedModel, Unequal
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.entry import Entry, Recruitment
from recapture.hmm.components.survival import Survival
from recapture.hmm.components.vocabulary import ABUNDANCE
from recapture.hmm.specification import Specification


class JollySeber(NamedModel):
    """The Jolly-Seber model of abundance and births, in superpopulation form (POPAN in MARK).

    Of the `N` animals that ever enter, the share `pent[time=0]` is there at the start, and
    `pent[time=j]` enters after occasion j (Schwarz and Arnason 1996). Marked and unmarked animals
    must be equally easy to catch. With intervals of 1 and no losses, the expected numbers are::

        N_1 = N pent_0,    B_j = N pent_j,    N_j+1 = N_j phi_j + B_j

    Results also have the numbers alive `N`, births `B` and deaths `D`, by time. The other
    arguments are those of `Model`.

    Args:
        model: Formulas for apparent survival `phi`, capture `p` and entry `pent`. The default is
            "phi(.) p(.) pent(.)": a share is there at the start, and equal shares enter in each
            interval. Name `eta` in place of `pent` for per-capita births.

    Examples:
        >>> model = rc.JollySeber("phi(.) p(.) eta(.)")
        >>> model.simulate({"phi": 0.7, "p": 0.5, "eta": 0.35}, occasions=5, abundance=600, seed=1)
        <Histories from simulated data: 429 animals; 5 occasions>
    """

    family = "jolly-seber"
    components = (Survival(), Capture(), Entry(), IfDensity(), Unequal())


class Pradel(NamedModel):
    """Pradel's model of recruitment and population growth, conditional on capture.

    Use it for the trend of a population whose size is not of interest. In a unit of time::

        growth (Pradel's lambda) = phi + f
        seniority                = phi / (phi + f)

    Losses on capture are taken as given. So this is Link and Barker's (2005) model, which is
    Pradel's (1996) where there are none. The other arguments are those of `Model`.

    Args:
        model: Formulas for apparent survival `phi`, capture `p` and per-capita recruitment `f`.
            All are constant by default.

    Examples:
        >>> rc.Pradel("f(t)")
        <Pradel phi(.) p(.) f(t)>
    """

    family = "pradel"
    components = (Survival(), Capture(), Recruitment(), IfDensity(), Unequal())

    def _for(self, spec: Specification, data: Histories) -> Specification:
        if spec.conditional is False or spec.mentions(ABUNDANCE.name):
            raise ModelError("pradel is conditional, so N is derived. Use jolly-seber with eta.")
        return replace(spec, conditional=True)
