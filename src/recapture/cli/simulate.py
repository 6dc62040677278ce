"""`recapture simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from recapture.cli.console import print_json
from recapture.cli.convert import save
from recapture.cli.options import (
    FamilyName,
    Json,
    ModelOptions,
    expands_options,
    refuse_to_replace,
    valued,
)
from recapture.cli.scenarios import StudyDesign


@expands_options
def simulate(
    family: FamilyName,
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="With true values: 'phi(0.8) p(0.5)'.")
    ] = "",
    *,
    design: StudyDesign,
    model_options: ModelOptions,
    seed: Annotated[int | None, typer.Option(min=0, help="For the same data again.")] = None,
    out: Annotated[
        Path | None, valued("A file to write; otherwise CSV is printed.", "FILE")
    ] = None,
    as_json: Json = False,
) -> None:
    """Simulate a study from true values."""
    from recapture.data.writing import delimited
    from recapture.output.description import describe

    if out:
        for given in design.files:
            refuse_to_replace(given, out)
    data = model_options.model(family, model).simulate(**design.arguments(), seed=seed)
    if out:
        save(data, out, as_json)
    elif as_json:
        print_json(describe(data) | {"histories": data.to_frame()})
    else:
        print(delimited(data.to_frame()), end="")
