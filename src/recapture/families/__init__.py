"""Named lists of components."""

from recapture.errors import ModelError, suggestion
from recapture.escapement.specification import FAMILY as ESCAPEMENT
from recapture.families.base import Family
from recapture.families.cjs import CJS
from recapture.families.closed import Closed
from recapture.families.jolly_seber import JollySeber, Pradel
from recapture.families.live_dead import Barker, Burnham, KnownFate, Recovery
from recapture.families.multistate import Multistate
from recapture.families.partial import PartialStratification
from recapture.families.release import DetectionOnly, ReleaseRecapture
from recapture.families.robust import RobustDesign

FAMILIES: dict[str, type[Family]] = {
    kind.family: kind
    for kind in (
        PartialStratification,
        CJS,
        ReleaseRecapture,
        DetectionOnly,
        Closed,
        JollySeber,
        Pradel,
        Multistate,
        KnownFate,
        Recovery,
        Burnham,
        Barker,
        RobustDesign,
    )
}
SITE_FAMILIES = (ReleaseRecapture.family, DetectionOnly.family)


_OTHER_NAMES = {
    **dict.fromkeys(("popan", "js", "cmas"), "jolly-seber"),
    **dict.fromkeys(("multistrata", "multievent"), "multistate"),
    **dict.fromkeys(("brownie", "seber"), "recovery"),
    "huggins": "closed, with --conditional",
    "link-barker": "pradel",
}


def family_called(name: str) -> type[Family]:
    if name.lower() in _OTHER_NAMES:
        raise ModelError(f"There is no family '{name}'. Use {_OTHER_NAMES[name.lower()]}.")
    if name.lower() == ESCAPEMENT:
        raise ModelError(
            "An escapement model has no maximum-likelihood fit, forecast or planning. It can be "
            "sampled, checked and simulated."
        )
    if "(" in name:
        raise ModelError(f'Name the family before the model, as in: cjs "{name}"')
    if name.lower() not in FAMILIES:
        raise ModelError(
            f"There is no family '{name}'. {suggestion(name, [*FAMILIES, ESCAPEMENT])}"
        )
    return FAMILIES[name.lower()]
