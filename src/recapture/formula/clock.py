"""The built-in terms of time, and of an animal's history."""

from enum import Enum

import numpy as np

from recapture.arrays import Array
from recapture.data.histories import Histories
from recapture.formula.cells import Cells, Variable

TIME = Variable("time", is_factor=True, of_time=True)
COHORT = Variable("cohort", is_factor=True, of_animal=("cohort",))
SESSION = "session"
CENSUS = "session counted"  # the column of an animals' table by which N varies


class Start(Enum):
    """Where a model takes an animal up."""

    CAPTURE = "at its first capture, which is taken as given"
    SESSION = "as the session of its first capture begins"
    STUDY = "as the study begins"


def periods(data: Histories, start: Start) -> Array:
    """Each occasion's closed period, from 0: the stretch within which `b` remembers a capture."""
    return data.sessions if start is Start.SESSION else np.zeros(data.occasions, dtype=int)


def first_occasions(data: Histories, start: Start) -> Array:
    """The occasion on which the model takes each row up."""
    if start is Start.CAPTURE:
        return data.first
    period = periods(data, start)
    return np.searchsorted(period, period[data.first])


def capture_keys(data: Histories, start: Start) -> tuple[str, ...]:
    """The columns that hold an animal's first capture in each closed period."""
    if start is not Start.SESSION:
        return (COHORT.key,)
    return tuple(f"first in {own}" for own in range(data.sessions[-1] + 1))


def history_columns(data: Histories, start: Start) -> dict[str, Array]:
    """The columns of an animals' table that follow from the histories. Never is infinite."""
    period = periods(data, start)
    columns = {}
    for own, key in enumerate(capture_keys(data, start)):
        caught = data.caught & (period == own)
        columns[key] = np.where(caught.any(axis=1), caught.argmax(axis=1) + 1.0, np.inf)
    if start is Start.SESSION:
        columns[COHORT.key] = first_occasions(data, start) + 1.0
        columns[CENSUS] = period[data.first] + 1.0
    return columns


def time_terms(data: Histories, start: Start) -> list[Variable]:
    clock = np.concatenate([[np.nan, 0], np.cumsum(data.intervals)])
    sessions = np.concatenate([[np.nan], 1 + data.sessions])
    keys, period = capture_keys(data, start), np.append(0, periods(data, start))

    def elapsed(cells: Cells) -> Array:
        return clock[cells[TIME].astype(int)]

    def age(cells: Cells) -> Array:
        since: Array = (elapsed(cells) - clock[cells[COHORT].astype(int)]).round(9)
        return since

    def session(cells: Cells) -> Array:
        return sessions[cells[TIME].astype(int)]

    def caught_before(cells: Cells) -> Array:
        firsts = np.stack([cells.columns[key] for key in keys])
        first = firsts[period[cells[TIME].astype(int)], np.arange(cells.size)]
        return np.asarray(cells[TIME] > first, dtype=float)

    terms = [
        TIME,
        Variable("T", of_time=True, shown_with=(TIME.key,), is_shown=False, derive=elapsed),
        Variable(SESSION, is_factor=True, of_time=True, derive=session),
    ]
    if start is not Start.STUDY:
        terms += [
            Variable("age", is_factor=True, of_animal=(COHORT.key,), of_time=True, derive=age),
            COHORT,
        ]
    if start is not Start.CAPTURE:
        terms += [Variable("b", is_factor=True, of_animal=keys, of_time=True, derive=caught_before)]
    return terms


COUNTED_SESSION = Variable(
    SESSION, is_factor=True, of_animal=(CENSUS,), derive=lambda cells: cells.columns[CENSUS]
)
