"""The further tables that go with a family's results."""

import pandas as pd

from recapture.classical.catalogue import closed_form_covariance, closed_forms
from recapture.data.checks import partly_sampled
from recapture.data.histories import Histories
from recapture.families import SITE_FAMILIES
from recapture.inference.fit import Fit
from recapture.inference.probabilities import probability_report
from recapture.inference.result import Result

Tables = dict[str, pd.DataFrame]


def closed_form_tables(
    data: Histories, family: str, level: float, profile: bool, covariance: bool
) -> Tables:
    has_them = family in (*SITE_FAMILIES, "closed", "jolly-seber")
    if family != "partial" and (not has_them or partly_sampled(data).any()):
        return {}
    tables = {"closed_forms": closed_forms(data, family, level=level, profile=profile)}
    for name in ("covariance", "correlation") if covariance and family == "release" else ():
        matrix = closed_form_covariance(data, family, correlation=name == "correlation")
        tables[f"closed_form_{name}"] = matrix.reset_index(names=None if data.groups else "cell")
    return tables


def tables_of(result: Result, level: float, profile: bool, covariance: bool) -> Tables:
    tables = {}
    if result._binding.spec.family in SITE_FAMILIES:
        tables["probabilities"] = probability_report(result, level=level, profile=profile)
    if covariance and isinstance(result, Fit):
        for name in ("covariance", "correlation"):
            matrix = getattr(result, name)
            tables[name] = matrix.set_axis(map(str, range(len(matrix))), axis=1).reset_index()
    return tables
