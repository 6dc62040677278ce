"""Turning histories into the `Encounters` that a model reads, and checking that they suit it."""

import numpy as np

from recapture.data.encounters import DEAD, RESIGHTED, Encounters
from recapture.data.histories import Histories
from recapture.data.live_dead_pairs import check_pairs, in_pairs
from recapture.data.requirements import check_not_in_pairs, check_plain_captures
from recapture.errors import DataError, option
from recapture.hmm.components.base import Observation, find
from recapture.hmm.components.movement import Movement
from recapture.hmm.components.recoveries_and_resightings import BetweenOccasions
from recapture.hmm.history_terms import Start
from recapture.hmm.specification import Specification


def as_meant(spec: Specification, data: Histories) -> Histories:
    """The histories, with what their file leaves open settled by the model.

    A file does not say whether its symbols are in live-dead pairs, or whether a 2 is a state.
    """
    if spec.reads_pairs:
        return in_pairs(data)
    check_not_in_pairs(data)
    return data.with_twos() if find(spec.components, Movement) else data


def encoded(spec: Specification, given: Histories) -> Encounters:
    """The histories as `Encounters`, with all that the model's parts need added to them."""
    data = Encounters.of(given)
    if data.live_dead:
        check_pairs(data)
    for part in spec.owners:
        data = part.prepared(data)
    return data


def check_data(spec: Specification, data: Encounters) -> None:
    """Refuse data that the model cannot have produced, or from which it can estimate nothing."""
    if not spec.reads_letters:
        check_plain_captures(data)
    _check_reports(spec, data)
    _check_recaptures(spec, data)
    for step in spec.steps:
        if isinstance(step, Observation) and step.letters:
            _check_letters(step, data)
        step.check(data)
    for process in spec.processes:
        process.check(data)
    if spec.start is Start.SESSION and not 0 < data.sessions[-1] < len(data.intervals):
        raise DataError(
            f"{data.source.name}: a robust design needs sessions. Give {option('intervals')}, with "
            "0 between the occasions of one session: 0,0,1,0,0 is two sessions of three."
        )


def _check_letters(step: Observation, data: Encounters) -> None:
    unread = data.caught & (step.read(data) < 0)
    if unread.any():
        letter = chr(data.symbols[unread][0])
        data.refuse(
            np.asarray(unread.any(axis=1)),
            f"has '{letter}', and {type(step).__name__} reads only {', '.join(step.letters)}.",
        )


def _check_reports(spec: Specification, data: Encounters) -> None:
    """Refuse recoveries or re-sightings that no step of the model reads."""
    read = [
        symbol
        for step in spec.steps
        if isinstance(step, BetweenOccasions)
        for symbol in step.symbols
    ]
    for symbol, kind, remedy in (
        (DEAD, "a dead recovery", "Add Recoveries."),
        (RESIGHTED, "a live re-sighting", "Use barker, or add Resightings."),
    ):
        if symbol not in read and (rows := (data.between == symbol).any(axis=1)).any():
            data.refuse(rows, f"has {kind}, which this model leaves out. {remedy}")


def _check_recaptures(spec: Specification, data: Encounters) -> None:
    """Refuse data with no re-encounter, unless they are of known fates or a removal study."""
    if data.seen_again.any() or data.is_tracked:
        return
    if data.live_dead:
        raise DataError(
            f"{data.source.name}: no animal was ever recovered or seen again, so nothing can "
            "be estimated."
        )
    is_closed = not spec.is_open and not spec.reads_letters
    if not is_closed or not (data.removed.all() or "b" in spec.terms):
        removal = " In a removal study, make the counts negative, or use p(b)." if is_closed else ""
        raise DataError(
            f"{data.source.name}: no animal was ever recaptured, so nothing can be estimated. "
            f"Check that the rows of one animal were joined into one history.{removal}"
        )
