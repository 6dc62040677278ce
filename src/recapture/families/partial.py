"""Partial stratification (Premarathna, Schwarz and Jones 2018)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from recapture.components.capture import Capture
from recapture.components.category import Category
from recapture.components.loss import Loss
from recapture.components.subsample import Subsample
from recapture.data.histories import Histories
from recapture.engine.specification import Specification
from recapture.families.base import Family


class PartialStratification(Family):
    """A closed population whose animals' categories are known for only a sub-sample.

    The default is `p(c*t) theta(t) lambda(c)`, with `nu(t)` if any animal was lost on capture.
    The options are those of `Model`.
    """

    family = "partial"
    _components = (Capture(), Subsample(), Loss(), Category())
    _defaults: ClassVar[Mapping[str, str]] = {"p": "c*t"}

    def _for(self, spec: Specification, data: Histories) -> Specification:
        if data.removed.any() or spec.mentions("nu"):
            return spec
        return replace(
            spec, components=tuple(c for c in spec.components if not isinstance(c, Loss))
        )
