"""The power of a likelihood-ratio test, by expected values and by simulation."""

import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, chndtr, chndtrinc

from recapture import jobs
from recapture.assessment.likelihood_ratio import likelihood_ratio
from recapture.data.histories import Histories
from recapture.errors import DataError, ModelError
from recapture.inference.estimates import Row
from recapture.inference.fit import Fit
from recapture.model import Model
from recapture.planning.precision import chosen_model, fitted, for_expected_counts
from recapture.planning.scenario import Scenario
from recapture.planning.study import check_replicates
from recapture.reports import Report

_THREE = "{:.3f}".format
_FORMATS = {
    **dict.fromkeys(("noncentrality", "power", "simulated", "simulated_se"), _THREE),
    **dict.fromkeys(("size", "size_needed"), "{:,.0f}".format),
}
_NO_EFFECT = 1e-10  # noncentrality for each animal


@dataclass(frozen=True, eq=False, repr=False)
class Power(Report):
    """The result of `power`."""

    alpha: float
    target: float
    seed: int | None  # of the simulations, if there were any
    _rows: list[Row]
    _title: str
    _notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each effect and size. `size_needed` is that at which power is the `target`."""
        return pd.DataFrame(self._rows)

    @property
    def warnings(self) -> list[str]:
        return list(self._notes)

    def _parts(self) -> list[Any]:
        seed = "" if self.seed is None else f"; seed {self.seed}"
        heading = f"At the {100 * self.alpha:g}% level; sizes needed for a power of {self.target:g}"
        return [f"{self._title}\n{heading}{seed}", (self.table, _FORMATS)]


@dataclass(frozen=True)
class _Test:
    scenario: Scenario
    null: Model
    model: Model
    critical: float


def power(
    scenario: Scenario | Callable[[float], Scenario],
    null: Model | Callable[[float], Model],
    model: Model | None = None,
    *,
    effects: Sequence[float] | None = None,
    sizes: Sequence[float] | None = None,
    alpha: float = 0.05,
    target: float = 0.8,
    replicates: int = 0,
    seed: int | None = None,
    executor: Any = None,
) -> Power:
    """The chance that a study rejects `null` in favour of `model`.

    Args:
        scenario, null: Either may be a function that makes one from an effect.
        model: The more general model; by default the scenario's.
        effects: The values to give those functions.
        sizes: Numbers of animals caught or marked; by default the scenario's.
        target: The power to find the size for.
        replicates: How many studies to simulate for each row, as a check.
    """
    if not 0 < alpha < target < 1:
        raise ModelError(f"The level ({alpha:g}) and a higher power ({target:g}) lie from 0 to 1.")
    if (effects is not None and len(effects) > 0) != (callable(scenario) or callable(null)):
        raise ModelError("Effects go with a scenario or a null model that is a function of one.")
    check_replicates(replicates, seed, least=0)
    rows, tests, notes, title = list[Row](), list[_Test](), list[str](), ""
    for effect in [None] if effects is None else effects:
        planned: Any = scenario(effect or 0) if callable(scenario) else scenario
        reduced, general = (
            null(effect or 0) if callable(null) else null,
            chosen_model(planned, model),
        )
        verdict, data = _on_expected_counts(planned, chosen_model(planned, reduced), general, notes)
        title = title or f"{verdict['reduced']} against {verdict['general']}"
        df, critical = int(verdict["df"]), float(chdtri(verdict["df"], alpha))
        unit = verdict["statistic"] / data
        needed = (
            float(chndtrinc(critical, df, 1 - target)) / unit if unit > _NO_EFFECT else math.inf
        )
        for size in [planned.size] if sizes is None else np.atleast_1d(sizes).tolist():
            tests.append(_Test(planned.with_size(size), reduced, general, critical))
            rows.append(
                ({} if effect is None else {"effect": float(effect)})
                | {"size": float(size), "df": df, "noncentrality": unit * size}
                | {
                    "power": 1 - float(chndtr(critical, df, unit * size)),
                    "size_needed": np.ceil(needed),
                }
            )
    if replicates:
        seed = secrets.randbelow(10**9) if seed is None else seed
        rows = [
            a | b for a, b in zip(rows, _simulated(tests, replicates, seed, executor), strict=True)
        ]
    return Power(
        alpha, target, seed if replicates else None, rows, title, tuple(dict.fromkeys(notes))
    )


def _on_expected_counts(
    scenario: Scenario, null: Model, model: Model, notes: list[str]
) -> tuple["pd.Series[Any]", float]:
    """The test, and the number of animals that its statistic is for."""
    data, weight = scenario._plan.expected_and_weight()
    null, model = for_expected_counts(null, model)
    fits = fitted(null, data, must_be_free=False), fitted(model, data)
    verdict = likelihood_ratio(*fits)
    if fits[0].n_params > fits[1].n_params:
        raise ModelError(f"The null model {fits[0].name} is the more general one. Swap the two.")
    # A sample that stands in for the expected counts adds its own chi-square.
    verdict["statistic"] = max(verdict["statistic"] - weight * verdict["df"], 0)
    notes += [*data.notes, *([f"In the test, {verdict['note']}."] if verdict["note"] else [])]
    return verdict, float(data.animals)


def _comparable(null: Model, model: Model, data: Histories) -> tuple[Fit, Fit]:
    """Both likelihoods are conditional if the general one has to be."""
    general = model._fitted(data, None, 0)
    reduced = null._conditional() if general.likelihood == "conditional" else null
    return reduced._fitted(data, None, 0), general


def _rejecting(tests: list[_Test], seed: int) -> Callable[[tuple[int, int]], float]:
    def rejects(item: tuple[int, int]) -> float:
        test = tests[item[0]]
        try:
            data = test.scenario._plan.draw(np.random.default_rng([seed, *item]))
            fits = _comparable(test.null, test.model, data)
        except DataError:
            return math.nan
        statistic = 2 * (fits[1].loglik - fits[0].loglik)
        is_found = all(fit.converged for fit in fits) and statistic > -1e-3
        return float(statistic > test.critical) if is_found else math.nan

    return rejects


def _simulated(tests: list[_Test], replicates: int, seed: int, executor: Any) -> list[Row]:
    items = [(row, own) for row in range(len(tests)) for own in range(replicates)]
    found = jobs.in_order("Simulating tests", _rejecting, (tests, seed), items, executor)
    rows = []
    for rejected in np.reshape(found, (len(tests), replicates)):
        kept = rejected[~np.isnan(rejected)]
        share = float(kept.mean()) if len(kept) else math.nan
        se = math.sqrt(share * (1 - share) / max(len(kept), 1))
        rows.append({"simulated": share, "simulated_se": se, "failed": replicates - len(kept)})
    return rows
