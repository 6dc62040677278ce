"""The contingency tables of Burnham et al. (1987) and Pradel (1993), which test the CJS model.

Each test has a table for each occasion:

- TEST 1 compares the groups: 1.R in whether those released are seen again, and 1.T in whether those
  known to be alive are caught.
- TEST 2 compares animals missed and caught now in when they are next caught: at once or later
  (2.CT, trap dependence), and if later, when (2.CL).
- TEST 3 compares animals released now by their past histories. Its parts compare the newly marked
  with the old in whether they are seen again (3.SR, transience), and if so, when (3.SM).

Each table comes as (test, occasion from 0, counts).
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recapture.classical.passage import ReleaseCounts
from recapture.data.histories import Histories
from recapture.support.arrays import Array, as_strings

NamedTable = tuple[str, int, pd.DataFrame]
_NEVER = "never"


def between_groups(data: Histories) -> Iterator[NamedTable]:
    """The tables of TEST 1, of whether the groups share their survival and detection."""
    counts = {group: ReleaseCounts.of(part) for group, part in data.by_group()}
    for time in range(data.occasions - 1):
        rows = [
            (c.seen_again[time], c.released[time] - c.seen_again[time]) for c in counts.values()
        ]
        yield "1.R", time, pd.DataFrame(rows, list(counts), ["seen again", _NEVER])
    for time in range(1, data.occasions - 1):
        rows = [(c.recaptured[time], c.missed[time]) for c in counts.values()]
        yield "1.T", time, pd.DataFrame(rows, list(counts), ["caught", "missed"])


def within_group(data: Histories, origin: int) -> Iterator[NamedTable]:
    """One group's tables of TEST 2 and TEST 3, whole and in their parts.

    `origin` is the first occasion's number, for the columns' labels.
    """
    size = data.occasions
    following = np.full(len(data.counts), size)
    tables: list[NamedTable] = []
    for time in range(size - 2, 0, -1):
        following = np.where(data.caught[:, time + 1], time + 1, following)
        fates = [*(f"next at {later + origin}" for later in range(time + 1, size)), _NEVER]
        is_released = data.caught[:, time] & ~data.lost[:, time]

        def table(
            rows: dict[str, Array], fate: Array = following - time - 1, fates: list[str] = fates
        ) -> pd.DataFrame:
            counts = [np.bincount(fate[row], data.counts[row], len(fates)) for row in rows.values()]
            return pd.DataFrame(np.reshape(counts, (len(rows), len(fates))), list(rows), fates)

        is_missed = ~data.caught[:, time] & (data.first < time)
        later = table({"missed": is_missed, "caught": is_released}).drop(columns=_NEVER)
        if time < size - 2:
            tables += [("2", time, later), ("2.CT", time, _first_against_rest(later, "later"))]
            tables += [("2.CL", time, later.iloc[:, 1:])] if time < size - 3 else []
        by_age = table(
            {"new": is_released & (data.first == time), "old": is_released & (data.first < time)}
        )
        tables += [
            ("3.SR", time, _first_against_rest(by_age.iloc[:, ::-1], "seen again").iloc[:, ::-1])
        ]
        tables += [("3.SM", time, by_age.drop(columns=_NEVER))] if time < size - 2 else []
        tables += [("3", time, _by_past(data, time, is_released, following, fates))]
    return iter(sorted(tables, key=lambda component: component[:2]))


def _first_against_rest(table: pd.DataFrame, rest: str) -> pd.DataFrame:
    """Collapse a table to two columns: its first, and the sum of the others, called `rest`."""
    return table.iloc[:, :1].assign(**{rest: table.iloc[:, 1:].sum(axis=1)})


def _by_past(
    data: Histories, time: int, is_released: Array, following: Array, fates: list[str]
) -> pd.DataFrame:
    """TEST 3's whole table: the animals released at `time`, by past history and next capture."""
    pasts, past = np.unique(
        as_strings(data.caught[is_released, : time + 1] + np.uint8(ord("0"))), return_inverse=True
    )
    cells = past * len(fates) + following[is_released] - time - 1
    counts = np.bincount(cells, data.counts[is_released], len(pasts) * len(fates))
    return pd.DataFrame(counts.reshape(-1, len(fates)), pasts.astype(str).tolist(), fates)
