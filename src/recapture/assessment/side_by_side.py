"""Escapement posteriors laid side by side, since no criterion can rank them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from recapture.errors import ModelError
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.inference.result import Result
from recapture.support import text
from recapture.support.printing import Printable


@dataclass(frozen=True, eq=False, repr=False)
class SideBySide(Printable):
    """The result of `compare` for escapement posteriors.

    Attributes:
        fits: The posteriors, in the order given.
    """

    __public__ = "fits table"

    fits: tuple[Any, ...]
    can_average: ClassVar[bool] = False

    @property
    def table(self) -> pd.DataFrame:
        """Each model's escapement, in all and by sex, with 95% HPD intervals."""
        return self.table_at(0.95)

    def table_at(self, level: float) -> pd.DataFrame:
        """The table, with intervals at another level."""
        tables = [fit.headline(level).table.assign(converged=fit.converged) for fit in self.fits]
        for table, name in zip(tables, text.told_apart([f.name for f in self.fits]), strict=True):
            table.insert(0, "model", name)
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    @property
    def warnings(self) -> list[str]:
        return []

    def parts(self, level: float = 0.95) -> list[Any]:
        table, (title, _, formats) = self.table_at(level), self.fits[0].headline(level)
        return [
            title,
            (table.drop(columns="converged") if table["converged"].all() else table, formats),
        ]


def side_by_side(posteriors: Sequence[Any], is_ranked: bool = False) -> SideBySide:
    """Lay posteriors of one season side by side, or refuse if a ranking was asked for."""
    family = next(p.model.family for p in posteriors if is_unranked(p)).capitalize()
    if len({type(posterior) for posterior in posteriors}) > 1:
        raise ModelError(f"{family} posteriors can be compared only with each other.")
    if len({posterior.data.fingerprint for posterior in posteriors}) > 1:
        raise ModelError("These posteriors are of different seasons, so cannot be compared.")
    if is_ranked:
        raise ModelError(
            f"{family} models are shown side by side, and not ranked or averaged: the variants "
            "use different data, so no criterion compares them."
        )
    return SideBySide(tuple(posteriors))


def is_unranked(result: Any) -> bool:
    """Whether this is a result with no likelihood to rank it by, as an escapement posterior is."""
    return isinstance(result, Result) and not isinstance(result, LikelihoodResult)
