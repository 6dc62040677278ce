"""The families whose histories are live-dead pairs: known fates, recoveries, Burnham and Barker.

The first symbol of a pair is the occasion. The second is the interval after it: 1 for found dead,
2 for seen alive, and 0 for neither.
"""

from collections.abc import Mapping
from typing import ClassVar

from recapture.families.named import NamedModel, Unequal
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.emigration import Emigration
from recapture.hmm.components.known_fates import Tracking, WatchedSurvival
from recapture.hmm.components.recoveries_and_resightings import Recoveries, Resightings
from recapture.hmm.components.survival import TrueSurvival


class KnownFate(NamedModel):
    """Known fates: survival of tracked animals, all of whose deaths are seen.

    Histories have a pair of symbols for each interval, which contributes::

        10    survived       S
        11    died           1 - S
        00    not watched    1

    `S` is raised to the interval's length. The other arguments are those of `Model`.

    Args:
        model: A formula for survival `S`, per unit of time. It is constant by default.

    Examples:
        >>> data = rc.KnownFate("S(0.7)").simulate(occasions=2, releases=[100], seed=1)
        >>> sorted(data.to_frame()["ch"])
        ['1010', '1011', '1100']
    """

    family = "known-fate"
    components = (WatchedSurvival(), Tracking())


class Recovery(NamedModel):
    """Dead recoveries: survival of marked animals that are never recaught, but may be found dead.

    Histories are live-dead pairs. With intervals of 1, an animal released on occasion i is
    recovered in interval j with probability::

        S_i ... S_j-1 (1 - S_j) r_j    in Seber's form
        S_i ... S_j-1 f_j              in that of Brownie et al.

    The other arguments are those of `Model`.

    Args:
        model: Formulas for survival `S`, per unit of time, and the chance `r` that a death is
            reported. Name the recovery rate `f` to have it in place of `r`. All are constant by
            default.

    Examples:
        >>> rc.Recovery("S(g)")
        <Recovery S(g) r(.)>
        >>> rc.Recovery("S(g) f(t)")
        <Recovery S(g) f(t)>
    """

    family = "recovery"
    components = (TrueSurvival(), Recoveries())


class Burnham(NamedModel):
    """Burnham's (1993) joint model of live recaptures and dead recoveries.

    The dead are reported from anywhere, so it tells death from permanent emigration. Histories are
    live-dead pairs. Over an interval of 1, an animal in the study area::

        dies and is recovered          (1 - S) r
        survives, stays, is caught     S F p
        survives and leaves for good   S (1 - F)

    The other arguments are those of `Model`.

    Args:
        model: Formulas for survival `S`, per unit of time, recapture `p`, reporting `r` and
            fidelity `F`. All are constant by default.

    Examples:
        >>> rc.Burnham("S(t)")
        <Burnham S(t) p(.) r(.) F(.)>
    """

    family = "burnham"
    components = (TrueSurvival(), Capture(), Recoveries(), Emigration(), Unequal())
    defaults: ClassVar[Mapping[str, str]] = {"F": "."}


class Barker(NamedModel):
    """Barker's (1997) joint model of live recaptures, dead recoveries and live re-sightings.

    Histories are live-dead pairs, with a 2 for an interval in which the animal was seen alive.
    Animals are recovered and re-sighted wherever they are. The parameters are the chances that an
    animal::

        S     survives one unit of time
        p     is caught, if it is at risk of capture
        r     is reported, if it dies
        R     is re-sighted, if it survives the interval
        R'    is re-sighted, if it dies and is not recovered
        F     at risk of capture on one occasion is at risk on the next
        F'    not at risk on one occasion is at risk on the next

    The other arguments are those of `Model`.

    Args:
        model: Formulas for those parameters, which are all constant by default. Name `f` or `nu`
            to have them in place of `r` and `R'`, as `Resightings` describes. Its options are
            written `f_when(COLUMN)` and `scaling(mark)`.

    Examples:
        >>> rc.Barker("S(t) F'(0)")
        <Barker S(t) p(.) r(.) R(.) R'(.) F(.) F'(0)>
    """

    family = "barker"
    components = (TrueSurvival(), Capture(), Recoveries(), Resightings(), Emigration(), Unequal())
    defaults: ClassVar[Mapping[str, str]] = {"F": ".", "F'": "."}
