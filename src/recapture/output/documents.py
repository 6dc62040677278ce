"""Results as JSON."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from recapture.assessment.check import Check
from recapture.escapement.checking import SurveyCheck
from recapture.escapement.posterior import EscapementPosterior
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.estimates import FIGURES
from recapture.inference.fit import Fit

FORMAT = 1

Document = dict[str, Any]


def dumps(document: Document) -> str:
    """Strict JSON: what is not a finite number is null."""
    return json.dumps(_plain({"format": FORMAT} | document), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(rows_of(value))
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def rows_of(table: pd.DataFrame) -> list[Document]:
    """Each row with only the keys that it varies by."""
    is_keyed = "estimate" in table or "truth" in table
    # In the tables of planning, all from the true value on are figures.
    figures = {*FIGURES, *(table.loc[:, "truth":] if "truth" in table else ())}
    return [
        {
            str(key): None if pd.isna(value) else value
            for key, value in row.items()
            if key in figures or not (is_keyed and pd.isna(value))
        }
        for row in table.to_dict("records")
    ]


def _model_document(result: Fit | Posterior) -> Document:
    spec = result._binding.spec
    return {
        "family": spec.family,
        "model": str(spec),
        "fix": {str(fix.cells): fix.value for fix in spec.fixes},
        "link": {name: link.name for name, link in spec.links.items()},
        "likelihood": result.likelihood,
    }


def result_document(result: Fit | Posterior, estimates: pd.DataFrame) -> Document:
    figures = {name: getattr(result, name) for name in ("loglik", "n_params", "sample_size")}
    if isinstance(result, Fit):
        figures |= {name: getattr(result, name) for name in ("aicc", "bic", "c_hat", "qaicc")}
    else:
        names = ("dic", "pd", "dic_pv", "pv", "divergences", "priors")
        figures |= (
            {"aicc": None} | asdict(result._settings) | {n: getattr(result, n) for n in names}
        )
    return (
        _model_document(result)
        | figures
        | {
            "converged": result.converged,
            "warnings": result.warnings,
            "estimates": estimates,
            "coefficients": result.coefficients,
        }
    )


def _season_model(posterior: EscapementPosterior) -> Document:
    spec = posterior._binding.spec
    return {
        "family": posterior.model.family,
        "model": spec.notation,
        "formulas": posterior._formulas,
        "fix": {str(fix.cells): fix.value for fix in spec.fixes},
        "pool_end": posterior.pool_end,
    }


def season_document(posterior: EscapementPosterior, estimates: pd.DataFrame) -> Document:
    """It has the keys of any other model, with null for the criteria."""
    names = ("divergences", "priors", "converged", "warnings")
    return (
        _season_model(posterior)
        | dict.fromkeys(("loglik", "n_params", "sample_size", "aicc", "dic"))
        | asdict(posterior._settings)
        | {name: getattr(posterior, name) for name in names}
        | {"estimates": estimates, "coefficients": posterior.coefficients}
    )


def season_check_document(check: SurveyCheck) -> Document:
    return _season_model(check.result) | {
        "method": "posterior-predictive",
        "seed": check.seed,
        "replicates": check._replicates,
        "statistics": check.statistics,
        "by_day": check.by_day,
        "warnings": [*check.result.data.notes, *check.result.warnings, *check.warnings],
    }


def check_document(check: Check) -> Document:
    return _model_document(check.result) | {
        "method": "bootstrap" if isinstance(check.result, Fit) else "posterior-predictive",
        "seed": check.seed,
        "replicates": len(check.replicates),
        "failed": check.failed,
        "statistics": check.statistics,
        "c_hat": check.c_hat,
        "residuals": check.residuals,
        "warnings": [*check.result.data.notes, *check.result.warnings, *check.warnings],
    }
