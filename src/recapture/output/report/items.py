"""What a section holds. Items are plain data, so they can be kept and shown again."""

import io
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from recapture import text
from recapture.errors import RecaptureError

_DRAWING = threading.Lock()  # Matplotlib's fonts are shared between threads.
_DPI = 160
_STATUSES = {
    "boundary": "boundary: the best value is at a limit, such as 0 or 1, so it has no standard "
    "error. A profile interval still applies.",
    "confounded": "confounded: the data fit equally well over a range of values, so they do not "
    "determine this one. Report a product of such values if one is shown.",
    "fixed": "fixed: given, and not estimated.",
    "above 1": "above 1: sampling error, in a formula that is not held to 1.",
    "undefined": "undefined: a count in its formula is 0.",
}


@dataclass(frozen=True, eq=False)
class Text:
    words: str
    is_warning: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    values: pd.DataFrame
    shown: dict[str, list[str]]  # each column, rounded
    note: str = ""


@dataclass(frozen=True, eq=False)
class Picture:
    title: str
    png: bytes
    inches: float  # its width


Item = Text | Table | Picture


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    items: list[Item]


def table(
    title: str, values: pd.DataFrame, formats: Mapping[str, Any] | None = None, note: str = ""
) -> list[Item]:
    """Any status other than ok is explained below it. An empty table is left out."""
    statuses = set(values["status"]) if "status" in values else set()
    notes = [note, *(words for status, words in _STATUSES.items() if status in statuses)]
    shown = text.worded(values, formats or {})
    return [Table(title, values, shown, "\n".join(filter(None, notes)))] if len(values) else []


def picture(title: str, draw: Callable[..., Any], *arguments: Any, **options: Any) -> list[Item]:
    """A plot that does not apply to these results is left out."""
    with _DRAWING:
        try:
            figure = draw(*arguments, **options)
        except RecaptureError:
            return []
        figure.savefig(png := io.BytesIO(), format="png", dpi=_DPI)
    return [Picture(title, png.getvalue(), figure.get_figwidth())]


def warned(warnings: Iterable[str]) -> list[Item]:
    return [Text(own, is_warning=True) for own in dict.fromkeys(warnings)]


def after_warnings(warnings: Iterable[str], items: list[Item]) -> list[Item]:
    """The items, led by those warnings that they do not give already."""
    said = {own.words for own in items if isinstance(own, Text)}
    return [*warned(own for own in warnings if own not in said), *items]


def from_parts(parts: Iterable[Any], *titles: str) -> list[Item]:
    """Of something that prints as paragraphs and tables, with a title for each table."""
    items, names = list[Item](), iter(titles)
    for part in parts:
        items += [Text(part)] if isinstance(part, str) else table(next(names), *part)
    return items
