"""Assembling a report from its sections, and writing it as HTML, a workbook or a CSV file."""

import datetime
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from recapture.assessment.check import BaseCheck
from recapture.assessment.comparison import compare
from recapture.data.data_set import DataSet
from recapture.data.histories import Histories
from recapture.errors import DataError, ModelError, RecaptureError
from recapture.inference.bayes.mcmc_result import MCMCResult
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.estimate_tables import joined
from recapture.inference.result import Result
from recapture.io.reading import FilePath
from recapture.io.sheets.decoding import read_bytes
from recapture.io.sheets.export import delimited, workbook, write_bytes
from recapture.io.sheets.grids import sheet_titles
from recapture.output.report import of_data, of_results, of_studies
from recapture.output.report.items import Section, TableItem, Text, table, warned
from recapture.output.report.markup import page
from recapture.output.storage import versions
from recapture.planning.allocation import Allocation
from recapture.planning.power import Power
from recapture.planning.precision import Precision
from recapture.studies.sequential_tests import SequentialTests
from recapture.studies.variance_components import VarianceComponents
from recapture.support.confidence import critical_value
from recapture.support.files import file_errors, refuse_to_replace

_ENDINGS = (".html", ".htm", ".xlsx", ".csv")
_ESTIMATES = ("Estimates, with", "Means and SDs, with")
_CONTENTS, _LONGEST_SHEET_NAME = "Contents", 31


def write_report(
    results: Any, path: FilePath, *, title: str | None = None, level: float = 0.95
) -> None:
    """Write a report of an analysis, as a web page, a workbook or a CSV file.

    A report describes the data, ranks the models that can be compared, and gives each model's
    estimates and warnings, plots of the best, and the versions and seeds. It has a simulated check
    of fit only if you include one in `results`. The path's ending chooses the format:

    - `.html`: one page that needs no other file. A table shows up to 400 rows.
    - `.xlsx`: every table of that page, whole and unrounded, with contents and warnings.
    - `.csv`: the estimates of all the models in one table, whose first column is `model`.

    Args:
        results: One or a list of: data, fits, posteriors, checks, and the results of `anodev`,
            `paired_release`, `allocate`, `power` and `precision`.
        path: The file to write. A spreadsheet that is not a report is never replaced.
        title: The page's title. By default it names the data files.
        level: The level of the estimates' intervals. Those of coefficients are always 95%.

    Raises:
        ModelError: If `results` is empty, or holds something that cannot go in a report.
        DataError: If the file has another ending, or cannot be written or replaced.

    Examples:
        >>> rc.write_report([fit, constant], "survival.html", title="Apparent survival")
        >>> rc.write_report([fit, constant], "estimates.csv")
        >>> import pandas as pd
        >>> pd.read_csv("estimates.csv")["model"].unique().tolist()
        ['phi(t) p(.)', 'phi(.) p(.)']
    """
    write_reports(results, [Path(path)], title, level)


def write_reports(
    results: Any, paths: Sequence[Path], title: str | None = None, level: float = 0.95
) -> None:
    """Write the same report to each of several paths. `write_report` describes the arguments."""
    for path in paths:
        check_report(path)
    critical_value(level)
    listed = (
        list(results)
        if isinstance(results, Iterable) and not isinstance(results, str)
        else [results]
    )
    models: list[Any] = [entry for entry in listed if isinstance(entry, Result)]
    others = [section_of(entry) for entry in listed if not isinstance(entry, Result | DataSet)]
    analysed = [*models, *(entry.result for entry in listed if isinstance(entry, BaseCheck))]
    analysed += [
        fit
        for entry in listed
        if isinstance(entry, SequentialTests)
        for fit in list(entry.fits.values())[:1]
    ]
    studies = {data: "" for data in listed if isinstance(data, DataSet)}
    studies |= {result.data: result.model.family for result in analysed}
    sections = [
        part for data, family in studies.items() for part in data_sections(data, family, level)
    ]
    for members in of_studies.in_sets(models):
        sections += of_models(members, level)
    if not listed:
        raise ModelError("Give something to report, such as a list of fits.")
    write_sections([*sections, *others, provenance(listed)], paths, *studies, title=title)


