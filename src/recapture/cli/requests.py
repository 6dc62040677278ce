"""What `fit` and `sample` are asked to print, save and report."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recapture.cli.console import print_json, show, warn
from recapture.cli.options import valued
from recapture.cli.reporting import ReportFiles, check_reports, write_analysis
from recapture.entries import pairs, words

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Requests:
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
        """Refuse what can be refused before a long run."""
        from recapture.levels import critical_value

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

    def _values(self, results: Sequence[Any], result: Any = None) -> dict[str, list[str]]:
        """The values of --at. One result among several gets those of the variables that it uses."""
        given = {name: words(values) for name, values in pairs("--at", self.at).items()}
        others = [
            n
            for n in given
            if result and not result._varies_by(n) and any(r._varies_by(n) for r in results)
        ]
        return {name: values for name, values in given.items() if name not in others}

    def _estimates(self, results: Sequence[Any], result: Any, profile: bool) -> "pd.DataFrame":
        from recapture.inference.estimates import joined

        at, level = self._values(results, result), self.level
        if profile:
            return joined(
                result.profile(what, at, level=level) for what in (None, *(self.derive or ()))
            )
        derived = (result.derive(expression, at, level=level) for expression in self.derive or ())
        return joined([result.predict(None, at, level=level), *derived])

    def report(
        self,
        results: Sequence[Any],
        criterion: str | None = None,
        tables: dict[str, "pd.DataFrame"] | None = None,
        profile: bool = False,
        must_compare: bool = False,
        may_compare: bool = True,
        covariance: bool = False,
        tables_suffice: bool = False,
    ) -> None:
        from recapture.assessment.comparison import compare
        from recapture.output.documents import result_document
        from recapture.output.results import result_text, table_text
        from recapture.output.tables import tables_of

        if self.save:
            from recapture.output.storage import save

            save(results if len(results) > 1 else results[0], self.save)
        is_compared = (len(results) > 1 and may_compare) or self.average or must_compare
        comparison, tables = (
            compare(results, criterion=criterion) if is_compared else None,
            tables or {},
        )
        for warning in comparison.warnings if comparison else ():
            warn(warning)
        if comparison and self.average:
            if self.derive:
                warn("Quantities from --derive are each model's own, and are not averaged.")
            tables = {
                "averaged": comparison.average(None, self._values(results), level=self.level)
            } | tables
        shown = [comparison.best] if comparison and not (self.show_all or self.as_json) else results
        is_brief = tables_suffice and not (self.show_all or self.as_json)
        estimated = [
            (
                own,
                self._estimates(results, own, profile),
                tables_of(own, self.level, profile, covariance)
                | ({"by_animal": own.by_animal()} if self.by_animal else {}),
            )
            for own in ([] if is_brief else shown)
        ]
        if self.as_json:
            ranking = {"comparison": comparison.table} if comparison else {}
            notes = [*results[0].data.notes, *(comparison.warnings if comparison else ())]
            print_json(
                {
                    "models": [result_document(own, rows) | more for own, rows, more in estimated],
                    **ranking,
                    **tables,
                    "warnings": notes,
                }
            )
        else:
            parts = (
                [repr(comparison)] if comparison and not (is_brief and "paired" in tables) else []
            )
            for own, rows, more in estimated:
                parts.append(result_text(own, rows, self.level, profile))
                parts += [table_text(*item) for item in more.items()]
            show(*parts, *(table_text(*item) for item in tables.items()))
        printed = {own: (rows, more, profile) for own, rows, more in estimated}
        # The section on the data has the closed forms already, but not their profile intervals.
        further = {name: own for name, own in tables.items() if name != "closed_forms" or profile}
        write_analysis(
            self.reports, results, comparison, printed, further, self.level, self.show_all
        )
