"""Program MARK's scaling of emigration and re-sighting to one unit of time (the MARK book, 16.11).

Over an interval of length L, a chance x that nothing changes becomes x^L, and a chance x that
something happens becomes 1 - (1 - x)^L.
"""

from dataclasses import replace
from typing import Any

from recapture.core.parameter import Parameter
from recapture.errors import ModelError
from recapture.hmm.components.vocabulary import At

SCALING = "scaling"
MARK, UNSCALED = "mark", "none"


def checked_scaling(scaling: str | None) -> str | None:
    """The `scaling` option in lower case: "mark", "none" or None. Anything else is refused."""
    if scaling is not None and str(scaling).lower() not in (MARK, UNSCALED):
        raise ModelError(f"The scaling is {MARK} or {UNSCALED}, not '{scaling}'.")
    return scaling and scaling.lower()


def as_persistence(parameter: Parameter) -> Parameter:
    """The parameter as a chance that nothing changes in one unit of time: x^L."""
    return replace(parameter, per_unit_time=True)


def as_risk(parameter: Parameter) -> Parameter:
    """The parameter as a chance that something happens in one unit of time: 1 - (1 - x)^L."""
    return replace(parameter, per_unit_time=True, is_risk=True)


def at_least_once(at: At, chance: Any) -> Any:
    """The chance that something happens in an interval, from that for one unit of time."""
    return 1 - at.over_interval(1 - chance)


def per_unit(parameter: Parameter, chance: float, length: float) -> float:
    """The value of a parameter that gives this chance over an interval."""
    if not parameter.per_unit_time:
        return chance
    if parameter.is_risk:
        return float(1 - (1 - chance) ** (1 / length))
    return float(chance ** (1 / length))
