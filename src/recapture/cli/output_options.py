"""What `fit` and `sample` are asked to print, save and report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recapture.cli.console import deferring_errors, print_json, show, warn
from recapture.cli.options import valued
from recapture.cli.reporting import ReportFiles, check_reports, write_analysis
from recapture.errors import RecaptureError
from recapture.support.typed_values import pairs, words

if TYPE_CHECKING:
    import pandas as pd

Tables = dict[str, "pd.DataFrame"]


@dataclass(frozen=True)
class OutputOptions:
    """The options of `fit` and `sample` that say what to do with the results."""

    level: Annotated[float, typer.Option(help="The intervals' level.")] = 0.95
    at: Annotated[
        list[str] | None, valued("Report at covariate values, as length=18,24.", "NAME=VALUES")
    ] = None
    derive: Annotated[
        list[str] | None, valued("Also estimate, say, 'prod(phi)'.", "EXPRESSION")
    ] = None
    average: Annotated[bool, typer.Option("--average", help="Model-averaged estimates.")] = False
    show_all: Annotated[
        bool, typer.Option("--all", help="Show every model, not just the best.")
    ] = False
    by_animal: Annotated[
        bool, typer.Option("--by-animal", help="Each animal's own effects or changing covariate.")
    ] = False
    save: Annotated[
        Path | None, valued("Keep the results, with their data, in a file.", "FILE")
    ] = None
    reports: ReportFiles = None
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False

    def check(self) -> None:
        """Refuse a bad level or output path before a long run."""
        from recapture.support.confidence import critical_value

        critical_value(self.level)
        check_reports(self.reports)
        if self.save:
            from recapture.output.storage import check_target

            check_target(self.save)
            if self.save.suffix.lower() in (".csv", ".xlsx", ".html"):
                warn(
                    f"--save writes a file that only recapture opens. For a {self.save.suffix} "
                    "file, use --report."
                )

    def save_results(self, results: Sequence[Any]) -> None:
        """Carry out --save. It comes first, in case later work fails or is interrupted."""
        if self.save:
            from recapture.output.storage import save

            with deferring_errors():
                save(results if len(results) > 1 else results[0], self.save)

    def _at_values(self, results: Sequence[Any], result: Any = None) -> dict[str, list[str]]:
        """The covariate values of --at, less those that only models other than `result` use."""
        at = {name: words(text) for name, text in pairs("--at", self.at).items()}
        others = [
            n
            for n in at
            if result and not result.varies_by(n) and any(r.varies_by(n) for r in results)
        ]
        return {name: values for name, values in at.items() if name not in others}

    def _estimates(
        self, results: Sequence[Any], result: Any, profile: bool, errors: list[RecaptureError]
    ) -> list["pd.DataFrame"]:
        """A result's table of estimates, and then a table for each --derive expression.

        An error in an expression is appended to `errors`, so that the other results still print.
        """
        at, level = self._at_values(results, result), self.level
        rows = (result.profile if profile else result.predict)(None, at, level=level)
        parts = [rows if self.show_all or self.as_json else result.main_rows(rows)]
        for expression in self.derive or ():
            try:
                parts.append(
                    (result.profile if profile else result.derive)(expression, at, level=level)
                )
            except RecaptureError as error:
                errors.append(error)
        return parts

    def _averaged(self, results: Sequence[Any], comparison: Any) -> tuple[Tables, list[str]]:
        """The table of model-averaged estimates, if --average asks for it, and its warnings."""
        from recapture.assessment.comparison import NOTHING_TO_AVERAGE

        if not (comparison and self.average):
            return {}, []
        if not comparison.can_average:
            return {}, [NOTHING_TO_AVERAGE]
        if self.derive:
            warn("Quantities from --derive are each model's own, and are not averaged.")
        table, remarks = comparison.average_and_warnings(None, self._at_values(results), self.level)
        return {"averaged": table}, remarks

    def report(
        self,
        results: Sequence[Any],
        criterion: str | None = None,
        tables: Tables | None = None,
        profile: bool = False,
        must_compare: bool = False,
        may_compare: bool = True,
        covariance: bool = False,
        tables_suffice: bool = False,
        further_rows: Callable[[Any], "pd.DataFrame"] | None = None,
    ) -> None:
        """Save, compare and print the results, and write any reports.

        Args:
            results: The fits or posteriors.
            criterion: What to rank them by.
            tables: Further tables to print after the models, named as in `output.results.TITLES`.
            profile: Give profile-likelihood intervals.
            must_compare: Show the ranking even of a single model.
            may_compare: Rank the models if there are several.
            covariance: Add each fit's covariance and correlation matrices.
            tables_suffice: Print no model's estimates, unless --all or --json was given.
            further_rows: Gives rows to append to a result's estimates.
        """
        from recapture.assessment.comparison import compare
        from recapture.inference.estimate_tables import joined
        from recapture.output.results import result_text, table_text
        from recapture.output.tables import tables_of
        from recapture.support.printing import as_text

        self.save_results(results)
        is_compared = (len(results) > 1 and may_compare) or self.average or must_compare
        comparison = compare(results, criterion=criterion) if is_compared else None
        averaged, of_average = self._averaged(results, comparison)
        tables = averaged | (tables or {})
        remarks = [*(comparison.warnings if comparison else ()), *of_average]
        for remark in remarks:
            warn(remark)
        is_whole, printed, errors = self.show_all or self.as_json, {}, list[RecaptureError]()
        shown = (
            [getattr(comparison, "best", results[-1])] if comparison and not is_whole else results
        )
        for result in () if tables_suffice and not is_whole else shown:
            rows = self._estimates(results, result, profile, errors)
            rows += [further_rows(result)] if further_rows else []
            more = tables_of(result, self.level, profile, covariance)
            more |= {"by_animal": result.by_animal()} if self.by_animal else {}
            printed[result] = joined(rows), more, profile
        if self.as_json:
            models = [result.document(rows) | more for result, (rows, more, _) in printed.items()]
            ranking = {"comparison": comparison.table_at(self.level)} if comparison else {}
            notes = [*results[0].data.notes, *remarks]
            print_json({"models": models, **ranking, **tables, "warnings": notes})
        else:
            is_ranked = is_whole or "paired" not in tables
            parts = [as_text(comparison.parts(self.level))] if comparison and is_ranked else []
            for result, (table, more, _) in printed.items():
                parts.append(result_text(result, table, self.level, profile))
                parts += [table_text(*item) for item in more.items()]
            show(*parts, *(table_text(*item) for item in tables.items()))
        # The section on the data has the closed forms already, but not their profile intervals.
        further = {
            name: table for name, table in tables.items() if name != "closed_forms" or profile
        }
        with deferring_errors():
            write_analysis(
                self.reports,
                results,
                comparison,
                printed,
                further,
                self.level,
                self.show_all,
                remarks,
            )
        if errors:
            raise errors[0]
