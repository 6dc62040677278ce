"""`recapture check`: goodness of fit, by contingency tests and by simulation."""

from typing import Annotated

import typer

import recapture
from recapture.cli.analysis import ConditionalFlag, data_and_models, results_of
from recapture.cli.cluster import Scheduler, connected
from recapture.cli.console import print_json, show, warn
from recapture.cli.options import (
    DataOptions,
    FamilyName,
    FileArgument,
    Json,
    ModelOptions,
    expands_options,
    refuse_others,
    valued,
)
from recapture.cli.reporting import ReportFiles, check_reports, write_check
from recapture.cli.sample import SamplerOptions
from recapture.core.registry import family_called
from recapture.errors import RecaptureError


@expands_options
def check(
    file: FileArgument,
    family: FamilyName,
    model: Annotated[str, typer.Argument(metavar="MODEL", help='In quotes: "phi(t) p(.)".')] = "",
    *,
    data_options: DataOptions,
    model_options: ModelOptions,
    conditional: ConditionalFlag = False,
    replicates: Annotated[
        int,
        typer.Option(min=0, help="How many data sets to simulate; 0 for contingency tests alone."),
    ] = 1000,
    by: Annotated[str | None, valued("Covariates to split the animals by.", "NAMES")] = None,
    history: Annotated[
        str | None, valued("Also give these histories' expected counts.", "101,110")
    ] = None,
    show_tables: Annotated[
        bool, typer.Option("--tables", help="Show every table of the contingency tests.")
    ] = False,
    yates: Annotated[bool, typer.Option(help="Yates's correction in Burnham's tests.")] = True,
    bayes: Annotated[
        bool, typer.Option("--bayes", help="Check the posterior; a --prior implies it.")
    ] = False,
    sampling: SamplerOptions,
    scheduler: Scheduler = None,
    reports: ReportFiles = None,
    as_json: Json = False,
) -> None:
    """Check goodness of fit: contingency tests, residuals, a simulated test, and c-hat."""
    from recapture.assessment.check import check as check_result
    from recapture.assessment.contingency.report import contingency_tests, is_testable
    from recapture.data.histories import Histories
    from recapture.output.results import table_text

    check_reports(reports)
    if reports and not replicates:
        raise RecaptureError(
            "--report needs a model and its replicates, so leave out --replicates 0."
        )
    record, tests = family_called(family), None
    data, built = data_and_models(
        file, family, [model], data_options, model_options, conditional, False
    )
    if len(built) > 1:
        raise RecaptureError("check takes one model, so one formula for each parameter.")
    if not isinstance(data, Histories):
        refuse_others(data.noun, by=by, history=history, tables=show_tables)
        replicates = max(replicates, 1)
    elif not replicates or (record.has_contingency_tests and is_testable(data, record.name)):
        tests = contingency_tests(data, record.name, yates=yates)
    documents = {"contingency_tests": tests.document()} if tests else {}
    texts = [tests.as_text(show_tables)] if tests else []
    notes = tests.notes if tests else ()
    if not replicates:
        if as_json:
            print_json(documents | {"warnings": [*data.notes, *notes]})
        else:
            show(*texts)
        return
    is_bayesian = bayes or sampling.prior or not record.can_be_fitted
    (result,) = (
        sampling.run(built, data) if is_bayesian else results_of(lambda: [built[0].fit(data)])
    )
    tables = {"expected": recapture.expected(result, history, by=by or ())} if history else {}
    seed = result.seed if is_bayesian else sampling.seed
    with connected(scheduler) as executor:
        checked = check_result(
            result, replicates=replicates, by=by or (), seed=seed, executor=executor
        )
    for warning in checked.warnings:
        warn(warning)
    if as_json:
        document = checked.document()
        document["warnings"] += notes
        print_json(document | documents | tables)
    else:
        show(*texts, checked.as_text(), *(table_text(*item) for item in tables.items()))
    write_check(reports, checked, tables, yates)
