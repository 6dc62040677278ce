"""Model selection: `compare` ranks models by a criterion, to be weighted, averaged and tested."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations, compress
from typing import Any, overload

import numpy as np
import pandas as pd

from recapture.assessment.abundance_warnings import abundance_warnings
from recapture.assessment.averaging import averaged, warnings_of
from recapture.assessment.comparable import check_comparable, model_names
from recapture.assessment.criteria import OF_FITS, OF_POSTERIORS, Ranking
from recapture.assessment.eligibility import Eligibility, eligibility_of
from recapture.assessment.likelihood_ratio import all_tests
from recapture.assessment.side_by_side import SideBySide, is_unranked, side_by_side
from recapture.design.notation import parameter_called
from recapture.errors import ModelError, RecaptureWarning, suggestion
from recapture.inference.bayes.mcmc_result import MCMCResult
from recapture.inference.estimate_tables import as_frame
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.inference.mle.fit import Fit
from recapture.inference.result import Result
from recapture.support import text
from recapture.support.arrays import Array
from recapture.support.public import PublicMembers

NOTHING_TO_AVERAGE = "No model converged, so there is nothing to average."


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(PublicMembers):
    """Models of one data set, ranked by a criterion, as made by `compare`.

    Print it for the model-selection table. A model's weight is proportional to exp(-delta / 2),
    where delta is its criterion less the best model's.

    Attributes:
        fits: The fits or posteriors, in the order given, with any c-hat applied.

    Examples:
        >>> comparison = rc.compare([constant, fit])
        >>> comparison.criterion, comparison.best.name
        ('aicc', 'phi(t) p(.)')
    """

    __public__ = "fits criterion best table summed_weights warnings average tests"

    fits: tuple[Any, ...]
    _ranking: Ranking
    _eligibility: Eligibility

    @property
    def criterion(self) -> str:
        """The criterion's name, such as `aicc`, `qaicc` or `dic`."""
        return self._ranking.name

    @property
    def best(self) -> Any:
        """The fit or posterior with the lowest criterion, among those that have weight."""
        return self.fits[self._eligibility.best(self._ranking.scores)]

    @property
    def warnings(self) -> list[str]:
        """Warnings of models with no weight, an unreliable criterion, or disagreement on N."""
        scores = np.where(self._eligibility.is_usable, self._ranking.scores, np.inf)
        return [
            *self._eligibility.warnings,
            *self._ranking.warnings,
            *abundance_warnings(self.fits, scores),
        ]

    @property
    def _weights(self) -> Array:
        return self._eligibility.weights(self._ranking.scores)

    @property
    def table(self) -> pd.DataFrame:
        """The model-selection table: a row for each model, best first.

        The columns are `model`, `n_params`, the criterion's own (such as `loglik` and `aicc`),
        `delta`, `weight` and `converged`, with `N` and `N_se` for models of a total abundance. The
        index is the model's position in `fits`.

        A model that did not converge comes last. It has no weight, nor has a repeat of another.
        """
        ranking = self._ranking
        columns = {
            "model": model_names(self.fits),
            "n_params": [fit.n_params for fit in self.fits],
            **ranking.columns,
            "delta": ranking.scores - ranking.scores[self._eligibility.best(ranking.scores)],
            "weight": self._weights,
            **(ranking.after or {}),
        }
        if self.best.bound.has_total_abundance:
            totals = [next(row for row in fit.rows if row["parameter"] == "N") for fit in self.fits]
            columns |= {
                "N": [row["estimate"] for row in totals],
                "N_se": [row["se"] for row in totals],
            }
        columns["converged"] = [fit.converged for fit in self.fits]
        # Clip delta, so that a repeat scoring better by rounding or chance still follows the best.
        keys = (
            ~self._eligibility.has_weight,
            np.maximum(columns["delta"], 0),
            ~self._eligibility.is_usable,
        )
        return pd.DataFrame(columns).take(np.lexsort(keys))

    @property
    def summed_weights(self) -> pd.DataFrame:
        """The support for each variable: the total weight of the models whose parameter has it.

        The columns are `parameter`, `variable`, the number of such `models`, and their `weight`.
        Weights can be compared only between variables that are in equally many models.
        """
        named = [
            {
                (predictor.design.name, variable.key)
                for predictor in fit.bound.reported_predictors
                for variable in predictor.design.formula_variables
            }
            for fit in self.fits
        ]
        # A model that is written in several ways has only the variables that all of them need.
        rows, eligibility = [], self._eligibility
        for model in np.flatnonzero(eligibility.has_weight):
            needed = set.intersection(*compress(named, eligibility.representatives == model))
            rows += [(*variable, self._weights[model]) for variable in sorted(needed)]
        table = pd.DataFrame(rows, columns=["parameter", "variable", "weight"])
        by_variable = table.groupby(["parameter", "variable"], as_index=False)["weight"]
        sums = by_variable.agg(models="size", weight="sum")
        return sums.sort_values("weight", ascending=False, kind="stable", ignore_index=True)

    def average(
        self,
        parameter: str | None = None,
        at: Mapping[str, Any] | None = None,
        *,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Model-averaged estimates, with errors that include the choice of model.

        For fits, the variance is the weighted mean of each model's variance plus its squared
        distance from the average (Burnham and Anderson 2004). Posteriors are mixed by weight. Only
        parameters that all the models have, in the same unit of time, are averaged.

        Args:
            parameter: A parameter's name. By default, all.
            at: Values of covariates, as in `Fit.predict`: `{"mass": [50, 70]}`.
            level: The confidence level.

        Returns:
            A row for each cell that any of the models tells apart, with its keys, `estimate`, `se`,
            `lower`, `upper` and `status`; and for posteriors, `median`.

        Examples:
            >>> rc.compare([constant, fit]).average("phi").head(3).round(2)
              parameter  time  estimate    se  lower  upper status
            0       phi     1      0.73  0.07   0.58   0.85     ok
            1       phi     2      0.72  0.06   0.58   0.83     ok
            2       phi     3      0.36  0.04   0.29   0.44     ok
        """
        table, remarks = self.average_and_warnings(parameter, at, level)
        for remark in (*self._eligibility.warnings, *remarks):
            warnings.warn(remark, RecaptureWarning, stacklevel=2)
        return table

    def average_and_warnings(
        self, parameter: str | None, at: Mapping[str, Any] | None, level: float
    ) -> tuple[pd.DataFrame, list[str]]:
        """The table of `average`, and warnings that name the models which spoil any of its rows."""
        if not self.can_average:
            raise ModelError(NOTHING_TO_AVERAGE)
        is_usable = self._eligibility.is_usable
        usable = list(compress(self.fits, is_usable))
        averages = averaged(usable, self._weights[is_usable], {} if at is None else at, level)
        by_name = {average.rows[0]["parameter"]: average for average in averages if average.rows}
        names = by_name if parameter is None else [parameter_called(parameter, by_name)]
        chosen = [by_name[name] for name in names]
        table = as_frame(row for average in chosen for row in average.rows)
        return table, warnings_of(usable, chosen)

    @property
    def can_average(self) -> bool:
        return bool(self._eligibility.has_weight.any())

    def tests(self, general: Fit | None = None) -> pd.DataFrame:
        """Likelihood-ratio tests between the nested models. They are for fits, not posteriors.

        Args:
            general: A fit to test each model nested in it against. By default, every nested pair is
                tested.

        Returns:
            A row for each test, with `reduced`, `general`, `statistic`, `df`, `p_value` and `note`,
            as from `likelihood_ratio`.

        Examples:
            >>> rc.compare([constant, fit]).tests().round(2)
                   reduced      general  statistic  df  p_value note
            0  phi(.) p(.)  phi(t) p(.)       55.0   4      0.0
        """
        if general is None:
            return all_tests(combinations(self.fits, 2))
        check_comparable([*self.fits, general])
        return all_tests((fit, general) for fit in self.fits if fit.n_params < general.n_params)

    def shown_table(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The table as it is printed, and its columns' formats."""
        table = self.table
        decimals = (
            name for name in table if table[name].dtype == float and name not in ("N", "N_se")
        )
        formats = {
            name: text.rounded if name.startswith("bayes_") else "{:z.3f}".format
            for name in decimals
        }
        return table.drop(columns="converged") if table["converged"].all() else table, formats

    def table_at(self, level: float) -> pd.DataFrame:
        """The table. It has no intervals, but `SideBySide`, which shares this method, does."""
        return self.table

    def parts(self, level: float = 0.95) -> list[Any]:
        return [self.shown_table()]

    def __repr__(self) -> str:
        warned = (f"Warning: {warning}" for warning in self.warnings)
        return "\n".join([text.plain_table(*self.shown_table()), *warned])

    def _repr_html_(self) -> str:
        return text.html_table(*self.shown_table()) + text.html_lines(*self.warnings)


@overload
def compare(
    fits: Iterable[LikelihoodResult], *, criterion: str | None = ..., c_hat: float | None = ...
) -> Comparison: ...


@overload
def compare(fits: Iterable[MCMCResult]) -> SideBySide: ...


def compare(
    fits: Iterable[Any], *, criterion: str | None = None, c_hat: float | None = None
) -> Comparison | SideBySide:
    """Rank models of the same data by an information criterion, and give each a weight.

    Fits to different data are refused, as are full likelihoods beside conditional ones. Escapement
    posteriors are laid side by side, since no criterion ranks them.

    Args:
        fits: Fits, or posteriors, but not some of each.
        criterion: For fits, `aicc` (the default) or `bic`. For posteriors, `dic` (the default),
            `dic_pv`, `waic`, `loo`, or `bayes` for Bayes factors and model probabilities.
        c_hat: The overdispersion, for fits. Above 1 it makes the criteria QAICc and QBIC.

    Returns:
        A `Comparison`. For escapement posteriors, an object with `fits`, and a `table` of each
        model's escapement.

    Examples:
        >>> rc.compare([constant, fit])
        model        n_params    loglik      aicc   delta  weight
        -----------  --------  --------  --------  ------  ------
        phi(t) p(.)         6  -668.261  1348.637   0.000   1.000
        phi(.) p(.)         2  -695.763  1395.543  46.905   0.000
    """
    results: tuple[Any, ...] = (fits,) if isinstance(fits, Result) else tuple(fits)
    if any(is_unranked(fit) for fit in results):
        return side_by_side(results, is_ranked=(criterion, c_hat) != (None, None))
    if c_hat is not None:
        if not all(isinstance(fit, Fit) for fit in results):
            raise ModelError("c-hat applies only to fits by maximum likelihood.")
        results = tuple(fit.with_c_hat(c_hat) for fit in results if isinstance(fit, Fit))
    check_comparable(results)
    criteria = OF_FITS if isinstance(results[0], Fit) else OF_POSTERIORS
    rank, eligibility = criteria[criterion_called(criterion, criteria)], eligibility_of(results)
    return Comparison(results, rank(results, eligibility), eligibility)


def criterion_called(criterion: str | None, criteria: Mapping[str, Any]) -> str:
    """The key of `criteria` that a user means, as `aicc` for QAICc. None means the first."""
    name = (
        criterion.lower().removeprefix("q").replace("-", "_") if criterion else next(iter(criteria))
    )
    if name not in criteria:
        raise ModelError(
            f"There is no criterion '{criterion}' for these. {suggestion(name, criteria)}"
        )
    return name
