"""Plots of a posterior's draws."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recapture.arrays import Array
from recapture.errors import ModelError
from recapture.inference.bayes.sampled import Sampled
from recapture.inference.bayes.summaries import array_stats, overlap
from recapture.inference.estimated import row_name
from recapture.plots.style import COLOURS, GREY, literal, panels, series_styles, thousands

_MOST_PANELS = 30
_LAGS = 30


def _drawn(
    posterior: Sampled, what: str | None
) -> tuple[Figure, Iterator[tuple[Axes, Array, Array]]]:
    """A panel for each quantity that varies, with its draws (chain x draw) and its prior's."""
    if not isinstance(posterior, Sampled):
        raise ModelError("This plot takes a posterior, as made by model.sample(data).")
    found = []
    for table, rows in posterior._choose(what):
        after, before = posterior._values(table), posterior._prior_values(table)
        found += [(table.keys[r], after[:, r], before[:, r]) for r in rows if not table.is_fixed[r]]
    if not 0 < len(found) <= _MOST_PANELS:
        raise ModelError(
            f"That would be {len(found)} panels. Choose 1 to {_MOST_PANELS}, as with 'p' or "
            "'p[time=2:6]'."
        )
    figure, axes = panels(len(found), (3.4, 2.1) if len(found) > 1 else (5.2, 3.2), across=3)
    for panel, (keys, _, _) in zip(axes, found, strict=True):
        panel.set_title(literal(row_name(keys)), loc="left", fontsize="medium")
    shape = posterior._chains.loglik.shape
    return figure, (
        (panel, after.reshape(shape), before)
        for panel, (_, after, before) in zip(axes, found, strict=True)
    )


def traces(posterior: Sampled, what: str | None = None) -> Figure:
    """Each chain's draws in order. Healthy chains overlap, with no drift."""
    figure, drawn = _drawn(posterior, what)
    for panel, chains, _ in drawn:
        for chain, (colour, _) in zip(chains, series_styles(), strict=False):
            panel.plot(chain, color=colour, linewidth=0.4, alpha=0.6)
        thousands(panel.yaxis)
    figure.supxlabel("draw, with a colour for each chain", fontsize="medium")
    return figure


def autocorrelation(posterior: Sampled, what: str | None = None) -> Figure:
    """The correlation between draws so many apart, averaged over chains."""
    figure, drawn = _drawn(posterior, what)
    for panel, chains, _ in drawn:
        correlations = array_stats().autocorr(chains).mean(axis=0)[: _LAGS + 1]
        panel.bar(range(len(correlations)), correlations, 0.6, color=COLOURS[0])
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set_ylim(min(-0.3, correlations.min() - 0.05), 1)
    figure.supxlabel("lag", fontsize="medium")
    figure.supylabel("autocorrelation", fontsize="medium")
    return figure


def prior_and_posterior(posterior: Sampled, what: str | None = None) -> Figure:
    """Each posterior density beside its prior, with the share of area that they have in common."""
    figure, drawn = _drawn(posterior, what)
    handles: dict[str, Artist] = {}
    for panel, chains, prior in drawn:
        after, known = chains.ravel(), prior[np.isfinite(prior)]
        low, high = np.quantile(after, [0.0005, 0.9995])
        is_proper = len(known) > len(prior) / 2
        if is_proper:  # As much of the prior as leaves the posterior's shape readable.
            ends, reach = np.quantile(known, [0.002, 0.998]), 2 * (high - low)
            low, high = min(low, max(ends[0], low - reach)), max(high, min(ends[1], high + reach))
            heights, edges = np.histogram(known, 20, (low, high))
            handles["prior"] = panel.stairs(
                heights / len(prior) / np.diff(edges),
                edges,
                baseline=None,
                color=COLOURS[1],
                linewidth=1.5,
                zorder=3,
            )
        grid, density, _ = array_stats().kde(after.clip(low, high))
        handles["posterior"] = panel.fill_between(
            grid, density, color=COLOURS[0], alpha=0.6, linewidth=0
        )
        shared = overlap(prior[:, None], after[:, None])[0]
        panel.text(
            1,
            1,
            f"overlap {shared:.0%}" if np.isfinite(shared) else "flat prior",
            transform=panel.transAxes,
            ha="right",
            va="top",
            color=GREY,
            fontsize="small",
        )
        panel.set(yticks=[], xlim=(low, high), ylim=(0, 1.15 * panel.get_ylim()[1]))
        panel.locator_params("x", nbins=4)
        thousands(panel.xaxis)
    figure.supylabel("density", fontsize="medium")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=2, frameon=False)
    return figure
