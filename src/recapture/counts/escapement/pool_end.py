"""The last day on which the model has fish in the pool. All that remain then move upstream."""

import pandas as pd

from recapture.counts.escapement.specification import POOL_END, SeasonSpecification
from recapture.data.season.fish import DAY, PLACE, date_of
from recapture.data.season.surveys import Surveys
from recapture.data.season.table_layout import CAPTURE, CARCASS, SNORKEL
from recapture.design.notation import to_number
from recapture.errors import DataError, ModelError


def pool_end_of(spec: SeasonSpecification, surveys: Surveys) -> int:
    """The last day, from 1, on which fish are in the pool: the user's, checked, or the default.

    The default is the last capture survey (with none, the day before the last swim or carcass
    survey), or any later record of a fish in the pool. A season that is too short, or in which no
    untagged fish was counted, is refused here.
    """
    frames = surveys.frames
    radio = frames["radio"][frames["radio"]["event"].isin(("tagged", "moved"))]
    seen = [
        rows[[DAY, PLACE]] for rows in (frames["captures"], radio, frames["hatchery"]) if len(rows)
    ]
    lost = [
        (fish.events["lost"], fish.places["lost"])
        for fish in surveys.fish
        if "lost" in fish.events and "moved" not in fish.events
    ]
    seen += [pd.DataFrame(lost, columns=[DAY, PLACE])] if lost else []
    if not (len(frames["captures"]) or len(frames["snorkel"]) or len(frames["carcasses"])):
        raise DataError(
            f"{surveys.name}: no survey counted untagged fish, so none can be estimated."
        )
    if surveys.days < 3:
        raise DataError(f"{surveys.name}: a season needs at least 3 days.")
    latest = pd.concat(seen).sort_values(DAY).iloc[-1] if seen else None
    last_seen = 1 if latest is None else min(int(latest[DAY]) - surveys.first_day + 1, surveys.days)
    if POOL_END not in spec.written:
        # Without a seine, fish must have moved by the last survey upstream, or none could see them.
        surveyed = (surveys.days_of(s) + (s == CAPTURE) for s in (CAPTURE, SNORKEL, CARCASS))
        return max(last_seen, int(next(days for days in surveyed if len(days))[-1]), 2)
    written = spec.written[POOL_END]
    end = surveys.dates.index(written) + 1 if written in surveys.dates else to_number(written)
    if end not in range(2, surveys.days + 1):
        raise ModelError(
            f"In {POOL_END}({written}), give a date from {surveys.dates[1]} to "
            f"{surveys.dates[-1]}, or a day's number from 2 to {surveys.days}."
        )
    if latest is not None and end < last_seen:
        raise ModelError(
            f"{POOL_END}({written}) is too early: a fish was in the pool on "
            f"{date_of(latest[DAY])} ({latest[PLACE]})."
        )
    return int(end)
