"""The plot of a profile likelihood, with the confidence interval that it gives."""

import numpy as np
from matplotlib.figure import Figure

from recapture.classical.release import keys_of
from recapture.classical.survival import ClosedFormCJS
from recapture.core.selection import selector_for
from recapture.data.histories import GROUP, Histories
from recapture.design.notation import parse_selector
from recapture.errors import ModelError, suggestion
from recapture.inference.mle.fit import Fit
from recapture.inference.mle.profile import Profile, has_random_effect
from recapture.plots.style import COLOURS, GREY, escaped, legend, panels, thousands
from recapture.support.arrays import Array
from recapture.support.confidence import critical_value

_STEPS = 10  # points from the estimate to each end of the interval
_BEYOND = 3  # further points past each end

Curve = tuple[Array, Array, Array]  # values, their deviances, and the interval


def profile(source: Fit | Histories, what: str, *, level: float = 0.95) -> Figure:
    """Plot one quantity's profile deviance, with the confidence interval that it gives.

    The interval ends where the deviance from the maximum crosses the chi-square critical value. A
    lopsided curve shows that a Wald interval would mislead.

    Args:
        source: A fit; or histories, for the closed forms of the `release` family.
        what: For a fit, one cell or an expression. For histories, a cell such as `S[time=1]` or
            `overall[group=control]`.
        level: The confidence level.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> figure = rc.plots.profile(fit, "phi[time=3]")
        >>> figure.axes[0].get_legend().get_texts()[0].get_text()
        '95% interval: 0.2... to 0.4...'
    """
    critical = critical_value(level)
    if isinstance(source, Histories):
        values, deviances, ends = _of_closed_form(source, what, critical)
    elif isinstance(source, Fit):
        values, deviances, ends = _of_fit(source, what, level)
    else:
        raise ModelError("A profile is of a fit, or of histories.")
    if np.isnan(ends).all():
        raise ModelError(f"{what} is fixed or cannot be estimated, so it has no profile.")
    figure, (panel,) = panels(1, (6.0, 4.0))
    panel.plot(values, deviances, color=COLOURS[0])
    panel.axhline(critical**2, color=GREY, linewidth=0.8)
    lines = [panel.axvline(end, color=COLOURS[1], linestyle="--") for end in ends]
    legend(
        panel, lines[:1], [f"{100 * level:g}% interval: {_rounded(ends[0])} to {_rounded(ends[1])}"]
    )
    panel.set(xlabel=escaped(what), ylabel="deviance from the maximum", ylim=(0, None))
    thousands(panel.xaxis)
    return figure


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _of_closed_form(data: Histories, what: str, critical: float) -> Curve:
    closed, cell = _cell_called(data, what)
    roots = critical * np.arange(1, _STEPS + _BEYOND + 1) / _STEPS
    ends = np.array(list(closed.profile(cell, roots**2)))
    values = np.concatenate([ends[::-1, 0], [closed.estimates[cell]], ends[:, 1]])
    deviances = np.concatenate([roots[::-1], [0], roots]) ** 2
    # Drop points that repeat at a limit such as 0, since they are no part of the curve.
    moves = np.insert(np.diff(values), len(roots), 1) > 1e-9
    return values[moves], deviances[moves], ends[_STEPS - 1]


def _cell_called(data: Histories, what: str) -> tuple[ClosedFormCJS, int]:
    """A group's closed-form estimator, and the position in it of the cell that `what` names."""
    selector = parse_selector(what)
    where = {{"g": GROUP, "t": "time"}.get(key, key): value for key, value in selector.where}
    wanted, names = {"parameter": selector.parameter} | where, []
    for group, part in data.by_group():
        closed = ClosedFormCJS(part)
        for row, cell in enumerate(closed.cells):
            keys = {key: str(value) for key, value in keys_of(cell, group, "release").items()}
            if keys == wanted:
                return closed, row
            names.append(selector_for(keys))
    raise ModelError(f"There is no closed form '{what}'. {suggestion(what, names)}")


def _of_fit(fit: Fit, what: str, level: float) -> Curve:
    ((table, rows),) = fit.chosen_rows(what)
    if len(rows) != 1:
        raise ModelError(f"{what} names {len(rows)} cells. Name one, as in S[time=1].")
    (row,) = fit.profiled_rows([(table, rows)], level)
    ends = np.array([row["lower"], row["upper"]])
    if np.isnan(ends).all():
        return ends, ends, ends
    binding, critical = fit.bound, critical_value(level) * np.sqrt(fit.c_hat)
    if has_random_effect(binding, fit.maximum, fit.estimates_of(table), rows[0]):
        raise ModelError(f"{what} depends on random effects, so it has no profile.")
    profiler = Profile(binding, fit.maximum, fit.estimates_of(table), rows[0])
    values, deviances = profiler.curve(critical, _STEPS, _BEYOND)
    return values, deviances / fit.c_hat, ends
