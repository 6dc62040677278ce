"""Results that print as paragraphs and tables, in a terminal, a notebook or a report."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

from recapture.support import text
from recapture.support.public import PublicMembers


class Titled(NamedTuple):
    """A table for a report."""

    title: str
    table: Any
    formats: Mapping[str, Any] | None = None


class Plot(NamedTuple):
    """A figure for a report, by the name of the function in `recapture.plots` that draws it."""

    title: str
    function: str
    arguments: tuple[Any, ...]
    options: Mapping[str, Any] = {}


ReportPart = str | Titled | Plot


def as_text(parts: list[Any]) -> str:
    """Join paragraphs and (table, formats) pairs as plain text."""
    return "\n\n".join(part if isinstance(part, str) else text.plain_table(*part) for part in parts)


class Printable(PublicMembers, ABC):
    """A result that prints its `parts` and then its warnings, as text or as HTML."""

    __public__ = "warnings"

    @abstractmethod
    def parts(self) -> list[Any]:
        """What to print, in order: paragraphs, and (table, formats) pairs."""

    @property
    @abstractmethod
    def warnings(self) -> list[str]:
        """The warnings that are printed with it, as a list of messages."""

    def as_text(self) -> str:
        return as_text(self.parts())

    def __repr__(self) -> str:
        return "\n".join([self.as_text(), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return "".join(
            text.html_lines(*part.split("\n")) if isinstance(part, str) else text.html_table(*part)
            for part in (*self.parts(), *self.warnings)
        )
