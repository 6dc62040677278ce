"""The result of a sequence of tests between nested models."""

from dataclasses import dataclass

import pandas as pd

from recapture.inference.mle.fit import Fit
from recapture.support import text
from recapture.support.public import PublicMembers


@dataclass(frozen=True, eq=False, repr=False)
class SequentialTests(PublicMembers):
    """Tests along a sequence of nested models, as made by `anodev` or `paired_release`.

    Attributes:
        fits: The fits behind the tests, by the model's name for `anodev`. For `paired_release` they
            are by hypothesis, with "full" for the model that shares nothing.

    Examples:
        >>> tests = rc.anodev("examples/river.dat", rc.ReleaseRecapture("S(t + distance) p(t)"))
        >>> list(tests.fits)
        ['S(t) p(t) lambda(g)', 'S(t + distance) p(t) lambda(g)', 'S(g:t) p(t) lambda(g)']
    """

    __public__ = "table estimates fits"

    _table: pd.DataFrame
    fits: dict[str, Fit]
    _estimates: pd.DataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        """The table of tests, whose columns `anodev` and `paired_release` describe."""
        return self._table.copy()

    @property
    def estimates(self) -> pd.DataFrame:
        """The treatment's survival relative to the control's in a paired release; else empty."""
        return pd.DataFrame() if self._estimates is None else self._estimates.copy()

    def _tables(self) -> list[pd.DataFrame]:
        return [table for table in (self._table, self._estimates) if table is not None]

    def __repr__(self) -> str:
        return "\n\n".join(text.plain_table(table, text.TEST_FORMATS) for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(text.html_table(table, text.TEST_FORMATS) for table in self._tables())