def title_for(names: Iterable[str]) -> str:
    """A report's default title, from the names of its data sets."""
    return ": ".join(filter(None, ["Capture-recapture analysis", ", ".join(dict.fromkeys(names))]))


def data_sections(
    data: DataSet, family: str, level: float = 0.95, yates: bool = True
) -> list[Section]:
    """The sections on a data set: summary, m-array, fit tests and closed forms.

    A section with no table or picture is left out.
    """
    sections = [of_data.summary(data)]
    if isinstance(data, Histories):
        sections += [
            of_data.m_arrays(data),
            of_data.fit_tests(data, family, yates),
            of_data.classical(data, family, level),
        ]
    return [s for s in sections if any(not isinstance(item, Text) for item in s.items)]


def of_models(
    results: Sequence[Any],
    level: float,
    criterion: str | None = None,
    names: Sequence[str] = (),
) -> list[Section]:
    """The sections on a set of comparable models: their ranking, if any, and then each model."""
    sections, comparison = [], None
    if len(results) > 1:
        with suppress(RecaptureError):  # Some posteriors have no criterion.
            ranked = compare(results, criterion=criterion)
            sections, comparison = [of_studies.ranking(ranked, level, names)], ranked
    return sections + each_model(results, best_of(results, comparison), level, names=names)


def best_of(results: Sequence[Any], comparison: Any) -> Any:
    """The best model of a comparison; or the last result, where there is no ranking."""
    return getattr(comparison, "best", results[-1])


def each_model(
    results: Sequence[Any],
    best: Any,
    level: float,
    *,
    names: Sequence[str] = (),
    printed: Mapping[Any, tuple[Any, ...]] | None = None,
    draws_all: bool = False,
) -> list[Section]:
    """A section for each model. The best comes first, and it alone has plots unless `draws_all`.

    `printed` maps a result to further arguments of `of_results.estimates`, so that a report can
    show the tables that a command printed.
    """

    def section(result: Any, name: str) -> Section:
        items = of_results.estimates(result, level, *(printed or {}).get(result, ()))
        if draws_all or result is best:
            items += of_results.pictures(result, level)
            items += of_results.diagnostics(result) if isinstance(result, MCMCResult) else []
        title = f"Model {name or result.name}" + " (sampled)" * isinstance(result, Posterior)
        return Section(title, items + of_results.details(result, level))

    named = zip(results, names or [""] * len(results), strict=True)
    return [section(*pair) for pair in sorted(named, key=lambda pair: pair[0] is not best)]


def section_of(result: Any) -> Section:
    """The section on a check, a sequence of tests, or a plan for a study."""
    if isinstance(result, BaseCheck):
        return of_results.checked(result)
    if isinstance(result, SequentialTests):
        return of_studies.sequence(result)
    if isinstance(result, VarianceComponents):
        items = [*warned(result.warnings), *of_results.named_tables(result.tables())]
        return Section("Variance components", items)
    if isinstance(result, Allocation | Power | Precision):
        return of_studies.planned(result)
    raise ModelError(
        f"A {type(result).__name__} cannot go in a report. Give fits, posteriors or checks."
    )


def provenance(results: Iterable[Any]) -> Section:
    """The section of versions and seeds. A fit's seed is that of its starting points."""
    seeds = [
        (
            f"check of {entry.result.name}"
            if isinstance(entry, BaseCheck)
            else getattr(entry, "name", "power"),
            str(entry.seed),
        )
        for entry in results
        if getattr(entry, "seed", None) is not None
    ]
    used = {"Python": platform.python_version()} | versions()
    items = [
        Text(f"Written on {datetime.date.today()}, on {platform.system()} {platform.machine()}."),
        *table("Versions", pd.DataFrame(used.items(), columns=["program", "version"])),
        *table("Seeds", pd.DataFrame(seeds, columns=["of", "seed"])),
    ]
    return Section("Versions and seeds", items)


