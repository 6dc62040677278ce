"""A report's sections on several models together, and on the planning of a study."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from recapture import plots
from recapture.assessment.comparable import check_comparable
from recapture.assessment.comparison import Comparison
from recapture.assessment.side_by_side import SideBySide, is_unranked, side_by_side
from recapture.core.registry import family_of
from recapture.errors import ModelError
from recapture.inference.bayes.posterior import Posterior
from recapture.output.report.items import (
    Item,
    Section,
    from_parts,
    items_of,
    picture,
    table,
    warned,
)
from recapture.output.report.of_results import named_tables
from recapture.planning import allocation
from recapture.planning.power import Power
from recapture.planning.precision import Precision
from recapture.studies.sequential_tests import SequentialTests


def ranking(
    comparison: Comparison | SideBySide,
    level: float = 0.95,
    names: Sequence[str] = (),
    remarks: Sequence[str] | None = None,
) -> Section:
    """The section that ranks models, or sets side by side those that cannot be ranked.

    `names` are the user's names for the models. `remarks` replace the comparison's warnings.
    """
    if isinstance(comparison, SideBySide):
        title, rows = comparison.parts(level)
        first, *others = comparison.fits
        return Section(
            "Models", [*table(title, *rows), *items_of(first.report_plots(level, others))]
        )
    rows, formats = comparison.shown_table()
    if any(names):
        rows.insert(0, "name", [names[i] for i in rows.index])
    note = "Best first. A delta under 2 is about as good as the best; weights sum to 1."
    title = "Models" + " (sampled)" * isinstance(comparison.best, Posterior)
    return Section(
        title, [*warned(remarks or comparison.warnings), *table("Ranking", rows, formats, note)]
    )


def sequence(tests: SequentialTests) -> Section:
    """The section on a sequence of tests: a paired release, or an analysis of deviance."""
    if len(tests.estimates):
        return Section(
            "Paired release",
            named_tables({"paired": tests.table, "relative_survival": tests.estimates}),
        )
    models = pd.DataFrame(
        {"model": list(tests.fits), "n_params": [fit.n_params for fit in tests.fits.values()]}
    )
    items = [
        *named_tables({"anodev": tests.table}),
        *table("Its models, from null to full", models),
    ]
    return Section("Analysis of deviance", items)


def planned(plan: allocation.Allocation | Power | Precision) -> Section:
    """The section on an allocation of effort, or an analysis of power or precision."""
    items: list[Item] = warned(plan.warnings)
    if isinstance(plan, allocation.Allocation):
        items += from_parts(plan.parts(), "Animals to catch and to classify")
        items += picture("Standard errors of other designs", plots.allocation, plan)
        items += table("If a guess is off", plan.sensitivity(), allocation.FORMATS)
    elif isinstance(plan, Power):
        items += [*from_parts(plan.parts(), "Power"), *picture("Power curves", plots.power, plan)]
    else:
        items += from_parts(plan.parts(), "Expected estimates and errors")
    return Section(type(plan).__name__, items)


def in_sets(results: Sequence[Any]) -> list[list[Any]]:
    """Split results into sets whose members can be compared with one another."""

    def belongs(result: Any, other: Any) -> bool:
        check: Any = side_by_side if is_unranked(result) else check_comparable
        try:
            check([other, result])
        except ModelError:
            return False
        # Families by site number their occasions from 0, so cannot be averaged with others.
        return family_of(result.model.family).by_site == family_of(other.model.family).by_site

    sets: list[list[Any]] = []
    for result in results:
        if home := next((group for group in sets if belongs(result, group[0])), None):
            home.append(result)
        else:
            sets.append([result])
    return sets
