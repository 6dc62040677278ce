"""Reading the columns of a salmon season's tables: dates, words, tags and counts.

A column's *role* is its standard name in `table_layout`. The first cell that cannot be read is
refused, with its place.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from recapture.data.season.table_layout import COLUMN_NAMES, VALUES, meaning
from recapture.errors import DataError, listing, option
from recapture.io.sheets.sheet import (
    BLANKS,
    ROUNDED,
    Sheet,
    map_cells,
    plain_name,
    without_apostrophe,
)
from recapture.io.tables import occasion_dates as timing
from recapture.support.arrays import Array

DATE_ORDERS = ("dmy", "mdy")
_NO_TAG = BLANKS | {"none", "no", "unmarked", "untagged"}
_MOST_FISH = 10**7


def column(sheet: Sheet, role: str) -> str | None:
    """The name of the column called by the role, or else by one of its synonyms; or None."""
    for names in ((role,), COLUMN_NAMES[role]):
        matches = [name for name in sheet.columns if plain_name(name) in names]
        if len(matches) > 1:
            raise DataError(
                f"{sheet.source.name}: {listing(matches)} could each be the {role}. Rename one."
            )
        if matches:
            return matches[0]
    return None


def required(sheet: Sheet, role: str) -> str:
    """The name of the role's column, which the sheet must have."""
    if name := column(sheet, role):
        return name
    raise DataError(
        f"{sheet.source.name}: there is no column '{role}'. It has {listing(sheet.columns)}."
    )


def remarks_on_unread(sheet: Sheet, roles: Sequence[str]) -> list[str]:
    """A note if the sheet both lacks some of these roles and has columns that were not used.

    An absent column takes its default, which would be wrong if it is there under another name. So
    an unused column whose name contains an absent role's, other than `tag`, is refused.
    """
    by_role = {role: column(sheet, role) for role in (*roles, "section")}
    unread = [name for name in sheet.columns if name not in by_role.values()]
    absent = [role for role in roles if not by_role[role]]
    absent = [role for role in absent if role != "total" or not by_role["unmarked"]]
    for role, name in product(absent, unread):
        if role in plain_name(name) and role != "tag":
            raise DataError(
                f"{sheet.source.name}: is '{name}' the column '{role}'? If so, call it that. If "
                "not, give it a name without that word."
            )
    if not (absent and unread):
        return []
    return [
        f"{sheet.source.name} has no column {listing(absent)}, and did not use {listing(unread)}."
    ]


def dates(sheets: Iterable[Sheet], order: str | None) -> list[Array]:
    """Each sheet's dates, as days since 1970. One order of day and month holds for them all."""
    if order not in (None, *DATE_ORDERS):
        raise DataError(f"{option('dates')} is dmy or mdy, not '{order}'.")
    listed = [(s, map_cells(s.text(required(s, "date")), timing.as_date)) for s in sheets]
    cells = [(s, row, str(cell)) for s, texts in listed for row, cell in enumerate(texts)]
    shown = {date: timing.order_shown(date) for date in {cell for _, _, cell in cells}}
    first = {shown[cell]: (sheet, row, cell) for sheet, row, cell in reversed(cells)}
    order = order or next((way for way in DATE_ORDERS if way in first), None)
    if order is None and "either" in first:
        sheet, row, cell = first["either"]
        sheet.refuse(
            row,
            f"is '{cell}' day/month or month/day? No date shows which. Say dmy or mdy with "
            f"{option('dates')}, or write dates as 2024-09-21.",
        )
    if order and (other := DATE_ORDERS[order == "dmy"]) in first:
        sheet, row, cell = first[other]
        sheet.refuse(
            row, f"'{cell}' is {other}, but the season's dates are {order}. Write it as 2024-09-21."
        )
    parsed = [
        map_cells(texts, lambda c: timing.day(c, order == "dmy"), float) for _, texts in listed
    ]
    for (sheet, texts), days in zip(listed, parsed, strict=True):
        for row in np.flatnonzero(np.isnan(days))[:1]:
            what = f"'{texts[row]}' is not a whole date" if texts[row] else "the date is blank"
            sheet.refuse(row, f"{what}. Every row needs one, written as 2024-09-21.")
    return [days.astype(int) for days in parsed]


def words(sheet: Sheet, role: str, blank: str | None = None) -> Array:
    """Each cell as one of the role's standard values, such as F for "female".

    `blank` stands for a blank cell or an absent column. Without it, both are refused.
    """
    name = required(sheet, role) if blank is None else column(sheet, role)
    if name is None:
        return np.full(len(sheet.places), blank, dtype=object)
    values, cells = VALUES[role], sheet.text(name)
    meant = map_cells(cells, lambda c: blank if c.lower() in BLANKS else meaning(c, values))
    for row in np.flatnonzero(pd.isna(meant))[:1]:
        advice = " To pool the sexes, leave their column out of every table." * (role == "sex")
        sheet.refuse(row, f"the {role} '{cells[row]}' is not one of {listing(values)}.{advice}")
    return meant


def tags(sheet: Sheet, is_required: bool = True) -> Array:
    """Each row's tag, in capitals and without a number's leading zeros; blank if it is untagged."""
    name = required(sheet, "tag") if is_required else column(sheet, "tag")
    if name is None:
        return np.full(len(sheet.places), "", dtype=object)

    def tag(cell: str) -> str:
        # Programs drop leading zeros, or add .0, in some copies of a tag and not in others.
        bare = re.sub(
            r"^0*(\d+)([.,]0+)?$", r"\1", unicodedata.normalize("NFKC", without_apostrophe(cell))
        )
        return "" if cell.lower() in _NO_TAG else bare.upper()

    cells = sheet.text(name)
    for row in np.flatnonzero(map_cells(cells, _is_spoilt, bool))[:1]:
        sheet.refuse(row, f"the tag '{cells[row]}' was spoilt by a spreadsheet. Keep it as text.")
    return map_cells(cells, tag)


def _is_spoilt(cell: str) -> bool:
    """Whether a spreadsheet rounded the cell, or replaced it with an error such as #VALUE!."""
    return bool(("+" in cell and ROUNDED.fullmatch(cell)) or re.fullmatch(r"#+|#.+[!?]", cell))


def counts(sheet: Sheet, role: str) -> Array:
    """Whole numbers of fish; NaN where they are blank or the column is absent."""
    name = column(sheet, role)
    if name is None:
        return np.full(len(sheet.places), np.nan)
    values = sheet.numbers(name)
    is_whole = (values >= 0) & (values <= _MOST_FISH) & (values == np.round(values))
    # In a count, 1.200 is as likely to be twelve hundred, and 1.000 a thousand.
    is_whole &= ~map_cells(sheet.text(name), lambda c: bool(re.search(r"[.,]\d{3}$", c)), bool)
    for row in np.flatnonzero(~is_whole & ~sheet.blank(name))[:1]:
        sheet.refuse(
            row,
            f"'{name}' holds '{sheet.text(name)[row]}'. Write a whole number of fish, with no "
            "thousands separator.",
        )
    return values
