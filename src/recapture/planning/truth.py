"""Matching a fitted model's estimates to a scenario's true values, to measure bias and coverage.

The fitted model may differ from the true one, so rows are matched by their keys.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from recapture.core.derived import Derived
from recapture.core.quantities import Coefficients, Keys, Quantities
from recapture.counts.density.bound_model import BoundDensityModel
from recapture.design.keys import TIME
from recapture.hmm.binding import Binding, bound_hmm
from recapture.hmm.components.base import find
from recapture.hmm.components.loss import Loss
from recapture.hmm.simulation.planned_study import Plan
from recapture.inference.estimate_tables import Row
from recapture.inference.identifiability.status import Status
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.inference.mle.fit import Fit
from recapture.support.arrays import Array


class TrueValues:
    """The true values of a planned study, looked up for the rows of any fit or posterior.

    An estimate has a true value if every true cell that it covers has the same one. Otherwise its
    truth is NaN.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, binding = plan, plan.binding
        study, at = plan.study, self._means_of(binding)
        self._means = {
            str(name): float(np.average(column, weights=study.counts))
            for name, column in study.covariates.select_dtypes(float).items()
        } | at
        self._continuous, is_uneven = (
            set(at),
            find(binding.components, Loss) or binding.effects.size,
        )
        self._rows: dict[str, list[tuple[Keys, float]]] = defaultdict(list)
        for table in (table for table in binding.tables(at) if table.keys):
            # A session's N is not planned, and removals are left out of the planned counts by time.
            is_unplanned = binding.frame.by_session or isinstance(binding, BoundDensityModel)
            if not ((table.is_count and is_unplanned) or table.has_effects):
                values = table.if_all_caught(plan.coefficients[None])[0]
                for keys, value in zip(table.keys, values, strict=True):
                    if not (table.is_count and TIME.key in keys and is_uneven):
                        self._rows[keys["parameter"]].append((keys, float(value)))

    @staticmethod
    def _means_of(binding: Binding) -> dict[str, float]:
        """The mean of each continuous covariate that a model uses."""
        unlisted = (v.key for v in binding.used_variables if not v.is_listed)
        return {key: binding.variables.mean_of(key) for key in unlisted}

    def _of_row(self, keys: Keys, is_count: bool) -> float:
        """The value shared by the true cells that a row covers. A count must match one exactly."""
        values = [
            value
            for cell, value in self._rows.get(keys["parameter"], ())
            if all(keys.get(key, label) == label for key, label in cell.items())
            and (cell == keys if is_count else self._continuous & set(cell) <= set(keys))
        ]
        return values[0] if values and np.ptp(values) < 1e-12 else np.nan

    def _of_table(self, table: Quantities, result: LikelihoodResult) -> Array:
        """The true value of each row of one of a result's tables, or NaN."""
        if isinstance(table, Derived):
            sources = {source: self._of_table(source, result)[None] for source in table.sources}
            with np.errstate(all="ignore"):
                return table.combine(sources)[0]
        analysis = bound_hmm(result, "Plans")
        if isinstance(table, Coefficients):
            for predictor in self._plan.binding.predictors:
                same = Coefficients(predictor)
                # Centring or scaling on the animals caught, not the population, moves coefficients.
                is_moved = not analysis.frame.marked and any(
                    factor.learns_from_animals for factor in predictor.design.factors
                )
                if same.keys == table.keys and same.of_link is table.of_link and not is_moved:
                    return same.values(self._plan.coefficients[None])[0]
            return np.full(len(table.keys), np.nan)
        # A posterior's counts by time are realised ones, which differ from study to study.
        is_fit = isinstance(result, Fit)
        is_known = [is_fit or not (table.is_count and TIME.key in keys) for keys in table.keys]
        # Sites count from 0, and occasions from 1.
        shift = (analysis.spec.by_site - self._plan.spec.by_site) * table.is_of_occasions
        rows = (k | {TIME.key: k[TIME.key] + shift} if TIME.key in k else k for k in table.keys)
        return np.where(is_known, [self._of_row(keys, table.is_count) for keys in rows], np.nan)

    def tables(self, result: LikelihoodResult, derive: Sequence[str] = ()) -> list[Quantities]:
        """The quantities to report of a result.

        They are its cells, at the planned means of the covariates; the coefficients of formulas
        with slopes; the identifiable products of confounded cells; and the expressions `derive`.
        """
        keys = self._means_of(bound_hmm(result, "Plans"))
        at = {key: self._means[key] for key in keys if key in self._means}
        tables = result.tables_at(at)
        slopes = [
            table
            for table, p in zip(
                result.coefficient_tables, result.bound.reported_predictors, strict=False
            )
            if not all(factor.is_categorical for factor in p.design.factors)
        ]
        derived = [Derived(formula, [*tables, *result.coefficient_tables]) for formula in derive]
        return [*tables, *slopes, *result.products_among(tables), *derived]

    def rows(self, result: LikelihoodResult, derive: Sequence[str], level: float) -> list[Row]:
        """A result's rows, less those that are fixed, each with its `truth`."""
        return [
            row | {"truth": float(truth)}
            for table in self.tables(result, derive)
            if table.keys
            for row, truth in zip(
                result.rows_of(table, level),
                self._of_table(table, result),
                strict=True,
            )
            if row["status"] != Status.FIXED
        ]
