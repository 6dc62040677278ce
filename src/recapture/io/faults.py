"""Collecting the faults in a file, so that one error reports them all.

A reader reports the rows at fault and goes on, with a stand-in (a harmless value) for each bad
cell. Only a line's first fault is kept, so no later check blames a stand-in.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from recapture.data.histories import Source
from recapture.errors import DataError
from recapture.support import text
from recapture.support.arrays import Array

MOST_SHOWN = 10


class _Fault(NamedTuple):
    line: int  # 0 for a DataFrame's row with a label, which keeps the order of discovery
    statement: str
    advice: str


@dataclass
class _Faults:
    """The places of all the faults reported so far, and the messages of the first few."""

    places: set[object] = field(default_factory=set)
    worded: list[_Fault] = field(default_factory=list)  # the first few of each kind

    def message(self) -> str:
        """The error's text: the first faults by line, and a count of the rest."""
        lines, advised = [], {""}
        for fault in sorted(self.worded, key=lambda fault: fault.line)[:MOST_SHOWN]:
            lines.append(fault.statement + f" {fault.advice}" * (fault.advice not in advised))
            advised.add(fault.advice)
        if hidden := len(self.places) - len(lines):
            lines.append(f"And {text.counted(hidden, 'more fault')}.")
        return "\n".join(lines)


_FAULTS = ContextVar[_Faults | None]("faults", default=None)


@contextmanager
def collecting() -> Iterator[_Faults]:
    """Collect the faults reported in this block, and raise them as one `DataError` at its end.

    Blocks may be nested, and only the outermost raises. The faults take the place of any
    `DataError` that stops the reading, since a stand-in may have caused it.
    """
    if (faults := _FAULTS.get()) is not None:
        yield faults
        return
    token = _FAULTS.set(faults := _Faults())
    try:
        yield faults
    except DataError:
        if not faults.places:
            raise
    finally:
        _FAULTS.reset(token)
    if faults.places:
        raise DataError(faults.message())


def stop_if_any() -> None:
    """Raise the faults reported so far, if any, for a reader that has no stand-in to go on with."""
    if (faults := _FAULTS.get()) is not None and faults.places:
        raise DataError(faults.message())


def report(
    source: Source, places: Array, rows: Array, problem: Callable[[int], str], advice: str = ""
) -> None:
    """Report a fault in each row marked True. Outside `collecting`, that raises the error at once.

    `problem(row)` gives a row's message. The advice is shown once, after the first such fault.
    """
    with collecting() as faults:
        most = len(faults.worded) + MOST_SHOWN
        for row, place in zip(np.flatnonzero(rows).tolist(), places[rows].tolist(), strict=True):
            if place not in faults.places and len(faults.worded) < most:
                line = place if isinstance(place, int) else 0
                faults.worded.append(_Fault(line, f"{source.at(place)}: {problem(row)}", advice))
            faults.places.add(place)
