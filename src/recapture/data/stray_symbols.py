"""Symbols that are probably slips of typing, such as a letter O for a zero."""

from collections.abc import Mapping

import numpy as np

from recapture.data.histories import MISSED, Histories
from recapture.errors import listing
from recapture.io.faults import MOST_SHOWN
from recapture.io.sheets.sheet import LOOK_ALIKES
from recapture.support.arrays import Array

_MOSTLY = 0.8  # of the captures are 1s, in histories that are meant to have no other symbol
_RARE = 0.02  # of the captures


def stray_symbols(data: Histories) -> dict[str, Array]:
    """Each symbol that looks like a slip, with a mask of its rows. No declared category is one."""
    if data.live_dead:
        data = data.live_part()
    symbols = data.capture_symbols
    if len(symbols) < 2:
        return {}
    cells = {symbol: (data.symbols == ord(symbol)).sum(axis=1) for symbol in symbols}
    rows = {symbol: times > 0 for symbol, times in cells.items()}
    ones, others = (
        sum(int(cells[symbol].sum()) for symbol in symbols if symbol in chosen)
        for chosen in ("12", set(symbols) - set(LOOK_ALIKES))
    )
    is_plain = "1" in symbols and ones >= _MOSTLY * others
    captures = sum(data.counts @ times for times in cells.values())
    few = min(max(len(data.counts) // 50, 2), MOST_SHOWN)

    def is_stray(symbol: str) -> bool:
        is_few = rows[symbol].sum() <= few
        if is_plain and symbol != data.undetermined and not symbol.isdigit():
            return True
        if symbol in "Oo" and not (data.symbols == MISSED).any():
            return True
        if is_plain and cells[symbol].sum() <= (1 - _MOSTLY) * cells["1"].sum():
            return bool(is_few)
        if symbol in "Oo1":  # among letters, and however many animals the row has
            return bool(is_few and cells[symbol].sum() <= 0.1 * others)
        is_rare = rows[symbol].sum() <= 2 and data.counts @ cells[symbol] <= _RARE * captures
        return bool(
            is_rare and symbol != data.undetermined and rows[symbol].sum() == cells[symbol].sum()
        )

    strays = {s: rows[s] for s in symbols if s not in data.category_order and is_stray(s)}
    if set(symbols) - set(strays) == {"1", "2"} and not data.category_order:
        # Nearly every 2 may be a last capture, as SURPH's removals are.
        is_early = (data.symbols == ord("2")) & (np.arange(data.occasions) < data.last[:, None])
        if 0 < (early := is_early.any(axis=1)).sum() <= min(2, rows["2"].sum() / 10):
            strays["2"] = early
    return strays


def likely_meaning(symbol: str) -> str:
    """A sentence on what a stray symbol stands for; blank if there is no telling."""
    if symbol in "OolI":
        return f"The letter {symbol} probably stands for the digit {LOOK_ALIKES[symbol]}."
    if symbol in "Dd":
        return "If it means found dead, that is no capture, and needs a live-dead family."
    if symbol in "Xx":
        return "If it means caught, write 1; if not sampled, a dot."
    return "If it counts the captures on one occasion, write 1." if symbol.isdigit() else ""


def note_strays(data: Histories, symbol_places: Mapping[str, Array], notes: list[str]) -> None:
    """Add a note on each stray symbol, with its lines and its likely meaning.

    `symbol_places` has each symbol's lines, for files that spread a history over several.
    """
    for symbol, rows in stray_symbols(data).items():
        places = listing(symbol_places.get(symbol, data.places[rows]), MOST_SHOWN)
        sentences = (
            f"{data.source.at(places)}: the '{symbol}' in '{data.history(int(rows.argmax()))}' is "
            "unlike the other symbols, and is read as a capture in a state or category of its own.",
            likely_meaning(symbol) or "Correct it if it is a slip.",
        )
        notes.append(" ".join(sentences))
