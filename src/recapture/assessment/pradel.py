"""The contingency tables of Pradel et al. (2003, 2005) for the multistate Jolly-Movement model.

Occasions count from 0.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.assessment.independence import Verdict, independence, summed
from recapture.assessment.mixtures import mixture_test
from recapture.data.checks import partly_sampled
from recapture.data.histories import UNCLASSIFIED, Histories

TESTS = ("3G.SR", "3G.SM", "WBWA", "M.ITEC", "M.LTEC")
_UNSEEN = -1  # in place of a state's code
_AGES = ["new", "old"]
_FATES = ["seen again", "never"]


class Component(NamedTuple):
    test: str
    time: int
    state: str | None  # None if the table spans the states
    table: pd.DataFrame
    verdict: Verdict


class _Occasion(NamedTuple):
    """Each row of the data as seen from one occasion, with states as their codes."""

    time: int
    states: list[str]
    later: list[int]  # the numbers of the sampled occasions that follow
    counts: Array
    before: Array  # the state at the previous capture
    now: Array
    after: Array  # the state at the next capture
    wait: Array  # the next capture's position in `later`

    def labels(self, pattern: str) -> list[str]:
        return [pattern.format(state) for state in self.states]

    @property
    def next_captures(self) -> list[str]:
        return [f"{state} at {time}" for time in self.later for state in self.states]

    def seen_again(self, rows: Array, classes: Array, size: int) -> Array:
        """Counts of some rows, by class x occasion x state of the next capture."""
        rows = rows & (self.after != _UNSEEN)
        counts = np.zeros((size, len(self.later), len(self.states)))
        np.add.at(counts, (classes[rows], self.wait[rows], self.after[rows]), self.counts[rows])
        return counts


def check_testable(data: Histories) -> None:
    """The tables need every capture's state, and would count an unsampled animal as missed."""
    if (rows := (data.symbols == UNCLASSIFIED).any(axis=1)).any():
        data.refuse(
            rows, "has a U, for a state not known. Contingency tests need every capture's state."
        )
    if (rows := partly_sampled(data)).any():
        data.refuse(
            rows,
            "was not sampled when others of its group were. Contingency tests cannot allow for "
            "that, so put such animals in a group of their own.",
        )


def within_group(data: Histories, origin: int) -> list[Component]:
    """Every component for one group. `origin` is the first occasion's number."""
    found: list[Component] = []
    recaptures = data.caught & (np.arange(data.occasions) > data.first[:, None])
    destinations = set(map(chr, np.unique(data.symbols[recaptures])))
    for occasion in _occasions(data, origin):
        for code in range(len(occasion.states)):
            is_released = (occasion.now == code) & ~data.lost[:, occasion.time]
            found += _test_3g(occasion, occasion.states[code], is_released)
        found += _test_m(occasion, destinations)
    return sorted(found, key=lambda component: TESTS.index(component.test))


def _occasions(data: Histories, origin: int) -> Iterator[_Occasion]:
    """Those with a past and a future. One with no captures only lengthens an interval."""
    states, times = list(data.capture_symbols), np.flatnonzero(data.caught.any(axis=0))
    codes = np.searchsorted([ord(state) for state in states], data.symbols)
    codes = np.where(data.caught, codes, _UNSEEN)[:, times]
    for at in range(1, len(times) - 1):
        before, _ = _first_seen(codes[:, :at][:, ::-1])
        after, wait = _first_seen(codes[:, at + 1 :])
        later = (times[at + 1 :] + origin).tolist()
        yield _Occasion(
            int(times[at]), states, later, data.counts, before, codes[:, at], after, wait
        )


def _first_seen(codes: Array) -> tuple[Array, Array]:
    """The state and column of each row's first capture."""
    column = (codes != _UNSEEN).argmax(axis=1)
    return codes[np.arange(len(codes)), column], column


def _test_3g(occasion: _Occasion, state: str, is_released: Array) -> Iterator[Component]:
    """Whether animals released together have the same future, whatever their past."""
    if not is_released.any():
        return
    pasts, past = ["new", *occasion.labels("last in {}")], occasion.before - _UNSEEN
    again = occasion.seen_again(is_released, past, len(pasts))
    is_gone = is_released & (occasion.after == _UNSEEN)
    never = np.bincount(past[is_gone], occasion.counts[is_gone], len(pasts))
    fates = np.column_stack([again.sum(axis=(1, 2)), never])

    transience = pd.DataFrame(_new_and_old(fates), _AGES, _FATES)
    memory = pd.DataFrame(again[1:].sum(axis=1), pasts[1:], occasion.labels("next in {}"))
    for test, table in (("3G.SR", transience), ("WBWA", memory)):
        yield Component(test, occasion.time, state, table, independence(table, yates=False))

    whole = pd.DataFrame(again.reshape(len(pasts), -1), pasts, occasion.next_captures)
    parts = _remaining_parts(occasion, again, fates)
    verdict = summed({name: independence(part, yates=False) for name, part in parts.items()})
    yield Component("3G.SM", occasion.time, state, whole.assign(never=never), verdict)


def _new_and_old(by_past: Array) -> Array:
    return np.array([by_past[0].ravel(), by_past[1:].sum(axis=0).ravel()])


def _remaining_parts(occasion: _Occasion, again: Array, fates: Array) -> dict[str, pd.DataFrame]:
    """What is left of the table of past by future once 3G.SR and WBWA are taken out."""
    pasts, times = occasion.labels("last in {}"), [f"next at {time}" for time in occasion.later]
    return {
        "when and where": pd.DataFrame(_new_and_old(again), _AGES, occasion.next_captures),
        "whether": pd.DataFrame(fates[1:], pasts, _FATES),
    } | {
        name: pd.DataFrame(again[1:, :, code], pasts, times)
        for code, name in enumerate(occasion.labels("when, if next in {}"))
    }


def _test_m(occasion: _Occasion, destinations: set[str]) -> Iterator[Component]:
    """Whether missed animals, whose state is hidden, behave as a mixture of those caught."""
    size, is_caught = len(occasion.states), occasion.now != _UNSEEN
    classes = np.where(is_caught, size + occasion.now, occasion.before)
    again = occasion.seen_again(classes != _UNSEEN, classes, 2 * size)
    rows = occasion.labels("missed, last in {}") + occasion.labels("caught in {}")
    next_captures, tables = occasion.next_captures, {}
    if len(occasion.later) > 1:
        columns = next_captures[:size] + occasion.labels("{} later")
        counts = np.hstack([again[:, 0], again[:, 1:].sum(axis=1)])
        tables["M.ITEC"] = pd.DataFrame(counts, rows, columns)
    if len(occasion.later) > 2:
        counts = again[:, 1:].reshape(len(rows), -1)
        tables["M.LTEC"] = pd.DataFrame(counts, rows, next_captures[size:])
    could_hide_in = np.array([state in destinations for state in occasion.states])
    for test, table in tables.items():
        missed, caught = table.iloc[:size], table.iloc[size:]
        verdict = mixture_test(missed, caught.loc[caught.any(axis=1) | could_hide_in])
        yield Component(test, occasion.time, None, table, verdict)
