"""The colours, layout and legends that all plots share, made without pyplot or its settings."""

import io
import math
import unicodedata
from collections.abc import Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from recapture.plots.fonts import add_fallback_fonts

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"
_MARKERS = "os^Dv"


class PlotFigure(Figure):
    """A figure that finds fonts for names in any script, and shows itself in a notebook."""

    font_warning = ""  # from its last drawing, if no font had some of its letters

    def draw(self, renderer: RendererBase) -> None:
        self.font_warning = add_fallback_fonts(self)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def panels(
    count: int, size: tuple[float, float] = (5.2, 3.6), across: int = 2
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `size` inches, `across` to a row. Four go two by two."""
    columns = 2 if count == 4 else min(count, across)
    rows = math.ceil(count / columns)
    figure = PlotFigure((size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def over_histogram(values: Any, name: str, unit: str, weights: Any = None) -> tuple[Figure, Axes]:
    """A figure and its main panel, with a histogram of the covariate `name` beneath it.

    `unit` says what the histogram counts.
    """
    figure = PlotFigure((6.4, 4.8), layout="constrained")
    panel, below = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    below.hist(values, 30, weights=weights, color=GREY)
    below.set(xlabel=escaped(name), ylabel=unit)
    for axes in (panel, below):
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panel


def escaped(words: object) -> str:
    """Escape the dollar signs in a label, which Matplotlib would take to start mathematics."""
    return str(words).replace("$", r"\$")


def series_styles() -> Any:
    """An endless iterator of (colour, marker), one for each series."""
    return zip(cycle(COLOURS), cycle(_MARKERS))


def legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Put a legend above the panel, where it cannot hide data, unless every label is empty."""
    if any(labels):
        # Matplotlib leaves out a label that starts with an underscore.
        shown = [escaped(f" {label}" if label.startswith("_") else label) for label in labels]
        across = max(1, 56 // (max(map(_width, shown)) + 7))
        axes.legend(
            handles,
            shown,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=across,
            frameon=False,
            fontsize="small",
            borderaxespad=0.2,
        )


def _width(label: str) -> int:
    """A label's width in Latin letters, of which a Chinese character takes two."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in label)


def thousands(axis: Any) -> None:
    """Write an axis's numbers with commas between the thousands."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
