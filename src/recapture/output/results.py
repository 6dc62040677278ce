"""Results as text for a terminal."""

import pandas as pd

from recapture import text
from recapture.escapement.posterior import EscapementPosterior
from recapture.families import SITE_FAMILIES
from recapture.inference.estimated import Estimated
from recapture.inference.fit import Fit
from recapture.inference.result import Result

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
    "paired": "Paired release: each model against the one before",
    "relative_survival": "Treatment over control in the first reach, with a profile interval",
    "covariate_summary": "Individual covariates, with Kolmogorov-Smirnov tests",
    "expected": "Expected counts",
    "by_animal": "Each animal's own values",
}
FORMATS = text.TEST_FORMATS | dict.fromkeys(
    ("probability", "expected", "mean", "sd", "ks"), text.rounded
)


def intervals_of(result: Estimated, level: float, is_profiled: bool = False) -> str:
    kind = "Estimates, with {} profile-likelihood" if is_profiled else "Estimates, with {} Wald"
    kind = kind if isinstance(result, Fit) else "Means and SDs, with {} equal-tailed and HPD"
    return kind.format(f"{100 * level:g}%") + " intervals"


def result_text(result: Result, estimates: pd.DataFrame, level: float, is_profiled: bool) -> str:
    """Coefficients are shown where there is a slope, or as SURPH's parameter report."""
    intervals = intervals_of(result, level, is_profiled)
    lines = [*result._heading(), intervals, "", text.plain_table(estimates)]
    designs = (predictor.design for predictor in result._binding.predictors)
    has_slopes = any(not factor.is_categorical for own in designs for factor in own.factors)
    if has_slopes or result._binding.spec.family in SITE_FAMILIES:
        lines += [
            "",
            "Coefficients on the link scale, with 95% intervals",
            "",
            text.plain_table(result.coefficients),
        ]
    return "\n".join([*lines, *(["", *result._footing()] if result._footing() else [])])


def season_text(posterior: EscapementPosterior, estimates: pd.DataFrame, level: float) -> str:
    kind = intervals_of(posterior, level)
    return "\n".join(
        [*posterior._heading(), kind, "", text.plain_table(estimates), "", *posterior._footing()]
    )


def table_text(name: str, table: pd.DataFrame) -> str:
    return f"{TITLES[name]}\n\n{text.plain_table(table, FORMATS) if len(table) else 'None apply.'}"
