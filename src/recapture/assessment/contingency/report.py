"""Contingency tests of the CJS and multistate models, as one result.

`burnham` and `pradel` make the tables. This module runs them for each group, and sums the
components' chi-squares.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from recapture.assessment.contingency import burnham, pradel
from recapture.assessment.contingency.independence import ChiSquareTest, independence
from recapture.data.histories import MISSED, UNSAMPLED, Histories
from recapture.data.requirements import check_countable, check_not_in_pairs, partly_sampled
from recapture.errors import ModelError, suggestion
from recapture.io.reading import Table, as_histories
from recapture.support import text
from recapture.support.public import PublicMembers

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
FORMATS = {"statistic": "{:.3f}".format, "p_value": text.p_value}
FORMATS |= dict.fromkeys(("c_hat", "z"), "{:z.2f}".format)
_DIRECTIONS = {"3.SR": -1, "2.CT": 1}  # the sign of z where a table's odds ratio is above 1


class Key(NamedTuple):
    """The name of a component table. `group` or `state` is "all" where it is not split by them."""

    test: str
    group: str
    time: int
    state: str = _ALL


@dataclass(frozen=True, eq=False, repr=False)
class ContingencyTests(PublicMembers):
    """Goodness-of-fit tests that need no fitted model, as made by `contingency_tests`.

    Print it for the summary. Each test is a sum of components, one for each occasion and group, and
    in test 3G for each state.

    Attributes:
        notes: Remarks on how the data were treated, such as that occasions were pooled.

    Examples:
        >>> tests = rc.contingency_tests(ringing, "cjs")
        >>> tests.components.head(2).round(3)
          test group  time  statistic  df  p_value method   z
        0    2   all     2      0.000   1     1.00  Yates NaN
        1    2   all     3      5.407   1     0.02  Yates NaN
    """

    __public__ = "components summary table notes"

    _tables: dict[Key, pd.DataFrame]
    _verdicts: dict[Key, ChiSquareTest]
    _has_states: bool = False
    notes: tuple[str, ...] = ()

    @property
    def components(self) -> pd.DataFrame:
        """A row for each component table, named by `test`, `group`, `time` and perhaps `state`.

        It has the chi-square `statistic`, `df`, `p_value` and `method`. A table with too few counts
        to test has 0 df. For 3.SR and 2.CT, `z` is Pearson's root, signed as in `summary`.
        """
        rows = [(*key, v.statistic, v.df, v.method) for key, v in self._verdicts.items()]
        table = pd.DataFrame(rows, columns=[*Key._fields, "statistic", "df", "method"])
        table.insert(6, "p_value", _p_values(table))
        if self._has_states:
            return table
        signed = [_signed_root(key.test, verdict) for key, verdict in self._verdicts.items()]
        return table.drop(columns="state").assign(z=np.array(signed, dtype=float))

    @property
    def summary(self) -> pd.DataFrame:
        """Each `test` summed over occasions and states, for each `group` and for all together.

        The columns are `statistic`, `df`, `p_value` and, for `overall`, `c_hat`: the statistic over
        its df. `overall` is 3.SR + 3.SM + 2.CT + 2.CL, or the sum of the five multistate tests.

        3.SR and 2.CT also have a directional `z`, which is standard normal if the model holds. It
        is positive for transients (3.SR) and trap-shyness (2.CT), and negative for trap-happiness.
        """
        parts, rows = self.components, []
        for test, members in (_MULTISTATE_SUMS if self._has_states else _SUMS).items():
            chosen = parts[parts["test"].isin(members)]
            sums = chosen.groupby("group", sort=False)[["statistic", "df"]].sum()
            rows += [(test, *row) for row in sums.itertuples()]
            rows += (
                [(test, _ALL, sums["statistic"].sum(), sums["df"].sum())] if len(sums) > 1 else []
            )
        table = pd.DataFrame(rows, columns=["test", "group", "statistic", "df"])
        ratios = (table["statistic"] / table["df"].where(table["df"] > 0)).where(
            table["test"] == "overall"
        )
        table = table.assign(p_value=_p_values(table), c_hat=ratios)
        if self._has_states:
            return table
        signed = parts.dropna(subset="z")
        by_row = (
            signed["z"][(signed["test"] == test) & ((signed["group"] == group) | (group == _ALL))]
            for test, group in zip(table["test"], table["group"], strict=True)
        )
        return table.assign(z=[z.mean() * np.sqrt(len(z)) for z in by_row])

    def table(
        self,
        test: str,
        time: int,
        group: str | None = None,
        *,
        state: str | int | None = None,
        pooled: bool = False,
    ) -> pd.DataFrame:
        """The counts behind one component, to see in which direction it departs from the model.

        Args:
            test: The test's name, as `components` lists it: "1.R", "2.CT" or "WBWA".
            time: The occasion.
            group: The group, if the test has a table for each of several.
            state: The state, for the multistate tests 3G.SR, 3G.SM and WBWA.
            pooled: Whether to give the table as it was tested, with sparse rows and columns merged.
                A 3G.SM component sums several tables, so this lists their cells.

        Returns:
            The contingency table, with its rows and columns labelled.

        Examples:
            >>> rc.contingency_tests(ringing, "cjs").table("3.SR", 2)
                 seen again  never
            new        50.0   50.0
            old        22.0   21.0
        """
        matches = [
            key
            for key in self._tables
            if (key.test, key.time) == (test, time)
            and group in (None, key.group)
            and (state is None or str(state) == key.state)
        ]
        if len(matches) != 1:
            names = "time, group and state" if self._has_states else "time and group"
            raise ModelError(f"Name a table by its test, {names}, as .components lists them.")
        return (self._verdicts[matches[0]].table if pooled else self._tables[matches[0]]).copy()

    def document(self) -> dict[str, Any]:
        """The summary and the components, each with its tables, as a dictionary for JSON."""
        components = (
            self.components.astype(object).where(self.components.notna(), None).to_dict("records")
        )
        for row, key in zip(components, self._tables, strict=True):
            row["table"], row["pooled"] = (
                t.to_dict("split") for t in (self._tables[key], self._verdicts[key].table)
            )
        return {"summary": self.summary, "components": components}

    def as_text(self, with_tables: bool) -> str:
        """The summary as text, followed if asked by each component's table as it was tested."""
        summary = self.summary
        parts = ["Contingency tests", text.plain_table(summary[summary["df"] > 0], FORMATS)]
        parts += self.notes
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
        return self.as_text(with_tables=False)

    def _repr_html_(self) -> str:
        return text.html_table(self.summary, FORMATS) + text.html_lines(*self.notes)


