"""Checks that histories suit a method that reads only captures and misses."""

import numpy as np

from recapture.data.histories import UNSAMPLED, Histories
from recapture.data.stray_symbols import likely_meaning, stray_symbols
from recapture.errors import DataError
from recapture.support.arrays import Array


def check_plain_captures(data: Histories) -> None:
    """Refuse histories with several symbols for a capture, whose meaning the model would ignore."""
    symbols = data.capture_symbols
    if len(symbols) == 1:
        return
    rows = {symbol: (data.symbols == ord(symbol)).any(axis=1) for symbol in symbols}
    if symbols == ("1", "2") and not data.category_order:
        early = (data.symbols == ord("2")) & (np.arange(data.occasions) < data.last[:, None])
        data.refuse(early.any(axis=1), "has a 2, which means removed, and then another capture.")
    strays = stray_symbols(data)
    unknown = (symbol for symbol in symbols if symbol != "1")
    odd = min(unknown, key=lambda symbol: (symbol not in strays, rows[symbol].sum()))
    advice = (odd in strays and likely_meaning(odd)) or "If the symbols are states, use multistate."
    data.refuse(
        rows[odd],
        f"has the unknown symbol '{odd}'. This model reads 1 for a capture, 0 for a miss and a "
        f"dot for an occasion not sampled. {advice}",
    )


def partly_sampled(data: Histories) -> Array:
    """Mark the rows with a dot, after marking, on an occasion when their group had a catch."""
    is_marked = data.first[:, None] < np.arange(data.occasions)
    skipped = is_marked & (data.symbols == UNSAMPLED)
    caught = np.zeros((max(len(data.groups), 1), data.occasions), dtype=bool)
    np.logical_or.at(caught, data.group_codes, data.caught)
    return np.asarray((skipped & caught[data.group_codes]).any(axis=1))


def check_not_in_pairs(data: Histories) -> None:
    """Refuse live-dead histories."""
    if data.live_dead:
        raise DataError(
            f"{data.source.name} holds live-dead pairs, which this method does not read. They "
            "are for the families known-fate, recovery, burnham and barker."
        )


def check_countable(data: Histories) -> None:
    """Refuse histories that closed forms and contingency tests would miscount.

    They read only plain captures, and count an animal that was not sampled as missed.
    """
    check_not_in_pairs(data)
    check_plain_captures(data)
    if (rows := partly_sampled(data)).any():
        data.refuse(
            rows,
            "was not sampled when others of its group were. Closed forms and contingency tests "
            "cannot allow for that, so put such animals in a group of their own.",
        )
