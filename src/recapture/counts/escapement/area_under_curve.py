"""The trapezoidal area-under-the-curve (AUC) estimate of spawners, from the snorkel counts alone.

    spawners = (area under count / efficiency, in fish-days) / survey life

The survey life is the mean number of days on which a fish can be counted.
"""

from collections.abc import Mapping

import numpy as np

from recapture.data.season.surveys import Surveys
from recapture.data.season.table_layout import SNORKEL, VISIBILITIES
from recapture.errors import ModelError, listing
from recapture.support.arrays import Array


def area_under_curve(surveys: Surveys, efficiency: Array, life: Array) -> Array:
    """The AUC estimate for each draw of the efficiencies (draw x swim) and of the survey life.

    A first or last count above 0 tails off over one survey life.
    """
    alive = surveys.frames["snorkel"]["total"].to_numpy(float) / efficiency
    tails = (alive[:, 0] + alive[:, -1]) / 2
    return np.trapezoid(alive, surveys.days_of(SNORKEL)) / life + tails


def by_visibility(efficiency: float | Mapping[str, float] | None) -> dict[str, float]:
    """Check the user's efficiencies, and give them by visibility. One number is for every level."""
    if efficiency is None:
        return {}
    levels = (
        efficiency if isinstance(efficiency, Mapping) else dict.fromkeys(VISIBILITIES, efficiency)
    )
    for level, value in levels.items():
        if level not in VISIBILITIES:
            raise ModelError(f"The visibilities are {listing(VISIBILITIES)}, not '{level}'.")
        if not 0 < value <= 1:
            raise ModelError(f"An efficiency is above 0 and at most 1, not {value:g}.")
    return dict(levels)


def check_area(surveys: Surveys, life: float | None) -> None:
    """Refuse an AUC estimate with fewer than two swims, or with an impossible survey life."""
    if len(surveys.frames["snorkel"]) < 2:
        raise ModelError("The area under the curve needs at least two snorkel counts.")
    if life is not None and not 0 < life < np.inf:
        raise ModelError(f"The survey life is a number of days above 0, not {life:g}.")
