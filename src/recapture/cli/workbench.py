"""`recapture app`: starting the workbench in a browser."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from recapture.cli import interruption
from recapture.cli.options import valued
from recapture.errors import RecaptureError


def workbench(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="Data, or a saved project, to start with."),
    ] = None,
    port: Annotated[int | None, valued("By default 8765, or any that is free.", "N")] = None,
    browser: Annotated[bool, typer.Option(help="Open it in your web browser.")] = True,
) -> None:
    """Open the workbench: a whole analysis in your browser, on this computer alone."""
    if not find_spec("shiny"):
        raise RecaptureError(
            'The workbench needs the app extra. In recapture\'s folder, run: pip install ".[app]"'
        )
    from recapture.app.serving import serve

    interruption.expect()
    serve(file, port, browser)
