"""Partial stratification (Premarathna, Schwarz and Jones 2018)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from recapture.data.histories import Histories
from recapture.families.named import NamedModel
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.category import Category
from recapture.hmm.components.loss import Loss
from recapture.hmm.components.subsample import Subsample
from recapture.hmm.specification import Specification


class PartialStratification(NamedModel):
    """A closed population in which only a sub-sample of animals is classified, as by sex.

    Use it when the categories differ in catchability (Premarathna, Schwarz and Jones 2018). The
    captures of a classified animal are written with its category's letter, and those of the others
    with U. For two occasions and no losses::

        Pr(M0) = lambda_M p_M1 theta_1 (1 - p_M2)
        Pr(U0) = sum over categories c of lambda_c p_c1 (1 - theta_1) (1 - p_c2)

    Results have `N` in all and by category. The other arguments are those of `Model`.

    Args:
        model: Formulas for capture `p`, the chance `theta` that a newly caught animal is
            classified, the categories' shares `lambda`, and loss on capture `nu`. The default is
            `p(c*t) theta(t) lambda(c)`, with `nu(t)` if any animal was lost.

    Examples:
        >>> sizes = rc.PartialStratification().fit(walleye).predict("N")
        >>> sizes["estimate"].round(-4).tolist()  # all, females and males
        [210000.0, 140000.0, 70000.0]
    """

    family = "partial"
    components = (Capture(), Subsample(), Loss(), Category())
    defaults: ClassVar[Mapping[str, str]] = {"p": "c*t"}

    def _for(self, spec: Specification, data: Histories) -> Specification:
        """Leave out `Loss`, unless an animal was lost or the model names `nu`."""
        if data.removed.any() or spec.mentions("nu"):
            return spec
        return replace(
            spec, components=tuple(c for c in spec.components if not isinstance(c, Loss))
        )
