"""Finding columns by their role, such as the history, the count or the animal's tag."""

import re
import shlex
from collections.abc import Iterable, Mapping

from recapture.errors import DataError, listing, suggestion
from recapture.io.sheets.sheet import Sheet, plain_name

# Each role's usual names, without case, spaces or punctuation. `occasions` has none.
_NAMES = {
    "history": r"ch|eh|(cap|capt|capture|enc|encounter|det|detection)?(hist|history|histories)",
    "count": r"freq|freqs|frequency|frequencies|counts?|n|(n|no|num|number)(of)?(animals|fish|birds|individuals)",  # noqa: E501
    "animal": r"id|(animal|individual|ind|fish|bird|tag|pit|pittag|ring|band)(id|no|num|number|code)?",  # noqa: E501
    "occasion": r"occ|occasion|time|session|sample|visit|period|year|month|week|day|(capture)?date",
    "category": r"category|state|symbol",
    "detected": r"det|detect|detected|detection|caught|captured?|seen|observed",
    "removed": r"removed|lost|lostoncapture|lossoncapture",
    "site": r"(event|obs|detection|interrogation)?(site|location|station)(code|id|name)?(value)?",
    "time": r"(event|obs|detection)?(time|datetime|timestamp)(value)?",
    "date": r"(event|obs|detection)?date(value|mmddyyyy)?",
    "event": r"event|eventtype(name)?|type",
    "release_site": r"(event)?releasesite(code)*(value)?",
    "release_time": r"(event)?release(date|time|datetime)(value)?",
    "occasions": r"(?!)",
}
# In English whatever the locale, which `calendar` and `strftime` follow.
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
MONTHS = "|".join([*MONTH_NAMES, *(name[:3] for name in MONTH_NAMES)]).lower()


def has_role(name: str, role: str) -> bool:
    """Whether a column's name is one of the usual names for the role."""
    return re.fullmatch(_NAMES[role], plain_name(name)) is not None


def from_ptagis(names: Iterable[str]) -> bool:
    """Whether the columns are those of an export from PTAGIS, the Columbia Basin's tag database."""
    return "eventsitecodevalue" in map(plain_name, names)


def series_stem(name: str) -> str:
    """The stem that a name shares with the rest of its series, as `y#` for y1, y2 and so on.

    Each number or month's name becomes `#`. The stem is blank for a name that has neither, and for
    the placeholder of an unnamed column.
    """
    stem = re.sub(rf"\d+|(?<![a-z])({MONTHS})(?![a-z])", "#", name.lower())
    is_member = "#" in stem and not re.fullmatch(r"column#|unnamed: #", stem)
    return re.sub(r"[\s_]", "", stem) if is_member else ""


def how_to_name(role: str, example: str = "NAME") -> str:
    """The words by which a message says how to name a role's column, in the terminal and Python."""
    return (
        f'--column {shlex.quote(f"{role}={example}")} (columns={{"{role}": "{example}"}} in Python)'
    )


class Roles:
    """Finds each role's column: the one the user named, or the only one with a usual name."""

    def __init__(self, sheet: Sheet, named: Mapping[str, str]) -> None:
        for role in named:
            if role not in _NAMES:
                raise DataError(f"'{role}' is not a role of a column. {suggestion(role, _NAMES)}")
        self.sheet = sheet
        self.named = named

    def candidates(self, role: str) -> list[str]:
        """The columns that could have the role. Naming it as blank says that none has."""
        if role in self.named:
            return [self.sheet.column_called(self.named[role])] if self.named[role] else []
        taken = {plain_name(name) for name in self.named.values()}
        free = [name for name in self.sheet.columns if plain_name(name) not in taken]
        return [name for name in free if has_role(name, role)]

    def find(self, role: str) -> str | None:
        """The role's column, or None. Several are refused, unless one has the role's very name."""
        names = self.candidates(role)
        exact = [name for name in names if plain_name(name) in (role, {"count": "freq"}.get(role))]
        if len(names) > 1 and len(exact) != 1:
            raise DataError(
                f"{self.sheet.source.name}: the columns {listing(names)} could each be the {role}. "
                f"Choose one with {how_to_name(role, names[0])}."
            )
        return next(iter(exact or names), None)
