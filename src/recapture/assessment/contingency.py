"""Tests of a survival study's assumptions, which need no fitted model."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from recapture import text
from recapture.assessment import burnham, pradel
from recapture.assessment.independence import Verdict, independence
from recapture.data.checks import check_countable, check_not_in_pairs
from recapture.data.histories import Histories
from recapture.data.reading import Table, as_histories
from recapture.errors import ModelError, suggestion

ORIGINS = {"release": 0, "cjs": 1, "multistate": 1}  # the number of the first occasion
_BURNHAM = ("1.R", "1.T", "2", "3")
_PARTS = ("3.SR", "3.SM", "2.CT", "2.CL")
_SUMS = {
    "1": ("1.R", "1.T"),
    "2": ("2",),
    "3": ("3",),
    **{part: (part,) for part in _PARTS},
    "overall": _PARTS,
}
_MULTISTATE_SUMS = {**{test: (test,) for test in pradel.TESTS}, "overall": pradel.TESTS}
_ALL = "all"
FORMATS = {"statistic": "{:.3f}".format, "p_value": text.p_value, "c_hat": "{:.2f}".format}


class Key(NamedTuple):
    test: str
    group: str
    time: int
    state: str = _ALL


@dataclass(frozen=True, eq=False, repr=False)
class ContingencyTests:
    """The result of `contingency_tests`."""

    _tables: dict[Key, pd.DataFrame]
    _verdicts: dict[Key, Verdict]
    _has_states: bool = False

    @property
    def components(self) -> pd.DataFrame:
        """A row for each table that was tested."""
        rows = [(*key, v.statistic, v.df, v.method) for key, v in self._verdicts.items()]
        table = pd.DataFrame(rows, columns=[*Key._fields, "statistic", "df", "method"])
        table.insert(6, "p_value", _p_values(table))
        return table if self._has_states else table.drop(columns="state")

    @property
    def summary(self) -> pd.DataFrame:
        """Each test summed over occasions and states.

        `overall` is 3.SR + 3.SM + 2.CT + 2.CL, or the sum of the five multistate tests.
        """
        parts, rows = self.components, []
        for test, members in (_MULTISTATE_SUMS if self._has_states else _SUMS).items():
            own = parts[parts["test"].isin(members)]
            sums = own.groupby("group", sort=False)[["statistic", "df"]].sum()
            rows += [(test, *row) for row in sums.itertuples()]
            rows += (
                [(test, _ALL, sums["statistic"].sum(), sums["df"].sum())] if len(sums) > 1 else []
            )
        table = pd.DataFrame(rows, columns=["test", "group", "statistic", "df"])
        ratios = (table["statistic"] / table["df"].where(table["df"] > 0)).where(
            table["test"] == "overall"
        )
        return table.assign(p_value=_p_values(table), c_hat=ratios)

    def table(
        self,
        test: str,
        time: int,
        group: str | None = None,
        *,
        state: str | int | None = None,
        pooled: bool = False,
    ) -> pd.DataFrame:
        """One component's counts: `table("1.R", 0)`, `table("2.CT", 2, "male")`.

        The multistate tests 3G.SR, 3G.SM and WBWA also take a state: `table("WBWA", 2, state="A")`.
        """
        found = [
            key
            for key in self._tables
            if (key.test, key.time) == (test, time)
            and group in (None, key.group)
            and (state is None or str(state) == key.state)
        ]
        if len(found) != 1:
            names = "time, group and state" if self._has_states else "time and group"
            raise ModelError(f"Name a table by its test, {names}, as .components lists them.")
        return (self._verdicts[found[0]].table if pooled else self._tables[found[0]]).copy()

    def _document(self) -> dict[str, Any]:
        components = (
            self.components.astype(object).where(self.components.notna(), None).to_dict("records")
        )
        for row, key in zip(components, self._tables, strict=True):
            row["table"], row["pooled"] = (
                t.to_dict("split") for t in (self._tables[key], self._verdicts[key].table)
            )
        return {"summary": self.summary, "components": components}

    def _text(self, with_tables: bool) -> str:
        summary = self.summary
        parts = ["Contingency tests", text.plain_table(summary[summary["df"] > 0], FORMATS)]
        for key, row in zip(self._verdicts, self.components.itertuples(), strict=True):
            if with_tables and row.df:
                state = "" if key.state == _ALL else f" in {key.state}"
                parts.append(
                    f"TEST {row.test} at {row.time}{state}, {row.group}: {row.statistic:.3f} on "
                    f"{row.df} df, "
                    f"P = {text.p_value(row.p_value)} ({row.method})\n"
                    + _counts_text(self._verdicts[key].table)
                )
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return self._text(with_tables=False)

    def _repr_html_(self) -> str:
        return text.html_table(self.summary, FORMATS)


def _counts_text(table: pd.DataFrame) -> str:
    formats = dict.fromkeys(table.select_dtypes("number"), text.count)
    is_list_of_cells = isinstance(table.index, pd.RangeIndex)
    return text.plain_table(table if is_list_of_cells else table.reset_index(names=""), formats)


def _p_values(table: pd.DataFrame) -> pd.Series:
    return pd.Series(
        chdtrc(np.maximum(table["df"].astype(int), 1), table["statistic"].astype(float))
    ).where(table["df"] > 0)


def contingency_tests(
    data: Histories | Table, family: str, *, yates: bool = True
) -> ContingencyTests:
    """Burnham's TEST 1, 2 and 3, and the parts 3.SR, 3.SM, 2.CT and 2.CL.

    For `multistate`, Pradel's 3G.SR, 3G.SM, WBWA, M.ITEC and M.LTEC instead.

    Args:
        family: `release` or `cjs`, which differ in the numbering of occasions, or `multistate`.
        yates: Whether Burnham's 2 x 2 tables get Yates's correction, as in SURPH.
    """
    if family not in ORIGINS:
        raise ModelError(
            f"There are no contingency tests for '{family}'. {suggestion(family, ORIGINS)}"
        )
    histories, origin = as_histories(data), ORIGINS[family]
    if family == "multistate":
        return _multistate_tests(histories.with_twos(), origin)
    check_countable(histories)
    found = (
        [(_ALL, c) for c in burnham.between_groups(histories)] if len(histories.groups) > 1 else []
    )
    found += [
        (group or _ALL, c)
        for group, own in histories.by_group()
        for c in burnham.within_group(own, origin)
    ]
    tables = {Key(test, group, time + origin): table for group, (test, time, table) in found}
    verdicts = {
        key: independence(table, yates and key.test in _BURNHAM) for key, table in tables.items()
    }
    return ContingencyTests(tables, verdicts)


def _multistate_tests(data: Histories, origin: int) -> ContingencyTests:
    check_not_in_pairs(data)
    pradel.check_testable(data)
    found = {
        Key(c.test, group or _ALL, c.time + origin, c.state or _ALL): c
        for group, own in data.by_group()
        for c in pradel.within_group(own, origin)
    }
    tables = {key: component.table for key, component in found.items()}
    verdicts = {key: component.verdict for key, component in found.items()}
    return ContingencyTests(tables, verdicts, _has_states=True)
