"""Pollock's robust design (Pollock 1982; Kendall, Nichols and Hines 1997).

`Sessions` is only a marker. It makes the model's start `Start.SESSION`, and
`hmm.likelihood.frames` has the likelihood that goes with that.
"""

from recapture.hmm.components.base import Component
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.survival import Survival


class Sessions(Component):
    """The robust design: closed sessions (primary periods), each with an `N` of its own.

    Intervals of 0 in the data join occasions into sessions. An animal is followed from the start of
    the session in which it is first caught (Kendall, Nichols and Hines 1997). In the full
    likelihood, also::

        number caught in session j ~ Binomial(N_j, chance of at least one capture in it)

    It needs `Survival` and `Capture`. It cannot combine with `Entry`, states, categories or a
    modelled covariate.

    Args:
        formula: Leave it out, as this component has no parameter that takes one.

    Examples:
        >>> model = rc.Model(rc.Survival(0.8), rc.Capture(0.5), rc.Sessions())
        >>> model.simulate(occasions=4, intervals=[0, 1, 0], releases=100, seed=1)
        <Histories from simulated data: 200 animals; 4 occasions>
    """

    needs = (Survival, Capture)
