"""The Typer application: its list of commands, and the options --version and --plugin."""

from pathlib import Path
from typing import Annotated

import typer

from recapture import __version__
from recapture.cli import (
    allocate,
    check,
    convert,
    describe,
    fit,
    forecast,
    plan,
    sample,
    simulate,
    template,
)
from recapture.cli.console import show
from recapture.cli.plugins import load_plugin
from recapture.cli.workbench import workbench

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # It would take p[time=3] for markup.
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    describe.describe,
    fit.fit,
    sample.sample,
    check.check,
    forecast.forecast,
    simulate.simulate,
    convert.convert,
    template.template,
):
    app.command()(command)
app.command("app")(workbench)
_planning = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Plan a study.")
for planner in (allocate.allocate, plan.power, plan.study):
    _planning.command()(planner)
app.add_typer(_planning, name="plan")


def _show_version(wanted: bool) -> None:
    if wanted:
        show(f"recapture {__version__}")
        raise typer.Exit


@app.callback()
def _recapture(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            envvar="RECAPTURE_PLUGIN",
            show_default=False,
            help="Run a Python file that registers families or components of your own.",
        ),
    ] = None,
) -> None:
    """Abundance and survival from capture-recapture data."""
    for path in plugin or ():
        load_plugin(path)
