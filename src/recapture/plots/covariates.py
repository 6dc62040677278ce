"""Plots that judge a covariate's effect against the data themselves, with no model assumed."""

import numpy as np
from matplotlib.figure import Figure

from recapture.classical.covariates import (
    by_fate,
    kolmogorov_smirnov,
    moving_window,
    varying_covariates,
)
from recapture.data.histories import GROUP, Histories
from recapture.design.keys import key_called
from recapture.design.notation import parameter_called
from recapture.errors import ModelError, listing, suggestion
from recapture.hmm.binding import bound_hmm
from recapture.hmm.reporting.curves import curve, risk_set
from recapture.inference.mle.fit import Fit
from recapture.io.reading import Table, as_histories
from recapture.plots.closed_forms import beside_closed_forms
from recapture.plots.style import COLOURS, GREY, escaped, legend, over_histogram, panels
from recapture.support import text

_POINTS = 101


def _of_group(data: Histories, group: str | None) -> Histories:
    return data if group is None else data.select(**{GROUP: group})


def covariate_distribution(
    data: Histories | Table, name: str, *, group: str | None = None, time: int = 1
) -> Figure:
    """Plot an individual covariate among the animals at risk in an interval, by their fate.

    One panel is its histogram. The other has its cumulative distribution in those known to be alive
    at the interval's end and in the rest, with a Kolmogorov-Smirnov test. A gap between the two
    suggests that it affects survival or detection.

    Args:
        data: `Histories`, or anything that `read` takes without options.
        name: A numeric covariate that varies within groups.
        group: The group to show. By default, all are pooled.
        time: The interval, or reach, counted from 1.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> figure = rc.plots.covariate_distribution("examples/river.dat", "length")
        >>> [panel.get_ylabel() for panel in figure.axes]
        ['animals at risk in interval 1', 'cumulative share']
    """
    alive, unknown = by_fate(_of_group(as_histories(data).live_part(), group), name, time)
    if not (len(alive) and len(unknown)):
        raise ModelError(f"Interval {time} does not have animals of both fates.")
    figure, (left, right) = panels(2)
    left.hist(np.concatenate([alive, unknown]), 30, color=GREY)
    left.set(xlabel=escaped(name), ylabel=f"animals at risk in interval {time}")
    lines = [right.ecdf(x, color=c) for x, c in zip((alive, unknown), COLOURS, strict=False)]
    legend(right, lines, [f"known alive ({len(alive):,})", f"the rest ({len(unknown):,})"])
    statistic, p_value = kolmogorov_smirnov(alive, unknown)
    words = f"Kolmogorov-Smirnov {statistic:.3f}\np-value {text.p_value(p_value)}"
    right.text(0.97, 0.04, words, transform=right.transAxes, ha="right", fontsize="small")
    right.set(xlabel=escaped(name), ylabel="cumulative share")
    return figure


def covariate_fit(
    fit: Fit, parameter: str, name: str, *, group: str | None = None, time: int | None = None
) -> Figure:
    """Plot a model's curve against a covariate, beside estimates that need no model.

    For an individual covariate these are a moving window, in one group and time. For a group
    covariate they are the closed forms: of every group at a `time`, or of a `group` at every time.
    The curve holds other covariates at their means.

    Args:
        fit: A fit of the `release` or `detection` family.
        parameter: The parameter's name.
        name: A numeric covariate in its formula.
        group: The group to show. By default the first, or all for a group covariate.
        time: The reach or site to show. By default the first, or all for a group covariate in a
            single group.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> river = rc.ReleaseRecapture("S(t + distance) p(t)").fit("examples/river.dat")
        >>> rc.plots.covariate_fit(river, "S", "distance", time=1).axes[0].get_ylabel()
        'S, time 1'
    """
    table = beside_closed_forms(fit)
    binding, groups = bound_hmm(fit, "These plots"), fit.data.groups
    predictors = {p.design.name: p for p in binding.reported_predictors}
    parameter = parameter_called(parameter, predictors)
    predictor, table = predictors[parameter], table[table["parameter"] == parameter]
    numeric = {v.key: v for v in predictor.design.variables if not v.is_factor}
    if (key := key_called(name, numeric)) is None:
        raise ModelError(
            f"{parameter} has no numeric covariate '{name}'. {suggestion(name, numeric)}"
        )
    column = key if key in fit.data.covariates else key.removesuffix("_")
    is_individual = column in varying_covariates(fit.data)
    if is_individual and group is None and groups:
        group = groups[0]
    if time is None and (is_individual or (group is None and groups)):
        time = int(table["time"].min())
    for label, wanted in ((GROUP, group), ("time", time)):
        present = list(dict.fromkeys(table.get(label, ())))
        if wanted not in (None, *present):
            raise ModelError(f"{parameter} has no {label} {wanted}. It has: {listing(present)}.")
        table = table if wanted is None else table[table[label] == wanted]
    places = [risk_set(binding, predictor, r.get(GROUP), r["time"]) for _, r in table.iterrows()]
    table = table[[place.cells.size > 0 for place in places]]
    places = [place for place in places if place.cells.size]
    if not places:
        raise ModelError("No animal is at risk there.")
    values = np.concatenate([place.cells[numeric[key]] for place in places])
    grid = np.linspace(values.min(), values.max(), _POINTS)
    raw: object
    if is_individual and time:
        data = _of_group(fit.data, group)
        figure, panel = over_histogram(np.concatenate(by_fate(data, column, time)), name, "at risk")
        (raw,) = panel.plot(*moving_window(data, column, time, parameter), color="black", lw=0.9)
    else:
        figure, (panel,) = panels(1, (6.4, 4.2))
        x = [place.mean(numeric[key]) for place in places]
        raw = panel.errorbar(x, table["closed"], table["closed_se"], fmt="o", color="black", lw=0.9)
        panel.set_xlabel(escaped(name))
    modelled = curve(predictor, fit.maximum.coefficients, places, numeric[key], grid)
    (line,) = panel.plot(grid, modelled, color=COLOURS[1], linewidth=2)
    legend(panel, [line, raw], ["model", "moving window" if is_individual else "closed form ± SE"])
    where = [f"{k} {v}" for k, v in ((GROUP, group), ("time", time)) if v is not None]
    panel.set_ylabel(escaped(", ".join([parameter, *where])))
    return figure
