"""`recapture describe`: a summary of a data file, or of saved results."""

from recapture.cli.analysis import show_warnings
from recapture.cli.console import print_json, show, warn
from recapture.cli.options import DataOptions, FileArgument, Json, expands_options
from recapture.cli.output_options import OutputOptions
from recapture.cli.reporting import ReportFiles, check_reports, write_plainly
from recapture.errors import RecaptureError
from recapture.support.files import is_saved


@expands_options
def describe(
    file: FileArgument,
    *,
    data_options: DataOptions,
    reports: ReportFiles = None,
    as_json: Json = False,
) -> None:
    """Show what was read: animals, occasions, groups and the m-array. Or show saved results."""
    check_reports(reports)
    if is_saved(file):
        from recapture.assessment.side_by_side import is_unranked
        from recapture.output.storage import load

        loaded = load(file)
        results = loaded if isinstance(loaded, list) else [loaded]
        show_warnings(results, are_saved=True)
        unranked = [result.model.family for result in results if is_unranked(result)]
        if 0 < len(unranked) < len(results):
            raise RecaptureError(
                f"{file} mixes {unranked[0]} with other models. Open it with rc.load."
            )
        OutputOptions(show_all=not unranked, as_json=as_json).report(
            results, may_compare=bool(unranked)
        )
        write_plainly(reports, results)
        return
    from recapture.classical.covariates import covariate_summary
    from recapture.data.histories import Histories
    from recapture.data.live_dead_pairs import remarks_on_pairs
    from recapture.output.results import table_text

    data, tables = data_options.read(file), {}
    if isinstance(data, Histories):
        for remark in remarks_on_pairs(data):
            warn(f"{remark} To describe them so, give --live-dead.")
        if data.by_site and len(summary := covariate_summary(data)):
            tables["covariate_summary"] = summary
    if as_json:
        print_json(data.facts() | tables)
    else:
        show(data.description_text(), *(table_text(*item) for item in tables.items()))
    write_plainly(reports, [data])
