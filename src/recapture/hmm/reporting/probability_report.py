"""SURPH's probability report (SURPH manual, 5.1.1)."""

import pandas as pd

from recapture.core.derived import Derived
from recapture.core.quantities import Quantities
from recapture.data.histories import GROUP
from recapture.errors import ModelError
from recapture.hmm.binding import Binding
from recapture.hmm.reporting.at_risk import AtRisk
from recapture.inference.estimate_tables import as_frame
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.inference.mle.fit import Fit


def probability_report(
    result: LikelihoodResult, *, level: float = 0.95, profile: bool = False
) -> pd.DataFrame:
    """Survival and detection for each group and time, averaged over the animals at risk.

    This is SURPH's probability report. Use it when a model has individual covariates: it gives the
    mean of the animals' probabilities, whereas `estimates` gives the probability at the covariates'
    means. Where no animal is known to be at risk, the mean is over all those released.

    Args:
        result: A fit or posterior of a model that starts at first capture and has no hidden
            classes, such as `ReleaseRecapture`, `DetectionOnly` or `CJS`.
        level: The level of the intervals.
        profile: Whether the intervals are by profile likelihood. It needs a fit.

    Returns:
        A row for each `parameter`, `group` (if there are groups) and `time`, with `estimate`, `se`,
        `lower`, `upper` and `status`. A posterior has the further columns of its `estimates`. For
        `ReleaseRecapture`, the row `overall` is the product of a group's survivals to the last site
        but one.

    Examples:
        >>> rc.probability_report(fit).round(2).head(3)
          parameter  time  estimate    se  lower  upper status
        0       phi     1      0.73  0.07   0.58   0.85     ok
        1       phi     2      0.72  0.06   0.58   0.83     ok
        2       phi     3      0.36  0.04   0.29   0.44     ok
    """
    binding = getattr(result, "bound", None)
    if not isinstance(binding, Binding) or not binding.frame.marked or binding.structure.classes:
        raise ModelError(
            "A probability report is for a release, detection or cjs fit or posterior."
        )
    tables: list[Quantities] = [
        AtRisk(binding, predictor) for predictor in binding.reported_predictors
    ]
    survival = tables[0]
    for group in (binding.data.groups or [None]) if binding.spec.family == "release" else ():
        rows = [row for row, keys in enumerate(survival.keys) if keys.get(GROUP) == group]
        keys = {"parameter": "overall"} | ({GROUP: group} if group else {})
        tables += [Derived("prod(S)", {"S": (survival, rows)}, keys)] if rows else []
    if not profile:
        return as_frame(result.rows_of_tables(tables, level))
    if not isinstance(result, Fit):
        raise ModelError("Profile intervals are for fits by maximum likelihood.")
    return as_frame(result.profiled_rows([(t, range(len(t.keys))) for t in tables], level))
