"""The --report option: what each command puts in its report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recapture.errors import RecaptureError

if TYPE_CHECKING:
    from recapture.output.report.items import Section

ReportFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--report",
        metavar="FILE",
        show_default=False,
        help="Write a report: an .html page, its tables as .xlsx, or its estimates as .csv.",
    ),
]

_REPLICATES = 200
_MOST_CHECKED = 2000  # kinds of animal, beyond which the replicates would take long


def check_reports(paths: Sequence[Path] | None) -> None:
    """Refuse, before any work is done, a report that could not be written."""
    for path in paths or ():
        from recapture.output.report.writing import check_report

        check_report(path)


def write_plainly(paths: Sequence[Path] | None, results: Any) -> None:
    """Write reports of data or results as `rc.write_report` would, adding no check."""
    if paths:
        from recapture.output.report.writing import write_reports

        write_reports(results, paths)


def write_analysis(
    paths: Sequence[Path] | None,
    results: Sequence[Any],
    comparison: Any,
    printed: Mapping[Any, tuple[Any, ...]],
    tables: Mapping[str, Any],
    level: float,
    draws_all: bool,
    remarks: Sequence[str] | None = None,
) -> None:
    """Write the reports of `fit` or `sample`: the data, ranking, models and a check of the best.

    `printed` maps a result to the estimates and tables that the command printed for it. A model
    that was not printed has its usual estimates.
    """
    if not paths:
        return
    from recapture.output.report import of_results, of_studies, writing
    from recapture.output.report.items import Section

    best, further = writing.best_of(results, comparison), of_results.named_tables(tables)
    is_checked = any(path.suffix.lower() != ".csv" for path in paths)
    checks, of_check = _checked(best) if is_checked else ([], [])
    parts = writing.data_sections(best.data, best.model.family, level)
    parts += [of_studies.ranking(comparison, level, remarks=remarks)] if comparison else []
    parts += [Section("Tests and further estimates", further)] if further else []
    parts += writing.each_model(results, best, level, printed=printed, draws_all=draws_all)
    parts += [*of_check, writing.provenance([*results, *checks])]
    writing.write_sections(parts, paths, best.data)


def write_check(
    paths: Sequence[Path] | None, check: Any, tables: dict[str, Any], yates: bool = True
) -> None:
    """Write the reports of `check`: the data, the model, and its goodness of fit."""
    if paths:
        from recapture.output.report import of_results, writing

        result, section = check.result, of_results.checked(check)
        section.items.extend(of_results.named_tables(tables))
        parts = writing.data_sections(result.data, result.model.family, yates=yates)
        parts += [*writing.of_models([result], 0.95), section, writing.provenance([result, check])]
        writing.write_sections(parts, paths, result.data)


def _checked(result: Any) -> "tuple[list[Any], list[Section]]":
    """Check a model's fit for a report. Gives a list of the check and a list of its section.

    If the check would be slow or fails, the first list is empty and the section says why.
    """
    from recapture.assessment.check import check
    from recapture.inference.likelihood_result import LikelihoodResult
    from recapture.output.report.items import Section, Text
    from recapture.output.report.of_results import checked

    reason = "It was not checked, as that would take long here. Use recapture check, with --report."
    if not isinstance(result, LikelihoodResult) or result.bound.n_rows <= _MOST_CHECKED:
        try:
            tested = check(result, replicates=_REPLICATES, seed=result.seed)
        except RecaptureError as error:
            reason = f"It could not be checked: {error}"
        else:
            return [tested], [checked(tested)]
    return [], [Section(f"Goodness of fit: {result.name}", [Text(reason)])]
