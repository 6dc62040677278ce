"""A result's estimates beside the true values that they aim at."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from recapture.arrays import Array
from recapture.components.base import find
from recapture.components.loss import Loss
from recapture.engine.binding import Binding
from recapture.engine.derived import Derived
from recapture.engine.generation import Plan
from recapture.engine.quantities import Coefficients, Keys, Quantities
from recapture.engine.reporting import own_predictors, reported
from recapture.formula.clock import TIME
from recapture.inference.determination import Status
from recapture.inference.estimates import Row
from recapture.inference.fit import Fit
from recapture.inference.result import Result


class Truth:
    """An estimate has a true value if every true cell that it covers has the same one."""

    def __init__(self, plan: Plan) -> None:
        self._plan, binding = plan, plan.binding
        study, at = plan.study, self._at(binding)
        self._means = {
            str(name): float(np.average(column, weights=study.counts))
            for name, column in study.covariates.select_dtypes(float).items()
        } | at
        self._continuous, is_uneven = (
            set(at),
            find(binding.components, Loss) or binding.effects.size,
        )
        self._rows: dict[str, list[tuple[Keys, float]]] = defaultdict(list)
        for table in (own for own in reported(binding, at) if own.keys):
            # A session's N is not planned, and removals are left out of the planned counts by time.
            is_unplanned = binding.frame.by_session or binding.spec.has_density
            if not ((table.is_count and is_unplanned) or table.has_effects):
                values = table.if_all_caught(plan.coefficients[None])[0]
                for keys, value in zip(table.keys, values, strict=True):
                    if not (table.is_count and TIME.key in keys and is_uneven):
                        self._rows[keys["parameter"]].append((keys, float(value)))

    @staticmethod
    def _at(binding: Binding) -> dict[str, float]:
        unlisted = (v.key for v in binding.used_variables if not v.is_listed)
        return {key: binding.variables.mean_of(key) for key in unlisted}

    def _of_row(self, keys: Keys, is_count: bool) -> float:
        values = [
            value
            for own, value in self._rows.get(keys["parameter"], ())
            if all(keys.get(key, label) == label for key, label in own.items())
            and (own == keys if is_count else self._continuous & set(own) <= set(keys))
        ]
        return values[0] if values and np.ptp(values) < 1e-12 else np.nan

    def _of_table(self, table: Quantities, result: Result) -> Array:
        if isinstance(table, Derived):
            sources = {own: self._of_table(own, result)[None] for own in table.sources}
            with np.errstate(all="ignore"):
                return table.combine(sources)[0]
        if isinstance(table, Coefficients):
            for predictor in self._plan.binding.predictors:
                same = Coefficients(predictor)
                # Those caught are not the population, so their covariates have other means.
                is_moved = not result._binding.frame.marked and any(
                    factor.learns_from_animals for factor in predictor.design.factors
                )
                if same.keys == table.keys and same.of_link is table.of_link and not is_moved:
                    return same.values(self._plan.coefficients[None])[0]
            return np.full(len(table.keys), np.nan)
        # A posterior's counts by time are realised ones, which differ from study to study.
        is_fit = isinstance(result, Fit)
        is_known = [is_fit or not (table.is_count and TIME.key in keys) for keys in table.keys]
        # Sites count from 0, and occasions from 1.
        shift = (result._binding.spec.by_site - self._plan.spec.by_site) * table.is_of_occasions
        rows = (k | {TIME.key: k[TIME.key] + shift} if TIME.key in k else k for k in table.keys)
        return np.where(is_known, [self._of_row(keys, table.is_count) for keys in rows], np.nan)

    def tables(self, result: Result, derive: Sequence[str] = ()) -> list[Quantities]:
        """Cells at the planned means of the covariates; slopes; products; and expressions."""
        at = {key: self._means[key] for key in self._at(result._binding) if key in self._means}
        tables = result._tables(at)
        slopes = [
            table
            for table, p in zip(result._coefficients, own_predictors(result._binding), strict=False)
            if not all(factor.is_categorical for factor in p.design.factors)
        ]
        derived = [Derived(own, [*tables, *result._coefficients]) for own in derive]
        return [*tables, *slopes, *result._products_among(tables), *derived]

    def rows(self, result: Result, derive: Sequence[str], level: float) -> list[Row]:
        """The rows that were estimated, each with its `truth`."""
        return [
            row | {"truth": float(truth)}
            for table in self.tables(result, derive)
            if table.keys
            for row, truth in zip(
                result._rows_of(table, level),
                self._of_table(table, result),
                strict=True,
            )
            if row["status"] != Status.FIXED
        ]