def check_report(path: Path) -> None:
    """Refuse a path that has the wrong ending, cannot be written, or may hold data."""
    if path.suffix.lower() not in _ENDINGS:
        raise DataError(f"{path}: a report's name ends in .html, .xlsx or .csv.")
    with file_errors(path, "written"):
        if not path.parent.is_dir():
            raise FileNotFoundError
        if not path.exists():
            return
        path.open("r+b").close()  # Windows refuses this, and replacing it, while Excel has it.
    if not _may_be_replaced(path):
        raise DataError(f"{path} exists and is not a report, so it is not replaced.")


def _may_be_replaced(path: Path) -> bool:
    """Whether a file is a page, or a spreadsheet that starts like a report and so is not data."""
    if path.suffix.lower() == ".xlsx":
        return sheet_titles(path)[:1] == [_CONTENTS]
    return path.suffix.lower() != ".csv" or read_bytes(path).startswith(
        "model,parameter,".encode("utf-8-sig")
    )


def write_sections(
    sections: list[Section],
    paths: Sequence[Path],
    *studies: DataSet,
    title: str | None = None,
) -> None:
    """Write sections to each path, in the format that its ending names.

    `studies` are the data sets reported on. They give the default title, and no path may be a file
    that their histories were read from.
    """
    names = (data.source_name for data in studies)
    title = title or title_for(Path(name).name for name in names)
    inputs = [file for data in studies if isinstance(data, Histories) for file in data.source.files]
    for source, path in product(inputs, paths):
        refuse_to_replace(source, path)
    failures = []
    for path in paths:  # If one cannot be written, the others are still tried.
        try:
            with file_errors(path, "written"):  # A workbook is put together in temporary files.
                write_bytes(path, rendered(sections, path.suffix.lower(), title))
        except DataError as error:
            failures.append(str(error))
    if failures:
        raise DataError(" ".join(failures))


def rendered(sections: list[Section], ending: str, title: str) -> bytes:
    """A report's bytes: all its tables for .xlsx, its estimates for .csv, and otherwise a page."""
    tables = [(s.title, item) for s in sections for item in s.items if isinstance(item, TableItem)]
    if ending == ".xlsx":
        return _workbook(sections, tables)
    if ending != ".csv":
        return page(title, sections).encode(errors="replace")  # A file's name may not be Unicode.
    of_models = [
        item.values.assign(model=section.removeprefix("Model "))
        for section, item in tables
        if item.title.startswith((*_ESTIMATES, "Daily estimates"))
    ]
    if not of_models:
        raise DataError("A .csv report holds models' estimates, and there are none. Use .xlsx.")
    whole = joined(of_models)
    return csv_bytes(whole[["model", *whole.columns.drop("model")]])


def csv_bytes(values: pd.DataFrame) -> bytes:
    """A table as CSV, with the byte-order mark that tells Excel that it is UTF-8."""
    return delimited(values).encode("utf-8-sig")


def _workbook(sections: list[Section], tables: list[tuple[str, TableItem]]) -> bytes:
    """A workbook with a sheet for each table, after a list of contents and any warnings."""
    sheets, contents = {}, []
    for number, (section, item) in enumerate(tables, 1):
        model = section.partition("Model ")[2]
        title = item.title.split()[0] + f" {model}" if model else re.split("[,:]", item.title)[0]
        words = re.sub(r"[^\w ().+-]", "", title.replace("*", "x"))
        name = f"{number} {words}"[:_LONGEST_SHEET_NAME].strip()
        sheets[name] = item.values
        contents.append((name, section, item.title))
    warnings = [
        (section.title, item.words)
        for section in sections
        for item in section.items
        if isinstance(item, Text) and item.is_warning
    ]
    first = {_CONTENTS: pd.DataFrame(contents, columns=["sheet", "section", "table"])}
    first |= (
        {"Warnings": pd.DataFrame(warnings, columns=["section", "warning"])} if warnings else {}
    )
    return workbook(first | sheets)