def _signed_root(test: str, verdict: ChiSquareTest) -> float:
    """A component's z, or NaN. It is Pearson's even in a sparse table, as that has a mean of 0."""
    if test not in _DIRECTIONS or not verdict.df:
        return np.nan
    (a, b), (c, d) = counts = verdict.table.to_numpy(float)
    margins = counts.sum(axis=0).prod() * counts.sum(axis=1).prod()
    return float(_DIRECTIONS[test] * (a * d - b * c) * np.sqrt(counts.sum() / margins))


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
    """Test the assumptions of a survival study by contingency tables, with no model to fit.

    For `cjs` and `release`, these are TEST 1, 2 and 3 of Burnham et al. (1987), and the parts 3.SR
    (transience), 3.SM, 2.CT (trap dependence) and 2.CL. For `multistate`, they are 3G.SR, 3G.SM,
    WBWA (memory), M.ITEC and M.LTEC of Pradel et al. (2003, 2005). The `overall` test gives a c-hat
    for the model with every effect of group and time.

    Occasions with intervals of 0 between them are pooled into one, as the tests take each interval
    to be a chance to die.

    Args:
        data: `Histories`, or anything that `read` takes without options.
        family: `release` or `cjs`, which number occasions from 0 and from 1; or `multistate`.
        yates: Whether the 2 x 2 tables of TEST 1, 2 and 3 get Yates's correction, as in SURPH. The
            other tests never do.

    Returns:
        A `ContingencyTests`.

    Examples:
        >>> rc.contingency_tests(ringing, "cjs")
        Contingency tests
        <BLANKLINE>
        test     group  statistic  df  p_value  c_hat      z
        -------  -----  ---------  --  -------  -----  -----
        2        all        5.534   3   0.1366
        3        all        8.830  16   0.9202
        3.SR     all        1.164   4   0.8839         -0.64
        3.SM     all        2.132   3   0.5455
        2.CT     all        7.183   3   0.0663         -1.17
        2.CL     all        3.484   2   0.1752
        overall  all       13.963  12   0.3031   1.16
    """
    if family not in ORIGINS:
        raise ModelError(
            f"There are no contingency tests for '{family}'. {suggestion(family, ORIGINS)}"
        )
    histories, origin = as_histories(data), ORIGINS[family]
    if family == "multistate":
        return _multistate_tests(histories.with_twos(), origin)
    check_countable(histories)
    histories, notes = _by_session(histories)
    named = (
        [(_ALL, c) for c in burnham.between_groups(histories)] if len(histories.groups) > 1 else []
    )
    named += [
        (group or _ALL, c)
        for group, part in histories.by_group()
        for c in burnham.within_group(part, origin)
    ]
    tables = {Key(test, group, time + origin): table for group, (test, time, table) in named}
    verdicts = {
        key: independence(table, yates and key.test in _BURNHAM) for key, table in tables.items()
    }
    return ContingencyTests(tables, verdicts, notes=notes)


def is_testable(data: Histories, family: str) -> bool:
    """Whether the tests apply: each group's animals are sampled alike, and every state is known."""
    is_uncertain = family == "multistate" and data.is_undetermined.any()
    return not (is_uncertain or partly_sampled(data).any())


def _multistate_tests(data: Histories, origin: int) -> ContingencyTests:
    check_not_in_pairs(data)
    pradel.check_testable(data)
    data, notes = _by_session(data)
    tests = {
        Key(c.test, group or _ALL, c.time + origin, c.state or _ALL): c
        for group, part in data.by_group()
        for c in pradel.within_group(part, origin)
    }
    tables = {key: component.table for key, component in tests.items()}
    verdicts = {key: component.verdict for key, component in tests.items()}
    return ContingencyTests(tables, verdicts, _has_states=True, notes=notes)


def _by_session(data: Histories) -> tuple[Histories, tuple[str, ...]]:
    """The histories with one occasion for each session, and a note if that changed them."""
    if data.intervals.all():
        return data, ()
    if not data.intervals.any():
        raise ModelError("Every interval is 0, so there is one session and no survival to test.")
    firsts = np.flatnonzero(np.diff(data.sessions, prepend=-1))
    # An animal's state in a session is the last that it was seen in.
    latest = np.maximum.reduceat(np.where(data.caught, np.arange(data.occasions), -1), firsts, 1)
    was_sampled = np.logical_or.reduceat(data.symbols != UNSAMPLED, firsts, 1)
    symbols = np.where(
        latest >= 0,
        np.take_along_axis(data.symbols, latest, 1),
        np.where(was_sampled, MISSED, UNSAMPLED),
    )
    note = (
        f"For the contingency tests, the {data.occasions} occasions are pooled into their "
        f"{len(firsts)} sessions, and times are the sessions' numbers."
    )
    return replace(data, symbols=symbols, intervals=data.intervals[data.intervals > 0]), (note,)
