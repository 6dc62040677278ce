"""The tables that are printed after the estimates: closed forms, covariances and the like."""

import pandas as pd

import recapture
from recapture.classical.catalogue import closed_form_covariance, closed_forms, needs_even_sampling
from recapture.core.registry import family_of
from recapture.data.histories import Histories
from recapture.data.requirements import partly_sampled
from recapture.inference.mle.fit import Fit
from recapture.inference.result import Result

Tables = dict[str, pd.DataFrame]


def closed_form_tables(
    data: Histories, family: str, level: float, profile: bool, covariance: bool
) -> Tables:
    """A family's closed-form estimates and, if asked, their covariance and correlation matrices.

    There are none if the family prints none, or if its formulas need even sampling and these data
    were only partly sampled.
    """
    record = family_of(family)
    if not record.prints_closed_forms or (
        needs_even_sampling(family) and partly_sampled(data).any()
    ):
        return {}
    tables = {"closed_forms": closed_forms(data, family, level=level, profile=profile)}
    for name in (
        ("covariance", "correlation")
        if covariance and "closed_form_covariance" in record.options
        else ()
    ):
        matrix = closed_form_covariance(data, family, correlation=name == "correlation")
        tables[f"closed_form_{name}"] = matrix.reset_index(names=None if data.groups else "cell")
    return tables


def tables_of(result: Result, level: float, profile: bool, covariance: bool) -> Tables:
    """The tables that a result's family adds; and, if asked, a fit's covariance and correlation."""
    tables = {
        name: getattr(recapture, function)(result, level=level, profile=profile)
        for name, function in family_of(result.model.family).tables.items()
    }
    if covariance and isinstance(result, Fit):
        for name in ("covariance", "correlation"):
            matrix = getattr(result, name)
            tables[name] = matrix.set_axis(map(str, range(len(matrix))), axis=1).reset_index()
    return tables
