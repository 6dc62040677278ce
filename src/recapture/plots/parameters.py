"""Plots of a model's estimates: cell by cell, or as a curve against a covariate."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recapture.core.cell_tables import labelling
from recapture.counts.density.reporting import centre_of
from recapture.design.cells import Variable
from recapture.design.keys import DENSITY, key_called
from recapture.design.notation import parameter_called
from recapture.errors import ModelError, suggestion
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import find
from recapture.hmm.components.changing_covariate import ChangingCovariate
from recapture.hmm.components.covariate import Covariate
from recapture.hmm.components.growth import TRUE_AGE
from recapture.inference.estimate_tables import FIGURES
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.inference.result import Result, Values
from recapture.plots.style import (
    GREY,
    escaped,
    legend,
    over_histogram,
    panels,
    series_styles,
    thousands,
)
from recapture.support import text
from recapture.support.arrays import Array

_ALONG = ("time", "age", "cohort", "session")  # keys for the x axis, in order of preference
_POINTS = 101


def estimates(
    result: LikelihoodResult,
    parameter: str | None = None,
    at: Values | None = None,
    *,
    level: float = 0.95,
) -> Figure:
    """Plot estimates with their intervals, in a panel for each parameter.

    Fixed and boundary values are hollow. Confounded ones are left out, and marked so.

    Args:
        result: A fit or a posterior.
        parameter: A parameter's name. By default, all.
        at: Values of covariates, as in `Fit.predict`: `{"mass": [50, 70]}`.
        level: The confidence level.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> figure = rc.plots.estimates(fit, "phi")
        >>> figure.axes[0].get_ylabel()
        'phi (95% interval)'
        >>> figure.savefig("survival.pdf")
    """
    _check_one(result)
    names = (
        [parameter]
        if parameter
        else [t.keys[0]["parameter"] for t in result.reported_tables if t.keys]
    )
    figure, axes = panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        table = result.predict(name, at, level=level)
        if "time" in table:  # A superpopulation would dwarf the sizes by time.
            table = table[table["time"].notna()].reset_index(drop=True)
        _draw_estimates(panel, table)
        panel.set_ylabel(f"{escaped(table['parameter'][0])} ({100 * level:g}% interval)")
    return figure


def _check_one(result: object) -> None:
    if not isinstance(result, Result):
        raise ModelError("This plot takes one fit or posterior, such as comparison.best.")


def _keys(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name not in ("parameter", *FIGURES)]


def by_series(table: pd.DataFrame, keys: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """Split a table by some key columns into (label, rows), one for each series of a plot."""

    def worded(row: pd.Series) -> str:
        parts = (f"{key} {text.label(row[key])}" for key in keys if not pd.isna(row[key]))
        return ", ".join(parts) or ("all" if keys else "")

    labels = pd.Series([worded(row) for _, row in table.iterrows()], table.index)
    return list(table.groupby(labels, sort=False))


def _draw_estimates(panel: Axes, table: pd.DataFrame) -> None:
    """Draw one parameter's points and intervals along one key, with a series for the others."""
    keys = _keys(table)
    along = next((key for key in _ALONG if key in keys), keys[-1] if keys else None)
    ticks = table[along].map(text.label).replace("", "all") if along else pd.Series("", table.index)
    order = list(
        dict.fromkeys(ticks[table[along].sort_values().index] if along in _ALONG else ticks)
    )
    series, handles = by_series(table, [key for key in keys if key != along]), []
    for number, ((_, rows), (colour, marker)) in enumerate(
        zip(series, series_styles(), strict=False)
    ):
        x = ticks[rows.index].map(order.index).to_numpy(float) + (
            number - (len(series) - 1) / 2
        ) * min(0.15, 0.7 / len(series))
        is_ok, is_shown = (
            (rows["status"] == "ok").to_numpy(),
            (rows["status"] != "confounded").to_numpy(),
        )
        panel.vlines(x[is_ok], rows["lower"][is_ok], rows["upper"][is_ok], colour, linewidth=1.3)
        handles += panel.plot(x[is_ok], rows["estimate"][is_ok], marker, color=colour)
        panel.plot(
            x[is_shown & ~is_ok],
            rows["estimate"][is_shown & ~is_ok],
            marker,
            color=colour,
            mfc="white",
        )
    is_absent = ~np.isfinite(table["estimate"]) | (table["status"] == "confounded")
    for tick, status in dict(
        zip(ticks[is_absent], table["status"][is_absent], strict=True)
    ).items():
        panel.text(
            order.index(tick),
            0.04,
            "no limit" if status == "boundary" else status,
            transform=panel.get_xaxis_transform(),
            rotation=90,
            ha="center",
            color=GREY,
        )
    step = -(-len(order) // 15)
    panel.set_xticks(range(0, len(order), step), [escaped(tick) for tick in order[::step]])
    panel.set(xlim=(-0.5, len(order) - 0.5), xlabel=escaped(along or ""))
    if table["estimate"].min() > 0:
        panel.set_ylim(0, 1.04 * panel.get_ylim()[1])
    if not np.isfinite(table["estimate"]).any():
        panel.set_yticks([])
    thousands(panel.yaxis)
    labels = [label for label, _ in series]
    held = [status for status in ("fixed", "boundary") if (table["status"] == status).any()]
    if held:
        handles = [*(handles if any(labels) else ()), *panel.plot([], "o", color=GREY, mfc="white")]
        labels = [*filter(None, labels), " or ".join(held)]
    legend(panel, handles, labels)


def covariate(
    result: LikelihoodResult,
    parameter: str,
    name: str,
    at: Values | None = None,
    *,
    level: float = 0.95,
) -> Figure:
    """Plot a parameter against a covariate, with its band, over a histogram of the data's values.

    Args:
        result: A fit or a posterior.
        parameter: The parameter's name.
        name: A numeric covariate that the parameter varies by.
        at: Values of the other covariates, as in `Fit.predict`. By default each level of a factor
            has a curve, and continuous covariates are at their means.
        level: The confidence level of the pointwise band.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> river = rc.ReleaseRecapture("S(t + distance) p(t)").fit("examples/river.dat")
        >>> figure = rc.plots.covariate(river, "S", "distance")
        >>> len(figure.axes[0].lines)  # one for each reach
        2
    """
    _check_one(result)
    binding = result.bound
    by_key = {
        k: v
        for k, v in labelling(binding, binding.used_variables).items()
        if not v.is_factor and v.is_shown
    }
    key = key_called(name, by_key)
    if key is None:
        raise ModelError(f"The model has no numeric covariate '{name}'. {suggestion(name, by_key)}")
    tables = result.tables_at({**(at or {}), key: 0} if key == DENSITY else at)
    by_name = {table.keys[0]["parameter"]: table.keys for table in tables if table.keys}
    cells = by_name[parameter_called(parameter, by_name)]
    if not (of_cells := [cell[key] for cell in cells if key in cell]):
        raise ModelError(f"{parameter} does not vary by '{name}'.")
    values, weights, unit = _covariate_values(result, by_key[key], np.array(of_cells))
    grid = np.linspace(values.min(), values.max(), _POINTS)
    table = result.predict(parameter, {**(at or {}), key: grid}, level=level)
    table.loc[table["status"] == "confounded", ["estimate", "lower", "upper"]] = np.nan

    figure, panel = over_histogram(values, name, unit, weights)
    series, handles = by_series(table, [other for other in _keys(table) if other != key]), []
    for (_, rows), (colour, _) in zip(series, series_styles(), strict=False):
        panel.fill_between(
            rows[key], rows["lower"], rows["upper"], color=colour, alpha=0.15, linewidth=0
        )
        handles += panel.plot(rows[key], rows["estimate"], color=colour)
    legend(panel, handles, [label for label, _ in series])
    panel.set(ylabel=f"{escaped(table['parameter'][0])} ({100 * level:g}% band)", ylim=(0, None))
    return figure


def _covariate_values(
    result: LikelihoodResult, variable: Variable, of_cells: Array
) -> tuple[Array, Array | None, str]:
    """A covariate's values in the study, their weights, and the unit that its histogram counts.

    `of_cells` are its values in the parameter's cells, which serve if it is not the animals' own.
    """
    binding, key = result.bound, variable.key
    if not isinstance(binding, Binding):
        return binding.variables.animals([key])[variable], binding.variables.counts, "rows"
    changing, modelled = (find(binding.spec.parts, kind) for kind in (ChangingCovariate, Covariate))
    if variable.is_unseen and key == DENSITY:
        sizes = result.predict("N")["median"].to_numpy()[1:]
        return np.log(sizes / centre_of(binding)), None, "occasions"
    if variable.is_unseen and key == TRUE_AGE:
        ages = result.by_animal().query("parameter == @TRUE_AGE")["estimate"]
        return ages.to_numpy(), binding.given.counts, "first captures"
    if variable.is_unseen:
        values = changing.measured(binding.data).values
        return values[~np.isnan(values)], None, "measurements"
    if modelled and modelled.column == key and key in binding.given.covariates:
        values = binding.given.covariates[key].to_numpy(dtype=float)
        return values[~np.isnan(values)], binding.given.counts[~np.isnan(values)], "animals"
    if not (variable.is_animals_own or variable.of_class):
        return of_cells, None, "cells"
    return binding.variables.animals([key])[variable], binding.data.counts, "animals"
