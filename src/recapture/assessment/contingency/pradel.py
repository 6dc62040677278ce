"""The multistate goodness-of-fit tests of Pradel et al. (2003, 2005).

They test the Jolly-Movement model, with components at each occasion:

- Test 3G asks whether animals released together in a state have the same future, whatever their
  past. Its parts are 3G.SR (transience), WBWA ("where before, where after": memory) and 3G.SM (the
  remainder).
- Test M asks whether missed animals, whose state is hidden, behave as a mixture of those caught in
  each state. Its parts are M.ITEC and M.LTEC, for immediate and lasting trap effects.

Occasions count from 0.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from recapture.assessment.contingency.independence import ChiSquareTest, independence, summed
from recapture.assessment.contingency.mixtures import mixture_test
from recapture.data.histories import Histories
from recapture.data.requirements import partly_sampled
from recapture.errors import option
from recapture.support.arrays import Array

TESTS = ("3G.SR", "3G.SM", "WBWA", "M.ITEC", "M.LTEC")
_UNSEEN = -1  # in place of a state's code
_AGES = ["new", "old"]
_FATES = ["seen again", "never"]


class ComponentTest(NamedTuple):
    """One test at one occasion and state: its table before pooling, and its result."""

    test: str
    time: int
    state: str | None  # None if the table spans the states
    table: pd.DataFrame
    verdict: ChiSquareTest


class _Occasion(NamedTuple):
    """Each history's previous, present and next capture at one occasion, with states as codes."""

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
        """Counts (class x occasion x state) of the next captures of the histories in `rows`.

        `classes` gives each history's class, of which there are `size`.
        """
        rows = rows & (self.after != _UNSEEN)
        counts = np.zeros((size, len(self.later), len(self.states)))
        np.add.at(counts, (classes[rows], self.wait[rows], self.after[rows]), self.counts[rows])
        return counts


def check_testable(data: Histories) -> None:
    """Refuse captures of unknown state, and unsampled animals, which would count as missed."""
    if (rows := data.is_undetermined.any(axis=1)).any():
        data.refuse(
            rows,
            "has a U, for a state not known. Contingency tests need every capture's state. If U "
            f"is a state, list it in {option('categories')}.",
        )
    if (rows := partly_sampled(data)).any():
        data.refuse(
            rows,
            "was not sampled when others of its group were. Contingency tests cannot allow for "
            "that, so put such animals in a group of their own.",
        )


def within_group(data: Histories, origin: int) -> list[ComponentTest]:
    """Every component test for one group. `origin` is the first occasion's number."""
    components: list[ComponentTest] = []
    recaptures = data.caught & (np.arange(data.occasions) > data.first[:, None])
    destinations = set(map(chr, np.unique(data.symbols[recaptures])))
    for occasion in _occasions(data, origin):
        for code in range(len(occasion.states)):
            is_released = (occasion.now == code) & ~data.lost[:, occasion.time]
            components += _test_3g(occasion, occasion.states[code], is_released)
        components += _test_m(occasion, destinations)
    return sorted(components, key=lambda component: TESTS.index(component.test))


def _occasions(data: Histories, origin: int) -> Iterator[_Occasion]:
    """The occasions with captures, but for the first and last of them.

    An occasion with no captures only lengthens an interval.
    """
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


def _test_3g(occasion: _Occasion, state: str, is_released: Array) -> Iterator[ComponentTest]:
    """The components 3G.SR, WBWA and 3G.SM, for the animals released in one state."""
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
        yield ComponentTest(test, occasion.time, state, table, independence(table, yates=False))

    whole = pd.DataFrame(again.reshape(len(pasts), -1), pasts, occasion.next_captures)
    parts = _remaining_parts(occasion, again, fates)
    verdict = summed({name: independence(part, yates=False) for name, part in parts.items()})
    yield ComponentTest("3G.SM", occasion.time, state, whole.assign(never=never), verdict)


def _new_and_old(by_past: Array) -> Array:
    """Collapse counts by past to two rows: the newly marked, and all the others."""
    return np.array([by_past[0].ravel(), by_past[1:].sum(axis=0).ravel()])


def _remaining_parts(occasion: _Occasion, again: Array, fates: Array) -> dict[str, pd.DataFrame]:
    """The tables of 3G.SM: what is left of past by future once 3G.SR and WBWA are taken out."""
    pasts, times = occasion.labels("last in {}"), [f"next at {time}" for time in occasion.later]
    return {
        "when and where": pd.DataFrame(_new_and_old(again), _AGES, occasion.next_captures),
        "whether": pd.DataFrame(fates[1:], pasts, _FATES),
    } | {
        name: pd.DataFrame(again[1:, :, code], pasts, times)
        for code, name in enumerate(occasion.labels("when, if next in {}"))
    }


def _test_m(occasion: _Occasion, destinations: set[str]) -> Iterator[ComponentTest]:
    """The components M.ITEC and M.LTEC, where enough occasions follow.

    `destinations` are the states in which any animal is ever recaptured. A missed animal may be in
    one of those, even if the table has none caught there.
    """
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
        yield ComponentTest(test, occasion.time, None, table, verdict)
