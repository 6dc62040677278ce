"""The Manly-Parr likelihood of detection (Lady, Westhagen and Skalski 2013, B.29 and B.30).

An animal is known to have passed each site between its release and its last detection. Only those
sites count, so survival drops out. Each contributes::

    p                    if the animal was detected there
    (1 - p)^(1 - rho)    if it was missed

where rho is the share of the site's detections that were removed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED
from recapture.errors import DataError
from recapture.hmm.components.reaches import SiteDetection
from recapture.hmm.components.vocabulary import At
from recapture.support.arrays import Array

_HEAVY_REMOVAL = 0.2


class KnownPassage(SiteDetection):
    """Detection `p` among the animals known to have passed a site.

    Only a detected animal can be removed, and then it cannot be known to have passed. To make up
    for that, each miss has the weight 1 - `rho`. `DetectionOnly` works `rho` out from the data.
    """

    parameters = (
        *SiteDetection.parameters,
        Parameter("rho", link="identity", occasions=(None, -1), is_given=True),
    )
    from_first_capture = True
    can_simulate = False

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        p, rho = values
        return at.power(1 - p, 1 - rho), p

    def read(self, data: Encounters) -> Array:
        return np.where(np.arange(data.occasions) < data.last[:, None], data.caught, -1)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (*super().guess(data), 0.5)

    def sample_size(self, data: Encounters) -> float:
        """The number of known passages of a site that was sampling."""
        times = np.arange(data.occasions)
        between = (times > data.first[:, None]) & (times < data.last[:, None])
        return float(data.counts @ (between & (data.symbols != UNSAMPLED)).sum(axis=1))

    def remarks(self, data: Encounters) -> list[str]:
        shares = (data.counts @ data.lost) / (data.counts @ data.caught).clip(1e-300)
        if shares[1:-1].max(initial=0) < _HEAVY_REMOVAL:
            return []
        return [
            f"A site removes {shares[1:-1].max():.0%} of what it detects. The Manly-Parr "
            "likelihood "
            "then overstates errors, and its tests favour too simple a model. Choose p with the "
            "release family instead."
        ]

    def check(self, data: Encounters) -> None:
        if not self.sample_size(data):
            raise DataError(f"{data.source.name}: no animal is known to have passed a site.")
