"""The --report option."""

from collections.abc import Sequence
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
    for path in paths or ():
        from recapture.output.report.writing import check_report

        check_report(path)


def write_plainly(paths: Sequence[Path] | None, results: Any) -> None:
    for path in paths or ():
        from recapture.output.report.writing import write_report

        write_report(results, path)


def write_reports(
    paths: Sequence[Path],
    sections: "list[Section]",
    results: Sequence[Any],
    best: Any,
    level: float,
) -> None:
    """Around the models' sections go the data, a check of the best, and the versions."""
    from recapture.output.report import writing

    is_checked = any(path.suffix.lower() != ".csv" for path in paths)
    checks, of_check = _checked(best) if is_checked else ([], [])
    whole = [*writing.about(best.data, best.model.family, level), *sections, *of_check]
    whole.append(writing.provenance([*results, *checks]))
    for path in paths:
        writing.write_sections(whole, path, writing.title_for([writing.file_name(best.data)]))


def write_check(
    paths: Sequence[Path] | None, check: Any, tables: dict[str, Any], yates: bool = True
) -> None:
    if paths:
        from recapture.output.report import of_results, writing

        result, section = check.result, of_results.checked(check)
        section.items.extend(of_results.named_tables(tables))
        whole = writing.about(result.data, result.model.family, yates=yates)
        whole += [*writing.of_models([result], 0.95), section, writing.provenance([result, check])]
        for path in paths:
            writing.write_sections(whole, path, writing.title_for([writing.file_name(result.data)]))


def _checked(result: Any) -> "tuple[list[Any], list[Section]]":
    from recapture.assessment.check import check
    from recapture.inference.result import Result
    from recapture.output.report.items import Section, Text
    from recapture.output.report.of_results import checked

    reason = "It was not checked, as that would take long here. Use recapture check, with --report."
    if not isinstance(result, Result) or result._binding.rows.size <= _MOST_CHECKED:
        try:
            found = check(result, replicates=_REPLICATES, seed=result.seed)
        except RecaptureError as error:
            reason = f"It could not be checked: {error}"
        else:
            return [found], [checked(found)]
    return [], [Section(f"Goodness of fit: {result.name}", [Text(reason)])]
