"""Finding the columns of a table of raw detections, and the kind of event in each row.

An event is a marking (`MARK`), a death or removal (`RECOVERY`), or else an `OBSERVATION`.
"""

import re
from collections.abc import Mapping

import numpy as np

from recapture.errors import DataError, listing
from recapture.io.sheets.sheet import BLANKS, Sheet, map_cells, plain_name
from recapture.io.tables.column_roles import Roles, how_to_name
from recapture.io.tables.detection_rows import read_flags
from recapture.support.arrays import Array

OBSERVATION, MARK, RECOVERY = range(3)
_KINDS = {
    RECOVERY: r".*(recover|mort|dead|died|remov|transport|harvest|kill|sacrific).*",
    MARK: r"(mark|release|tag)(g?e?d|g?ing)?",
    OBSERVATION: r"|(passive)?(obs|det|recap|interrog|resight|seen|capture).*",
}
# PTAGIS's columns that describe the reading, or that repeat the event's site or type.
_NOT_OF_THE_ANIMAL = re.compile(r"antenna|^cth|^event((release)?site|type)")


def is_of_the_event(name: str) -> bool:
    """Whether a column is like PTAGIS's Event Length mm, which has a value for each event."""
    return plain_name(name).startswith("event")


def is_of_the_animal(name: str) -> bool:
    """Whether a column can be a covariate: it does not describe the antenna, site or event type."""
    return not _NOT_OF_THE_ANIMAL.search(plain_name(name))


def event_columns(sheet: Sheet, named: Mapping[str, str]) -> dict[str, str]:
    """Map each role that has a column to its name. The animal, site and time are required."""
    roles = Roles(sheet, named)
    others = ("animal", "event", "removed", "release_site", "release_time")
    codes = [name for name in roles.candidates("site") if "code" in plain_name(name)]
    names = {role: roles.find(role) for role in others} | _time_columns(roles)
    names["site"] = codes[0] if len(codes) == 1 else roles.find("site")
    for role in ("animal", "site", "time"):
        if not names[role]:
            raise DataError(
                f"{sheet.source.name}: none of {listing(sheet.columns)} is named like the {role}. "
                f"Name it with {how_to_name(role)}."
            )
    return {role: name for role, name in names.items() if name}


def _time_columns(roles: Roles) -> dict[str, str | None]:
    """The column of times, and that of dates if they are apart. Dates alone serve as the times."""
    sheet, time = roles.sheet, roles.find("time")
    if not time:
        return {"time": roles.find("date")}
    has_dates = any(re.search(r"\w[-/ ]\w+[-/ ]\w", cell) for cell in sheet.text(time)[:1000])
    date = roles.find("date") if "date" in roles.named or not has_dates else None
    dated = [n for n in sheet.columns if "date" in n.lower() and n != time]
    if dated and not (has_dates or date or "date" in roles.named):
        raise DataError(
            f"{sheet.source.name}: '{time}' holds no dates. If they are in '{dated[0]}', give "
            f"{how_to_name('date', dated[0])}; if it needs none, give --column date=."
        )
    return {"time": time, "date": date}


def _kind(cell: str) -> int | None:
    word = "" if cell.lower() in BLANKS else plain_name(cell)
    return next((kind for kind, words in _KINDS.items() if re.fullmatch(words, word)), None)


def event_kinds(sheet: Sheet, names: dict[str, str], unknown: dict[str, None]) -> Array:
    """Each row's kind of event. An unrecognised word is an observation, and joins `unknown`."""

    def kind(cell: str) -> int:
        if _kind(cell) is None:
            unknown[cell] = None
        return _kind(cell) or OBSERVATION

    kinds = np.zeros(len(sheet.places), dtype=np.int8)
    if "event" in names:
        kinds = map_cells(sheet.text(names["event"]), kind, np.int8)
    if "removed" in names:
        kinds[read_flags(sheet, names["removed"])] = RECOVERY
    return kinds


def event_values(sheet: Sheet, names: dict[str, str], role: str, kinds: Array) -> Array:
    """Each event's site, time or date (the `role`); for a marking, the release's if given."""
    cells, release = sheet.text(names[role]), names.get(f"release_{role}".replace("date", "time"))
    if release is None:
        return cells
    is_given = (kinds == MARK) & ~sheet.blank(release)
    if role == "time" and "date" in names:  # The date is the release's, with or without its time.
        is_whole = map_cells(sheet.text(release), lambda cell: ":" in cell, bool)
        return np.where(is_given, np.where(is_whole, sheet.text(release), "0:00"), cells)
    return np.where(is_given, sheet.text(release), cells)
