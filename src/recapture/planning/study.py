"""Simulation studies: many data sets from a scenario, each fitted by one or more models.

Each replicate has its own random stream, so results depend on the seed and not on the workers.
"""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from recapture.assessment.resampling import validate_replicates
from recapture.backend import jobs
from recapture.backend.progress import unwatched
from recapture.core.derived import Derived
from recapture.core.quantities import Coefficients
from recapture.errors import DataError, ModelError, RecaptureError, RecaptureWarning
from recapture.families.composed import Model
from recapture.inference.bayes.priors.assignment import anchors_for
from recapture.inference.bayes.settings import Settings, settings_for
from recapture.inference.estimate_tables import FIGURES, Row
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.io.reading import Names
from recapture.planning.journal import Journal, as_stored
from recapture.planning.precision import chosen_model
from recapture.planning.scenario import Scenario, model_settings
from recapture.planning.study_results import KEPT, SimulationStudy
from recapture.planning.truth import TrueValues
from recapture.support import text
from recapture.support.confidence import critical_value
from recapture.support.seeds import given_or_new

_UNCONVERGED = "did not converge"


@dataclass(frozen=True)
class _Method:
    """How each replicate is analysed: the models, the quantities, and the way of fitting."""

    models: tuple[Model, ...]
    derive: tuple[str, ...]
    level: float
    starts: int | None
    prior: Mapping[str, str] | None  # None for maximum likelihood
    sampler: Settings

    def result(self, model: Model, data: Any, seed: int) -> LikelihoodResult:
        if self.prior is None:
            return model.fitted(data, self.starts, 0)
        return model.sampled(model.bind(data), self.prior, replace(self.sampler, seed=seed))

    def settings(self) -> dict[str, Any]:
        """All that the analysis depends on, to tell whether a journal is of the same study."""
        how = {"prior": dict(self.prior or {}), **vars(self.sampler)}
        del how["earlier_runs"]  # A study never samples again.
        return {
            "models": [model_settings(model.specification) for model in self.models],
            "expressions": self.derive,
            "level": self.level,
            "method": {"starts": self.starts} if self.prior is None else how,
        }


def _prepare(scenario: Scenario, method: _Method, seed: int) -> Callable[[int], Row]:
    """A function that simulates and analyses one replicate, by number, giving its journal entry."""
    truth = TrueValues(scenario.plan)

    def outcome(model: Model, data: Any, seed: int) -> Row:
        try:
            result: Any = method.result(model, data, seed)
            if not result.converged:
                return {"failure": _UNCONVERGED}
            rows = truth.rows(result, method.derive, method.level)
        except RecaptureError as error:
            return {"failure": str(error).partition(". ")[0]}  # Drop advice meant for real data.
        return {
            "rows": [
                {k: v for k, v in row.items() if k in KEPT or k not in FIGURES} for row in rows
            ]
        }

    def replicate(number: int) -> Row:
        generator = np.random.default_rng([seed, number])
        try:
            data = scenario.plan.draw(generator)
        except DataError as error:
            return {"replicate": number, "fits": [{"failure": str(error)}] * len(method.models)}
        mcmc_seed = int(generator.integers(2**31))
        return as_stored(
            {"replicate": number, "fits": [outcome(m, data, mcmc_seed) for m in method.models]}
        )

    return replicate


