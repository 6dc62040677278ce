"""A passage down a row of detection sites, as SURPH models it."""

from typing import ClassVar

from recapture.components.capture import Capture
from recapture.components.survival import Survival
from recapture.components.vocabulary import Parameter
from recapture.data.encounters import Encounters


class Reach(Survival):
    """`S`: survival through each reach but the last."""

    parameters = (Parameter("S", "g:t", "hazard", occasions=(None, -1)),)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (0.8,)


class FinalReach(Survival):
    """`lambda`: survival through the last reach times detection at its end."""

    parameters = (Parameter("lambda", "g", "hazard", occasions=(-1, None)),)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return Capture().guess(data)


class SiteDetection(Capture):
    """`p`: detection at each site but the last."""

    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("p", "g:t", occasions=(None, -1)),)
