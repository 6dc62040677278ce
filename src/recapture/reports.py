"""Results that print as paragraphs and tables, in a terminal or a notebook."""

from abc import ABC, abstractmethod
from typing import Any

from recapture import text


def as_text(parts: list[Any]) -> str:
    return "\n\n".join(own if isinstance(own, str) else text.plain_table(*own) for own in parts)


class Report(ABC):
    @abstractmethod
    def _parts(self) -> list[Any]:
        """Paragraphs, and tables with their formats."""

    @property
    @abstractmethod
    def warnings(self) -> list[str]: ...

    def _text(self) -> str:
        return as_text(self._parts())

    def __repr__(self) -> str:
        return "\n".join([self._text(), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return "".join(
            text.html_lines(*part.split("\n")) if isinstance(part, str) else text.html_table(*part)
            for part in (*self._parts(), *self.warnings)
        )
