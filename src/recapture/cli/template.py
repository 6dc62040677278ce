"""`recapture template`: blank tables for a season of salmon surveys."""

from pathlib import Path
from typing import Annotated

import typer

from recapture.cli.console import show


def template(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="An .xlsx workbook, or a new folder.")],
) -> None:
    """Write blank tables for a season of salmon surveys."""
    from recapture.io.season.writing import write_template

    write_template(out)
    show(f"Wrote a blank season to {out}. Its table 'help' says how to fill it in.")
