"""Analysis of deviance (ANODEV) for covariates of groups or of time (SURPH manual, B.5).

Three nested models are fitted: the null model, the covariate model, and the full model, which has a
survival for each group and interval. With deviances as twice the gains in log likelihood:

    F = (deviance from null to covariate / its df) / (deviance from covariate to full / its df)

So the covariates are measured against the variation that is left between groups or times, where a
likelihood-ratio test assumes that there is none. The share of the whole deviance that they explain
is R²dev.
"""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from recapture.assessment.nesting import Nesting, nesting
from recapture.classical.covariates import varying_covariates
from recapture.core.bound_model import LikelihoodModel
from recapture.data.histories import GROUP, Histories
from recapture.design.cells import Variable
from recapture.design.keys import TIME
from recapture.errors import ModelError, RecaptureWarning, listing, option
from recapture.families.composed import Model
from recapture.families.release import ReleaseRecapture
from recapture.hmm.components.survival import Survival
from recapture.inference.mle.fit import Fit
from recapture.io.reading import Table, as_histories
from recapture.studies.sequential_tests import SequentialTests


class Stage(NamedTuple):
    """One model in the sequence. `n_params` leaves out estimates on a boundary."""

    name: str
    loglik: float
    n_params: int


def anodev(data: Histories | Table, *models: Model, full: Model | None = None) -> SequentialTests:
    """Test the effects on survival of covariates of groups or of time, by analysis of deviance.

    Prefer this to a likelihood-ratio test, which assumes that the covariates explain all
    differences between groups or years, and so finds effects that are not there. Each F ratio has
    the residual mean deviance, between the covariate model and the full model, as its denominator.

    Args:
        data: `Histories`, or anything that `read` takes without options.
        *models: Nested models in order: the null model, any steps between, and the full covariate
            model. A lone model is the last of these. Its null is the same with `S(t)`, or with
            constant survival if none of its covariates differs between groups. If it has no formula
            for survival, it gets a slope in each interval for every group covariate. By default, it
            is `ReleaseRecapture()`.
        full: The model with every difference. By default, the last of the models with `g:t` as its
            survival; or with `t`, for data without groups or a lone model with a constant null.

    Returns:
        A `SequentialTests`, whose `table` has `source`, `df`, `deviance`, `mean_deviance`, `f`,
        `p_value` and `r2_dev`, the share of the total deviance.

    Examples:
        >>> rc.anodev("examples/river.dat", rc.ReleaseRecapture("S(t + distance) p(t)"))
        source                df  deviance  mean_deviance      f  p_value  r2_dev
        --------------------  --  --------  -------------  -----  -------  ------
        corrected total       10    12.483          1.248
        full covariate model   1     5.581          5.581  7.277   0.0245   0.447
        residual               9     6.902          0.767
    """
    histories, nested = as_histories(data), list(models) or [ReleaseRecapture()]
    if not all(isinstance(model, Model) for model in (*nested, full or nested[0])):
        raise ModelError("ANODEV takes models, such as rc.ReleaseRecapture('S(t + flow)').")
    last = nested[-1]
    name = next(
        (c.parameters[0].name for c in last.specification.steps if isinstance(c, Survival)), None
    )
    if name is None:
        raise ModelError("ANODEV needs a model with survival.")
    if len(nested) == 1 and name not in last.specification.formulas:
        slopes = (f"t:{n if n.isidentifier() else f'`{n}`'}" for n in _group_covariates(histories))
        last = last.with_formulas({name: " + ".join(["t", *slopes])})
    if len(nested) == 1:
        nested = [last.with_formulas({name: _null_formula(last, histories, name)}), last]
        is_of_time = nested[0].specification.formulas[name] == "."
    else:
        is_of_time = len(histories.groups) < 2
    fits = [model.fit(histories) for model in nested]
    individual = _individual_covariates(fits[-1], name)
    if untestable := individual - _individual_covariates(fits[0], name):
        raise ModelError(
            f"ANODEV tests covariates of groups or time. Put {listing(sorted(untestable))} in the "
            "null model too, or use a likelihood-ratio test."
        )
    if full is None:
        _check_replication(
            _variables(fits[0].bound, name), _variables(fits[-1].bound, name), is_of_time
        )
    formula = "t" if is_of_time else "g:t"
    if individual or (is_of_time and any(v.of_animal for v in _variables(fits[-1].bound, name))):
        formula += f" + {last.specification.formulas[name]}"
    fits.append((full or last.with_formulas({name: formula})).fit(histories))
    if fits[-1].name == fits[-2].name and len(fits) > 3:
        fits.pop()
    for smaller, larger in pairwise(fits):
        if (
            smaller.n_params >= larger.n_params
            or nesting(smaller.bound, larger.bound) is Nesting.NOT
        ):
            raise ModelError(
                f"In ANODEV each model must be a special case of the next, with fewer parameters, "
                f"and {smaller.name} ({smaller.n_params}) is not one of {larger.name} "
                f"({larger.n_params}). Give the null model first, and if need be the full one as "
                f"{option('full')}."
            )
    for fit in fits:
        if not fit.converged:
            raise ModelError(f"ANODEV needs {fit.name}, which did not converge.")
    # An estimate on a boundary adds nothing to a deviance's expectation, so it is not counted.
    stages = [Stage(fit.name, fit.loglik, fit.maximum.covariance_root.shape[1]) for fit in fits]
    if len({fit.n_params - stage.n_params for fit, stage in zip(fits, stages, strict=True)}) > 1:
        warnings.warn(
            "Estimates on a boundary, such as a survival of 1, are left out of ANODEV's degrees of "
            "freedom. Its tests are then approximate, and a row with none left has no test.",
            RecaptureWarning,
            stacklevel=2,
        )
    return SequentialTests(deviance_table(stages), {fit.name: fit for fit in fits})


