"""SURPH's release-recapture models (Lady, Westhagen and Skalski 2013)."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from recapture.classical.passage import ReleaseCounts
from recapture.data.histories import GROUP, Histories
from recapture.errors import DataError, ModelError
from recapture.families.named import NamedModel
from recapture.hmm.components.manly_parr import KnownPassage
from recapture.hmm.components.reaches import FinalReach, Reach, SiteDetection
from recapture.hmm.specification import Specification


class _Sites(NamedModel):
    """A family whose occasions are detection sites, numbered from the release at 0."""

    _by_site: ClassVar[bool] = True

    def _for(self, spec: Specification, data: Histories) -> Specification:
        """Refuse intervals, and a covariate's value for the release. With no groups, drop `g`."""
        if (data.intervals != 1).any():
            raise DataError(
                f"Intervals do not apply to {self.family}: survival is for a whole reach."
            )
        table, written = data.occasion_covariates, " ".join(spec.formulas.values())
        for name in (name for name in table if name not in (GROUP, "time")):
            is_used = re.search(rf"(?<!\w){re.escape(name)}(?!\w)", written, re.IGNORECASE)
            if is_used and table[name][table["time"] == data.occasions].notna().any():
                raise DataError(
                    f"'{name}' has {data.occasions} values, and {self.family} takes one for "
                    "each of "
                    f"the {data.occasions - 1} reaches and their sites. Leave out the release's."
                )
        return spec if data.groups else replace(spec, defaults={"S": "t", "p": "t", "lambda": "."})


class DetectionOnly(_Sites):
    """SURPH's Manly-Parr model of detection alone, with no model of survival.

    It is the first stage of two: choose among these models, then `lock` the choice in
    `ReleaseRecapture`. An animal counts at each site that it is known to have passed, because it
    was detected further down::

        p                    if it was detected there
        (1 - p)^(1 - rho)    if not, where rho is the share of the site's detections removed

    It cannot be simulated, or compared with a `ReleaseRecapture` model. The other arguments are
    those of `Model`.

    Args:
        model: A formula for detection `p` at each site but the last. The default is "p(g:t)".

    Examples:
        >>> rc.DetectionOnly("p(t + length)")
        <DetectionOnly p(t + length)>
    """

    family = "detection"
    components = (KnownPassage(),)

    def _for(self, spec: Specification, data: Histories) -> Specification:
        """Supply `rho`, the share of each site's detections that were removed, as an offset."""
        rows = [
            (group, time, np.nan_to_num(share))
            for group, members in data.by_group()
            for time, share in enumerate(ReleaseCounts.of(members).removal_shares)
        ]
        keys = [GROUP, "t"] if data.groups else ["t"]
        table = pd.DataFrame(rows, columns=[GROUP, "t", "offset"]).set_index(keys)[["offset"]]
        return replace(super()._for(spec, data), designs={**spec.designs, "rho": table})


class ReleaseRecapture(_Sites):
    """SURPH's release-recapture model of survival past a row of detection sites.

    It is the Cormack-Jolly-Seber model in space (Lady, Westhagen and Skalski 2013). The release is
    site 0, and reach k ends at site k. With three sites::

        Pr(1101) = S_1 p_1 S_2 (1 - p_2) lambda

    `S` and `lambda` have the hazard link, S = S0 ^ exp(effects), so a positive slope lowers
    survival. The other arguments are those of `Model`.

    Args:
        model: Formulas for survival `S` through each reach but the last, detection `p` at each site
            but the last, and `lambda`, the product of the two for the last. The default is
            SURPH's: "S(g:t) p(g:t) lambda(g)".
        lock: A `DetectionOnly` model, or its fit, whose structure `p` takes. The coefficients are
            estimated afresh.

    Examples:
        >>> rc.ReleaseRecapture("S(t + length)", lock=rc.DetectionOnly("p(t)"))
        <ReleaseRecapture S(t + length) p(t) lambda(g)>
    """

    family = "release"
    components = (Reach(), SiteDetection(), FinalReach())

    def __init__(
        self,
        model: str = "",
        *,
        fix: Mapping[str, float] | None = None,
        link: Mapping[str, str] | None = None,
        design: Mapping[str, pd.DataFrame] | None = None,
        conditional: bool | None = None,
        lock: Any = None,
    ) -> None:
        super().__init__(model, fix=fix, link=link, design=design, conditional=conditional)
        if lock is None:
            return
        detection, spec = getattr(lock, "model", lock), self.specification
        if not isinstance(detection, DetectionOnly):
            raise ModelError("Only a DetectionOnly model, or its fit, can be locked.")
        if spec.mentions("p"):
            raise ModelError(f"p is locked as {detection}, so the model cannot say more of it.")
        locked = detection.specification
        self.specification = replace(
            spec,
            formulas={**spec.formulas, **locked.formulas},
            fixes=(*spec.fixes, *locked.fixes),
            links={**spec.links, **locked.links},
            designs={**spec.designs, **locked.designs},
        )
