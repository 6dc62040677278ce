"""Plots of goodness of fit: residuals, and the data's statistics among those of replicates."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from recapture.assessment.check import Check
from recapture.core.discrepancy import OTHER
from recapture.errors import ModelError
from recapture.inference.mle.fit import Fit
from recapture.plots.style import COLOURS, GREY, escaped, legend, panels, thousands

_NAMES = {"deviance": "deviance", "freeman_tukey": "Freeman-Tukey statistic"}
_KINDS = {"standardised": "standardised residual", "anscombe": "Anscombe residual"}
_MOST_LABELS = 6


def _checked(check: Check, kind: str = "anscombe") -> str:
    """Refuse anything but a `Check` and a known kind of residual, and give that kind's label."""
    if not isinstance(check, Check):
        raise ModelError("This plot takes the result of rc.check(fit).")
    if kind not in _KINDS:
        raise ModelError(f"Residuals are standardised or anscombe, not '{kind}'.")
    return _KINDS[kind]


def _cases(check: Check) -> pd.DataFrame:
    """The residuals, with the columns `history` and `removed` even for other kinds of data."""
    table = check.residuals
    return table.assign(history=table[check.case_column], removed=table.get("removed", False))


def residuals(check: Check, kind: str = "anscombe", *, against: str = "expected") -> Figure:
    """Plot the residuals of a check. About 95% belong between the dashed lines.

    The largest outliers are labelled with their histories.

    Args:
        check: The result of `check`.
        kind: `anscombe`, which is nearer normal for small counts, or `standardised`.
        against: `expected` for the expected counts, on a log scale, or `history` for the order of
            `Check.residuals`.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> panel = rc.plots.residuals(rc.check(fit, replicates=20, seed=1)).axes[0]
        >>> panel.get_xlabel(), panel.get_ylabel()
        ('expected count', 'Anscombe residual')
    """
    name, table = _checked(check, kind), _cases(check)
    if against not in ("expected", "history"):
        raise ModelError(f"Residuals are drawn against expected or history, not '{against}'.")
    x = table["expected"] if against == "expected" else table.index.to_series()
    figure, (panel,) = panels(1, (6.4, 4.2))
    is_other = table["history"] == OTHER
    sets = {
        "history": (~table["removed"] & ~is_other, "o"),
        "lost on capture": (table["removed"], "^"),
        "all unseen histories": (is_other, "s"),
    }
    drawn = {
        label: panel.scatter(x[rows], table[kind][rows], 24, colour, marker=marker, alpha=0.8)
        for (label, (rows, marker)), colour in zip(sets.items(), COLOURS, strict=False)
        if rows.any()
    }
    for limit, style in ((-1.96, "--"), (0, "-"), (1.96, "--")):
        panel.axhline(limit, color=GREY, linestyle=style, linewidth=0.8)
    sizes = table[kind].abs()
    outliers = sizes[(sizes > 1.96) & ~is_other].nlargest(_MOST_LABELS).index
    labelled, gap = list[float](), (table[kind].max() - table[kind].min()) / 22
    for row in table["history"][outliers].drop_duplicates().index:
        point = x[row], table[kind][row]
        if any(abs(point[1] - height) < gap for height in labelled):
            continue  # The labels could overprint.
        labelled.append(point[1])
        panel.annotate(
            escaped(table["history"][row][:20]),
            point,
            (5, 3),
            textcoords="offset points",
            fontsize="small",
        )
    panel.set(xlabel=f"{check.case_column}, by its place in the residuals", ylabel=name)
    if against == "expected":
        panel.set(xscale="log", xlabel="expected count")
    panel.margins(0.08)
    thousands(panel.xaxis)
    legend(panel, list(drawn.values()), list(drawn) if len(drawn) > 1 else [])
    return figure


def qq(check: Check, kind: str = "anscombe") -> Figure:
    """Plot the residuals of a check against normal quantiles.

    A model that fits lies along the line, though histories with tiny expected counts bend the top
    end.

    Args:
        check: The result of `check`.
        kind: `anscombe`, which is nearer normal for small counts, or `standardised`.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> check = rc.check(fit, replicates=20, seed=1)
        >>> rc.plots.qq(check, "standardised").axes[0].get_ylabel()
        'standardised residual'
    """
    name, table = _checked(check, kind), _cases(check).dropna(subset=kind).sort_values(kind)
    figure, (panel,) = panels(1, (4.8, 4.4))
    panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    quantiles, removed = ndtri((np.arange(len(table)) + 0.5) / len(table)), table["removed"]
    drawn = [
        panel.scatter(quantiles[rows], table[kind][rows], 20, colour, marker=marker)
        for rows, colour, marker in zip((~removed, removed), COLOURS, "o^", strict=False)
    ]
    legend(panel, drawn, ["history", "lost on capture"] if removed.any() else [])
    panel.set(xlabel="normal quantile", ylabel=name)
    return figure


def bootstrap(check: Check) -> Figure:
    """Plot a histogram of each statistic over the bootstrap replicates, with the data's value.

    A value far to the right means lack of fit. For a posterior, use `discrepancy`.

    Args:
        check: The result of `check` for a fit.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> figure = rc.plots.bootstrap(rc.check(fit, replicates=20, seed=1))
        >>> [panel.get_xlabel() for panel in figure.axes]
        ['deviance', 'Freeman-Tukey statistic']
    """
    _checked(check)
    if not isinstance(check.result, Fit):
        raise ModelError("For a posterior, the data's value varies by draw: use plots.discrepancy.")
    figure, axes = panels(len(_NAMES))
    for panel, row in zip(axes, check.statistics.itertuples(), strict=True):
        panel.hist(check.replicates[row.statistic].dropna(), 30, color=COLOURS[0])
        line = panel.axvline(row.value, color=COLOURS[1], linestyle="--")
        panel.set(xlabel=_NAMES[row.statistic], ylabel="replicates")
        legend(panel, [line], [f"the data: {row.value:,.2f}, p = {row.p_value:.3f}"])
    return figure


def discrepancy(check: Check) -> Figure:
    """Plot each replicate's statistic against the data's, at the same posterior draw.

    The share of points above the line is the posterior predictive p-value. For a fit, use
    `bootstrap`.

    Args:
        check: The result of `check` for a posterior.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> figure = rc.plots.discrepancy(rc.check(posterior, replicates=20, seed=1))
        >>> [panel.get_xlabel() for panel in figure.axes]
        ['deviance of the data', 'Freeman-Tukey statistic of the data']
    """
    _checked(check)
    if isinstance(check.result, Fit):
        raise ModelError("For a fit, the data have one value: use plots.bootstrap.")
    figure, axes = panels(len(_NAMES), (4.6, 4.4))
    for panel, row in zip(axes, check.statistics.itertuples(), strict=True):
        actual, simulated = (
            check.replicates[f"{whose}{row.statistic}"] for whose in ("observed_", "")
        )
        panel.scatter(actual, simulated, 8, COLOURS[0], alpha=0.4, linewidths=0)
        low, high = min(actual.min(), simulated.min()), max(actual.max(), simulated.max())
        panel.plot([low, high], [low, high], color=GREY, linewidth=0.8)
        name = _NAMES[row.statistic]
        panel.set(xlabel=f"{name} of the data", ylabel=f"{name} of the replicate", aspect="equal")
        panel.set_title(
            f"p = {row.p_value:.2f}, the share above the line", loc="left", fontsize="medium"
        )
    return figure
