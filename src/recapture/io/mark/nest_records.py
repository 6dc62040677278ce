"""Recognising nest survival data, so that they are refused and not taken for capture histories."""

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from recapture.data.histories import Source
from recapture.errors import DataError
from recapture.io.sheets.sheet import Sheet, number, plain_name
from recapture.support import text

HEADING = re.compile(r"\bnest\s+survival\s+group\s*=\s*\d+", re.IGNORECASE)
_COLUMNS = {"firstfound", "lastpresent", "lastchecked"}  # as RMark names them


def check_not_nest_records(content: str, source: Source) -> None:
    """Refuse the text of an .inp file, with its comments blanked, if it holds nest records.

    A nest's record is the days when it was found, last seen active and last checked, its fate, and
    the number of such nests. Without MARK's heading, every record must have that form.
    """
    has_heading, nests, days_found = HEADING.search(content) is not None, 0.0, []
    for piece in re.finditer(r"[^;\n]+", content):
        words = piece[0].split()
        if _is_nest(words):
            nests += number(words[4])
            days_found.append(words[0])
        elif words and words[0][0].isdigit() and not has_heading:
            return
    # Histories are all of one length, or else have only 0s and 1s.
    if has_heading or (len(set(map(len, days_found))) > 1 and "".join(days_found).strip("01")):
        _refuse(source, nests)


def _is_nest(words: Sequence[str]) -> bool:
    if len(words) < 5 or not all(re.fullmatch(r"\d{1,4}", word, re.ASCII) for word in words[:5]):
        return False
    found, active, checked, fate = map(int, words[:4])
    return found <= active <= checked and fate in (0, 1)


def check_not_nest_table(sheet: Sheet) -> None:
    """Refuse a table that has RMark's columns for nest survival."""
    names = {plain_name(name): name for name in sheet.columns}
    if names.keys() >= _COLUMNS:
        counts = sheet.numbers(names["freq"]) if "freq" in names else np.ones(len(sheet.places))
        _refuse(sheet.source, float(np.nansum(counts)))


def _refuse(source: Source, nests: float) -> NoReturn:
    raise DataError(
        f"{source.name} holds nest survival data, for {text.counted(nests, 'nest')}, and not "
        "capture histories. Nest survival models are not yet supported."
    )
