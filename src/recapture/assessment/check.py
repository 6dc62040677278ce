"""Goodness of fit by parametric bootstrap, or by posterior predictive check.

The deviance and the Freeman-Tukey statistic of the data are compared with those of replicates
simulated from the model. A p-value is the share of replicates whose statistic is at least the
data's.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recapture.assessment import resampling
from recapture.core.discrepancy import OTHER, STATISTICS
from recapture.data.data_set import Facts
from recapture.errors import ModelError
from recapture.inference.bayes.mcmc_result import MCMCResult
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.mle.fit import Fit
from recapture.inference.result import Result
from recapture.io.reading import Names, names_of
from recapture.support import text
from recapture.support.arrays import Array
from recapture.support.printing import Plot, Printable, ReportPart, Titled
from recapture.support.seeds import given_or_new

_SHOWN_RESIDUALS = 15
_TWO, _THREE = "{:.2f}".format, "{:.3f}".format
_FORMATS = {
    **dict.fromkeys(("expected", "standardised", "anscombe"), _TWO),
    **dict.fromkeys(("value", "simulated", "p_value", "p_se"), _THREE),
    "observed": text.count,
}


@dataclass(frozen=True, eq=False, repr=False)
class BaseCheck(Printable):
    """The base of every goodness-of-fit result: the fit or posterior checked, and the seed."""

    __public__ = "result seed"

    result: Any
    seed: int

    @abstractmethod
    def figures(self) -> Facts:
        """The check's own entries in its JSON document."""

    @abstractmethod
    def report_parts(self) -> list[ReportPart]:
        """The paragraphs, tables and plots that show the check in a report."""

    def document(self) -> Facts:
        """The whole check as a dictionary for JSON, with the model's description and warnings."""
        method = "bootstrap" if isinstance(self.result, Fit) else "posterior-predictive"
        warnings = [*self.result.data.notes, *self.result.warnings, *self.warnings]
        facts: Facts = self.result.bound.facts() | {"method": method, "seed": self.seed}
        return facts | self.figures() | {"warnings": warnings}


