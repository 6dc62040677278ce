"""The steps of SURPH's release-recapture model (Lady, Westhagen and Skalski 2013).

It is the Cormack-Jolly-Seber model with detection sites for occasions, and the reaches between them
for intervals. The last survival and detection are confounded, so `lambda` stands for their product.
"""

from typing import ClassVar

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.survival import Survival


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
