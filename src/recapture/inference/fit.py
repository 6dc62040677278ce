"""A model fitted by maximum likelihood."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.data.histories import Histories
from recapture.engine.quantities import Quantities
from recapture.engine.replicates import keeping_covariates
from recapture.errors import ModelError, RecaptureWarning, listing
from recapture.inference.determination import Maximum, Status
from recapture.inference.estimated import Chosen, Values, row_name
from recapture.inference.estimates import Estimates, Row, as_frame, estimate
from recapture.inference.profile import is_predicted, profile_interval
from recapture.inference.result import Result
from recapture.text import counted

_NO_PROFILE = "Estimates that hold a random effect have no profile, and keep their usual intervals."


def _is_vague(row: Row) -> bool:
    return 0 <= row["lower"] < 0.01 and 0.99 < row["upper"] <= 1


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The result of `Model.fit`."""

    _maximum: Maximum
    _remarks: tuple[str, ...]
    seed: int
    c_hat: float = 1.0

    @property
    def loglik(self) -> float:
        return self._maximum.loglik

    @property
    def converged(self) -> bool:
        return self._maximum.converged

    def _criterion(self, c_hat: float) -> float:
        k, spare = self.n_params, self.sample_size - self.n_params - 1
        correction = 2 * k * (k + 1) / spare if spare > 0 else math.inf
        return -2 * self.loglik / c_hat + 2 * k + correction

    @property
    def aicc(self) -> float:
        return self._criterion(1)

    @property
    def qaicc(self) -> float:
        return self._criterion(self.c_hat)

    @property
    def bic(self) -> float:
        return -2 * self.loglik + self.n_params * math.log(self.sample_size)

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the coefficients; blank for those that are confounded or on a boundary."""
        rows = self._table(self._coefficients, 0.95)
        known = np.array([1 if row["status"] == Status.OK else np.nan for row in rows])
        keys = [(row["parameter"], row["term"]) for row in rows]
        names = pd.MultiIndex.from_tuples(keys, names=["parameter", "term"])
        slopes = [table.linearised(self._maximum.coefficients)[1] for table in self._coefficients]
        spread = np.concatenate(slopes) @ self._maximum.spread
        return pd.DataFrame(self.c_hat * spread @ spread.T * np.outer(known, known), names, names)

    @property
    def correlation(self) -> pd.DataFrame:
        errors = np.sqrt(np.diag(covariance := self.covariance))
        return covariance / np.outer(errors, errors)

    @property
    def warnings(self) -> list[str]:
        found = [*self._remarks, *self._notes]
        confounded, boundary = (
            [row_name(row) for row in self._rows if row["status"] == status]
            for status in (Status.CONFOUNDED, Status.BOUNDARY)
        )
        if confounded:
            found.append(
                f"The data cannot determine {listing(confounded, 8)}, so no estimate is shown."
                + (" Products that they do determine are shown." if self._products else "")
            )
        if boundary:
            found.append(
                f"On a boundary: {listing(boundary, 8)}. There is no standard error there, and "
                "the others take these values as known. Profile intervals allow for it."
            )
        if any(row["parameter"] == "N" and math.isinf(row["estimate"]) for row in self._rows):
            found.append(
                "N has no upper limit in this model, so it gives no estimate. A profile gives a "
                "lower limit. Leave the model out of an average."
            )
        if vague := [row_name(row) for row in self._rows if _is_vague(row)]:
            found.append(
                f"The interval runs from nearly 0 to nearly 1 for {listing(vague, 8)}. Close to "
                "either limit, a profile interval is often far shorter."
            )
        if math.isinf(self.aicc):
            found.append("There are too few data for AICc with this many parameters.")
        return found

    def profile(
        self, what: str | None = None, at: Values | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """Profile-likelihood intervals for cells (`N`, `phi[time=2]`), an expression, or all."""
        return as_frame(self._profiled(self._choose(what, at), level))

    def _profiled(self, chosen: Sequence[Chosen], level: float) -> list[Row]:
        profiled = []
        for table, positions in chosen:
            estimates = self._estimate(table)
            rows = estimates.rows(level)
            for row in positions:
                if is_predicted(self._binding, self._maximum, estimates, row):
                    warnings.warn(_NO_PROFILE, RecaptureWarning, stacklevel=3)
                lower, upper = profile_interval(
                    self._binding, self._maximum, estimates, row, level, self.c_hat
                )
                profiled.append(rows[row] | {"lower": lower, "upper": upper})
        return profiled

    def with_c_hat(self, c_hat: float) -> "Fit":
        """The same fit for overdispersed data: variances are multiplied by `c_hat`."""
        if isinstance(c_hat, Mapping):
            raise ModelError('Give one c-hat, such as check.c_hat["bootstrap"].')
        if not 1 <= c_hat < math.inf:
            raise ModelError(
                f"c-hat must be 1 or more, not {c_hat}. Use 1 for an estimate below 1."
            )
        return replace(self, c_hat=float(c_hat))

    def simulate(self, *, seed: int | None = None) -> Histories:
        """New data from the estimates, for a study like this one, with new random effects."""
        replicator, generator = keeping_covariates(self._binding), np.random.default_rng(seed)
        coefficients = self._binding.effects.drawn(self._maximum.coefficients, generator)
        return replicator.histories(replicator.draw(coefficients, generator))

    @property
    def _determination(self) -> Maximum:
        return self._maximum

    @property
    def _draws_for_animals(self) -> tuple[Array, Array]:
        return self._maximum.coefficients[None], np.empty(0)

    def _estimate(self, table: Quantities) -> Estimates:
        return estimate(table, self._maximum, self.c_hat)

    def _rows_of(self, table: Quantities, level: float) -> list[Row]:
        return self._estimate(table).rows(level)

    def _heading(self) -> list[str]:
        criterion = f"AICc {self.aicc:.3f}"
        if self.c_hat > 1:
            criterion = f"QAICc {self.qaicc:.3f} (c-hat {self.c_hat:g})"
        verdict = "" if self.converged else ", NOT CONVERGED"
        figures = (
            f"-2 log L {-2 * self.loglik:.3f}, {counted(self.n_params, 'parameter')}, {criterion}"
        )
        return [self._title(), figures + verdict]
