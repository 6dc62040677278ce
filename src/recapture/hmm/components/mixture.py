"""Finite mixtures: heterogeneity as a few hidden classes (Pledger 2000).

Pr(history) is the sum over classes k of pi_k Pr(history given k).
"""

from collections.abc import Sequence
from typing import Any, ClassVar

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.design.keys import MIXTURE
from recapture.errors import ModelError
from recapture.hmm.components.base import Component, Transition, Wording, find
from recapture.hmm.components.sessions import Sessions
from recapture.hmm.components.vocabulary import At, Axis, When

_MOST_CLASSES = 10


class Mixture(Transition):
    """Heterogeneity as a finite mixture of hidden classes (Pledger 2000).

    `pi` is each class's share, and other formulas name the class as `mixture`::

        Pr(history) = sum over classes k of pi_k * Pr(history given class k)

    An animal keeps its class for life, or in a robust design for a session. In a family, just use
    `mixture` in a formula, and add `mixture(3)` for three classes.

    Args:
        formula: A formula or fixed values for `pi`. By default the shares are free, and the same
            for all animals.
        classes: The number of classes, from 2 to 10.

    Examples:
        >>> rc.Model(rc.Capture("mixture"), rc.Mixture(classes=3))
        <Model p(mixture) pi(.) mixture(3)>
    """

    when = When.START
    parameters: ClassVar[tuple[Parameter, ...]] = (
        Parameter("pi", link="mlogit", outcomes=MIXTURE),
    )
    least_starts = 8

    def __init__(self, formula: str | float | None = None, *, classes: int = 2) -> None:
        super().__init__(formula)
        if classes not in range(2, _MOST_CLASSES + 1):
            raise ModelError(f"A mixture has 2 to {_MOST_CLASSES} classes, not {classes}.")
        self.classes = int(classes)

    @property
    def options(self) -> dict[str, Any]:
        return {} if self.classes == 2 else {"classes": self.classes}

    @property
    def choice(self) -> str:
        return "" if self.classes == 2 else f"{MIXTURE}({self.classes})"

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if find(parts, Sessions):
            return self.replaced(parts, _SessionMixture(classes=self.classes))
        return parts

    def axis(self, data: Encounters) -> Axis:
        return Axis(MIXTURE, tuple(str(k + 1) for k in range(self.classes)), is_term=True)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return values[0]


class _SessionMixture(Mixture):
    when = When.SESSION
