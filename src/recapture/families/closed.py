"""Closed populations (Otis et al. 1978)."""

from collections.abc import Mapping
from typing import ClassVar

from recapture.families.named import NamedModel, Unequal
from recapture.hmm.components.capture import Capture


class Closed(NamedModel):
    """A closed population: its size `N`, from captures while nothing enters or leaves.

    These are the models of Otis et al. (1978), written as formulas for the capture probability
    `p`. For n animals caught, the full likelihood is::

        N! / (N - n)! * Pr(never caught)^(N - n) * product over the n of Pr(history)

    With an individual covariate, or `conditional=True`, the likelihood is Huggins's (1991),
    conditional on capture, and N is derived. The other arguments are those of `Model`.

    Args:
        model: A formula for `p`, by default "p(.)". The term `b` means caught before, and
            `mixture` is a hidden class with shares `pi`. Name `sigma` or `rho` for continuous
            `Heterogeneity`. Or give a model's name: M0, Mt, Mb, Mh, Mtb, Mth, Mbh or Mtbh.

    Examples:
        >>> rc.Closed("Mth")
        <Closed p(t+mixture) pi(.)>
        >>> rc.Closed().simulate({"p": 0.3}, occasions=5, abundance=200, seed=1)
        <Histories from simulated data: 164 animals; 5 occasions>
    """

    family = "closed"
    components = (Capture(), Unequal())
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
