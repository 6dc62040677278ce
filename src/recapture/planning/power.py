"""The power of a likelihood-ratio test, by expected values and by simulation.

Both models are fitted to the expected counts (Devineau, Choquet and Lebreton 2006). Their
likelihood-ratio statistic is then the noncentrality of the test's chi-square, and grows in step
with the number of animals:

    power = P(noncentral chi-square(df, noncentrality) > critical value)
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri, chndtr, chndtrinc

from recapture.assessment.likelihood_ratio import likelihood_ratio
from recapture.assessment.nesting import nesting
from recapture.assessment.resampling import validate_replicates
from recapture.backend import jobs
from recapture.data.histories import Histories
from recapture.errors import DataError, ModelError
from recapture.families.composed import Model
from recapture.hmm.history_terms import Start
from recapture.inference.estimate_tables import Row
from recapture.inference.mle.fit import Fit
from recapture.planning.precision import (
    check_effects_and_sizes,
    chosen_model,
    few_recaptures,
    fit_to_expected,
    for_expected_counts,
)
from recapture.planning.scenario import Scenario
from recapture.support.printing import Printable
from recapture.support.seeds import given_or_new

_THREE = "{:.3f}".format
_FORMATS = {
    **dict.fromkeys(("noncentrality", "power", "simulated", "simulated_se"), _THREE),
    **dict.fromkeys(("size", "size_needed"), "{:,.0f}".format),
}
_NO_EFFECT = 1e-10  # A noncentrality for each animal below this counts as no effect.
_LEAST_NONCENTRALITY = 400  # From a sample, its relative error is 2 over its root: here 10%.


@dataclass(frozen=True, eq=False, repr=False)
class Power(Printable):
    """The power of a likelihood-ratio test in a planned study, as made by `power`.

    Print it for the table. `plots.power` draws the curves.

    Attributes:
        alpha: The test's significance level.
        target: The power for which `size_needed` was found.
        seed: The seed of the simulations, or None if there were none.

    Examples:
        >>> truth = {"phi": 0.7, "phi[time=3]": 0.55, "p": 0.6}
        >>> study = rc.Scenario(rc.CJS("phi(t) p(.)"), truth, occasions=6, releases=100)
        >>> rc.power(study, "phi(.) p(.)").table.round(2)
            size  df  noncentrality  power  size_needed
        0  500.0   4           6.86   0.53        871.0
    """

    __public__ = "alpha target seed table"

    alpha: float
    target: float
    seed: int | None  # of the simulations, if there were any
    _rows: list[Row]
    _title: str
    _notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `effect` (if any) and `size`, with `df`, `noncentrality` and `power`.

        `size_needed` is the size at which the power is the `target`: infinite if there is no
        effect, and blank if it cannot be found. With replicates, `simulated` is the share that
        rejected, `simulated_se` its Monte Carlo error, and `failed` the number left out.
        """
        return pd.DataFrame(self._rows)

    @property
    def warnings(self) -> list[str]:
        """Cautions on reading the table, as of few recaptures or a null model on a boundary."""
        return list(self._notes)

    def parts(self) -> list[Any]:
        seed = "" if self.seed is None else f"; seed {self.seed}"
        heading = f"At the {100 * self.alpha:g}% level; sizes needed for a power of {self.target:g}"
        return [f"{self._title}\n{heading}{seed}", (self.table, _FORMATS)]


@dataclass(frozen=True)
class _Test:
    """One row's test to simulate: the study at its size, both models and the critical value."""

    scenario: Scenario
    null: Model
    model: Model
    critical: float


def power(
    scenario: Scenario | Callable[[float], Scenario],
    null: Model | str | Callable[[float], Model | str],
    model: Model | str | None = None,
    *,
    effects: Sequence[float] | None = None,
    sizes: Sequence[float] | None = None,
    alpha: float = 0.05,
    target: float = 0.8,
    replicates: int = 0,
    seed: int | None = None,
    executor: Any = None,
) -> Power:
    """The chance that a planned study rejects a null model, by a likelihood-ratio test.

    It is found from the expected counts, by the noncentral chi-square. That rests on large-sample
    theory, so where recaptures will be few, check it with `replicates`.

    Args:
        scenario: The planned study, or a function that makes one from a number, the effect.
        null: The reduced model, or its notation in the scenario's family, or a function that makes
            either from the effect.
        model: The general model, or its notation. By default, the scenario's.
        effects: The values to give those functions.
        sizes: Numbers of animals caught or marked. By default, the scenario's.
        alpha: The significance level.
        target: The power to find the sample size for.
        replicates: How many studies to simulate for each row, as a check.
        seed: For those simulations. If there is none, one is made and kept.
        executor: A Dask client, or any `concurrent.futures.Executor`, to run them.

    Returns:
        A `Power`.

    Examples:
        >>> truth = {"phi": 0.7, "phi[time=3]": 0.55, "p": 0.6}
        >>> study = rc.Scenario(rc.CJS("phi(t) p(.)"), truth, occasions=6, releases=100)
        >>> rc.power(study, "phi(.) p(.)", sizes=[500, 1000])
        phi(.) p(.) against phi(t) p(.)
        At the 5% level; sizes needed for a power of 0.8
        <BLANKLINE>
         size  df  noncentrality  power  size_needed
        -----  --  -------------  -----  -----------
          500   4          6.858  0.530          871
        1,000   4         13.717  0.859          871
    """
    if not 0 < alpha < target < 1:
        raise ModelError(f"The level ({alpha:g}) and a higher power ({target:g}) lie from 0 to 1.")
    check_effects_and_sizes(effects, sizes, callable(scenario) or callable(null))
    validate_replicates(replicates, seed, least=0)
    rows, tests, notes, titles = list[Row](), list[_Test](), list[str](), list[str]()
    for effect in [None] if effects is None else effects:
        planned: Any = scenario(effect or 0) if callable(scenario) else scenario
        reduced = chosen_model(planned, null(effect or 0) if callable(null) else null)
        general = chosen_model(planned, model)
        wanted = [planned.size] if sizes is None else np.atleast_1d(sizes).tolist()
        test = _expected_test(planned, reduced, general, sizes is not None, wanted, notes)
        titles.append(test.title)
        critical = float(chdtri(test.df, alpha))
        needed = test.size_for(float(chndtrinc(critical, test.df, 1 - target)))
        for size in wanted:
            tests.append(_Test(planned.with_size(size), reduced, general, critical))
            noncentrality = test.per_animal * size
            row = {"size": float(size), "df": test.df, "noncentrality": noncentrality}
            row |= {
                "power": 1 - float(chndtr(critical, test.df, noncentrality)),
                "size_needed": needed,
            }
            rows.append(row if effect is None else {"effect": float(effect)} | row)
    if replicates:
        seed = given_or_new(seed)
        rows = [
            a | b for a, b in zip(rows, _simulated(tests, replicates, seed, executor), strict=True)
        ]
    title = titles[0] + ", at the first effect" * (len(set(titles)) > 1)
    return Power(
        alpha, target, seed if replicates else None, rows, title, tuple(dict.fromkeys(notes))
    )


