"""The robust design (Pollock 1982; Kendall, Nichols and Hines 1997)."""

from collections.abc import Mapping
from typing import ClassVar

from recapture.families.named import NamedModel, Unequal
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.emigration import Emigration
from recapture.hmm.components.sessions import Sessions
from recapture.hmm.components.survival import TrueSurvival


class RobustDesign(NamedModel):
    """Pollock's robust design: closed sessions, with survival and emigration between them.

    Intervals of 0 in the data join the occasions of a session. The likelihood is that of Kendall,
    Nichols and Hines (1997), and its parameters are::

        S          survival for one unit of time
        p          capture, with any formula that a closed population can have
        gamma''    the chance of being away for a session, having been present for the one before
        gamma'     the same, having been away
        N          the number present in each session

    The other arguments are those of `Model`.

    Args:
        model: Formulas for those parameters but `N`. The default is
            `S(.) p(session) gamma''(.) gamma'(.)`. Name `gamma` for random emigration, or
            `gamma(0)` for none. Add `scaling(mark)` for gammas per unit of time.

    Examples:
        >>> model = rc.RobustDesign("gamma(.)")
        >>> model
        <RobustDesign S(.) p(session) gamma(.)>
        >>> truth = {"S": 0.8, "p": 0.5, "gamma": 0.2}
        >>> model.simulate(truth, occasions=6, intervals=[0, 1, 0, 1, 0], releases=60, seed=1)
        <Histories from simulated data: 180 animals; 6 occasions>
    """

    family = "robust"
    components = (TrueSurvival(), Capture(), Emigration(), Sessions(), Unequal())
    defaults: ClassVar[Mapping[str, str]] = {"p": "session"}
