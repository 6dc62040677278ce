"""SURPH's release-recapture models (Lady, Westhagen and Skalski 2013)."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from recapture.classical.passage import Passage
from recapture.components.manly_parr import KnownPassage
from recapture.components.reaches import FinalReach, Reach, SiteDetection
from recapture.data.histories import GROUP, Histories
from recapture.engine.specification import Specification
from recapture.errors import DataError, ModelError
from recapture.families.base import Family


class _Sites(Family):
    _by_site: ClassVar[bool] = True

    def _for(self, spec: Specification, data: Histories) -> Specification:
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
    """Detection `p` at each site but the last, with no model of survival.

    It is the first stage of two: choose among these, then `lock` the choice in `ReleaseRecapture`.
    The default is `p(g:t)`. The options are those of `Model`.
    """

    family = "detection"
    _components = (KnownPassage(),)

    def _for(self, spec: Specification, data: Histories) -> Specification:
        rows = [
            (group, time, np.nan_to_num(share))
            for group, own in data.by_group()
            for time, share in enumerate(Passage.of(own).removal_shares)
        ]
        keys = [GROUP, "t"] if data.groups else ["t"]
        table = pd.DataFrame(rows, columns=[GROUP, "t", "offset"]).set_index(keys)[["offset"]]
        return replace(super()._for(spec, data), designs={**spec.designs, "rho": table})


class ReleaseRecapture(_Sites):
    """Survival `S` through each reach, detection `p` at each site, and the final product `lambda`.

    Reach k ends at site k, and the release is site 0. The default is SURPH's: `S(g:t) p(g:t)
    lambda(g)`, with the hazard link for `S` and `lambda`. The options are those of `Model`, and:

    Args:
        lock: A `DetectionOnly` model, or its fit, whose structure `p` takes.
    """

    family = "release"
    _components = (Reach(), SiteDetection(), FinalReach())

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
        detection, spec = getattr(lock, "model", lock), self._spec
        if not isinstance(detection, DetectionOnly):
            raise ModelError("Only a DetectionOnly model, or its fit, can be locked.")
        if spec.mentions("p"):
            raise ModelError(f"p is locked as {detection}, so the model cannot say more of it.")
        locked = detection._spec
        self._spec = replace(
            spec,
            formulas={**spec.formulas, **locked.formulas},
            fixes=(*spec.fixes, *locked.fixes),
            links={**spec.links, **locked.links},
            designs={**spec.designs, **locked.designs},
        )
