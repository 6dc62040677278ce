"""Likelihood-ratio tests between nested models.

The statistic 2 (log L general - log L reduced) / c-hat is referred to chi-square, with the
difference in identifiable parameters as its degrees of freedom.
"""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from scipy.special import chdtrc

from recapture.assessment.comparable import check_comparable
from recapture.assessment.nesting import Nesting, nesting
from recapture.errors import ModelError
from recapture.inference.mle.fit import Fit

_COLUMNS = ["reduced", "general", "statistic", "df", "p_value", "note"]


def likelihood_ratio(one: Fit, other: Fit) -> pd.Series:
    """The likelihood-ratio test of the smaller of two nested models against the larger.

    Nesting is checked on the models' values, so `phi(T)` is known to lie within `phi(t)`. Models
    that are not nested are refused: rank those with `compare`.

    Args:
        one: A fit by maximum likelihood.
        other: Another fit to the same data, with the same c-hat. The order does not matter.

    Returns:
        The names of the `reduced` and `general` models, the `statistic` (divided by c-hat), `df`,
        `p_value`, and a `note` if the reduced model lies on a boundary, which makes the test
        conservative.

    Examples:
        >>> test = rc.likelihood_ratio(constant, fit)
        >>> print(f"{test['statistic']:.1f} on {test['df']} df, P = {test['p_value']:.0e}")
        55.0 on 4 df, P = 3e-11
    """
    check_comparable([one, other])
    test = _test(one, other)
    if test is None:
        raise ModelError(
            f"Neither of {one.name} and {other.name} is a special case of the other with fewer "
            "identifiable parameters, so there is no likelihood-ratio test. Compare them by AICc."
        )
    if pd.isna(test["p_value"]):
        raise ModelError(f"{one.name} cannot be tested against {other.name}: {test['note']}.")
    return pd.Series(test)


def all_tests(pairs: Iterable[tuple[Fit, Fit]]) -> pd.DataFrame:
    """A row for each nested pair of fits, as from `likelihood_ratio`. Other pairs are left out."""
    tests = (_test(one, other) for one, other in pairs)
    return pd.DataFrame([test for test in tests if test], columns=_COLUMNS)


def _test(one: Fit, other: Fit) -> dict[str, Any] | None:
    """One pair's test; None unless one is nested in the other, with fewer parameters."""
    if not isinstance(one, Fit):
        raise ModelError("Likelihood-ratio tests are for fits by maximum likelihood.")
    reduced, general = sorted((one, other), key=lambda fit: fit.n_params)
    df = general.n_params - reduced.n_params
    nested = nesting(reduced.bound, general.bound) if df else Nesting.NOT
    if nested is Nesting.NOT:
        return None
    gain = 2 * (general.loglik - reduced.loglik)
    statistic = max(gain, 0) / general.c_hat
    p_value, note = float(chdtrc(df, statistic)), ""
    if gain < -1e-3 or not (reduced.converged and general.converged):
        p_value, note = float("nan"), "a search missed its maximum; fit with more starts"
    elif nested is Nesting.ON_BOUNDARY:
        note = "the reduced model lies on a boundary, so the test is conservative"
    return dict(
        zip(_COLUMNS, (reduced.name, general.name, statistic, df, p_value, note), strict=True)
    )
