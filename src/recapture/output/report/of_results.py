"""A report's items on one model: its estimates, plots, MCMC diagnostics and checks."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from recapture import plots
from recapture.assessment.check import BaseCheck
from recapture.core.registry import family_of
from recapture.inference.bayes.mcmc_result import MCMCResult
from recapture.inference.mle.fit import Fit
from recapture.inference.result import Result
from recapture.output.report.items import (
    Item,
    Section,
    Text,
    items_of,
    picture,
    table,
    warned,
)
from recapture.output.results import FORMATS, TITLES, footnote, intervals_of
from recapture.output.tables import tables_of
from recapture.support import text
from recapture.support.printing import Plot


def named_tables(tables: Mapping[str, pd.DataFrame]) -> list[Item]:
    """Items for tables that are named by the keys of `TITLES`."""
    return [
        item
        for name, values in tables.items()
        for item in table(TITLES[name], values, FORMATS, footnote(name, values))
    ]


def estimates(
    result: Any,
    level: float = 0.95,
    rows: pd.DataFrame | None = None,
    more: Mapping[str, pd.DataFrame] | None = None,
    is_profiled: bool = False,
) -> list[Item]:
    """A model's heading, warnings and estimates, and then its family's further tables.

    `rows` and `more`, if given, replace the usual estimates and further tables.
    """
    rows = result.main_rows(result.predict(level=level) if rows is None else rows)
    more = tables_of(result, level, False, False) if more is None else more
    items: list[Item] = [Text("\n".join(result.heading())), *warned(result.warnings)]
    items += table(intervals_of(result, level, is_profiled), rows)
    return items + named_tables(more)


def details(result: Result, level: float = 0.95) -> list[Item]:
    """The tables that end a model's section: coefficients, any priors, and any others it has."""
    items = table("Coefficients on the link scale, with 95% intervals", result.coefficients)
    if isinstance(result, MCMCResult):
        by_prior = result.priors.groupby(["prior", "default"], sort=False)["on"]
        items += table("Priors", by_prior.agg(", ".join).reset_index())
    return items + items_of(result.report_details(level))


def pictures(result: Result, level: float = 0.95) -> list[Item]:
    """A result's plots, followed for a fit by those particular to its family."""
    of_family = family_of(result.model.family).plots if isinstance(result, Fit) else {}
    further = (Plot(title, function, (result,)) for title, function in of_family.items())
    return items_of([*result.report_plots(level), *further])


def diagnostics(posterior: MCMCResult) -> list[Item]:
    """Each parameter's worst R-hat and ESS, and plots of the chains, priors and posteriors.

    Only the first parameters that have few cells are plotted.
    """
    rows = pd.DataFrame(posterior.monitored_rows).dropna(subset="ess")
    figures = rows.groupby("parameter", sort=False).agg(
        largest_rhat=("rhat", "max"), least_ess=("ess", "min")
    )
    note = (
        f"{text.counted(posterior.divergences, 'divergence')}. A good run has none, R-hat under "
        "1.01, and an effective sample size (ESS) of 400 or more."
    )
    formats = {"largest_rhat": "{:.3f}".format, "least_ess": "{:,.0f}".format}
    items = table("Convergence", figures.reset_index(), formats, note)
    for name in posterior.plotted_parameters():
        items += picture(f"Chains of {name}", plots.traces, posterior, name)
        items += picture(
            f"Prior and posterior of {name}", plots.prior_and_posterior, posterior, name
        )
    return items


def checked(check: BaseCheck) -> Section:
    """The section on a goodness-of-fit check."""
    items = [*warned(check.warnings), *items_of(check.report_parts())]
    return Section(f"Goodness of fit: {check.result.name}", items)
