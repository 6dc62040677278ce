"""Deaths that a table of raw detections records only in its comments.

PTAGIS's conditional comments are flags from a fixed list, exported as codes (`RE M`) or as names
(`Recapture, Mortality`). A flag counts as a death only if it says that this fish died then.
Free text is never taken for a death, but a cell that speaks of one is pointed out.
"""

import re
from functools import partial

import numpy as np

from recapture.errors import listing
from recapture.io.sheets.sheet import Sheet, map_cells, plain_name
from recapture.support.arrays import Array

_FLAG_COLUMN = re.compile(r"(\w*?)(conditionalcomments?|flagcodes?)(codes?|names?)?(value)?")
_TEXT_COLUMN = re.compile(r".*(comment|remark|notes?$|fate|status|disposition|flags?$).*")
_DEATH_CODES = frozenset({"M", "MB", "MK", "MS"})
_LATER_DEATH_CODE = re.compile(r"\bSM\b", re.I)  # subsequent mortality, at an unknown time
_HEDGE = re.compile(r"\?|\b(no|not|alive|possibl\w+|probabl\w+|suspect\w*|near\w*)\b", re.I)
_DEATH_NAME = re.compile(  # without case, spaces or punctuation
    r"(sample|prerelease|handling|tagging|trap)?(mort|mortality|dead|died|killed)"
    r"((at|before|priorto|atorbefore)(release|tagging)|by(a?predator|predation))?"
    r"|(intentional(ly)?)?sacrificed?(forresearch)?|euthani[sz]ed|carcass|removedfromreleasegroup"
)
_DEATH_WORD = re.compile(
    r"\b(morts?|mortalit\w+|dead|died|death|kill(ed)?|sacrific\w+|euthan\w+|carcass)\b", re.I
)


def holds_flags(name: str) -> bool:
    """Whether a column is named as one of conditional comments or flag codes."""
    return _FLAG_COLUMN.fullmatch(plain_name(name)) is not None


def _mentions_death(is_flags: bool, cell: str) -> bool:
    return bool(_DEATH_WORD.search(cell) or (is_flags and _LATER_DEATH_CODE.search(cell)))


class Comments:
    """Reads the comments of one table, a piece at a time, and keeps what the notes need."""

    def __init__(self) -> None:
        self._deaths: dict[str, None] = {}  # the flags that were read as deaths
        self._doubts: dict[str, tuple[str, str, int]] = {}  # by column: first place, cell, rows

    def deaths(self, sheet: Sheet, names: list[str], is_mark: Array, is_recovery: Array) -> Array:
        """Which rows, other than recoveries, a flag in one of these columns marks as deaths."""
        died = np.zeros(len(is_mark), dtype=bool)
        applies = {}
        for name in names:
            plain = plain_name(name)
            if holds_flags(name) or _TEXT_COLUMN.fullmatch(plain):
                # PTAGIS repeats a column such as Mark Conditional Comments on each of a tag's rows.
                applies[name] = is_mark if plain.startswith("mark") else ~is_recovery
        for name, rows in applies.items():
            if holds_flags(name) and rows.any():
                died[rows] |= map_cells(sheet.text(name)[rows], self._says_death, bool)
        for name, rows in applies.items():
            cells = sheet.text(name)
            mentions = map_cells(cells, partial(_mentions_death, holds_flags(name)), bool)
            if len(doubtful := np.flatnonzero(mentions & rows & ~died)):
                first = sheet.source.at(sheet.places[doubtful[0]]), cells[doubtful[0]], 0
                place, cell, count = self._doubts.get(name, first)
                self._doubts[name] = place, cell, count + len(doubtful)
        return died

    def _says_death(self, cell: str) -> bool:
        """Whether a cell holds a flag of death. Any such flags are remembered, for `flags`."""
        deaths = []
        for flag in map(str.strip, re.split(r"[,;|]", cell)):
            codes = re.split(r"[\s/+]+", flag)
            if max(map(len, codes)) <= 2:
                deaths += [code for code in codes if code.upper() in _DEATH_CODES]
            # A name may have two parts, as in Sample Mortality (Intentional Sacrifice).
            elif any(_DEATH_NAME.fullmatch(plain_name(part)) for part in re.split("[/(]", flag)):
                deaths += [] if _HEDGE.search(flag) else [flag]
        self._deaths |= dict.fromkeys(deaths)
        return bool(deaths)

    @property
    def flags(self) -> str:
        """The flags that were read as deaths, listed for a note."""
        return listing(f"'{flag}'" for flag in self._deaths)

    @property
    def notes(self) -> list[str]:
        """A note for each column that speaks of a death in rows that are read as alive."""
        return [
            f"{place}: '{name}' holds '{cell[:80]}', which speaks of a death, but the animal is "
            f"read as alive{f' ({count:,} such rows)' * (count > 1)}. If it died then, call the "
            "event Recovery."
            for name, (place, cell, count) in self._doubts.items()
        ]
