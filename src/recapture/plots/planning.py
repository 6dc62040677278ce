"""Plots for planning a study: allocation of effort, power and precision."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import chdtri, chndtr

from recapture.errors import ModelError
from recapture.planning.allocation import Allocation
from recapture.planning.optimum import Sampling
from recapture.planning.power import Power
from recapture.plots.parameters import by_series
from recapture.plots.style import COLOURS, GREY, escaped, legend, panels, series_styles, thousands
from recapture.support import text

_POINTS = 41


def allocation(result: Allocation, occasions: tuple[int, int] = (1, 2)) -> Figure:
    """Plot contours of the SE over two occasions' catches, and over their numbers classified.

    Each panel holds the other numbers at the design's. The dashed line has the design's cost.

    Args:
        result: The result of `allocate`.
        occasions: The two occasions to show, counted from 1.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> best = rc.allocate(
        ...     abundance=5000, shares={"M": 0.4, "F": 0.6}, catchability={"M": [3, 0.5]},
        ...     capture_cost=[4, 6], classify_cost=0.4, budget=8000,
        ... )
        >>> [panel.get_xlabel() for panel in rc.plots.allocation(best).axes]
        ['caught on occasion 1', 'classified on occasion 1']
    """
    if not isinstance(result, Allocation):
        raise ModelError("This plot takes the result of rc.allocate.")
    size = len(result.capture)
    if len(set(occasions)) != 2 or not all(time in range(1, size + 1) for time in occasions):
        raise ModelError(f"Give two different occasions from 1 to {size}.")
    figure, axes = panels(2, (5.2, 4.6))
    for panel, part in zip(axes, Sampling._fields, strict=True):
        _contours(panel, result, part, [time - 1 for time in occasions])
    return figure


def _contours(panel: Axes, result: Allocation, part: str, times: list[int]) -> None:
    """Draw the SE's contours as `part` (`capture` or `classify`) varies at two `times`, from 0."""
    problem, design = result.problem, result.sampling
    chosen = getattr(design, part)
    if part == "capture":
        low, high = 0.5 * chosen, np.minimum(1.5 * chosen + 1, problem.limits)
    else:
        high = problem.new(design.capture)
        low = np.minimum(0.01 * high, chosen)
    x, y = (np.linspace(low[time], high[time], _POINTS) for time in times)
    errors, costs = np.empty((2, _POINTS, _POINTS))
    for row, column in np.ndindex(errors.shape):
        numbers = chosen.copy()
        numbers[times] = x[column], y[row]
        other = design._replace(**{part: numbers})
        errors[row, column], costs[row, column] = problem.se(other), problem.cost(other)
    # Levels crowd where most designs lie, not where the error soars.
    levels = np.unique([float(f"{q:.3g}") for q in np.quantile(errors, np.linspace(0.06, 0.9, 8))])
    lines = panel.contour(x, y, errors, levels, colors=COLOURS[0], linewidths=1)
    for label in panel.clabel(lines, fmt=text.rounded, fontsize="small"):
        label.set_clip_on(False)
    if has_budget := costs.min() < result.cost < costs.max():
        panel.contour(x, y, costs, [result.cost], colors=GREY, linestyles="dashed", linewidths=1)
    handles = panel.plot([], color=COLOURS[0], linewidth=1)
    handles += panel.plot(*chosen[times], "o", color=COLOURS[1], clip_on=False)
    handles += panel.plot([], "--", color=GREY, linewidth=1) if has_budget else []
    legend(panel, handles, ["SE", "design", "same cost"][: len(handles)])
    verb = "caught" if part == "capture" else "classified"
    panel.set(
        xlabel=f"{verb} on occasion {times[0] + 1}", ylabel=f"{verb} on occasion {times[1] + 1}"
    )
    for axis in (panel.xaxis, panel.yaxis):
        thousands(axis)


