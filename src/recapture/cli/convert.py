"""`recapture convert`: writing a data set in another format."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli.console import print_json, show
from recapture.cli.options import DataOptions, FileArgument, Json, expands_options
from recapture.errors import RecaptureError
from recapture.support.files import refuse_to_replace


@expands_options
def convert(
    file: FileArgument,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .csv, .tsv, .xlsx, .inp or SURPH .dat file.")
    ],
    *,
    data_options: DataOptions,
    as_json: Json = False,
) -> None:
    """Write the histories in another format; or a salmon season as a workbook or a folder."""
    refuse_to_replace(file, out)
    if data_options.set_aside and os.path.realpath(data_options.set_aside) == os.path.realpath(out):
        raise RecaptureError(f"{out} cannot hold both the histories and the rows set aside.")
    save(data_options.read(file), out, as_json)


def save(data: Any, out: Path, as_json: bool) -> None:
    """Write a data set to a file, and print what was written."""
    from recapture.io.writing import write

    write(data, out)
    facts, sentence = data.as_written_to(out)
    if as_json:
        print_json({"file": str(out)} | facts)
    else:
        show(sentence)
