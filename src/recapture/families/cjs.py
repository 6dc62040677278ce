"""The Cormack-Jolly-Seber model of survival from live recaptures."""

from recapture.families.named import NamedModel, Unequal
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.survival import Survival


class CJS(NamedModel):
    """The Cormack-Jolly-Seber model: apparent survival from live recaptures of marked animals.

    Each animal is followed from its first capture, so abundance is not estimated. With intervals
    of 1, and chi_j for the chance of never being seen after occasion j::

        Pr(1010) = phi_1 (1 - p_2) phi_2 p_3 chi_3
        chi_j = 1 - phi_j + phi_j (1 - p_j+1) chi_j+1, and 1 on the last occasion

    For heterogeneity, use `mixture` in a formula, or name `sigma`. The other arguments are those
    of `Model`.

    Args:
        model: Formulas for apparent survival `phi`, per unit of time, and recapture `p`. The
            default is "phi(.) p(.)".

    Examples:
        >>> rc.CJS("phi(t)")
        <CJS phi(t) p(.)>
        >>> rc.CJS("phi(.) p(.)").fit(ringing).estimates[["parameter", "estimate", "se"]].round(2)
          parameter  estimate    se
        0       phi      0.63  0.02
        1         p      0.60  0.03
    """

    family = "cjs"
    components = (Survival(), Capture(), Unequal())
