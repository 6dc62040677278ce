"""Recognising the rows and cells that record a death, and so must not be read as captures."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from recapture.errors import listing
from recapture.io.faults import MOST_SHOWN
from recapture.io.sheets.sheet import Sheet, as_binary, map_cells, plain_name
from recapture.io.tables.column_roles import how_to_name
from recapture.support.arrays import Array

_WORD = (
    r"(dead|died|death|deceased|mort|morte|mortality|mortalities|killed|kill|roadkill|harvest|"
    r"harvested|shot|hunted|poached|culled|carcass|(de)?predated|predation|euthani[sz]ed|drowned|"
    r"starved|tot|muert[oa])"
)
_CAUSE = r"(found|recovered|presumed|confirmed|natural|hunter|legal|road|trap|capture|\w+(?= kill))"
_DEATH = re.compile(rf"({_CAUSE}[\W_]+)?{_WORD}", re.IGNORECASE)
_MENTION = re.compile(rf"(?<![a-z])(?<!not )(?<!no )(?<!non-){_WORD}(?![a-z])", re.IGNORECASE)
_OF_A_DEVICE = re.compile(r"batter|(collar|tag|radio|transmitter)\W+(is\W+)?(dead|died)", re.I)
# Patterns for a column's name without case, spaces or punctuation.
_FATE = re.compile(
    r".*(fate|status|outcome|disposition)(code)?|state|condition|(event|encounter)(type)?"
)
_REMARKS = re.compile(r".*(comment|note|remark)s?")
_DEAD_FLAG = re.compile(rf"(is|was|found)?{_WORD}")
_ALIVE_FLAG = re.compile(r"(is|was)?(alive|live|living|survived)")
_TRAP = re.compile(r"(trap|net|detector)(id|no|num|number)?")

KNOWN_FATE = (
    "A death is not a capture. If the animals were tracked, as by radio, rewrite the file for "
    "known-fate, with a row for each animal and a pair of digits for each interval: 10 survived, "
    "11 died, 00 not watched. If they were found dead by chance, use recovery or burnham."
)


def is_death(cell: str) -> bool:
    """Whether a cell says only that the animal died, as "Dead" and "found shot" do."""
    return len(cell) < 40 and _DEATH.fullmatch(cell.strip(" .!")) is not None


def check_no_deaths(
    sheet: Sheet, names: Collection[str], animals: Array, times: Array, released: Array
) -> None:
    """Report deaths in the columns `names` of a table with a row for each detection.

    Only rows marked `released` (seen, and not removed) are at fault. Where a column may mean
    something else, such as an animal's eventual fate, there is a note instead. So there is for a
    flag of death beside a column of traps, since an animal that dies in one was caught alive.
    """
    is_last = times == pd.Series(times).groupby(animals).transform("max").to_numpy()
    is_trapping = any(_TRAP.fullmatch(plain_name(name)) for name in sheet.columns)
    for name in names:
        cells, is_of_fates = sheet.text(name), bool(_FATE.fullmatch(plain_name(name)))
        dead = _stated_deaths(name, cells)
        other_rows = np.isin(animals, animals[dead]) & ~dead  # of the animals that died
        # A value that an animal has on all of several rows describes the animal, and not the row.
        is_by_row = other_rows.any() or is_last[dead].all()
        is_about_life = is_of_fates or _is_flag(name) or _REMARKS.fullmatch(plain_name(name))
        if not is_about_life:  # A forest can be harvested, and a tree dead.
            is_final = other_rows.any() and is_last[dead].mean() > 0.9
            dead &= is_final or "alive" in {cell.lower() for cell in pd.unique(cells)}
        doubted = _hinted_deaths(name, cells, animals, is_last) if is_by_row else dead
        if is_by_row and is_trapping and _is_flag(name):
            _note_trap_deaths(sheet, name, dead & released)
        elif is_by_row:
            _report_deaths(sheet, name, dead & released)
        if (rows := doubted & is_last & released).any():
            sheet.notes.append(
                f"{sheet.source.at(listing(sheet.places[rows], MOST_SHOWN))}: '{name}' is "
                f"'{cells[rows][0]}', but the row is read as a capture of a live animal. If it "
                f"records a death, that is wrong. {KNOWN_FATE}"
            )


def _report_deaths(sheet: Sheet, name: str, rows: Array) -> None:
    cells = sheet.text(name)
    sheet.report(
        rows,
        lambda row: f"'{name}' is '{cells[row]}', so the animal was dead.",
        f"{KNOWN_FATE} If they were caught alive and died in the trap or the hand, give "
        f"{how_to_name('removed', name)}.",
    )


def _note_trap_deaths(sheet: Sheet, name: str, rows: Array) -> None:
    if rows.any():
        sheet.notes.append(
            f"{sheet.source.at(listing(sheet.places[rows], MOST_SHOWN))}: '{name}' marks a death, "
            "but the animal is read as released alive. If it died in the trap or the hand, give "
            f"{how_to_name('removed', name)}. If it was found dead, delete the row."
        )


def _is_flag(name: str) -> bool:
    """Whether a column is named like a yes-or-no flag of death or of life."""
    return any(flag.fullmatch(plain_name(name)) for flag in (_DEAD_FLAG, _ALIVE_FLAG))


def _mentions_death(cell: str) -> bool:
    return bool(_MENTION.search(cell[:200]) and not _OF_A_DEVICE.search(cell[:200]))


def _stated_deaths(name: str, cells: Array) -> Array:
    """Which cells say, by a word, a letter or a flag, that the animal is dead."""
    plain = plain_name(name)
    if _is_flag(name):
        flags = ("1", "y", "t", "x", "d") if _DEAD_FLAG.fullmatch(plain) else ("0", "n", "f", "d")
        return map_cells(cells, lambda c: (as_binary(c) or c.lower()) in flags or is_death(c), bool)
    if not _FATE.fullmatch(plain):
        return map_cells(cells, is_death, bool)
    levels = {cell.upper() for cell in pd.unique(cells)} - {""}
    # Initials of alive, live, dead, censored, missing and unknown. But a state can be called D.
    is_lettered = plain != "state" and levels & {"A", "L"} and levels <= set("ALDCMU")
    return map_cells(
        cells, lambda c: _mentions_death(c) or bool(is_lettered and c.upper() == "D"), bool
    )


def as_removals(name: str, cells: Array) -> Array:
    """Recode a column that the user named as the removals: 1 for a death, 0 for another fate."""
    dead = _stated_deaths(name, cells)
    if not dead.any():
        return cells
    if _ALIVE_FLAG.fullmatch(plain_name(name)):
        return np.where(dead, "1", "0").astype(object)
    # A cell that is neither a word nor a fate's initial is unchanged, to be checked as a flag.
    is_other_fate = map_cells(
        cells,
        lambda cell: not as_binary(cell) and bool(re.match(r"[^\W\d]{2}|[ALCMU]$", cell)),
        bool,
    )
    return np.where(dead, "1", np.where(is_other_fate, "0", cells))


def _hinted_deaths(name: str, cells: Array, animals: Array, is_last: Array) -> Array:
    """Which rows hint at a death, by a remark or by a fate code.

    The remark is on an animal's last row. The code is 0 or 1, and only ever ends an animal's rows.
    """
    if _REMARKS.fullmatch(plain_name(name)):
        return map_cells(np.where(is_last, cells, ""), _mentions_death, bool)
    if _FATE.fullmatch(plain_name(name)) and set(cells) == {"0", "1"}:
        for coded in (cells == "0", cells == "1"):
            if is_last[coded].all() and np.isin(animals[coded], animals[~coded]).any():
                return np.asarray(coded)
    return np.zeros(len(cells), dtype=bool)
