"""Results as text for a terminal, and the tables' titles and formats, which reports share."""

import pandas as pd

from recapture.core.registry import family_of
from recapture.inference.mle.fit import Fit
from recapture.inference.result import Result
from recapture.support import text

TITLES = {
    "tests": "Likelihood-ratio tests",
    "averaged": "Model-averaged estimates, with unconditional errors",
    "closed_forms": "Closed forms, with intervals",
    "probabilities": "Probabilities averaged over the animals at risk, with intervals as above",
    "closed_form_covariance": "Covariance of the CJS estimates",
    "closed_form_correlation": "Correlation of the CJS estimates",
    "covariance": "Covariance of the coefficients",
    "correlation": "Correlation of the coefficients",
    "anodev": "Analysis of deviance",
    "summed_weights": "Summed weights of the models with each variable",
    "process": "Variance components: the mean and the process variance, on the real scale",
    "shrunken": "Shrunken estimates, with their root mean squared errors",
    "shrunken_fit": "The model at its shrunken estimates",
    "paired": "Paired release: each model against the one before",
    "relative_survival": "Treatment over control in the first reach, with a profile interval",
    "covariate_summary": "Individual covariates, with Kolmogorov-Smirnov tests",
    "expected": "Expected counts",
    "by_animal": "Each animal's own values",
}
FORMATS = text.TEST_FORMATS | dict.fromkeys(
    ("probability", "expected", "mean", "sd", "ks", "mle"), text.rounded
)


def intervals_of(result: Result, level: float, is_profiled: bool = False) -> str:
    """The title of a table of estimates, which names its intervals' kind and level."""
    kind = "Estimates, with {} profile-likelihood" if is_profiled else "Estimates, with {} Wald"
    kind = kind if isinstance(result, Fit) else "Means and SDs, with {} equal-tailed and HPD"
    return kind.format(f"{100 * level:g}%") + " intervals"


def result_text(result: Result, estimates: pd.DataFrame, level: float, is_profiled: bool) -> str:
    """One model's printed output: its heading, estimates and any closing lines.

    Coefficients are shown where there is a slope, or as SURPH's parameter report.
    """
    intervals = intervals_of(result, level, is_profiled)
    lines = [*result.heading(), intervals, "", text.plain_table(estimates)]
    if result.has_slopes or family_of(result.model.family).by_site:
        title = "Coefficients on the link scale, with 95% intervals"
        lines += ["", title, "", text.plain_table(result.coefficients)]
    return "\n".join([*lines, *(["", *result.footing()] if result.footing() else [])])


def table_text(name: str, table: pd.DataFrame) -> str:
    """A table as text, with its title and any footnote. `name` is a key of `TITLES`."""
    body = text.plain_table(table, FORMATS) if len(table) else "None apply."
    return "\n\n".join(filter(None, [TITLES[name], body, footnote(name, table)]))


def footnote(name: str, table: pd.DataFrame) -> str:
    """The note below a table. Only closed forms with a column of interval lengths have one."""
    if name != "closed_forms" or "interval" not in table:
        return ""
    return (
        "Survival in this table is for the whole interval, of the length shown. A fitted model's "
        "is for one unit of time."
    )
