"""Posterior predictive checks of a season, by survey, day and sex.

For each of some draws, the catches and snorkel counts are replicated as binomial counts of the fish
present, and the unmarked carcasses as Poisson counts. Data and replicates are compared by the
Freeman-Tukey discrepancy, (sqrt(count) - sqrt(expected))^2.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from recapture.assessment.check import BaseCheck
from recapture.counts.escapement.rates import keys_of
from recapture.counts.escapement.tallies import P
from recapture.data.data_set import Facts
from recapture.data.season.table_layout import CAPTURE, CARCASS, SNORKEL
from recapture.support import text
from recapture.support.arrays import Array
from recapture.support.printing import Plot, ReportPart, Titled

_SURPRISING = 0.05
_FORMATS = {"observed": text.count, "expected": "{:,.1f}".format, "p_value": "{:.2f}".format}


@dataclass(frozen=True, eq=False, repr=False)
class SurveyCheck(BaseCheck):
    """The result of `check` for an escapement posterior.

    A p-value is the share of replicates whose Freeman-Tukey discrepancy exceeds the data's. Rates
    that vary by day follow their own counts, so a small one means much, and a middling one little.

    Attributes:
        result: The posterior that was checked.
        seed: The seed of the replicates.
    """

    __public__ = "statistics by_day"

    n_replicates: int
    _statistics: pd.DataFrame
    _by_day: pd.DataFrame

    @property
    def statistics(self) -> pd.DataFrame:
        """A row for each `survey`, with `observed`, `expected` and `p_value` over all its days."""
        return self._statistics.copy()

    @property
    def by_day(self) -> pd.DataFrame:
        """A row for each day's snorkel count, and for its catch and unmarked carcasses by sex.

        The columns are `survey`, `time`, `date`, any `sex`, `observed`, `expected` and `p_value`.
        """
        return self._by_day.copy()

    @property
    def warnings(self) -> list[str]:
        return [
            f"The {row.survey} counts are further from the model's than its replicates are "
            f"(p = {row.p_value:.3f})."
            for row in self._statistics.itertuples()
            if row.p_value < _SURPRISING
        ]

    def parts(self) -> list[Any]:
        replicates = text.counted(self.n_replicates, "replicate")
        heading = f"Posterior predictive check: {replicates}, seed {self.seed}"
        tables = (self._statistics, _FORMATS), (self._by_day, _FORMATS)
        return [f"{self.result.title()}\n{heading}", *tables]

    def figures(self) -> Facts:
        return {
            "replicates": self.n_replicates,
            "statistics": self.statistics,
            "by_day": self.by_day,
        }

    def report_parts(self) -> list[ReportPart]:
        heading, by_survey, by_day = self.parts()
        p_values = Plot("P-values by day", "p_values", (self,))
        return [heading, Titled("By survey", *by_survey), p_values, Titled("By day", *by_day)]


def _p_value(simulated: Array, observed: Array) -> Array:
    """The Bayesian p-value: the share of draws in which the replicate's discrepancy is greater."""
    return (np.sign(simulated - observed).mean(axis=0) + 1) / 2  # A tie counts as half.


def check_surveys(posterior: Any, replicates: int, seed: int) -> SurveyCheck:
    """Check a posterior against replicates of its counts, made at evenly spaced draws."""
    bound, surveys, generator = posterior.bound, posterior.data, np.random.default_rng(seed)
    draws = np.linspace(0, len(posterior.coefficient_draws) - 1, replicates).astype(int)
    rates, tallies = bound.rates_at(posterior.coefficient_draws[draws]), bound.tallies
    _, pool, alive, carcasses = (counts[draws] for counts in posterior.census)
    seined, swum = surveys.days_of(CAPTURE), surveys.days_of(SNORKEL)
    at_risk = pool[..., seined], alive[..., bound.swims.days].sum(axis=1, keepdims=True)
    chances = expit(rates.daily[:, P][..., seined]), expit(rates.efficiency)[:, None]
    means = [*(size * p for size, p in zip(at_risk, chances, strict=True)), carcasses]
    simulated = [
        generator.binomial(n.astype(int), p) for n, p in zip(at_risk, chances, strict=True)
    ]
    simulated.append(generator.poisson(carcasses))
    observed = {
        CAPTURE: (seined, tallies.successes[P][:, seined]),
        SNORKEL: (swum, surveys.frames["snorkel"]["total"].to_numpy(float)[None]),
        CARCASS: (tallies.carcass_days, tallies.counts[:, : len(tallies.carcass_days)]),
    }
    totals, rows = [], []
    for (survey, (days, counts)), mean, replica in zip(
        observed.items(), means, simulated, strict=True
    ):
        of_data, of_replicate = ((np.sqrt(n) - np.sqrt(mean)) ** 2 for n in (counts, replica))
        p_values = _p_value(of_replicate, of_data)
        for day, sex in np.ndindex(counts.shape[::-1]):
            keys = keys_of(surveys, survey, None if survey == SNORKEL else sex, days[day] + 1)
            figures = counts[sex, day], mean[:, sex, day].mean(), p_values[sex, day]
            rows.append(
                {"survey": keys.pop("parameter"), **keys}
                | dict(zip(_FORMATS, figures, strict=True))
            )
        if len(days):
            overall = _p_value(of_replicate.sum(axis=(1, 2)), of_data.sum(axis=(1, 2)))
            totals.append((survey, counts.sum(), mean.sum() / replicates, float(overall)))
    statistics = pd.DataFrame(totals, columns=["survey", *_FORMATS])
    return SurveyCheck(posterior, seed, replicates, statistics, pd.DataFrame(rows))
