"""A report's sections on the data, which need no fitted model."""

from contextlib import suppress

import pandas as pd

from recapture import plots
from recapture.assessment.contingency import report as contingency
from recapture.classical.catalogue import closed_forms
from recapture.classical.covariates import covariate_summary, varying_covariates
from recapture.core.registry import family_of
from recapture.data import description
from recapture.data.data_set import DataSet
from recapture.data.histories import Histories
from recapture.errors import RecaptureError
from recapture.output.report.items import (
    Item,
    Section,
    Text,
    items_of,
    picture,
    table,
    warned,
)
from recapture.output.results import FORMATS, TITLES, footnote

_MOST_PLOTS = 4


def summary(data: DataSet) -> Section:
    """The section that describes a data set, with its individual covariates if it is by site."""
    heading, *rest = items_of(data.report_parts())
    items = [heading, *warned(data.notes), *rest]
    if isinstance(data, Histories) and data.by_site:
        items += table(TITLES["covariate_summary"], covariate_summary(data), FORMATS)
        for name in list(varying_covariates(data))[:_MOST_PLOTS]:
            items += picture(f"Distribution of {name}", plots.covariate_distribution, data, name)
    return Section("Data", items)


def m_arrays(data: Histories) -> Section:
    """The section with each group's m-array."""
    items: list[Item] = []
    for group, array in description.m_arrays(data):
        items += table(f"m-array: {group}" if group else "m-array", array)
    absent = "There is no m-array, as there are no recaptures or too many occasions to show."
    return Section("m-array", [Text(description.m_array_title(data) if items else absent), *items])


def fit_tests(data: Histories, family: str, yates: bool = True) -> Section:
    """The section of contingency tests of fit. It is empty if the family or data have none."""
    items: list[Item] = []
    with suppress(RecaptureError):
        tests = contingency.contingency_tests(data, family, yates=yates)
        totals, parts = (tested[tested["df"] > 0] for tested in (tests.summary, tests.components))
        note = (
            "A small p-value is evidence that the animals are not all alike, as the model assumes."
        )
        items += warned(tests.notes)
        items += table("Contingency tests", totals, contingency.FORMATS, note)
        items += table("Their components", parts, contingency.FORMATS)
    return Section("Fit tests", items)


def classical(data: Histories, family: str, level: float = 0.95) -> Section:
    """The section of closed-form estimates. It is empty if the family or data have none."""
    estimates = pd.DataFrame()
    with suppress(RecaptureError):
        if family_of(family).has_closed_forms:
            estimates = closed_forms(data, family, level=level)
    title, note = (
        f"Closed forms, with {100 * level:g}% intervals",
        footnote("closed_forms", estimates),
    )
    return Section("Closed forms", table(title, estimates, FORMATS, note))
