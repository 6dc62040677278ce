"""Heterogeneity as a few hidden classes (Pledger 2000)."""

from collections.abc import Sequence
from typing import Any, ClassVar

from recapture.components.base import Component, Transition, Wording, find
from recapture.components.sessions import Sessions
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.data.encounters import Encounters
from recapture.errors import ModelError
from recapture.formula.variables import MIXTURE

_MOST_CLASSES = 10


class Mixture(Transition):
    """`pi`: the share of each hidden class, which other formulas name as `mixture`.

    An animal keeps its class for life, or in a robust design for a session.
    """

    when = When.START
    parameters: ClassVar[tuple[Parameter, ...]] = (
        Parameter("pi", link="mlogit", outcomes=MIXTURE),
    )
    _starts = 8

    def __init__(self, formula: str | float | None = None, *, classes: int = 2) -> None:
        super().__init__(formula)
        if classes not in range(2, _MOST_CLASSES + 1):
            raise ModelError(f"A mixture has 2 to {_MOST_CLASSES} classes, not {classes}.")
        self.classes = int(classes)

    @property
    def _options(self) -> dict[str, Any]:
        return {} if self.classes == 2 else {"classes": self.classes}

    @property
    def _choice(self) -> str:
        return "" if self.classes == 2 else f"{MIXTURE}({self.classes})"

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if find(parts, Sessions):
            return self._replaced(parts, _SessionMixture(classes=self.classes))
        return parts

    def axis(self, data: Encounters) -> Axis:
        return Axis(MIXTURE, tuple(str(own + 1) for own in range(self.classes)), is_term=True)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return values[0]


class _SessionMixture(Mixture):
    when = When.SESSION
