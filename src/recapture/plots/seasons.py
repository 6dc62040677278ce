"""Plots of a salmon season and its escapement models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recapture.data.surveys.fish import DAY
from recapture.data.surveys.season import Surveys
from recapture.data.surveys.summaries import by_day
from recapture.errors import ModelError
from recapture.escapement.checking import SurveyCheck
from recapture.escapement.comparison import names_of, side_by_side
from recapture.escapement.posterior import EscapementPosterior
from recapture.plots.style import COLOURS, GREY, legend, literal, panels, series_styles, thousands

_SEXES = {"F": "females", "M": "males", "J": "jacks", "": ""}
_AXES = {
    "pool": "fish in the pool",
    "alive": "fish alive upstream",
    "arrivals": "arrivals expected",
    "move": "chance of moving upstream",
    "stopover": "mean days in the pool",
    "residence": "mean days alive upstream",
    "phi": "daily survival upstream",
    "p": "chance of capture",
    "flush": "chance of being flushed",
    "daily_efficiency": "share seen by snorkellers",
}


def _by_date(panel: Axes) -> None:
    panel.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    panel.xaxis.set_major_formatter(dates.DateFormatter("%d %b"))  # type: ignore[no-untyped-call]


def timeline(surveys: Surveys) -> Figure:
    """When each survey took place. A dot's area is the number of fish; a cross is none."""
    if not isinstance(surveys, Surveys):
        raise ModelError("This plot takes a salmon season, as made by read_surveys.")
    table, radio = by_day(surveys), surveys._frames["radio"]
    names = {"caught": "captures", "hatchery": "hatchery", "counted": "snorkel"}
    names["carcasses"] = "carcasses"
    table = table.set_index(pd.to_datetime(table["date"]))
    rows = {label: table[name].dropna() for name, label in names.items() if name in table}
    for event in ("tagged", "moved", "died"):
        days = pd.to_datetime(radio[DAY][radio["event"] == event].astype(int), unit="D")
        rows |= {f"radio: {event}": days.value_counts()} if len(days) else {}
    figure, (panel,) = panels(1, (8, 0.9 + 0.5 * len(rows)))
    for height, (counts, colour) in enumerate(zip(rows.values(), COLOURS, strict=False)):
        sizes = counts.to_numpy(float)
        areas = 200 * sizes / max(sizes.max(), 1)
        panel.scatter(
            counts.index, np.full(len(sizes), height), areas, colour, alpha=0.7, linewidths=0
        )
        panel.plot(counts.index[sizes == 0], np.full((sizes == 0).sum(), height), "x", color=GREY)
    labels = [f"{label} (up to {counts.max():,})" for label, counts in rows.items()]
    panel.set_yticks(range(len(rows)), labels)
    panel.set_ylim(len(rows) - 0.5, -0.5)
    _by_date(panel)
    return figure


def _sexes(table: pd.DataFrame) -> pd.Series:
    return table["sex"].fillna("") if "sex" in table else pd.Series("", table.index)


def daily(
    posteriors: EscapementPosterior | Sequence[EscapementPosterior],
    parameter: str = "alive",
    *,
    level: float = 0.95,
) -> Figure:
    """A quantity through the season, with HPD bands: a panel a sex, and a line a model."""
    fits = side_by_side(posteriors if isinstance(posteriors, Sequence) else [posteriors]).fits
    tables = [own.predict(parameter, level=level) for own in fits]
    name = tables[0]["parameter"][0]
    if not all("date" in own for own in tables):
        raise ModelError(f"{name} does not vary by day in every model.")
    sexes = list(dict.fromkeys(sex for own in tables for sex in _sexes(own)))
    figure, axes = panels(len(sexes), (5.2, 3.6) if len(sexes) > 1 else (6.4, 3.6), across=3)
    handles: list[Any] = []
    for sex, panel in zip(sexes, axes, strict=True):
        handles = []
        for table, (colour, _) in zip(tables, series_styles(), strict=False):
            rows = table[_sexes(table).isin((sex, ""))]
            x, ends = pd.to_datetime(rows["date"]), rows[["hpd_lower", "hpd_upper"]]
            ends = ends.T.fillna(rows["estimate"]).to_numpy()
            panel.fill_between(x, *ends, color=colour, alpha=0.2 / len(tables) ** 0.5, linewidth=0)
            handles += panel.plot(x, rows["estimate"], color=colour, linewidth=1.4)
        panel.set_title(_SEXES[sex], loc="right", fontsize="medium")
        panel.set_ylim(0, max(own[["hpd_upper", "estimate"]].max().max() for own in tables) * 1.05)
        thousands(panel.yaxis)
        _by_date(panel)
    axes[0].set_ylabel(f"{_AXES.get(name, literal(name))} ({100 * level:g}% HPD)")
    legend(axes[0], handles, names_of(fits) if len(fits) > 1 else [])
    return figure


def p_values(checks: SurveyCheck | Sequence[SurveyCheck]) -> Figure:
    """Each day's posterior predictive p-value: a panel for each survey and sex."""
    listed = list(checks) if isinstance(checks, Sequence) else [checks]
    if not listed or not all(isinstance(own, SurveyCheck) for own in listed):
        raise ModelError("This plot takes checks of escapement posteriors, as made by check.")
    names = names_of(side_by_side([own.result for own in listed]).fits)
    split = [
        dict(iter(t.groupby([t["survey"], _sexes(t)], sort=False)))
        for t in (c.by_day for c in listed)
    ]
    order = sorted(split[0], key=lambda own: own[0])
    figure, axes = panels(len(order), (5.2, 2.4))
    handles: list[Any] = []
    for (survey, sex), panel in zip(order, axes, strict=True):
        handles = []
        for parts, (colour, marker) in zip(split, series_styles(), strict=False):
            x, y = pd.to_datetime(parts[survey, sex]["date"]), parts[survey, sex]["p_value"]
            handles += panel.plot(x, y, marker, color=colour, markersize=4)
        panel.axhline(0.5, color=GREY, linewidth=0.8)
        panel.axhline(0.05, color=GREY, linewidth=0.8, linestyle="--")
        panel.set_title(f"{survey} {_SEXES[sex]}", loc="right", fontsize="medium")
        panel.set(ylim=(0, 1), ylabel="p-value")
        _by_date(panel)
    legend(axes[0], handles, names if len(names) > 1 else [])
    return figure
