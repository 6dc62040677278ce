"""A model fitted by maximum likelihood."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recapture.backend.progress import progress
from recapture.core.quantities import Quantities
from recapture.data.data_set import Facts
from recapture.errors import ModelError, RecaptureWarning, listing
from recapture.inference.estimate_tables import Estimates, Row, as_frame, estimate
from recapture.inference.identifiability.status import Maximum, Status
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.inference.mle.coordinates import coordinates_for
from recapture.inference.mle.profile import has_random_effect, profile_interval
from recapture.inference.result import Chosen, Values, row_name
from recapture.support.arrays import Array
from recapture.support.text import count, counted, rounded

_NO_PROFILE = "Estimates that hold a random effect have no profile, and keep their usual intervals."


def corrected_aic(loglik: float, k: float, sample_size: float) -> float:
    """AICc for k parameters. It is QAICc if the log-likelihood has been divided by c-hat."""
    spare = sample_size - k - 1
    return -2 * loglik + 2 * k + (2 * k * (k + 1) / spare if spare > 0 else math.inf)


def _is_vague(row: Row) -> bool:
    """Whether a row's interval runs from nearly 0 to nearly 1."""
    return 0 <= row["lower"] < 0.01 and 0.99 < row["upper"] <= 1


@dataclass(frozen=True, eq=False, repr=False)
class Fit(LikelihoodResult):
    """A model fitted by maximum likelihood: the result of `Model.fit`.

    Printing it shows the estimates and any warnings. Use `predict`, `derive` and `profile` for
    other quantities and intervals, `compare` to rank several fits, and `check` for goodness of fit.

    Attributes:
        model: The model that was fitted.
        seed: The seed of the search's random starting points.
        c_hat: The variance inflation factor. It is 1 unless set by `with_c_hat`.

    Examples:
        >>> result = rc.CJS("phi(t) p(.)").fit(ringing)
        >>> result.converged, result.n_params, round(result.aicc, 1)
        (True, 6, 1348.6)
        >>> result.estimates.round(2)
          parameter  time  estimate    se  lower  upper status
        0       phi     1      0.73  0.07   0.58   0.85     ok
        1       phi     2      0.72  0.06   0.58   0.83     ok
        2       phi     3      0.36  0.04   0.29   0.44     ok
        3       phi     4      0.75  0.05   0.63   0.84     ok
        4       phi     5      0.89  0.08   0.64   0.97     ok
        5         p  <NA>      0.56  0.03   0.49   0.62     ok
    """

    __public__ = (
        "loglik mark_neg2loglik aicc qaicc bic c_hat covariance correlation profile with_c_hat "
        "simulate"
    )

    maximum: Maximum
    remarks: tuple[str, ...]  # warnings from the search
    seed: int
    c_hat: float = 1.0

    @property
    def loglik(self) -> float:
        """The maximised log-likelihood, with any random effects integrated out.

        As in Program MARK, it leaves out the multinomial coefficient but keeps N!/(N-n)! where N is
        a parameter. The full likelihood of partial stratification keeps the whole coefficient.
        """
        return self.maximum.loglik

    @property
    def mark_neg2loglik(self) -> float | None:
        """-2 log L with the constants that Program MARK keeps; None if MARK has no such model."""
        constant = self.bound.mark_constant
        return None if constant is None else constant - 2 * self.loglik

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum. If not, the figures are not estimates."""
        return self.maximum.converged

    @property
    def is_usable(self) -> bool:
        return self.converged

    @property
    def aicc(self) -> float:
        """The small-sample Akaike information criterion: -2 log L + 2K + 2K(K+1) / (n-K-1).

        K is `n_params` and n is `sample_size`. It is infinite unless n is above K + 1.
        """
        return corrected_aic(self.loglik, self.n_params, self.sample_size)

    @property
    def qaicc(self) -> float:
        """AICc for overdispersed data, in which -2 log L is divided by `c_hat`.

        As in Program MARK, c-hat is not counted as a parameter.
        """
        return corrected_aic(self.loglik / self.c_hat, self.n_params, self.sample_size)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion: -2 log L + K log n. It ignores `c_hat`."""
        return -2 * self.loglik + self.n_params * math.log(self.sample_size)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients: the inverse information, times `c_hat`.

        Rows and columns are indexed by `parameter` and `term`. They are NaN for coefficients that
        are confounded or on a boundary.
        """
        rows = self.rows_of_tables(self.coefficient_tables, 0.95)
        mask = np.array([1 if row["status"] == Status.OK else np.nan for row in rows])
        keys = [(row["parameter"], row["term"]) for row in rows]
        names = pd.MultiIndex.from_tuples(keys, names=["parameter", "term"])
        slopes = [
            table.linearised(self.maximum.coefficients)[1] for table in self.coefficient_tables
        ]
        root = np.concatenate(slopes) @ self.maximum.covariance_root
        return pd.DataFrame(self.c_hat * root @ root.T * np.outer(mask, mask), names, names)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix of the coefficients, laid out as `covariance` is."""
        errors = np.sqrt(np.diag(covariance := self.covariance))
        return covariance / np.outer(errors, errors)

    @property
    def warnings(self) -> list[str]:
        messages = [*self.remarks, *self.notes]
        confounded, boundary = (
            [row_name(row) for row in self.rows if row["status"] == status]
            for status in (Status.CONFOUNDED, Status.BOUNDARY)
        )
        if confounded:
            messages.append(
                f"The data cannot determine {listing(confounded, 8)}, so no estimate is shown."
                + (" Products that they do determine are shown." if self._products else "")
            )
        if boundary:
            messages.append(
                f"On a boundary: {listing(boundary, 8)}. There is no standard error there, and "
                "the others take these values as known. Profile intervals allow for it."
            )
        if any(row["parameter"] == "N" and math.isinf(row["estimate"]) for row in self.rows):
            messages.append(
                "N has no upper limit in this model, so it gives no estimate. A profile gives a "
                "lower limit. Leave the model out of an average."
            )
        if short := self._sizes_below_catch():
            messages.append(
                f"Fewer animals are estimated than were caught: {listing(short, 8)}. These are the "
                "model's expected numbers, which nothing holds above the catch. Let the model vary "
                "more, or take the catch as a lower limit."
            )
        if vague := [row_name(row) for row in self.rows if _is_vague(row)]:
            messages.append(
                f"The interval runs from nearly 0 to nearly 1 for {listing(vague, 8)}. Close to "
                "either limit, a profile interval is often far shorter."
            )
        if math.isinf(self.aicc):
            messages.append("There are too few data for AICc with this many parameters.")
        return messages

    def _sizes_below_catch(self) -> list[str]:
        """A phrase for each estimate of N that is less than the number caught."""
        estimates = {row_name(row): row["estimate"] for row in self.rows if row["parameter"] == "N"}
        return [
            f"{name} ({rounded(estimates[name])} against {count(caught)})"
            for table in self.reported_tables
            if np.any(table.caught)
            for name, caught in zip(
                map(row_name, table.keys), np.asarray(table.caught), strict=True
            )
            if estimates[name] < caught - 0.5
        ]

    def profile(
        self, what: str | None = None, at: Values | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """Profile-likelihood confidence intervals.

        Prefer these to the Wald intervals of `estimates` for abundance, and on or near a boundary.
        They allow for `c_hat`. An estimate that includes a shared random effect has no profile: it
        keeps its Wald interval, with a warning.

        Args:
            what: A parameter or some of its cells, as "N" or "phi[time=2]"; a coefficient, as
                "phi[term=mass]"; or an expression, as for `derive`. By default, every estimate.
            at: Values of covariates at which to take the estimates, as for `predict`.
            level: The confidence level.

        Returns:
            A row for each quantity, with `parameter`, its labels, `estimate`, `se`, the profile's
            `lower` and `upper`, and `status`. The limits are NaN if it is fixed or confounded.

        Examples:
            >>> fit.profile("phi[time=2]").round(2)
              parameter  time  estimate    se  lower  upper status
            0       phi     2      0.72  0.06    0.6   0.85     ok
        """
        return as_frame(self.profiled_rows(self.chosen_rows(what, at), level))

    def profiled_rows(self, chosen: Sequence[Chosen], level: float) -> list[Row]:
        """The chosen rows, with profile intervals in place of Wald intervals."""
        profiled = []
        with progress(f"Profiling {self.name}", sum(len(rows) for _, rows in chosen)) as advanced:
            for table, positions in chosen:
                estimates, marks = self.estimates_of(table), self._signatures(table)
                rows = estimates.rows(level)
                for row in positions:
                    if has_random_effect(self.bound, self.maximum, estimates, row):
                        warnings.warn(_NO_PROFILE, RecaptureWarning, stacklevel=3)
                    key = level, rows[row]["status"], marks[row] or object()
                    if key not in self._profiles:
                        self._profiles[key] = profile_interval(
                            self.bound, self.maximum, estimates, row, level, self.c_hat
                        )
                    lower, upper = self._profiles[key]
                    profiled.append(rows[row] | {"lower": lower, "upper": upper})
                    advanced(1)
        return profiled

    @cached_property
    def _profiles(self) -> dict[Any, tuple[float, float]]:
        """The intervals found so far. Many rows, in one table or several, are one probability."""
        return {}

    def _signatures(self, table: Quantities) -> list[str]:
        """For each row of probabilities, its values at some arbitrary points; blank for others."""
        if not table.is_probability or self.bound.effects.size:
            return [""] * len(table.keys)
        values = table.values(self._arbitrary_points)
        is_telling = np.minimum(values, 1 - values).min(axis=0) > 1e-4
        return [
            str(row.round(13).tolist()) * bool(ok)
            for row, ok in zip(values.T, is_telling, strict=True)
        ]

    @cached_property
    def _arbitrary_points(self) -> Array:
        space, generator = coordinates_for(self.bound), np.random.default_rng(0)
        noise = generator.normal(0, 0.3, (3, self.bound.size))
        return np.array([space.jittered(space.origin, step) for step in noise])

    def with_c_hat(self, c_hat: float) -> "Fit":
        """The same fit, adjusted for overdispersion by quasi-likelihood.

        Estimates stay the same. Variances are multiplied by c-hat, which widens every interval, and
        `qaicc` divides -2 log L by it.

        Args:
            c_hat: The variance inflation factor, 1 or more, as from `check` or `contingency_tests`.
                It replaces any earlier one.

        Returns:
            A new `Fit`. This one is unchanged.

        Examples:
            >>> fit.predict("p")["se"].round(3).tolist()
            [0.034]
            >>> fit.with_c_hat(1.5).predict("p")["se"].round(3).tolist()
            [0.041]
        """
        if isinstance(c_hat, Mapping):
            raise ModelError('Give one c-hat, such as check.c_hat["bootstrap"].')
        if not 1 <= c_hat < math.inf:
            raise ModelError(
                f"c-hat must be 1 or more, not {c_hat}. Use 1 for an estimate below 1."
            )
        return replace(self, c_hat=float(c_hat))

    def simulate(self, *, seed: int | None = None) -> Any:
        """Simulate new data from the estimates, for a study like this one.

        Any random effects are drawn anew. The data can be fitted again, as in a parametric
        bootstrap.

        Args:
            seed: The same seed gives the same data. By default they differ each time.

        Returns:
            A data set of the same type as `data`, such as `Histories`.

        Examples:
            >>> fit.simulate(seed=1)
            <Histories from simulated data: 500 animals; 6 occasions; covariates: ring, sex>
        """
        generator = np.random.default_rng(seed)
        coefficients = self.bound.effects.drawn(self.maximum.coefficients, generator)
        return self.bound.simulate(coefficients, generator)

    def typical_draws(self, size: int = 200, among: Array | None = None) -> Array:
        return self.maximum.coefficients[None]

    def figures(self) -> Facts:
        names = ("loglik", "aicc", "bic", "c_hat", "qaicc", "mark_neg2loglik")
        return {name: getattr(self, name) for name in names} | super().figures()

    @property
    def identifiability(self) -> Maximum:
        """The maximum, which records the ridges and boundaries behind each row's status."""
        return self.maximum

    @property
    def _draws_for_animals(self) -> tuple[Array, Array]:
        return self.maximum.coefficients[None], np.empty(0)

    def estimates_of(self, table: Quantities) -> Estimates:
        return estimate(table, self.maximum, self.c_hat)

    def rows_of(self, table: Quantities, level: float) -> list[Row]:
        return self.estimates_of(table).rows(level)

    def heading(self) -> list[str]:
        criterion = f"AICc {self.aicc:.3f}"
        if self.c_hat > 1:
            criterion = f"QAICc {self.qaicc:.3f} (c-hat {self.c_hat:g})"
        verdict = "" if self.converged else ", NOT CONVERGED"
        likelihood = f"-2 log L {-2 * self.loglik:.3f}"
        if self.bound.mark_constant:
            likelihood += f" ({self.mark_neg2loglik:.3f} in MARK)"
        figures = f"{likelihood}, {counted(self.n_params, 'parameter')}, {criterion}"
        return [self.title(), figures + verdict, *self._units_line()]
