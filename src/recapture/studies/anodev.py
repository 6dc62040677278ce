"""Analysis of deviance for group covariates (SURPH manual, B.5).

Its F tests measure the covariates against the variation that is left between populations, where a
likelihood-ratio test assumes that there is none.
"""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from recapture.assessment.nesting import Nesting, nesting
from recapture.classical.covariates import measured
from recapture.components.survival import Survival
from recapture.data.histories import GROUP, Histories
from recapture.data.reading import Table, as_histories
from recapture.errors import ModelError, RecaptureWarning, listing, option
from recapture.families.release import ReleaseRecapture
from recapture.inference.fit import Fit
from recapture.model import Model
from recapture.studies.tables import SequentialTests


class Stage(NamedTuple):
    name: str
    loglik: float
    n_params: int


def anodev(data: Histories | Table, *models: Model, full: Model | None = None) -> SequentialTests:
    """Test group covariates' effects on survival.

    Args:
        models: In order, the null model, any that add a row, and the full covariate model. A lone
            model is the latter, and the null is the same with `S(t)`. If it has no formula for
            survival, it gets a slope in each interval for every group covariate.
        full: By default, the last of the models with `g:t` in its survival.
    """
    histories, given = as_histories(data), list(models) or [ReleaseRecapture()]
    if not all(isinstance(model, Model) for model in (*given, full or given[0])):
        raise ModelError("ANODEV takes models, such as rc.ReleaseRecapture('S(t + flow)').")
    last = given[-1]
    name = next((c.parameters[0].name for c in last._spec.steps if isinstance(c, Survival)), None)
    if name is None or len(histories.groups) < 2:
        raise ModelError("ANODEV needs a model with survival, and data with several groups.")
    if len(given) == 1:
        if name not in last._spec.formulas:
            slopes = (
                f"t:{n if n.isidentifier() else f'`{n}`'}" for n in _group_covariates(histories)
            )
            last = last._with({name: " + ".join(["t", *slopes])})
        given = [last._with({name: "t"}), last]
    fits = [model.fit(histories) for model in given]
    individual = _individual_covariates(fits[-1], name)
    if untestable := individual - _individual_covariates(fits[0], name):
        raise ModelError(
            f"ANODEV tests group covariates. Put {listing(sorted(untestable))} in the null "
            "model too, or use a likelihood-ratio test."
        )
    formula = f"g:t + {last._spec.formulas[name]}" if individual else "g:t"
    fits.append((full or last._with({name: formula})).fit(histories))
    if fits[-1].name == fits[-2].name and len(fits) > 3:
        fits.pop()
    for smaller, larger in pairwise(fits):
        if (
            smaller.n_params >= larger.n_params
            or nesting(smaller._binding, larger._binding) is Nesting.NOT
        ):
            raise ModelError(
                f"In ANODEV each model must be a special case of the next, with fewer parameters, "
                f"and {smaller.name} ({smaller.n_params}) is not one of {larger.name} "
                f"({larger.n_params})."
            )
    for fit in fits:
        if not fit.converged:
            raise ModelError(f"ANODEV needs {fit.name}, which did not converge.")
    # An estimate on a boundary adds nothing to a deviance's expectation, so it is not counted.
    stages = [Stage(fit.name, fit.loglik, fit._maximum.spread.shape[1]) for fit in fits]
    if len({fit.n_params - stage.n_params for fit, stage in zip(fits, stages, strict=True)}) > 1:
        warnings.warn(
            "Estimates on a boundary, such as a survival of 1, are left out of ANODEV's degrees of "
            "freedom. Its tests are then approximate, and a row with none left has no test.",
            RecaptureWarning,
            stacklevel=2,
        )
    return SequentialTests(deviance_table(stages), {fit.name: fit for fit in fits})


def _individual_covariates(fit: Fit, parameter: str) -> set[str]:
    design = next(p.design for p in fit._binding.predictors if p.design.name == parameter)
    return {variable.key for variable in design.variables} & set(measured(fit.data))


def _group_covariates(data: Histories) -> list[str]:
    constant = [name for name in data.covariates.select_dtypes(float) if name not in measured(data)]
    by_time = data.occasion_covariates if GROUP in data.occasion_covariates else ()
    names = [*constant, *(name for name in by_time if name not in (GROUP, "time"))]
    if not names:
        raise ModelError(
            f"The data have no group covariate to test. Give {option('group_covariates')}."
        )
    return names


def deviance_table(stages: Sequence[Stage]) -> pd.DataFrame:
    """From the null model to the full one. Every F has the residual mean deviance below it."""
    null, *_, covariate, full = stages

    def row(source: str, smaller: Stage, larger: Stage) -> dict[str, Any]:
        df, deviance = (
            larger.n_params - smaller.n_params,
            max(2 * (larger.loglik - smaller.loglik), 0),
        )
        mean = deviance / df if df > 0 else np.nan
        return {"source": source, "df": max(df, 0), "deviance": deviance, "mean_deviance": mean}

    residual = row("residual", covariate, full)
    tested = [row("full covariate model", null, covariate)]
    if len(stages) > 3:
        tested += [row(f"step to {b.name}", a, b) for a, b in pairwise(stages[:-1])]
    for own in tested:
        own["f"] = (
            own["mean_deviance"] / residual["mean_deviance"] if residual["deviance"] else np.nan
        )
        own["p_value"] = fdtrc(own["df"], residual["df"], own["f"])
    return pd.DataFrame([row("corrected total", null, full), *tested, residual])