def simulation_study(
    scenario: Scenario,
    models: Model | str | Sequence[Model | str] | None = None,
    *,
    replicates: int = 1000,
    seed: int | None = None,
    derive: Names = (),
    level: float = 0.95,
    starts: int | None = None,
    bayes: bool = False,
    prior: Mapping[str, str] | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int = 500,
    target_accept: float | None = None,
    out: str | os.PathLike[str] | None = None,
    executor: Any = None,
) -> SimulationStudy:
    """Simulate a scenario many times, and measure each model's bias, precision and coverage.

    Use it where recaptures will be few, or the model is hierarchical, so that `precision` does not
    apply. Fits that fail are counted, and left out of every figure.

    Args:
        scenario: The planned study and its true values.
        models: One or more models to fit, of any family that can read the data, or their notation
            in the scenario's family. By default, the scenario's.
        replicates: How many data sets to simulate.
        seed: The same seed gives the same study. If there is none, that in `out` is used, or one is
            made and kept.
        derive: Expressions to estimate too, such as `prod(S)`.
        level: The confidence level of the intervals whose coverage is measured.
        starts: How many starting points each fit searches from, as in `Model.fit`.
        bayes: Whether to sample posteriors, whose means are then the estimates. A run that does not
            pass its diagnostics counts as failed.
        prior: Priors, as in `Model.sample`. Giving any implies `bayes`.
        chains: The number of chains for each posterior.
        draws: The draws kept from each chain. By default, as in `Model.sample`.
        warmup: The draws that first tune each chain.
        target_accept: The sampler's target acceptance rate. By default, as in `Model.sample`.
        out: A file that keeps each replicate as it finishes. Given again, the study goes on from
            there, also to more replicates. Any other change of settings is refused.
        executor: A Dask client, or any `concurrent.futures.Executor`. By default, a long run uses
            all of this machine's cores.

    Returns:
        A `SimulationStudy`.

    Examples:
        >>> study = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=6, releases=100)
        >>> results = rc.simulation_study(study, "phi(.) p(.)", replicates=10, seed=1)
        >>> results.summary[["parameter", "truth", "mean", "estimates"]].round(1)
          parameter  truth  mean  estimates
        0       phi    0.7   0.7         10
        1         p    0.6   0.6         10
    """
    validate_replicates(replicates, seed, least=2)
    critical_value(level)
    listed = models if isinstance(models, Sequence) and not isinstance(models, str) else [models]
    chosen = tuple(chosen_model(scenario, model) for model in listed or [None])
    method = _Method(
        chosen,
        (derive,) if isinstance(derive, str) else tuple(derive),
        level,
        starts,
        dict(prior or {}) if bayes or prior else None,
        settings_for(
            [model.sampler_defaults() for model in chosen], 0, chains, draws, warmup, target_accept
        ),
    )
    names = _checked_names(scenario, method)
    journal = None if out is None else Journal(Path(out))
    if seed is None:
        seed = given_or_new(((journal and journal.settings) or {}).get("seed"))
    entries = dict(journal.replicates) if journal else {}
    if journal:
        journal.begin(scenario.settings | method.settings() | {"seed": int(seed)})
    left = [number for number in range(1, replicates + 1) if number not in entries]
    if (
        journal
        and (left or journal.is_of_this_version)
        and not _reproduces(scenario, method, seed, entries)
    ):
        raise DataError(
            f"{out} holds replicates that no longer come out the same, so a component or the "
            "program has changed. For a new study, give another file."
        )
    for _, entry in jobs.run("Simulating", _prepare, (scenario, method, seed), left, executor):
        entries[entry["replicate"]] = entry
        if journal:
            journal.add(entry)
    study = SimulationStudy(
        int(seed), level, names, tuple(entries[n + 1] for n in range(replicates))
    )
    if len(failures := study.failures) == replicates * len(names):
        raise ModelError(f"No replicate could be fitted. The first: {failures['cause'][0]}")
    return study


def _reproduces(scenario: Scenario, method: _Method, seed: int, entries: Mapping[int, Row]) -> bool:
    """Whether the first stored replicate that every model fitted comes out the same again.

    This catches an edit to a component or the program, which the settings cannot show.
    """
    fitted = (e for _, e in sorted(entries.items()) if all("rows" in f for f in e["fits"]))
    if (stored := next(fitted, None)) is None:
        return True
    with unwatched():
        rerun = _prepare(scenario, method, seed)(stored["replicate"])
    if method.prior is None and not all("rows" in fit for fit in rerun["fits"]):
        return False
    # The tolerance is in SEs. It is wide for MCMC, whose draws differ on another processor.
    tolerance = 1e-3 if method.prior is None else 0.3
    return all(
        abs(old["estimate"] - new["estimate"]) <= tolerance * old["se"]
        for before, after in zip(stored["fits"], rerun["fits"], strict=True)
        for old, new in zip(before["rows"], after.get("rows", ()), strict=False)
        if old["se"] and new["estimate"] is not None
    )


def _checked_names(scenario: Scenario, method: _Method) -> tuple[str, ...]:
    """The models' names, after a trial of their expressions and priors on a large data set.

    So a model that can suit none of the scenario's data is refused before the study starts.
    """
    large = scenario.with_size(max(scenario.size, 2000)).simulate(seed=0)
    bindings = [model.bind(large) for model in method.models]
    for binding in bindings:
        if not binding.size:
            raise ModelError(
                f"Everything in {binding.spec.label} is fixed. Give a model to fit, with formulas."
            )
        tables = [*binding.tables(), *map(Coefficients, binding.predictors)]
        for expression in method.derive:
            derived = Derived(expression, tables)
            derived.combine({t: np.ones((1, len(t.keys))) for t in derived.sources})
            for caution in derived.cautions:
                warnings.warn(caution, RecaptureWarning, stacklevel=3)
        if method.prior:
            anchors_for(binding, method.prior)
    return tuple(text.told_apart([binding.spec.label for binding in bindings]))
