"""Movement between states (Arnason 1973; Schwarz, Schweigert and Arnason 1993)."""

from collections.abc import Mapping
from typing import ClassVar

from recapture.families.named import NamedModel, Unequal
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.movement import Movement
from recapture.hmm.components.survival import TrueSurvival


class Multistate(NamedModel):
    """The multistate (Arnason-Schwarz) model of survival and movement between states.

    Each capture is written as its state's letter, as in A0BB. An animal survives with the `S` of
    the state that it leaves, and then moves. With an interval of 1::

        Pr(caught in B on the next occasion, given in A) = S_A psi_AB p_B

    See `Movement` for uncertain states and memory. The other arguments are those of `Model`.

    Args:
        model: Formulas for survival `S`, per unit of time, capture `p` and movement `psi`. The
            default is "S(state) p(state) psi(state:to)", with "delta(.) pi(.)" if a history has U.
            Add `unobservable(X)` for a state in which no animal can be caught.

    Examples:
        >>> rc.Multistate("p(.)")
        <Multistate S(state) p(.) psi(state:to)>
        >>> model = rc.Multistate("S(A=0.8,B=0.6) p(0.5) psi(0.2)")
        >>> model.simulate(occasions=4, releases=100, seed=1)
        <Histories from simulated data: 600 animals; 4 occasions; categories: A, B>
    """

    family = "multistate"
    components = (TrueSurvival(), Capture(), Unequal(), Movement())
    defaults: ClassVar[Mapping[str, str]] = {"S": "state", "p": "state"}