@dataclass(frozen=True, eq=False, repr=False)
class Check(BaseCheck):
    """The goodness of fit of one model, as made by `check`.

    Print it for the p-values, c-hat and the largest residuals. `plots.residuals`, `plots.qq`,
    `plots.bootstrap` and `plots.discrepancy` draw it.

    Attributes:
        result: The fit or posterior that was checked.
        seed: The seed of the simulations. Give it to `check` to repeat them.

    Examples:
        >>> check = rc.check(fit, replicates=20, seed=1)
        >>> check.residuals[["cohort", "history", "observed", "expected"]].head(2).round(2)
           cohort history  observed  expected
        0       1  100000      43.0     43.00
        1       1  100001       1.0      0.27
    """

    __public__ = "statistics c_hat residuals replicates failed"

    case_column: str  # the column of the residuals that names each row
    _residuals: pd.DataFrame
    _observed: Array  # replicate x statistic; the same in every row for a fit
    _simulated: Array
    _fletcher: float

    @property
    def residuals(self) -> pd.DataFrame:
        """The `observed` (O) and `expected` (E) count of each history, with two residuals.

        The `standardised` residual is (O - E) / sqrt(E). The `anscombe` residual is nearer normal
        for small counts. A row called OTHER pools a stratum's unseen histories.
        """
        return self._residuals.copy()

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each replicate, with its `deviance` and `freeman_tukey` statistic.

        They are blank if its refit failed. The data's own statistics are `observed_deviance` and
        `observed_freeman_tukey`, which for a posterior vary from draw to draw.
        """
        names = [*STATISTICS, *(f"observed_{name}" for name in STATISTICS)]
        return pd.DataFrame(np.hstack([self._simulated, self._observed]), columns=names)

    @property
    def failed(self) -> int:
        """The number of replicates whose refit failed. They are left out of the p-values."""
        return int((~self._succeeded).sum())

    @property
    def _succeeded(self) -> Array:
        return np.isfinite(self._simulated.sum(axis=1))

    @property
    def statistics(self) -> pd.DataFrame:
        """A row each for the deviance and the Freeman-Tukey `statistic`.

        The columns are the data's `value`; the replicates' mean, `simulated`; the share of
        replicates at least as large as the data, `p_value`; and its Monte Carlo error, `p_se`.
        """
        simulated, observed = self._simulated[self._succeeded], self._observed[self._succeeded]
        # Allow for the optimiser's tolerance: a saturated model fits every replicate exactly.
        p_values = (simulated >= observed - 1e-6).mean(axis=0)
        return pd.DataFrame(
            {
                "statistic": STATISTICS,
                "value": self._observed.mean(axis=0),
                "simulated": simulated.mean(axis=0),
                "p_value": p_values,
                "p_se": np.sqrt(p_values * (1 - p_values) / len(simulated)),
            }
        )

    @property
    def c_hat(self) -> dict[str, float]:
        """Two estimates of overdispersion for a fit; empty for a posterior.

        `bootstrap` is the deviance over the replicates' mean deviance. `fletcher` is Pearson's
        chi-square over its degrees of freedom, with Fletcher's (2012) correction for sparse counts.
        Either is NaN where it cannot be estimated, as for a saturated model.
        """
        if not isinstance(self.result, Fit):
            return {}
        deviance = self.statistics.iloc[0]
        ratio = (
            deviance["value"] / deviance["simulated"] if deviance["simulated"] > 0.05 else np.nan
        )
        return {"bootstrap": float(ratio), "fletcher": self._fletcher}

    @property
    def warnings(self) -> list[str]:
        """Warnings of replicates that failed, and of a model too general to be tested."""
        notes, total = [], len(self._simulated)
        if self.failed:
            least = self.statistics["p_value"] * (total - self.failed) / total
            ranges = (f"{low:.3f} to {low + self.failed / total:.3f}" for low in least)
            notes.append(
                f"{self.failed} of {total} replicates could not be fitted. Whatever they would "
                f"have given, the p-values lie in {' and '.join(ranges)}."
            )
        if self.c_hat and np.isnan(self.c_hat["bootstrap"]):
            notes.append(
                "The model can match any data of this design, so its fit cannot be tested."
            )
        return notes

    def parts(self) -> list[Any]:
        kind = (
            "Parametric bootstrap" if isinstance(self.result, Fit) else "Posterior predictive check"
        )
        parts: list[Any] = [
            f"{self.result.title()}\n{kind}: {text.counted(len(self._simulated), 'replicate')}, "
            f"{self.failed} failed, seed {self.seed}",
            (self.statistics, _FORMATS),
        ]
        c_hats = [
            f"{value:.2f} ({name})" for name, value in self.c_hat.items() if np.isfinite(value)
        ]
        parts += [f"c-hat: {', '.join(c_hats)}"] if c_hats else []
        table = self._residuals
        if "removed" in table and not table["removed"].any():
            table = table.drop(columns="removed")
        # Rank OTHER last: it pools the unseen histories, so its residual is always negative.
        sizes = table["anscombe"].abs() * (table[self.case_column] != OTHER)
        largest = sizes.nlargest(_SHOWN_RESIDUALS).index.sort_values()
        title = (
            "Residuals"
            if len(largest) == len(table)
            else f"The {len(largest)} largest of {len(table):,} residuals"
        )
        return [*parts, title, (table.loc[largest], _FORMATS)]

    def figures(self) -> Facts:
        tables = {"statistics": self.statistics, "c_hat": self.c_hat, "residuals": self.residuals}
        return {"replicates": len(self._simulated), "failed": self.failed} | tables

    def report_parts(self) -> list[ReportPart]:
        heading, statistics, *c_hat, title, residuals = self.parts()
        plot = "bootstrap" if isinstance(self.result, Fit) else "discrepancy"
        return [
            heading,
            Titled("Statistics of the data and the replicates", *statistics),
            *c_hat,
            "A p-value near 0 means that the data fit worse than simulated data do.",
            Plot("The data among the replicates", plot, (self,)),
            Plot("Residuals", "residuals", (self,)),
            Plot("Normal quantile plot", "qq", (self,)),
            Titled(title, *residuals),
        ]


def check(
    result: Result,
    *,
    replicates: int = 1000,
    by: Names = (),
    seed: int | None = None,
    executor: Any = None,
) -> Any:
    """Test a model's goodness of fit against replicates simulated from it.

    For a fit this is a parametric bootstrap, with a refit to each replicate. For a posterior it is
    a posterior predictive check. Replicates have the data's animals, with their covariates. A small
    p-value means lack of fit. A model with shared random effects is checked by its posterior.

    Args:
        result: A fit that converged, or a posterior.
        replicates: How many data sets to simulate.
        by: Covariates to split the animals by, besides the model's factors; continuous ones at
            their quartiles. This shows lack of fit that pooling would hide.
        seed: The same seed gives the same replicates. If there is none, one is made and kept.
        executor: A Dask client, or any `concurrent.futures.Executor`. By default, a long run uses
            all of this machine's cores.

    Returns:
        A `Check`. An escapement posterior's check has the tables `statistics` and `by_day`.

    Examples:
        >>> check = rc.check(fit, replicates=20, seed=1)
        >>> check.statistics[["statistic", "value"]].round(1)
               statistic  value
        0       deviance   49.6
        1  freeman_tukey   18.5
        >>> bool((check.statistics["p_value"] > 0.05).all())
        True
    """
    if not isinstance(result, Result):
        raise ModelError("Give a fit or a posterior to check, as made by model.fit(data).")
    resampling.validate_replicates(replicates, seed, least=1)
    seed, split_by = given_or_new(seed), names_of("by", by) or ()
    if not isinstance(result, Fit | Posterior):
        assert isinstance(result, MCMCResult)
        return result.checked(replicates, seed, split_by)
    discrepancy, dispersion = result.bound.discrepancy(split_by), np.nan
    if isinstance(result, Fit):
        _check_refittable(result)
        draws, maximum = result.typical_draws(), result.maximum
        simulated = resampling.bootstrap(discrepancy, result, replicates, seed, executor)
        dispersion = discrepancy.fletcher(maximum.coefficients, maximum.interior, maximum.n_params)
    else:
        draws = result.typical_draws(replicates, discrepancy.valid(result.coefficient_draws))
        simulated = resampling.predictive(discrepancy, draws, seed, executor)
    if not np.isfinite(simulated).any():
        raise ModelError(f"None of the {replicates} replicates of {result.name} could be fitted.")
    observed = np.broadcast_to([discrepancy.of_data(draw) for draw in draws], simulated.shape)
    residuals = discrepancy.residuals(result.typical_draws())
    return Check(result, seed, discrepancy.case_column, residuals, observed, simulated, dispersion)


def _check_refittable(fit: Fit) -> None:
    if not fit.converged:
        raise ModelError(f"{fit.name} did not converge, so its fit cannot be checked.")
    if fit.bound.effects.size:
        raise ModelError(
            f"{fit.name} has random effects, so check its posterior: use sample, or --bayes."
        )
