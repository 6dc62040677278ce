"""The fan plot of a forecast."""

import numpy as np
from matplotlib.figure import Figure

from recapture.errors import ModelError
from recapture.forecasting.forecast import Forecast
from recapture.plots.style import COLOURS, GREY, Plot, legend, thousands

_INNER_LEVELS = (0.8, 0.5)
_MOST_MEDIANS = 6


def forecast(projection: Forecast) -> Figure:
    """The median size in bands of the paths, over the share of them that are extinct."""
    if not isinstance(projection, Forecast):
        raise ModelError("Give a forecast, as made by rc.forecast(posterior).")
    figure, table = Plot((6.4, 4.8), layout="constrained"), projection.table
    panel, below = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    levels = [projection.level, *(own for own in _INNER_LEVELS if own < projection.level)]
    bands = []
    for level, shade in zip(levels, ("#cfe3f0", "#9ec8e2", "#66aad1"), strict=False):
        ends = np.quantile(projection._paths, [(1 - level) / 2, (1 + level) / 2], axis=0)
        bands.append(panel.fill_between(table["step"], *ends, color=shade, linewidth=0))
    line = panel.plot(table["step"], table["median"], color=COLOURS[0])
    if projection.threshold:
        panel.axhline(projection.threshold, color=GREY, linestyle=":")
    legend(panel, [*line, *bands], ["median", *(f"{100 * own:g}%" for own in levels)])
    # A few paths that run away must not flatten the rest.
    highest = min(1.05 * table["upper"].max(), _MOST_MEDIANS * table["median"].max())
    panel.set(ylabel="N", ylim=(0, max(highest, 1)), xlim=(0, len(table) - 1))
    thousands(panel.yaxis)
    below.plot(table["step"], table["extinct"], color=COLOURS[1])
    top = max(0.05, 1.1 * projection.extinction_risk)
    below.set(xlabel="time after the study", ylabel="share extinct", ylim=(-top / 20, top))
    below.xaxis.get_major_locator().set_params(integer=True)
    for own in (panel, below):
        own.spines[["top", "right"]].set_visible(False)
    return figure
