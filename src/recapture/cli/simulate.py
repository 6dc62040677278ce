"""`recapture simulate`: a data set drawn from a model with true values."""

from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli.console import print_json, show_csv
from recapture.cli.convert import save
from recapture.cli.options import (
    FamilyName,
    Json,
    ModelOptions,
    check_offered,
    expands_options,
    refuse_others,
    valued,
)
from recapture.cli.scenarios import StudyDesign
from recapture.core.registry import HISTORIES, Family, family_called
from recapture.errors import RecaptureError
from recapture.support.files import refuse_to_replace
from recapture.support.typed_values import numbers


@expands_options
def simulate(
    family: FamilyName,
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help='With true values: "phi(0.8) p(0.5)".')
    ] = "",
    *,
    design: StudyDesign,
    model_options: ModelOptions,
    radio_tags: Annotated[
        int | None, valued("escapement: how many; 108 for 5,000 fish.", "N")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="For the same data again.")] = None,
    out: Annotated[
        Path | None, valued("A file to write; otherwise CSV is printed.", "FILE")
    ] = None,
    as_json: Json = False,
) -> None:
    """Simulate a study from true values."""
    from recapture.io.sheets.export import delimited

    record, options = family_called(family), dict[str, Any](seed=seed)
    if radio_tags is not None:
        check_offered(record, "radio_tags")
        options["radio_tags"] = radio_tags
    if out:
        for source in design.files:
            refuse_to_replace(source, out)
    built = model_options.model(family, model, must_fit=False)
    if not hasattr(built, "simulate"):
        raise RecaptureError(f"A {record.name} model is simulated from a fit: fit.simulate().")
    options |= design.arguments() if record.data == HISTORIES else _of_season(record, design, out)
    data = built.simulate(**options)
    if out:
        save(data, out, as_json)
    elif as_json:
        print_json(data.facts() | {"histories": data.to_frame()})
    else:
        show_csv(delimited(data.to_frame()))


def _of_season(family: Family, design: StudyDesign, out: Path | None) -> dict[str, int]:
    """The arguments for simulating a salmon season. Options that do not apply are refused."""
    refuse_others(family.data_type.noun, design, but=["occasions", "abundance"])
    sizes = numbers("--abundance", ",".join(design.abundance or ()) or None) or []
    if not out or len(sizes) > 1:
        raise RecaptureError(
            "A season takes one --abundance, and --out with a folder or an .xlsx file."
        )
    arguments = {"occasions": design.occasions, "abundance": sizes[0] if sizes else None}
    return {name: int(value) for name, value in arguments.items() if value is not None}
