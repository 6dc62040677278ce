"""The fan plot of a forecast."""

import numpy as np
from matplotlib.figure import Figure

from recapture.errors import ModelError
from recapture.forecasting.forecast import Forecast
from recapture.plots.style import COLOURS, GREY, PlotFigure, legend, thousands

_INNER_LEVELS = (0.8, 0.5)
_MOST_MEDIANS = 6


def forecast(projection: Forecast) -> Figure:
    """Plot a forecast's median population size and its bands, over the share of paths extinct.

    The axis stops at six times the highest median, so it can cut off the outer band.

    Args:
        projection: The result of `rc.forecast`.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> births = rc.JollySeber("phi(.) p(.) pent(.)").fit(ringing)
        >>> figure = rc.plots.forecast(rc.forecast(births, steps=10, seed=1))
        >>> [panel.get_ylabel() for panel in figure.axes]
        ['N', 'share extinct']
    """
    if not isinstance(projection, Forecast):
        raise ModelError("Give a forecast, as made by rc.forecast(posterior).")
    figure, table = PlotFigure((6.4, 4.8), layout="constrained"), projection.table
    panel, below = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    levels = [projection.level, *(inner for inner in _INNER_LEVELS if inner < projection.level)]
    bands = []
    for level, shade in zip(levels, ("#cfe3f0", "#9ec8e2", "#66aad1"), strict=False):
        ends = np.quantile(projection.paths, [(1 - level) / 2, (1 + level) / 2], axis=0)
        bands.append(panel.fill_between(table["step"], *ends, color=shade, linewidth=0))
    line = panel.plot(table["step"], table["median"], color=COLOURS[0])
    if projection.threshold:
        panel.axhline(projection.threshold, color=GREY, linestyle=":")
    legend(panel, [*line, *bands], ["median", *(f"{100 * level:g}%" for level in levels)])
    # A few paths that run away must not flatten the rest.
    highest = min(1.05 * table["upper"].max(), _MOST_MEDIANS * table["median"].max())
    panel.set(ylabel="N", ylim=(0, max(highest, 1)), xlim=(0, len(table) - 1))
    thousands(panel.yaxis)
    below.plot(table["step"], table["extinct"], color=COLOURS[1])
    top = max(0.05, 1.1 * projection.extinction_risk)
    below.set(xlabel="time after the study", ylabel="share extinct", ylim=(-top / 20, top))
    below.xaxis.get_major_locator().set_params(integer=True)
    for axes in (panel, below):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
