"""`EscapementPosterior`: the draws from an escapement model, and the tables made from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from recapture.core.derived import Derived
from recapture.core.quantities import Quantities
from recapture.counts.escapement import reporting
from recapture.counts.escapement.area_under_curve import area_under_curve, by_visibility, check_area
from recapture.counts.escapement.bound_model import EFFICIENCY, BoundEscapement
from recapture.counts.escapement.cautions import cautions, is_detection_estimable
from recapture.counts.escapement.census import DrawnCounts, census
from recapture.counts.escapement.checking import SurveyCheck, check_surveys
from recapture.counts.escapement.preconditioning import SeasonLogPosterior, hyperparameter_map
from recapture.counts.escapement.priors import with_requests
from recapture.counts.escapement.rates import DATE
from recapture.counts.escapement.reporting import Drawn
from recapture.counts.escapement.specification import FAMILY
from recapture.data.data_set import Facts
from recapture.design.keys import TIME
from recapture.design.links import LOG
from recapture.errors import ModelError, listing, option
from recapture.inference.bayes.chains import Chains
from recapture.inference.bayes.mcmc_result import (
    PRIOR_DRAWS,
    MCMCResult,
    check_something_unknown,
    slope_line,
)
from recapture.inference.bayes.priors.joint_prior import Prior
from recapture.inference.bayes.settings import Settings
from recapture.inference.estimate_tables import Row, as_frame
from recapture.inference.identifiability.status import Status
from recapture.inference.result import Values, row_name
from recapture.support.arrays import Array
from recapture.support.printing import Plot, Titled

# The quantities that only the priors determine, if no tagged fish was seen again.
_UNANCHORED = {"escapement", "spawners", "auc", "initial", "early", "arrivals", "pool", "alive"}
_UNANCHORED |= {"p", "r", EFFICIENCY, "daily_efficiency"}

_BY_DAY = {
    "arrivals": "Arrivals",
    "pool": "Fish in the pool",
    "move": "Moving upstream",
    "stopover": "Stopover time",
    "alive": "Fish alive upstream",
    "residence": "Residence time",
}


@dataclass(frozen=True, eq=False, repr=False)
class EscapementPosterior(MCMCResult):
    """The posterior of a salmon run, as `Escapement.sample` returns it.

    In its tables, `estimate` and `se` are the posterior mean and SD. Besides the model's
    parameters, `estimates` has these rows:

    - `escapement`: every fish that entered the river, in all and by sex.
    - `spawners`: the same, less those taken for the hatchery or removed at capture.
    - `auc`: spawners by the area under the snorkel counts.
    - `survey_life`: the mean number of days on which a fish can be counted.
    - `daily_efficiency`: the share of live fish seen on each swim.
    - `alpha`, `sigma`: the rise in logit efficiency with visibility, and its SD between swims.
    - `pool`, `alive`: the fish in the pool, and alive upstream, on each day.
    - `stopover`, `residence`: the mean days spent in the pool, and upstream, from each day on.

    Printing it leaves out the daily rows. It has no DIC or other criterion, so `compare` shows
    several side by side and does not rank them.

    Attributes:
        model: The `Escapement` model that was sampled.

    Examples:
        >>> run = salmon.predict("escapement")
        >>> run["sex"].fillna("all").tolist()
        ['all', 'F', 'M']
    """

    __public__ = "pool_end area_under_curve"

    model: Any
    bound: BoundEscapement
    given_priors: dict[str, str]
    joint_prior: Prior
    settings: Settings
    chains: Chains
    census: DrawnCounts

    stored_kind: ClassVar[str] = FAMILY

    @staticmethod
    def prior_on(bound: BoundEscapement, given: Mapping[str, str]) -> Prior:
        check_something_unknown(bound, len(bound.unknowns))
        return Prior([[anchor] for anchor in with_requests(bound.unknowns, given)])

    @staticmethod
    def log_posterior(bound: BoundEscapement, prior: Prior) -> SeasonLogPosterior:
        return SeasonLogPosterior(bound, prior)

    @classmethod
    def of_chains(cls, *fields: Any) -> Self:
        model, bound, given, prior, settings, chains = fields
        rates = bound.rates_at(chains.coefficients.reshape(-1, bound.size))
        counts = census(
            rates, bound.tallies, bound.swims, np.random.default_rng([settings.seed, 1])
        )
        return cls(model, bound, given, prior, settings, chains, counts)

    def further_arrays(self) -> dict[str, Array]:
        return {f"census_{name}": counts for name, counts in self.census._asdict().items()}

    @classmethod
    def restored(cls, array: Callable[[str], Array], *fields: Any) -> Self:
        counts = DrawnCounts(*(array(f"census_{name}") for name in DrawnCounts._fields))
        posterior = super().restored(array, *fields, counts)
        by_day = (posterior.chains.loglik.size, *posterior.bound.shape)
        by_sex = {counts.escapement.shape, counts.carcasses.shape[:-1]}
        if {counts.alive.shape, counts.pool.shape} != {by_day} or by_sex != {by_day[:2]}:
            raise ValueError("its draws are not all there")
        return posterior

    @staticmethod
    def stored_names(bound: BoundEscapement, prior: Prior) -> list[Any]:
        return [anchor.label for anchor in prior.anchors]

    @property
    def pool_end(self) -> str:
        """The last date on which the model has fish in the pool."""
        return str(self.bound.facts()["pool_end"])

    @property
    def warnings(self) -> list[str]:
        """Reasons for doubt: faults of the chains, weak data or strong priors, and unused input."""
        return [*self.faults, *self.doubts, *self.notes]

    def area_under_curve(
        self,
        efficiency: float | Mapping[str, float] | None = None,
        survey_life: float | None = None,
        *,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the spawners by the area under the curve (AUC) of the snorkel counts.

        Use it to see what the customary method gives with your own efficiency and survey life. The
        counts, divided by their efficiencies, are joined by straight lines, and the first and last
        tail off over one survey life. The area is then divided by the survey life.

        Args:
            efficiency: The share of fish that snorkellers see: a number, or a dict by visibility,
                as `{"low": 0.5}`. Any level that is not given has the posterior's typical value.
            survey_life: The days for which a fish can be counted. By default, the posterior's.
            level: The probability in the credible intervals.

        Returns:
            One row, with `estimate`, `se`, `lower`, `upper` and the other columns of `estimates`.
            If nothing is taken from the posterior, it has an estimate but no SD or interval.

        Examples:
            >>> auc = salmon.area_under_curve(efficiency=0.4, survey_life=10)
            >>> auc["estimate"].round().tolist()
            [2585.0]
        """
        return as_frame(self.rows_of(self._area(by_visibility(efficiency), survey_life), level))

    def _area(self, efficiency: Mapping[str, float], life: float | None) -> Drawn:
        """Draws of the AUC estimate, with the posterior's efficiency and life where not given."""
        bound, size = self.bound, len(self.coefficient_draws)
        check_area(self.data, life)
        typical = reporting.typical_efficiencies(bound, self.coefficient_draws)
        levels = zip(self.data.frames["snorkel"]["visibility"], bound.visibility, strict=True)
        seen = [
            np.broadcast_to(efficiency.get(level, typical[modelled]), size)
            for level, modelled in levels
        ]
        lives = (
            reporting.survey_life(bound, self.census).clip(1e-9)
            if life is None
            else np.full(size, life)
        )
        drawn = area_under_curve(self.data, np.column_stack(seen), lives)
        return Drawn([{"parameter": "auc"}], drawn[:, None], LOG, bool(np.ptp(drawn) == 0))

    @cached_property
    def reported_tables(self) -> list[Quantities]:
        bound = self.bound
        tables = [
            *reporting.of_census(bound, self.census),
            *reporting.of_values(bound, self.coefficient_draws),
        ]
        tables += [self._area({}, None)] if len(bound.swims.days) > 1 else []
        return [*reporting.in_order(tables)]

    @cached_property
    def coefficient_tables(self) -> list[Quantities]:
        return [*reporting.coefficients(self.bound, self.coefficient_draws)]

    def tables_at(self, at: Values | None) -> list[Quantities]:
        if at is not None and len(at):
            raise ModelError(
                f"This family reports each day's rates, so {option('at')} does not apply."
            )
        return self.reported_tables

    def draws_of(self, table: Any) -> Array:
        if isinstance(table, Derived):
            return table.combine({source: self.draws_of(source) for source in table.sources})
        return table.draws

    @cached_property
    def _prior_draws(self) -> dict[str, Array]:
        """Prior draws of each row that follows from the sampled values alone, by the row's name."""
        bound, generator = self.bound, self._generator(2)
        values = np.zeros((PRIOR_DRAWS, bound.size))
        values[:, : self.joint_prior.size] = self.joint_prior.draw(PRIOR_DRAWS, generator)
        hyper = hyperparameter_map(bound) @ np.vstack(
            [values[:, : bound.governing].T, np.ones(PRIOR_DRAWS)]
        )
        for term, (sd, correlation, mean) in zip(bound.terms, hyper.swapaxes(0, 1), strict=True):
            standard = generator.standard_normal((len(term.follows), PRIOR_DRAWS))
            for row in np.flatnonzero(term.follows):
                standard[row] = (
                    correlation * standard[row - 1] + np.sqrt(1 - correlation**2) * standard[row]
                )
            values[:, term.span] = (mean + sd * standard).T
        tables = (*reporting.of_values(bound, values), *reporting.coefficients(bound, values))
        rows = (pair for table in tables for pair in zip(table.keys, table.draws.T, strict=True))
        return {row_name(keys): draws for keys, draws in rows}

    def prior_draws_of(self, table: Quantities) -> Array:
        by_name = {} if isinstance(table, Derived) else self._prior_draws
        unknown = np.full(PRIOR_DRAWS, np.nan)
        return np.column_stack([by_name.get(row_name(keys), unknown) for keys in table.keys])

    def _statuses(self, table: Quantities) -> Array:
        sources = table.sources if isinstance(table, Derived) else [table]
        is_loose = not self._is_anchored and any(
            source.keys[0]["parameter"] in _UNANCHORED for source in sources
        )
        return np.where(table.is_fixed, Status.FIXED, Status.CONFOUNDED if is_loose else Status.OK)

    @cached_property
    def _is_anchored(self) -> bool:
        return is_detection_estimable(self.bound)

    @cached_property
    def _summaries(self) -> dict[tuple[Quantities, float], list[Row]]:
        return {}

    def rows_of(self, table: Quantities, level: float) -> list[Row]:
        """Summarise a table's draws. The rows are cached, as there are about a thousand in all."""
        if (table, level) not in self._summaries:
            self._summaries[table, level] = super().rows_of(table, level)
        return self._summaries[table, level]

    @property
    def monitored_rows(self) -> list[Row]:
        """The rows that must converge.

        Daily counts are left out, as one that is nearly always 0 has no useful R-hat.
        """
        return self.rows_of_tables([t for t in self.reported_tables if not t.is_count], 0.95)

    @cached_property
    def doubts(self) -> list[str]:
        totals = self.census.escapement.sum(axis=1)
        return list(cautions(self.bound, self.joint_prior.anchors, self.coefficient_draws, totals))

    def main_rows(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """The rows for the whole season, without the daily ones."""
        if TIME.key not in estimates:
            return estimates
        return estimates[estimates[TIME.key].isna()].drop(columns=[TIME.key, DATE])

    def figures(self) -> Facts:
        """The figures for its JSON: any other model's keys, with null for the criteria."""
        blank: Facts = dict.fromkeys(("loglik", "n_params", "sample_size", "aicc", "dic"))
        return blank | super().figures()

    def plotted_parameters(self) -> list[str]:
        return [reporting.ESCAPEMENT, EFFICIENCY]

    def report_plots(self, level: float, others: Sequence[Any] = ()) -> list[Plot]:
        drawn = [self, *others]
        return [
            Plot(title, "daily", (drawn, name), {"level": level}) for name, title in _BY_DAY.items()
        ]

    def report_details(self, level: float) -> list[Titled]:
        daily = self.predict(level=level)
        return [Titled("Daily estimates", daily[daily[TIME.key].notna()].dropna(how="all", axis=1))]

    def headline(self, level: float) -> Titled:
        rows = self.predict(reporting.ESCAPEMENT, level=level)
        rows["sex"] = rows["sex"].fillna("all") if "sex" in rows else "all"
        figures = ["estimate", "se", "hpd_lower", "hpd_upper", "width"]
        rows = rows.assign(width=rows["hpd_upper"] - rows["hpd_lower"])[["sex", *figures]]
        title = f"Escapement, with {100 * level:g}% HPD intervals"
        return Titled(title, rows, dict.fromkeys(figures, "{:,.0f}".format))

    def checked(self, replicates: int, seed: int, by: Sequence[str]) -> SurveyCheck:
        if by:
            raise ModelError("A season is checked by day and sex, and by nothing else.")
        return check_surveys(self, min(replicates, self.chains.loglik.size), seed)

    def title(self) -> str:
        model = f"{FAMILY}: {self.name}, with the pool empty after {self.pool_end}"
        return f"{model}\n{self.bound.formulas}"

    def footing(self) -> list[str]:
        daily = (t.keys[0]["parameter"] for t in self.reported_tables if TIME.key in t.keys[0])
        slopes = [slope_line(row) for row in self.rows_of_tables(self._slopes, 0.95)]
        return [f"Also estimated by day: {listing(daily, 20)}", *slopes, *super().footing()]

    @property
    def _slopes(self) -> list[Quantities]:
        """The coefficients of the terms that use a condition, such as discharge, one to a table."""
        slopes: list[Quantities] = []
        for table in self.coefficient_tables:
            columns = self.bound.rates[table.keys[0]["parameter"]].design.columns
            for row, (keys, column) in enumerate(zip(table.keys, columns, strict=False)):
                if {v.key for factor, _ in column for v in factor.variables} - {
                    TIME.key,
                    "T",
                    "sex",
                }:
                    slopes.append(Drawn([keys], self.draws_of(table)[:, [row]], table.link))
        return slopes
