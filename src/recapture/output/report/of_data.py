"""Sections on data, before any model."""

from contextlib import suppress

import pandas as pd

from recapture import plots, text
from recapture.assessment import contingency
from recapture.classical.catalogue import FAMILIES, closed_forms
from recapture.classical.covariates import covariate_summary, measured
from recapture.data.histories import Histories
from recapture.data.surveys.season import Surveys
from recapture.errors import RecaptureError
from recapture.output import description
from recapture.output.report.items import Item, Section, Text, from_parts, picture, table, warned
from recapture.output.results import FORMATS, TITLES

_MOST_PLOTS = 4


def summary(data: Histories | Surveys) -> Section:
    if isinstance(data, Surveys):
        heading, by_day = from_parts(data._parts(), "By day")
        drawn = picture("Surveys through the season", plots.timeline, data)
        return Section("Data", [heading, *warned(data.notes), *drawn, by_day])
    counts = description.counts_by_occasion(data)
    items: list[Item] = [Text("\n".join(description.summary_lines(data))), *warned(data.notes)]
    items += table(
        "By site" if data.by_site else "By occasion", counts, dict.fromkeys(counts, text.count)
    )
    if data.by_site:
        items += table(TITLES["covariate_summary"], covariate_summary(data), FORMATS)
        for name in list(measured(data))[:_MOST_PLOTS]:
            items += picture(f"Distribution of {name}", plots.covariate_distribution, data, name)
    return Section("Data", items)


def m_arrays(data: Histories) -> Section:
    items: list[Item] = []
    for group, array in description.m_arrays(data):
        items += table(f"m-array: {group}" if group else "m-array", array)
    absent = "There is no m-array, as there are no recaptures or too many occasions to show."
    return Section("m-array", [Text(description.m_array_title(data) if items else absent), *items])


def fit_tests(data: Histories, family: str, yates: bool = True) -> Section:
    """Empty if the family or the data have none."""
    items: list[Item] = []
    with suppress(RecaptureError):
        tests = contingency.contingency_tests(data, family, yates=yates)
        totals, parts = (own[own["df"] > 0] for own in (tests.summary, tests.components))
        note = (
            "A small p-value is evidence that the animals are not all alike, as the model assumes."
        )
        items += table("Contingency tests", totals, contingency.FORMATS, note)
        items += table("Their components", parts, contingency.FORMATS)
    return Section("Fit tests", items)


def classical(data: Histories, family: str, level: float = 0.95) -> Section:
    estimates = pd.DataFrame()
    with suppress(RecaptureError):
        estimates = closed_forms(data, family, level=level) if family in FAMILIES else estimates
    return Section(
        "Closed forms", table(f"Closed forms, with {100 * level:g}% intervals", estimates, FORMATS)
    )
