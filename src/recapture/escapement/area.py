"""The area-under-the-curve estimate of spawners, from the snorkel counts alone."""

from collections.abc import Mapping

import numpy as np

from recapture.arrays import Array
from recapture.data.surveys.layout import SNORKEL, VISIBILITIES
from recapture.data.surveys.season import Surveys
from recapture.errors import ModelError, listing


def area_under_curve(surveys: Surveys, efficiency: Array, life: Array) -> Array:
    """Trapezoids of the counts over their efficiencies (draw x survey), over the survey life.

    A first or last count above 0 tails off over one survey life.
    """
    alive = surveys._frames["snorkel"]["total"].to_numpy(float) / efficiency
    tails = (alive[:, 0] + alive[:, -1]) / 2
    return np.trapezoid(alive, surveys._days_of(SNORKEL)) / life + tails


def by_visibility(efficiency: float | Mapping[str, float] | None) -> dict[str, float]:
    if efficiency is None:
        return {}
    given = (
        efficiency if isinstance(efficiency, Mapping) else dict.fromkeys(VISIBILITIES, efficiency)
    )
    for level, value in given.items():
        if level not in VISIBILITIES:
            raise ModelError(f"The visibilities are {listing(VISIBILITIES)}, not '{level}'.")
        if not 0 < value <= 1:
            raise ModelError(f"An efficiency is above 0 and at most 1, not {value:g}.")
    return dict(given)


def check_area(surveys: Surveys, life: float | None) -> None:
    if len(surveys._frames["snorkel"]) < 2:
        raise ModelError("The area under the curve needs at least two snorkel counts.")
    if life is not None and not 0 < life < np.inf:
        raise ModelError(f"The survey life is a number of days above 0, not {life:g}.")