def _variables(bound: LikelihoodModel, parameter: str) -> set[Variable]:
    """What a parameter's formula names."""
    design = next(p.design for p in bound.predictors if p.design.name == parameter)
    return set(design.formula_variables)


def _null_formula(model: Model, data: Histories, parameter: str) -> str:
    """The null for a lone model: constant if its survival is the same for all animals, or `t`."""
    if not any(variable.of_animal for variable in _variables(model.bind(data), parameter)):
        return "."
    if len(data.groups) < 2:
        raise ModelError(
            f"ANODEV needs a covariate of time in {parameter}, or data with several groups. To "
            "keep other terms in every model, give the null model first."
        )
    return "t"


def _check_replication(null: set[Variable], tested: set[Variable], is_of_time: bool) -> None:
    """Refuse to test against times what does not vary by them, and warn of the reverse."""
    is_by_time = all(variable.of_time and not variable.of_animal for variable in tested - null)
    if is_of_time and not is_by_time:
        raise ModelError("Without groups, ANODEV tests only covariates of time.")
    if is_by_time and not is_of_time and any(v.key != TIME.key for v in tested - null):
        warnings.warn(
            "ANODEV's full model has g:t, which takes the groups as replicates of a covariate that "
            f"they share. Its P may be far too small. Give a model with t as {option('full')}.",
            RecaptureWarning,
            stacklevel=3,
        )


def _individual_covariates(fit: Fit, parameter: str) -> set[str]:
    return {v.key for v in _variables(fit.bound, parameter)} & set(varying_covariates(fit.data))


def _group_covariates(data: Histories) -> list[str]:
    """The numeric covariates that are constant within groups, and those by group and occasion."""
    constant = [
        name
        for name in data.covariates.select_dtypes(float)
        if name not in varying_covariates(data)
    ]
    by_time = data.occasion_covariates if GROUP in data.occasion_covariates else ()
    names = [*constant, *(name for name in by_time if name not in (GROUP, "time"))]
    if len(data.groups) < 2:
        raise ModelError("Without groups, ANODEV needs a formula for survival, as phi(flood).")
    if not names:
        raise ModelError(
            f"The data have no group covariate to test. Give {option('group_covariates')}."
        )
    return names


def deviance_table(stages: Sequence[Stage]) -> pd.DataFrame:
    """The ANODEV table of models in order, from the null model to the full one.

    Every F ratio has the residual mean deviance as its denominator.
    """
    null, *_, covariate, full = stages

    def row(source: str, smaller: Stage, larger: Stage) -> dict[str, Any]:
        df, deviance = (
            larger.n_params - smaller.n_params,
            max(2 * (larger.loglik - smaller.loglik), 0),
        )
        mean = deviance / df if df > 0 else np.nan
        return {"source": source, "df": max(df, 0), "deviance": deviance, "mean_deviance": mean}

    total, residual = row("corrected total", null, full), row("residual", covariate, full)
    tested = [row("full covariate model", null, covariate)]
    if len(stages) > 3:
        tested += [row(f"step to {b.name}", a, b) for a, b in pairwise(stages[:-1])]
    for test in tested:
        test["f"] = (
            test["mean_deviance"] / residual["mean_deviance"] if residual["deviance"] else np.nan
        )
        test["p_value"] = fdtrc(test["df"], residual["df"], test["f"])
        test["r2_dev"] = test["deviance"] / total["deviance"] if total["deviance"] else np.nan
    return pd.DataFrame([total, *tested, residual])
