"""The families whose histories are in live-dead pairs."""

from collections.abc import Mapping
from typing import ClassVar

from recapture.components.capture import Capture
from recapture.components.emigration import Emigration
from recapture.components.fates import Tracking, WatchedSurvival
from recapture.components.reports import Recoveries, Resightings
from recapture.components.survival import TrueSurvival
from recapture.families.base import Family, Unequal


class KnownFate(Family):
    """Survival `S` of tracked animals: `10` survived an interval, `11` died, `00` was not watched.

    It is constant by default. The options are those of `Model`.
    """

    family = "known-fate"
    _components = (WatchedSurvival(), Tracking())


class Recovery(Family):
    """Survival `S` from dead recoveries, with Seber's `r` or, if it is named, Brownie's `f`.

    Both are constant by default. The options are those of `Model`.
    """

    family = "recovery"
    _components = (TrueSurvival(), Recoveries())


class Burnham(Family):
    """Live recaptures with dead recoveries (Burnham 1993): `S`, `p`, `r` and fidelity `F`.

    All are constant by default. The options are those of `Model`.
    """

    family = "burnham"
    _components = (TrueSurvival(), Capture(), Recoveries(), Emigration(), Unequal())
    _defaults: ClassVar[Mapping[str, str]] = {"F": "."}


class Barker(Family):
    """Recaptures, recoveries and re-sightings (Barker 1997): `S p r R R' F F'`.

    Name `f` or `nu` to have them in place of `r` and `R'`. All are constant by default. The
    options are those of `Model`.
    """

    family = "barker"
    _components = (TrueSurvival(), Capture(), Recoveries(), Resightings(), Emigration(), Unequal())
    _defaults: ClassVar[Mapping[str, str]] = {"F": ".", "F'": "."}