def power(result: Power) -> Figure:
    """Plot power against the effect, with a curve for each size, or else against the size.

    Simulated powers are hollow, with 95% intervals. The dotted line is the target power.

    Args:
        result: The result of `rc.power`.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> truth = {"phi": 0.7, "phi[time=3]": 0.55, "p": 0.6}
        >>> study = rc.Scenario(rc.CJS("phi(t) p(.)"), truth, occasions=6, releases=100)
        >>> panel = rc.plots.power(rc.power(study, "phi(.) p(.)")).axes[0]
        >>> panel.get_xlabel(), panel.get_ylabel()
        ('animals', 'power')
    """
    if not isinstance(result, Power):
        raise ModelError("This plot takes the result of rc.power.")
    table = result.table
    by_effect = "effect" in table and table["effect"].nunique() > 1
    along = "effect" if by_effect else "size"
    figure, (panel,) = panels(1, (6.4, 4.4))
    # Sizes that differ only as the effect changes the catch are one curve.
    curves = table.groupby(table.groupby("effect").cumcount()) if by_effect else [(0, table)]
    handles, labels = [], []
    for (_, rows), (colour, marker) in zip(curves, series_styles(), strict=False):
        rows = rows.sort_values(along)
        handles += panel.plot(rows[along], rows["power"], marker=marker, markersize=4, color=colour)
        if not by_effect and np.isfinite(needed := rows["size_needed"].iloc[0]):
            handles[-1].set_linestyle("none")
            sizes = np.linspace(0, 1.2 * max(needed, rows["size"].max()), 200)
            row = rows.iloc[0]
            critical, per_animal = (
                chdtri(row["df"], result.alpha),
                row["noncentrality"] / row["size"],
            )
            panel.plot(sizes, 1 - chndtr(critical, row["df"], per_animal * sizes), color=colour)
        labels.append(f"{rows['size'].mean():,.0f} animals" if by_effect else "")
        if "simulated" in rows:
            errors = 1.96 * rows["simulated_se"]
            panel.errorbar(
                rows[along], rows["simulated"], errors, fmt=marker, color=colour, mfc="white"
            )
    panel.axhline(result.target, color=GREY, linestyle="dotted", linewidth=1)
    panel.set(xlabel="effect" if by_effect else "animals", ylabel="power", ylim=(0, 1.02))
    thousands(panel.xaxis)
    if "simulated" in table:
        handles = [*(handles if by_effect else ()), *panel.plot([], "o", color=GREY, mfc="white")]
        labels = [*filter(None, labels), "simulated"]
    legend(panel, handles, labels)
    return figure


def precision(curves: pd.DataFrame) -> Figure:
    """Plot the expected standard errors against the effect, or else against the sample size.

    Args:
        curves: The table from `precision_curves`.

    Returns:
        A Matplotlib figure, with a panel for each parameter.

    Examples:
        >>> study = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=6, releases=100)
        >>> curves = rc.precision_curves(study, "phi(.) p(.)", sizes=[250, 500, 1000])
        >>> [panel.get_ylabel() for panel in rc.plots.precision(curves).axes]
        ['SE of phi', 'SE of p']
    """
    if not {"size", "parameter", "truth", "se"} <= set(getattr(curves, "columns", ())):
        raise ModelError("Give the table that precision_curves made.")
    along = "effect" if "effect" in curves and curves["effect"].nunique() > 1 else "size"
    keys = list(curves.loc[:, "parameter":"truth"].columns[1:-1])
    if along == "effect" and curves.groupby("effect")["size"].nunique().max() > 1:
        keys.append("size")
    figure, axes = panels(curves["parameter"].nunique())
    for panel, (name, table) in zip(axes, curves.groupby("parameter", sort=False), strict=True):
        series, handles = by_series(table, [k for k in keys if table[k].notna().any()]), []
        for (_, rows), (colour, marker) in zip(series, series_styles(), strict=False):
            rows = rows.sort_values(along)
            handles += panel.plot(
                rows[along], rows["se"], marker=marker, markersize=4, color=colour
            )
        panel.set(
            xlabel=along.replace("size", "animals"), ylabel=f"SE of {escaped(name)}", ylim=(0, None)
        )
        thousands(panel.xaxis)
        thousands(panel.yaxis)
        legend(panel, handles, [label for label, _ in series])
    return figure
