"""Histories as a model reads them, and whether they suit it."""

import numpy as np

from recapture.components.base import Observation, find
from recapture.components.movement import Movement
from recapture.components.reports import Report
from recapture.data.checks import check_not_in_pairs, check_plain_captures
from recapture.data.encounters import DEAD, RESIGHTED, Encounters
from recapture.data.histories import Histories
from recapture.data.live_dead import check_pairs, in_pairs
from recapture.engine.specification import Specification
from recapture.errors import DataError, option
from recapture.formula.clock import Start


def as_meant(spec: Specification, data: Histories) -> Histories:
    """A file does not say whether its symbols are in pairs, or what its 2s are. The model does."""
    if spec.reads_pairs:
        return in_pairs(data)
    check_not_in_pairs(data)
    return data.with_twos() if find(spec.components, Movement) else data


def encoded(spec: Specification, given: Histories) -> Encounters:
    data = Encounters.of(given)
    if data.live_dead:
        check_pairs(data)
    for part in spec.owners:
        data = part._prepared(data)
    return data


def check_data(spec: Specification, data: Encounters) -> None:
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
    read = [symbol for step in spec.steps if isinstance(step, Report) for symbol in step.symbols]
    for symbol, kind, remedy in (
        (DEAD, "a dead recovery", "Add Recoveries."),
        (RESIGHTED, "a live re-sighting", "Use barker, or add Resightings."),
    ):
        if symbol not in read and (rows := (data.between == symbol).any(axis=1)).any():
            data.refuse(rows, f"has {kind}, which this model leaves out. {remedy}")


def _check_recaptures(spec: Specification, data: Encounters) -> None:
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
