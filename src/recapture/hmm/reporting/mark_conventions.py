"""Where a model's units of time, likelihood or words differ from MARK's and RMark's."""

import re

import numpy as np
from scipy.special import gammaln

from recapture.design.keys import PREVIOUS, VISIT
from recapture.design.notation import fixed_values
from recapture.errors import listing
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import find
from recapture.hmm.components.entry import Births, EntryShares
from recapture.hmm.components.scaling import MARK, SCALING, UNSCALED
from recapture.hmm.components.vocabulary import When

_SCALED_BY_MARK = {
    "robust": ("gamma", "gamma''", "gamma'"),
    "barker": ("R", "R'", "F", "F'"),
}


def time_units(binding: Binding) -> dict[str, list[str]] | None:
    """The names of the intervals' parameters, under `per_unit_time` and `per_interval`.

    It is None if there are none, or if every interval is 0 or 1, so that the two are the same.
    """
    if np.isin(binding.data.intervals, (0, 1)).all():
        return None
    units: dict[str, list[str]] = {"per_unit_time": [], "per_interval": []}
    for predictor in binding.predictors:
        parameter = predictor.parameter
        if parameter.per_unit_time or isinstance(predictor.step, Births):
            units["per_unit_time"].append(parameter.name)
        elif not parameter.is_given and (
            When.INTERVAL <= predictor.layout.when <= When.ARRIVAL or parameter.of_interval
        ):
            units["per_interval"].append(parameter.name)
    return units if any(units.values()) else None


def unlike_mark(binding: Binding) -> list[str]:
    """A warning, if MARK would scale parameters that this model does not and no choice was made."""
    spec, units = binding.spec, time_units(binding)
    if not units or any(choice.startswith(SCALING) for choice in spec.choices):
        return []
    names = [
        predictor.parameter.name
        for predictor in binding.predictors
        if predictor.parameter.name in _SCALED_BY_MARK.get(spec.family, ())
        and not _is_all_0_or_1(spec.formula(predictor.parameter))
    ]
    if not names or "nu" in units["per_interval"]:
        return []
    return [
        f"The intervals are not all 1, and {listing(names)} here apply to a whole interval, "
        f"however long. MARK scales them to one unit of time. Add {SCALING}({MARK}) to the model "
        f"to do so too, or {SCALING}({UNSCALED}) to keep them as they are."
    ]


def _is_all_0_or_1(formula: str) -> bool:
    values = fixed_values(formula)
    return bool(values) and all(value in (0, 1) for _, value in values or ())


# The families that MARK has, and those of our parameters that it has none like.
_FAMILIES = {"cjs", "release", "closed", "jolly-seber", "pradel", "robust", "multistate"}
_FAMILIES |= {"known-fate", "recovery", "burnham", "barker"}
_NOT_IN_MARK = {"eta", "nu", "rho", "delta", "epsilon", "theta"}


def mark_constant(binding: Binding) -> float | None:
    """What MARK adds to our -2 log L; None if it has no model with this likelihood."""
    spec, data = binding.spec, binding.data
    is_pooled_by_session = not data.intervals.all() and spec.family != "robust"
    if (
        spec.family not in _FAMILIES
        or _NOT_IN_MARK & {parameter.name for parameter in spec.parameters}
        or binding.effects.size
        or data.traits
        or data.unseen
        or any(variable.key == PREVIOUS for variable in binding.used_variables)
        or (is_pooled_by_session and spec.family in ("jolly-seber", "pradel", "multistate"))
        or (spec.family == "pradel" and data.removed.any())
    ):
        return None
    if not find(binding.components, EntryShares):
        return 0.0
    if not binding.frame.has_abundance:
        return None
    # POPAN keeps the multinomial coefficient of each group's first captures.
    first_captures = np.bincount(data.group_codes * data.occasions + data.first, data.counts)
    return 2 * float(gammaln(first_captures + 1).sum())


def rmark_words(binding: Binding) -> list[str]:
    """Warnings for `time` and `Time` in the formula of p, where RMark counts them otherwise."""
    spec, has_sessions = binding.spec, not binding.data.intervals.all()
    if spec.is_open and not has_sessions:
        return []
    formula = spec.formulas.get("p", "")
    words = set(re.findall(r"\w+", formula)) - spec.shadowed
    is_crossed = re.search(r"\bsession\s*[:*]\s*time\b|\btime\s*[:*]\s*session\b", formula)
    warnings = []
    if spec.is_open and "time" in words and not is_crossed:
        warnings.append(
            "In p, time has a level for every occasion of the study. RMark's starts again in each "
            f"session: for that, write {VISIT}. To keep this meaning, write t."
        )
    if "Time" in words:
        same = f"{VISIT} - b" if spec.is_open else "T - b"
        warnings.append(
            "In p, Time counts from the first occasion of the study. RMark's starts again "
            + ("in each session, and " if spec.is_open else "")
            + f"for recaptures: its shared p and c are p(I({same})). To keep this meaning, write T."
        )
    return warnings
