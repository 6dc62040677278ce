"""The items that make up a section of a report: paragraphs, tables and pictures.

Items are plain data, so they can be kept and shown again. The functions that make them give lists,
so that an item that does not apply is an empty list.
"""

import io
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from recapture import plots
from recapture.errors import RecaptureError
from recapture.support import text
from recapture.support.printing import Plot, ReportPart

_DRAWING = threading.Lock()  # Matplotlib's fonts are shared between threads.
_DPI = 160
_STATUSES = {
    "boundary": "boundary: the best value is at a limit, such as 0 or 1, so it has no standard "
    "error. A profile interval still applies.",
    "confounded": "confounded: the data fit equally well over a range of values, so they do not "
    "determine this one. Report a product of such values if one is shown.",
    "fixed": "fixed: given, and not estimated.",
    "above 1": "above 1: sampling error, in a formula that is not held to 1.",
    "below catch": "below catch: sampling error; at least the animals caught were there.",
    "undefined": "undefined: a count in its formula is 0.",
}


@dataclass(frozen=True, eq=False)
class Text:
    """A paragraph, or a warning."""

    words: str
    is_warning: bool = False


@dataclass(frozen=True, eq=False)
class TableItem:
    """A titled table: exact `values` for spreadsheets, and the text `shown` on a page."""

    title: str
    values: pd.DataFrame
    shown: dict[str, list[str]]  # each column, rounded
    note: str = ""


@dataclass(frozen=True, eq=False)
class Picture:
    """A plot, already drawn as a PNG image."""

    title: str
    png: bytes
    inches: float  # its width


Item = Text | TableItem | Picture


@dataclass(frozen=True, eq=False)
class Section:
    """A heading and the items under it."""

    title: str
    items: list[Item]


def table(
    title: str, values: pd.DataFrame, formats: Mapping[str, Any] | None = None, note: str = ""
) -> list[Item]:
    """A table item, with a note that explains any status other than ok; none if it is empty."""
    statuses = set(values["status"]) if "status" in values else set()
    notes = [note, *(words for status, words in _STATUSES.items() if status in statuses)]
    shown = text.worded(values, formats or {})
    return [TableItem(title, values, shown, "\n".join(filter(None, notes)))] if len(values) else []


def picture(title: str, draw: Callable[..., Any], *arguments: Any, **options: Any) -> list[Item]:
    """Draw a plot as a picture item, followed by any warning of a missing font.

    A plot that does not apply to these results is left out.
    """
    with _DRAWING:
        try:
            figure = draw(*arguments, **options)
        except RecaptureError:
            return []
        figure.savefig(png := io.BytesIO(), format="png", dpi=_DPI)
    drawn = Picture(title, png.getvalue(), figure.get_figwidth())
    return [drawn, *warned(filter(None, [figure.font_warning]))]


def warned(warnings: Iterable[str]) -> list[Item]:
    """An item for each distinct warning."""
    return [Text(warning, is_warning=True) for warning in dict.fromkeys(warnings)]


def without_repeated_warnings(items: list[Item]) -> list[Item]:
    """The items with each warning only once, since several pictures may lack the same font."""
    first: dict[object, Item] = {}
    for item in items:
        first.setdefault(item.words if isinstance(item, Text) and item.is_warning else item, item)
    return list(first.values())


def after_warnings(warnings: Iterable[str], items: list[Item]) -> list[Item]:
    """The items, led by those warnings that they do not give already."""
    said = {item.words for item in items if isinstance(item, Text)}
    return [*warned(warning for warning in warnings if warning not in said), *items]


def from_parts(parts: Iterable[Any], *titles: str) -> list[Item]:
    """Items from a result's printed parts: paragraphs, and tables that take `titles` in turn."""
    items, names = list[Item](), iter(titles)
    for part in parts:
        items += [Text(part)] if isinstance(part, str) else table(next(names), *part)
    return items


def items_of(parts: Iterable[ReportPart]) -> list[Item]:
    """Items from a result's report parts: paragraphs, titled tables, and plots, drawn here."""
    items: list[Item] = []
    for part in parts:
        if isinstance(part, Plot):
            draw = getattr(plots, part.function)
            items += picture(part.title, draw, *part.arguments, **part.options)
        else:
            items += [Text(part)] if isinstance(part, str) else table(*part)
    return without_repeated_warnings(items)
