"""`recapture sample`: sampling posteriors by MCMC, and the sampler's options."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from recapture.cli.analysis import ConditionalFlag, Models, data_and_models, results_of
from recapture.cli.cluster import Scheduler, connected
from recapture.cli.options import (
    DataOptions,
    FamilyName,
    FileArgument,
    ModelOptions,
    check_offered,
    expands_options,
    refuse_others,
    valued,
)
from recapture.cli.output_options import OutputOptions
from recapture.core.registry import family_called
from recapture.errors import RecaptureError
from recapture.support.typed_values import numbers, pairs


@dataclass(frozen=True)
class SamplerOptions:
    """The priors and MCMC settings, which `sample`, `check` and `plan study` share."""

    prior: Annotated[
        list[str] | None,
        valued("A prior, as 'p=beta(2,10)' or 'N=between(500,9000)'.", "CELLS=PRIOR"),
    ] = None
    seed: Annotated[int | None, typer.Option(min=0, help="For the same results again.")] = None
    chains: Annotated[int, typer.Option(help="How many chains.")] = 4
    draws: Annotated[
        int | None, valued("Kept from each chain: 1,000, or 2,000 with density.", "N")
    ] = None
    warmup: Annotated[
        int | None, valued("Iterations that tune each chain: 500, or 300 for escapement.", "N")
    ] = None
    target_accept: Annotated[
        float | None, valued("Nearer to 1 cures divergences: 0.9, or more if hierarchical.", "X")
    ] = None

    def run(
        self, models: Sequence[Any], data: Any, must_be_proper: bool = False, executor: Any = None
    ) -> list[Any]:
        """Sample each model's posterior: in turn here, or as separate jobs on `executor`.

        With `must_be_proper`, as for Bayes factors, an improper prior is refused.
        """
        bounds = [model.bind(data) for model in models]
        priors = dict(zip(models, _applicable(bounds, pairs("--prior", self.prior)), strict=True))
        # A fault in the last model should not wait for the others' sampling.
        for model, bound in zip(models, bounds, strict=True):
            prior = model.posterior_type.prior_on(bound, priors[model])
            if must_be_proper:
                prior.check_proper(bound)
        settings = {name: value for name, value in vars(self).items() if name != "prior"}
        if executor is None:  # Here one model's chains already use the cores.
            return results_of(
                lambda: [m.sample(data, prior=p, **settings) for m, p in priors.items()]
            )
        from recapture.backend import jobs

        job = "Sampling", _sampling, (data, settings), list(priors.items()), executor
        return results_of(lambda: jobs.in_order(*job))


def _sampling(data: Any, settings: dict[str, Any]) -> Any:
    """A job's worker: a function from a model and its priors to the posterior."""
    return lambda item: item[0].sample(data, prior=item[1], **settings)


def _applicable(bounds: Sequence[Any], priors: dict[str, str]) -> list[dict[str, str]]:
    """The priors for each model, less those on a parameter or term that only others estimate."""
    from recapture.design.notation import parse_selector

    def lacks(bound: Any, written: str) -> bool:
        cells = parse_selector(written)
        for design in (predictor.design for predictor in getattr(bound, "predictors", ())):
            if design.name.lower() == cells.parameter.lower():
                term = dict(cells.where).get("term")
                return not design.columns or term not in (None, *design.coefficient_names)
        return False

    useful = [cells for cells in priors if not all(lacks(bound, cells) for bound in bounds)]
    return [
        {cells: p for cells, p in priors.items() if not (cells in useful and lacks(bound, cells))}
        for bound in bounds
    ]


@expands_options
def sample(
    file: FileArgument,
    family: FamilyName,
    models: Models = None,
    *,
    data_options: DataOptions,
    model_options: ModelOptions,
    conditional: ConditionalFlag = False,
    sampling: SamplerOptions,
    criterion: Annotated[
        str | None,
        valued("Rank by dic (the default), dic_pv, waic, loo, or bayes for Bayes factors.", "NAME"),
    ] = None,
    auc: Annotated[
        list[str] | None,
        valued(
            "escapement: your own values for the area under the curve, as life=10, "
            "efficiency=0.8 or low=0.5.",
            "NAME=VALUE",
        ),
    ] = None,
    scheduler: Scheduler = None,
    requests: OutputOptions,
) -> None:
    """Sample models' posteriors by MCMC. Several are compared."""
    from recapture.assessment.comparison import criterion_called
    from recapture.assessment.criteria import OF_POSTERIORS

    requests.check()
    record, chosen = family_called(family), None
    if record.can_be_fitted:
        chosen = criterion_called(criterion, OF_POSTERIORS)
    else:
        unused = {name: getattr(requests, name) for name in ("at", "average", "by_animal")}
        refuse_others(record.data_type.noun, criterion=criterion, **unused)
    if auc:
        check_offered(record, "auc")
    data, built = data_and_models(
        file, family, models, data_options, model_options, conditional, False
    )
    further = _area_under_curve(auc, built[0], data, requests.level) if auc else None
    with connected(scheduler) as executor:
        posteriors = sampling.run(built, data, chosen == "bayes", executor)
    requests.report(posteriors, chosen, must_compare=criterion is not None, further_rows=further)


def _area_under_curve(
    given: list[str], model: Any, data: Any, level: float
) -> Callable[[Any], Any]:
    """Read --auc. Gives a function from a posterior to its area-under-the-curve estimate."""
    values = {name: numbers("--auc", value) or [] for name, value in pairs("--auc", given).items()}
    if any(len(value) != 1 for value in values.values()):
        raise RecaptureError("--auc takes one number at a time, as life=10.")
    options = model.area_request({name: value for name, (value,) in values.items()}, data)
    return lambda posterior: posterior.area_under_curve(**options, level=level).assign(
        parameter="auc_as_given"
    )
