"""The `recapture` command. Modules here import the library only once a command runs."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from recapture import __version__
from recapture.cli import (
    allocate,
    check,
    convert,
    describe,
    escapement,
    fit,
    forecast,
    plan,
    sample,
    simulate,
)
from recapture.cli.console import warn
from recapture.cli.workbench import workbench
from recapture.errors import RecaptureError, RecaptureWarning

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
    escapement.template,
):
    app.command()(command)
app.command("app")(workbench)
_planning = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Plan a study.")
for planner in (allocate.allocate, plan.power, plan.study):
    _planning.command()(planner)
app.add_typer(_planning, name="plan")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"recapture {__version__}")
        raise typer.Exit


@app.callback()
def _recapture(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Abundance and survival from capture-recapture data."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    warn(str(message))


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows console may lack a name's letters.
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", RecaptureWarning)
        warnings.showwarning = _show_warning
        try:
            app(args=arguments, prog_name="recapture")
        except RecaptureError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        except Exception as error:
            if os.environ.get("RECAPTURE_DEBUG"):
                raise
            print(
                f"Error: recapture failed ({type(error).__name__}: {error}). This is a fault in "
                "the program; set RECAPTURE_DEBUG=1 for the details to report.",
                file=sys.stderr,
            )
            sys.exit(1)
