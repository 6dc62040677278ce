"""MCMC diagnostic plots: traces, autocorrelation, and each posterior beside its prior."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recapture.errors import ModelError
from recapture.inference.bayes.mcmc_result import MCMCResult
from recapture.inference.bayes.summaries import array_stats, overlap
from recapture.inference.result import row_name
from recapture.plots.style import COLOURS, GREY, escaped, panels, series_styles, thousands
from recapture.support.arrays import Array

_MOST_PANELS = 30
_LAGS = 30


def _panels_of(
    posterior: MCMCResult, what: str | None
) -> tuple[Figure, Iterator[tuple[Axes, Array, Array]]]:
    """A figure, and each free quantity's panel, posterior draws (chain x draw) and prior draws."""
    if not isinstance(posterior, MCMCResult):
        raise ModelError("This plot takes a posterior, as made by model.sample(data).")
    cells = []
    for table, rows in posterior.chosen_rows(what):
        draws, prior = posterior.draws_of(table), posterior.prior_draws_of(table)
        cells += [(table.keys[r], draws[:, r], prior[:, r]) for r in rows if not table.is_fixed[r]]
    if not 0 < len(cells) <= _MOST_PANELS:
        raise ModelError(
            f"That would be {len(cells)} panels. Choose 1 to {_MOST_PANELS}, as with 'p' or "
            "'p[time=2:6]'."
        )
    figure, axes = panels(len(cells), (3.4, 2.1) if len(cells) > 1 else (5.2, 3.2), across=3)
    for panel, (keys, _, _) in zip(axes, cells, strict=True):
        panel.set_title(escaped(row_name(keys)), loc="left", fontsize="medium")
    shape = posterior.chains.loglik.shape
    return figure, (
        (panel, draws.reshape(shape), prior)
        for panel, (_, draws, prior) in zip(axes, cells, strict=True)
    )


def traces(posterior: MCMCResult, what: str | None = None) -> Figure:
    """Plot each chain's draws in order. Healthy chains overlap, with no drift.

    Args:
        posterior: A posterior, from `Model.sample`.
        what: Up to 30 cells, as `p` or `p[time=2:6]`, or an expression. By default, all that are
            not fixed.

    Returns:
        A Matplotlib figure, with a panel for each quantity.

    Examples:
        >>> figure = rc.plots.traces(posterior, "phi[time=1:2]")
        >>> [panel.get_title("left") for panel in figure.axes]
        ['phi[time=1]', 'phi[time=2]']
    """
    figure, drawn = _panels_of(posterior, what)
    for panel, chains, _ in drawn:
        for chain, (colour, _) in zip(chains, series_styles(), strict=False):
            panel.plot(chain, color=colour, linewidth=0.4, alpha=0.6)
        thousands(panel.yaxis)
    figure.supxlabel("draw, with a colour for each chain", fontsize="medium")
    return figure


def autocorrelation(posterior: MCMCResult, what: str | None = None) -> Figure:
    """Plot the autocorrelation of the draws at lags up to 30, averaged over the chains.

    It falls quickly to 0 in a run that mixes well.

    Args:
        posterior: A posterior, from `Model.sample`.
        what: Up to 30 cells, as `p` or `p[time=2:6]`, or an expression. By default, all that are
            not fixed.

    Returns:
        A Matplotlib figure, with a panel for each quantity.

    Examples:
        >>> len(rc.plots.autocorrelation(posterior, "phi").axes)
        5
    """
    figure, drawn = _panels_of(posterior, what)
    for panel, chains, _ in drawn:
        correlations = array_stats().autocorr(chains).mean(axis=0)[: _LAGS + 1]
        panel.bar(range(len(correlations)), correlations, 0.6, color=COLOURS[0])
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set_ylim(min(-0.3, correlations.min() - 0.05), 1)
    figure.supxlabel("lag", fontsize="medium")
    figure.supylabel("autocorrelation", fontsize="medium")
    return figure


def prior_and_posterior(posterior: MCMCResult, what: str | None = None) -> Figure:
    """Plot each posterior density over its prior, with the share of area that they have in common.

    An overlap above 35% means that the data have said little. A flat prior is not drawn.

    Args:
        posterior: A posterior, from `Model.sample`.
        what: Up to 30 cells, as `p` or `p[time=2:6]`, or an expression. By default, all that are
            not fixed.

    Returns:
        A Matplotlib figure, with a panel for each quantity.

    Examples:
        >>> rc.plots.prior_and_posterior(posterior, "p").axes[0].texts[0].get_text()
        'overlap ...%'
    """
    figure, drawn = _panels_of(posterior, what)
    handles: dict[str, Artist] = {}
    for panel, chains, prior in drawn:
        draws, finite = chains.ravel(), prior[np.isfinite(prior)]
        low, high = np.quantile(draws, [0.0005, 0.9995])
        is_proper = len(finite) > len(prior) / 2
        if is_proper:  # Show as much of the prior as leaves the posterior's shape readable.
            ends, reach = np.quantile(finite, [0.002, 0.998]), 2 * (high - low)
            low, high = min(low, max(ends[0], low - reach)), max(high, min(ends[1], high + reach))
            heights, edges = np.histogram(finite, 20, (low, high))
            handles["prior"] = panel.stairs(
                heights / len(prior) / np.diff(edges),
                edges,
                baseline=None,
                color=COLOURS[1],
                linewidth=1.5,
                zorder=3,
            )
        grid, density, _ = array_stats().kde(draws.clip(low, high))
        handles["posterior"] = panel.fill_between(
            grid, density, color=COLOURS[0], alpha=0.6, linewidth=0
        )
        shared = overlap(prior[:, None], draws[:, None])[0]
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
