"""The built-in terms of time (t, T, session, visit) and of an animal's history (age, cohort, b).

Which of them a formula can use depends on where the model starts to follow an animal: its `Start`.
"""

from enum import Enum

import numpy as np

from recapture.data.histories import Histories
from recapture.design.cells import Cells, Variable
from recapture.design.keys import COHORT, SESSION, TIME, VISIT
from recapture.support.arrays import Array

CENSUS = "session counted"  # in a robust design, the column for the session whose N a row is in


class Start(Enum):
    """Where a model starts to follow an animal, and so where the forward algorithm begins."""

    CAPTURE = "at its first capture, which is taken as given"
    SESSION = "as the session of its first capture begins"
    STUDY = "as the study begins"


def periods(data: Histories, start: Start) -> Array:
    """Each occasion's closed period, from 0: the stretch within which `b` remembers a capture."""
    return data.sessions if start is Start.SESSION else np.zeros(data.occasions, dtype=int)


def first_occasions(data: Histories, start: Start) -> Array:
    """For each row, the occasion (from 0) on which the model starts to follow it."""
    if start is Start.CAPTURE:
        return data.first
    period = periods(data, start)
    return np.searchsorted(period, period[data.first])


def capture_keys(data: Histories, start: Start) -> tuple[str, ...]:
    """The names of the columns that hold an animal's first capture in each closed period."""
    if start is not Start.SESSION:
        return (COHORT.key,)
    return tuple(f"first in {session}" for session in range(data.sessions[-1] + 1))


def history_columns(data: Histories, start: Start) -> dict[str, Array]:
    """Each row's occasion of first capture in each closed period: from 1, or infinite for none.

    A robust design also has the cohort, which is the first occasion of the session of first
    capture, and that session's number.
    """
    period = periods(data, start)
    columns = {}
    for index, key in enumerate(capture_keys(data, start)):
        caught = data.caught & (period == index)
        columns[key] = np.where(caught.any(axis=1), caught.argmax(axis=1) + 1.0, np.inf)
    if start is Start.SESSION:
        columns[COHORT.key] = first_occasions(data, start) + 1.0
        columns[CENSUS] = period[data.first] + 1.0
    return columns


def time_terms(data: Histories, start: Start) -> list[Variable]:
    """The built-in terms of time and history that a model with this start can use."""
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

    def visit(cells: Cells) -> Array:
        """An occasion's place in its session, from 1."""
        places = np.arange(data.occasions) - np.searchsorted(data.sessions, data.sessions)
        return np.append(np.nan, 1 + places)[cells[TIME].astype(int)]

    def caught_before(cells: Cells) -> Array:
        firsts = np.stack([cells.columns[key] for key in keys])
        first = firsts[period[cells[TIME].astype(int)], np.arange(cells.size)]
        return np.asarray(cells[TIME] > first, dtype=float)

    terms = [
        TIME,
        Variable("T", of_time=True, shown_with=(TIME.key,), is_shown=False, derive=elapsed),
        Variable(SESSION, is_factor=True, of_time=True, derive=session),
    ]
    # A column called visit, in any capitals, keeps the name.
    columns = {str(name).lower() for name in (*data.covariates, *data.occasion_covariates)}
    if not data.intervals.all() and VISIT not in columns:
        terms += [Variable(VISIT, is_factor=True, of_time=True, derive=visit)]
    if start is not Start.STUDY:
        terms += [
            Variable("age", is_factor=True, of_animal=(COHORT.key,), of_time=True, derive=age),
            COHORT,
        ]
    if start is not Start.CAPTURE:
        terms += [Variable("b", is_factor=True, of_animal=keys, of_time=True, derive=caught_before)]
    return terms


# The term `session` for N, which varies by a row's session and has no cells in time.
COUNTED_SESSION = Variable(
    SESSION, is_factor=True, of_animal=(CENSUS,), derive=lambda cells: cells.columns[CENSUS]
)
