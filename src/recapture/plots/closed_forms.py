"""The plot of a release-recapture model's estimates against the closed-form estimates."""

import pandas as pd
from matplotlib.figure import Figure

from recapture.classical.catalogue import unwarned_closed_forms
from recapture.classical.survival import OVERALL, PRODUCT
from recapture.core.registry import family_of
from recapture.data.histories import GROUP
from recapture.errors import ModelError
from recapture.hmm.reporting.probability_report import probability_report
from recapture.inference.mle.fit import Fit
from recapture.plots.style import GREY, escaped, legend, panels, series_styles

_MOST_LABELS = 4


def beside_closed_forms(fit: Fit) -> pd.DataFrame:
    """A fit's probability report, less `overall`, with each row's `closed` form and `closed_se`."""
    if not isinstance(fit, Fit) or not family_of(fit.model.family).by_site:
        raise ModelError("This plot takes a fit of the release or detection family.")
    family = fit.model.family
    closed = unwarned_closed_forms(fit.data, family)  # The plot shows what is above 1.
    method = "CJS" if family == "release" else closed["method"].iloc[-1]
    closed = closed[closed["method"] == method].rename(
        columns={"estimate": "closed", "se": "closed_se"}
    )
    closed.loc[closed["parameter"] == PRODUCT, "time"] = fit.data.occasions - 1
    report = probability_report(fit)
    keys = [key for key in ("parameter", GROUP, "time") if key in report]
    modelled = report[report["parameter"] != OVERALL]
    return modelled.merge(closed[[*keys, "closed", "closed_se"]], "left", keys)


def against_closed_forms(fit: Fit) -> Figure:
    """Plot a model's probabilities against their closed-form estimates, which need no model.

    A model that fits lies along the line. The points furthest from it, if over 2 SE, are named.

    Args:
        fit: A fit of the `release` or `detection` family.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> river = rc.ReleaseRecapture("S(t + distance) p(t)").fit("examples/river.dat")
        >>> legend = rc.plots.against_closed_forms(river).axes[0].get_legend()
        >>> [label.get_text() for label in legend.get_texts()]
        ['S', 'p', 'lambda']
    """
    table = beside_closed_forms(fit)
    figure, (panel,) = panels(1, (5.4, 5.2))
    panel.axline((table["closed"].mean(),) * 2, slope=1, color=GREY, linewidth=0.8)
    drawn = {
        str(name): panel.scatter(rows["closed"], rows["estimate"], 24, colour, marker=marker)
        for (name, rows), (colour, marker) in zip(
            table.groupby("parameter", sort=False), series_styles(), strict=False
        )
    }
    errors = (table["estimate"] - table["closed"]).abs() / table["closed_se"].where(
        table["closed_se"] > 0
    )
    for _, row in table.loc[errors[errors > 2].nlargest(_MOST_LABELS).index].iterrows():
        label = escaped(f"{row.get(GROUP, '')} [{row['time']}]".strip())
        point = row["closed"], row["estimate"]
        panel.annotate(label, point, (5, 3), textcoords="offset points", fontsize="small")
    legend(panel, list(drawn.values()), list(drawn))
    panel.set(xlabel="closed form", ylabel="model")
    return figure
