"""The registry's records of the built-in families: their names, menus and capabilities.

It imports none of the families themselves, so that the command line's help comes at once.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from recapture.core.registry import Family

# The built-in components, by their public names.
COMPONENTS = (
    *("Capture", "Category", "Covariate", "Density", "Emigration", "Entry", "Growth"),
    *("Heterogeneity", "Loss", "Mixture", "Movement", "RandomWalk", "Recoveries", "Resightings"),
    *("Sessions", "Subsample", "Survival"),
)
MEANINGS = {
    "phi": "survival",
    "S": "survival",
    "p": "capture",
    "lambda": "shares",
    "theta": "classified",
    "nu": "lost on capture",
    "pent": "entry",
    "f": "recruitment",
    "psi": "movement",
    "r": "recovery",
    "F": "fidelity",
    "F'": "return",
    "R": "re-sighting",
    "R'": "re-sighting, then death",
    "gamma''": "leaving",
    "gamma'": "staying away",
}
_BY_STATE = (".", "t", "state", "state+t", "state*t")


def _lazy(function: str) -> Callable[[Any], Any]:
    """A function of the package, imported when it is first called."""
    return lambda argument: resolve_name(f"recapture.{function}")(argument)


def _if(rank: int, test: str) -> Callable[[Any], int]:
    """A `suitability` that is `rank` if the data pass a test in `guessing`, and otherwise 0."""
    return lambda data: rank * _lazy(f"families.guessing:{test}")(data)


def _of_histories(name: str, title: str, model: str, **options: Any) -> Family:
    """The record of a family of capture histories, whose public class is called `model`."""
    defaults: dict[str, Any] = {"meanings": MEANINGS, "can_be_planned": True}
    return Family(name, title, f"recapture:{model}", **defaults | options)


def _reaches(occasions: int) -> list[int]:
    """The numbers of all reaches but the last, which are also those of their sites."""
    return list(range(1, occasions - 1))


_CLOSED_FORMS: dict[str, Any] = {"has_closed_forms": True, "prints_closed_forms": True}
_OF_SITES: dict[str, Any] = {
    **_CLOSED_FORMS,
    "by_site": True,
    "meanings": MEANINGS | {"p": "detection", "lambda": "last reach and site"},
    "tables": {"probabilities": "probability_report"},
    "plots": {"The model against the closed forms": "against_closed_forms"},
}

FAMILIES = (
    _of_histories(
        "cjs",
        "Survival (CJS)",
        "CJS",
        suitability=lambda data: 1,
        grid=lambda last: {"phi": list(range(1, last)), "p": list(range(2, last + 1))},
        grid_pattern="Common",
        has_closed_forms=True,
        has_contingency_tests=True,
    ),
    _of_histories(
        "release",
        "Release-recapture",
        "ReleaseRecapture",
        suitability=lambda data: 6 * data.by_site,
        formulas={"lambda": (".",)},
        grid=lambda last: {"S": _reaches(last), "p": _reaches(last), "lambda": [last - 1]},
        locks="detection",
        options=frozenset({"lock", "paired", "closed_form_covariance"}),
        has_contingency_tests=True,
        **_OF_SITES,
    ),
    _of_histories(
        "detection",
        "Detection only",
        "DetectionOnly",
        grid=lambda last: {"p": _reaches(last)},
        can_be_planned=False,
        **_OF_SITES,
    ),
    _of_histories(
        "closed",
        "Closed population",
        "Closed",
        other_names=("huggins",),
        formulas={"p": (".", "t", "T", "b", "t+b", "mixture", "t+mixture")},
        **_CLOSED_FORMS,
    ),
    _of_histories(
        "partial",
        "Partial stratification",
        "PartialStratification",
        suitability=_if(3, "have_categories"),
        formulas={"p": (".", "t", "c", "c+t", "c*t"), "lambda": ("c", ".")},
        **_CLOSED_FORMS,
    ),
    _of_histories(
        "jolly-seber",
        "Jolly-Seber",
        "JollySeber",
        other_names=("popan", "js", "cmas"),
        **_CLOSED_FORMS,
    ),
    _of_histories("pradel", "Recruitment (Pradel)", "Pradel", other_names=("link-barker",)),
    _of_histories(
        "robust",
        "Robust design",
        "RobustDesign",
        suitability=lambda data: 4 * (not data.intervals.all()),
        formulas={"p": (".", "session", "t", "session+b")},
    ),
    _of_histories(
        "multistate",
        "Multistate",
        "Multistate",
        suitability=_if(2, "have_states"),
        other_names=("multistrata", "multievent"),
        formulas={"psi": ("state:to", ".", "state:to:t"), "S": _BY_STATE, "p": _BY_STATE},
        has_contingency_tests=True,
    ),
    _of_histories("known-fate", "Known fate", "KnownFate"),
    _of_histories("recovery", "Dead recoveries", "Recovery", other_names=("brownie", "seber")),
    _of_histories("burnham", "Burnham live-dead", "Burnham", suitability=_if(5, "are_in_pairs")),
    _of_histories("barker", "Barker live-dead", "Barker"),
    Family(
        "escapement",
        "Salmon escapement",
        "recapture:Escapement",
        "recapture:Surveys",
        recognises=_lazy("io.season.opening:holds_surveys"),
        menus=_lazy("counts.escapement.model:menus"),
        default_notation="BCTSD",
        options=frozenset({"auc", "radio_tags"}),
    ),
)
