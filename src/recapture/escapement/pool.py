"""When the pool empties."""

import pandas as pd

from recapture.data.surveys.fish import DAY, PLACE, date_of
from recapture.data.surveys.layout import CAPTURE, CARCASS, SNORKEL
from recapture.data.surveys.season import Surveys
from recapture.errors import DataError, ModelError
from recapture.escapement.specification import POOL_END, Specification
from recapture.formula.notation import to_number


def pool_end_of(spec: Specification, surveys: Surveys) -> int:
    """The last day, from 1, on which fish are in the pool."""
    frames = surveys._frames
    radio = frames["radio"][frames["radio"]["event"].isin(("tagged", "moved"))]
    there = [
        own[[DAY, PLACE]] for own in (frames["captures"], radio, frames["hatchery"]) if len(own)
    ]
    lost = [
        (own.events["lost"], own.places["lost"])
        for own in surveys._fish
        if "lost" in own.events and "moved" not in own.events
    ]
    there += [pd.DataFrame(lost, columns=[DAY, PLACE])] if lost else []
    if not (len(frames["captures"]) or len(frames["snorkel"]) or len(frames["carcasses"])):
        raise DataError(
            f"{surveys.name}: no survey counted untagged fish, so none can be estimated."
        )
    if surveys.days < 3:
        raise DataError(f"{surveys.name}: a season needs at least 3 days.")
    latest = pd.concat(there).sort_values(DAY).iloc[-1] if there else None
    known = 1 if latest is None else min(int(latest[DAY]) - surveys._first + 1, surveys.days)
    if POOL_END not in spec.written:
        # Without a seine, fish must have moved by the last survey upstream, or none could see them.
        surveyed = (surveys._days_of(own) + (own == CAPTURE) for own in (CAPTURE, SNORKEL, CARCASS))
        return max(known, int(next(own for own in surveyed if len(own))[-1]), 2)
    written = spec.written[POOL_END]
    end = surveys.dates.index(written) + 1 if written in surveys.dates else to_number(written)
    if end not in range(2, surveys.days + 1):
        raise ModelError(
            f"In {POOL_END}({written}), give a date from {surveys.dates[1]} to "
            f"{surveys.dates[-1]}, or a day's number from 2 to {surveys.days}."
        )
    if latest is not None and end < known:
        raise ModelError(
            f"{POOL_END}({written}) is too early: a fish was in the pool on "
            f"{date_of(latest[DAY])} ({latest[PLACE]})."
        )
    return int(end)
