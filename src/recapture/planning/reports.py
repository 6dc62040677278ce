"""How the results of planning print."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from typing import Any

import pandas as pd

from recapture import text
from recapture.inference.estimates import Row, as_frame


class Report(ABC):
    @abstractmethod
    def _parts(self) -> list[Any]:
        """Paragraphs, and tables with their formats."""

    @property
    @abstractmethod
    def warnings(self) -> list[str]: ...

    def _text(self) -> str:
        return "\n\n".join(p if isinstance(p, str) else text.plain_table(*p) for p in self._parts())

    def __repr__(self) -> str:
        return "\n".join([self._text(), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return "".join(
            text.html_lines(*part.split("\n")) if isinstance(part, str) else text.html_table(*part)
            for part in (*self._parts(), *self.warnings)
        )


def keyed_table(
    rows: Iterable[Row], figures: Collection[str], summary: Callable[[Row], Row]
) -> pd.DataFrame:
    """Each row's keys, and then its `summary` in place of its `figures`."""
    rows = list(rows)
    keys = as_frame({k: v for k, v in row.items() if k not in (*figures, "truth")} for row in rows)
    own = pd.DataFrame([summary(row) for row in rows])
    keys = keys.rename(columns={name: f"{name}_" for name in own})
    return pd.concat([keys, own], axis=1) if rows else own
