"""Plots of a salmon season and its escapement models."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recapture.assessment.side_by_side import side_by_side
from recapture.counts.escapement.checking import SurveyCheck
from recapture.counts.escapement.posterior import EscapementPosterior
from recapture.data.season.daily_counts import by_day
from recapture.data.season.fish import DAY
from recapture.data.season.surveys import Surveys
from recapture.errors import ModelError
from recapture.io.tables.column_roles import MONTH_NAMES
from recapture.plots.style import COLOURS, GREY, escaped, legend, panels, series_styles, thousands
from recapture.support import text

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


def _label_dates(panel: Axes) -> None:
    panel.xaxis.set_major_locator(dates.AutoDateLocator(datetime.UTC, minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    panel.xaxis.set_major_formatter(_day_and_month)


def _day_and_month(days: float, _position: float) -> str:
    date = dates.num2date(days, datetime.UTC)  # type: ignore[no-untyped-call]
    return f"{date.day:02} {MONTH_NAMES[date.month - 1][:3]}"


def timeline(surveys: Surveys) -> Figure:
    """Plot when each survey of a salmon season took place, and how many fish it found.

    A dot's area is the number of fish, relative to the most in its row. A cross is none.

    Args:
        surveys: A season, from `read_surveys`.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> rc.plots.timeline(season).axes[0].get_yticklabels()[0].get_text()
        'captures (up to ...)'
    """
    if not isinstance(surveys, Surveys):
        raise ModelError("This plot takes a salmon season, as made by read_surveys.")
    table, radio = by_day(surveys), surveys.frames["radio"]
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
    _label_dates(panel)
    return figure


def _sexes(table: pd.DataFrame) -> pd.Series:
    """Each row's sex, or "" where a row is of all the fish."""
    return table["sex"].fillna("") if "sex" in table else pd.Series("", table.index)


def daily(
    posteriors: EscapementPosterior | Sequence[EscapementPosterior],
    parameter: str = "alive",
    *,
    level: float = 0.95,
) -> Figure:
    """Plot a daily quantity through a salmon season, with highest posterior density bands.

    Args:
        posteriors: One escapement posterior, or several of the same season.
        parameter: A quantity that varies by day, such as `alive`, `pool`, `move`, `stopover` or
            `residence`.
        level: The probability within each band.

    Returns:
        A Matplotlib figure, with a panel for each sex and a line for each model.

    Examples:
        >>> rc.plots.daily(salmon, "pool").axes[0].get_ylabel()
        'fish in the pool (95% HPD)'
    """
    fits = side_by_side(posteriors if isinstance(posteriors, Sequence) else [posteriors]).fits
    tables = [fit.predict(parameter, level=level) for fit in fits]
    name = tables[0]["parameter"][0]
    if not all("date" in t for t in tables):
        raise ModelError(f"{name} does not vary by day in every model.")
    sexes = list(dict.fromkeys(sex for t in tables for sex in _sexes(t)))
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
        panel.set_ylim(0, max(t[["hpd_upper", "estimate"]].max().max() for t in tables) * 1.05)
        thousands(panel.yaxis)
        _label_dates(panel)
    axes[0].set_ylabel(f"{_AXES.get(name, escaped(name))} ({100 * level:g}% HPD)")
    legend(
        axes[0],
        handles,
        text.told_apart([posterior.name for posterior in fits]) if len(fits) > 1 else [],
    )
    return figure


def p_values(checks: SurveyCheck | Sequence[SurveyCheck]) -> Figure:
    """Plot each day's posterior predictive p-value for escapement models.

    Points below the dashed line, at 0.05, are days whose counts the model fits badly.

    Args:
        checks: The result of `check` for an escapement posterior, or several of the same season.

    Returns:
        A Matplotlib figure, with a panel for each survey and sex.

    Examples:
        >>> rc.plots.p_values(rc.check(salmon, seed=1)).axes[0].get_ylabel()
        'p-value'
    """
    listed = list(checks) if isinstance(checks, Sequence) else [checks]
    if not listed or not all(isinstance(c, SurveyCheck) for c in listed):
        raise ModelError("This plot takes checks of escapement posteriors, as made by check.")
    names = text.told_apart(
        [posterior.name for posterior in side_by_side([c.result for c in listed]).fits]
    )
    split = [
        dict(iter(t.groupby([t["survey"], _sexes(t)], sort=False)))
        for t in (c.by_day for c in listed)
    ]
    order = sorted(split[0], key=lambda pair: pair[0])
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
        _label_dates(panel)
    legend(axes[0], handles, names if len(names) > 1 else [])
    return figure
