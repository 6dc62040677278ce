"""`recapture fit`: fitting models by maximum likelihood, and comparing them."""

from typing import Annotated

import typer

from recapture.cli.analysis import ConditionalFlag, Models, data_and_models, results_of
from recapture.cli.cluster import Scheduler, connected
from recapture.cli.console import warn
from recapture.cli.options import (
    DataOptions,
    FamilyName,
    FileArgument,
    ModelOptions,
    expands_options,
    valued,
)
from recapture.cli.output_options import OutputOptions
from recapture.cli.studies import Studies
from recapture.errors import RecaptureError


@expands_options
def fit(
    file: FileArgument,
    family: FamilyName,
    models: Models = None,
    *,
    data_options: DataOptions,
    model_options: ModelOptions,
    conditional: ConditionalFlag = False,
    profile: Annotated[
        bool, typer.Option("--profile", help="Profile-likelihood intervals.")
    ] = False,
    c_hat: Annotated[float, typer.Option(help="Overdispersion, for QAICc and wider errors.")] = 1.0,
    criterion: Annotated[str, typer.Option(help="Rank by aicc or bic.")] = "aicc",
    test: Annotated[
        bool, typer.Option("--test", help="Likelihood-ratio tests of nested models.")
    ] = False,
    covariance: Annotated[
        bool, typer.Option("--covariance", help="Covariance and correlation matrices.")
    ] = False,
    variance_components: Annotated[
        str | None,
        valued(
            "Process variance by moments: S about its mean, or S(T) about a trend.", "PARAMETER"
        ),
    ] = None,
    studies: Studies,
    starts: Annotated[int | None, valued("How many starting points to search from.", "N")] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the starting points.")] = 0,
    scheduler: Scheduler = None,
    requests: OutputOptions,
) -> None:
    """Fit models by maximum likelihood. Several are compared."""
    from recapture.assessment.comparison import compare, criterion_called
    from recapture.assessment.criteria import OF_FITS
    from recapture.output.tables import closed_form_tables
    from recapture.studies import variance_components as components
    from recapture.studies.model_sets import fit_all

    requests.check()
    criterion = criterion_called(criterion, OF_FITS)
    data, built = data_and_models(file, family, models, data_options, model_options, conditional)
    if variance_components and len(built) > 1:
        raise RecaptureError("--variance-components takes one model, such as 'phi(t) p(t)'.")
    if studies.is_wanted(family, models, c_hat):
        unused = {
            "test": test,
            "covariance": covariance,
            "variance-components": variance_components,
            "starts": starts,
            "seed": seed,
            "scheduler": scheduler,
        }
        for name in (name for name, value in unused.items() if value):
            warn(f"--{name} has no effect with --anodev or --paired.")
        fits, tables = studies.run(data, built, model_options, requests.level)
        requests.report(fits, criterion, tables, profile, tables_suffice=True)
        return
    with connected(scheduler) as executor:
        fits = results_of(
            lambda: [
                result.with_c_hat(c_hat)
                for result in fit_all(built, data, starts=starts, seed=seed, executor=executor)
            ]
        )
    tables = {"tests": compare(fits).tests()} if test else {}
    if len(built) > len(models or [""]):
        tables |= {"summed_weights": compare(fits, criterion=criterion).summed_weights}
    if variance_components:
        found = components.variance_components(fits[0], variance_components, level=requests.level)
        tables |= found.tables()
        for warning in found.warnings:
            warn(warning)
    tables |= closed_form_tables(data, built[0].family, requests.level, profile, covariance)
    requests.report(fits, criterion, tables, profile, covariance=covariance)