class _ExpectedTest(NamedTuple):
    """A likelihood-ratio test on expected counts."""

    title: str
    df: int
    per_animal: float  # the noncentrality for each animal
    can_scale: bool  # whether the size needed for another noncentrality can be found

    def size_for(self, noncentrality: float) -> float:
        if not self.can_scale:
            return math.nan
        has_effect = self.per_animal > _NO_EFFECT
        return float(math.ceil(noncentrality / self.per_animal)) if has_effect else math.inf


def _expected_test(
    scenario: Scenario,
    null: Model,
    model: Model,
    has_sizes: bool,
    sizes: list[float],
    notes: list[str],
) -> _ExpectedTest:
    """Fit both models to the expected counts and test them. Any cautions are added to `notes`."""
    can_scale = not (null.specification.mentions("N") or model.specification.mentions("N"))
    if has_sizes and not can_scale:
        raise ModelError(
            "Another size means another N, and a model fixes N. Give the abundance instead."
        )
    data, weight = scenario.plan.expected_and_weight(max(max(sizes) / scenario.size, 1))
    null, model = for_expected_counts(null, model)
    fits = fit_to_expected(null, data, must_be_free=False), fit_to_expected(model, data)
    if fits[0].n_params == fits[1].n_params or not any(
        nesting(a.bound, b.bound).value for a, b in (fits, fits[::-1])
    ):
        raise ModelError(
            f"The null model {fits[0].name} is not a special case of {fits[1].name} with fewer "
            "parameters. Give the general model too, and true values with --true, not --fix."
        )
    test = likelihood_ratio(*fits)
    notes += few_recaptures(fits[0], min(sizes) / data.animals)
    if null.specification.start is Start.STUDY:
        notes.append(
            "A size is the number of animals caught, at the same p: another size means another N. "
            "To see what more effort does in one population, vary p."
        )
    if fits[0].n_params > fits[1].n_params:
        raise ModelError(f"The null model {fits[0].name} is the more general one. Swap the two.")
    # Subtract the mean chi-square that a sample adds, if one stands in for the expected counts.
    statistic = max(test["statistic"] - weight * test["df"], 0)
    notes += [f"In the test, {test['note']}."] if test["note"] else []
    if weight:
        notes.append(
            "The histories are too many to list, so a large sample stands in for their expected "
            "counts. A power may be off by 0.03. A size needed is left out where it could be off "
            "by over a tenth; give a larger size to find it."
        )
    can_scale &= statistic >= _LEAST_NONCENTRALITY * weight
    title = f"{test['reduced']} against {test['general']}"
    return _ExpectedTest(title, int(test["df"]), statistic / data.animals, can_scale)


def _fit_both(null: Model, model: Model, data: Histories) -> tuple[Fit, Fit]:
    """The fits of the null and the general model. Both are conditional if the general one is."""
    general = model.fitted(data, None, 0)
    reduced = null.as_conditional() if general.likelihood == "conditional" else null
    return reduced.fitted(data, None, 0), general


def _prepare(tests: list[_Test], seed: int) -> Callable[[tuple[int, int]], float]:
    """A function of (row, replicate) that simulates a test: 1 if it rejects, NaN if it failed."""

    def rejects(item: tuple[int, int]) -> float:
        test = tests[item[0]]
        try:
            data = test.scenario.plan.draw(np.random.default_rng([seed, *item]))
            fits = _fit_both(test.null, test.model, data)
        except DataError:
            return math.nan
        statistic = 2 * (fits[1].loglik - fits[0].loglik)
        is_fitted = all(fit.converged for fit in fits) and statistic > -1e-3
        return float(statistic > test.critical) if is_fitted else math.nan

    return rejects


def _simulated(tests: list[_Test], replicates: int, seed: int, executor: Any) -> list[Row]:
    """For each test, the share of replicates that reject, its SE, and how many failed."""
    items = [(row, number) for row in range(len(tests)) for number in range(replicates)]
    outcomes = jobs.in_order("Simulating tests", _prepare, (tests, seed), items, executor)
    rows = []
    for rejected in np.reshape(outcomes, (len(tests), replicates)):
        kept = rejected[~np.isnan(rejected)]
        share = float(kept.mean()) if len(kept) else math.nan
        se = math.sqrt(share * (1 - share) / max(len(kept), 1))
        rows.append({"simulated": share, "simulated_se": se, "failed": replicates - len(kept)})
    return rows
