"""Sections on several models, and on planning."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from recapture import plots
from recapture.assessment.comparable import check_comparable
from recapture.assessment.comparison import Comparison
from recapture.errors import ModelError
from recapture.escapement.comparison import EscapementComparison, side_by_side
from recapture.escapement.posterior import EscapementPosterior
from recapture.families import SITE_FAMILIES
from recapture.inference.bayes.posterior import Posterior
from recapture.output.report.items import Item, Section, from_parts, picture, table, warned
from recapture.output.report.of_results import named_tables, through_the_season
from recapture.planning import allocation
from recapture.planning.power import Power
from recapture.planning.precision import Precision
from recapture.studies.tables import SequentialTests


def ranking(
    comparison: Comparison | EscapementComparison, level: float = 0.95, names: Sequence[str] = ()
) -> Section:
    """`names` are the user's own for the models, in order."""
    if isinstance(comparison, EscapementComparison):
        title, rows = comparison._parts(level)
        return Section(
            "Models", [*table(title, *rows), *through_the_season(list(comparison.fits), level)]
        )
    rows, formats = comparison._shown()
    if any(names):
        rows.insert(0, "name", [names[own] for own in rows.index])
    note = "Best first. A delta under 2 is about as good as the best; weights sum to 1."
    title = "Models" + " (sampled)" * isinstance(comparison.best, Posterior)
    return Section(title, [*warned(comparison.warnings), *table("Ranking", rows, formats, note)])


def sequence(tests: SequentialTests) -> Section:
    if len(tests.estimates):
        return Section(
            "Paired release",
            named_tables({"paired": tests.table, "relative_survival": tests.estimates}),
        )
    models = pd.DataFrame(
        {"model": list(tests.fits), "n_params": [own.n_params for own in tests.fits.values()]}
    )
    items = [
        *named_tables({"anodev": tests.table}),
        *table("Its models, from null to full", models),
    ]
    return Section("Analysis of deviance", items)


def planned(plan: allocation.Allocation | Power | Precision) -> Section:
    items: list[Item] = warned(plan.warnings)
    if isinstance(plan, allocation.Allocation):
        items += from_parts(plan._parts(), "Animals to catch and to classify")
        items += picture("Standard errors of other designs", plots.allocation, plan)
        items += table("If a guess is off", plan.sensitivity(), allocation.FORMATS)
    elif isinstance(plan, Power):
        items += [*from_parts(plan._parts(), "Power"), *picture("Power curves", plots.power, plan)]
    else:
        items += from_parts(plan._parts(), "Expected estimates and errors")
    return Section(type(plan).__name__, items)


def in_sets(results: Sequence[Any]) -> list[list[Any]]:
    """Split into the sets that can be compared."""

    def belongs(result: Any, other: Any) -> bool:
        check = side_by_side if isinstance(result, EscapementPosterior) else check_comparable
        try:
            check([other, result])
        except ModelError:
            return False
        # The two number their sites differently, so their estimates cannot be averaged.
        return bool((result.model.family in SITE_FAMILIES) == (other.model.family in SITE_FAMILIES))

    sets: list[list[Any]] = []
    for result in results:
        if home := next((own for own in sets if belongs(result, own[0])), None):
            home.append(result)
        else:
            sets.append([result])
    return sets
