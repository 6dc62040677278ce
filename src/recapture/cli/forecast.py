"""`recapture forecast`: projecting a population from a saved fit or posterior."""

from pathlib import Path
from typing import Annotated

import typer

from recapture.cli.console import print_json, show, warn
from recapture.cli.options import Json, valued
from recapture.cli.plotting import PlotFile, check_plot, save_plot
from recapture.errors import RecaptureError
from recapture.support.typed_values import sizes


def forecast(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From fit or sample, by --save.")],
    steps: Annotated[int, typer.Option(help="Units of time after the study.")] = 20,
    harvest: Annotated[
        str, valued("Animals removed after each step. A list repeats.", "0,0,80")
    ] = "0",
    threshold: Annotated[float, typer.Option(help="The size that counts as extinct.")] = 0,
    paths: Annotated[int, typer.Option(help="How many to simulate.")] = 4000,
    level: Annotated[float, typer.Option(help="The intervals' level.")] = 0.95,
    seed: Annotated[int | None, typer.Option(min=0, help="For the same results again.")] = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """Project a saved model with births: sizes, equilibrium and extinction risk."""
    from recapture.forecasting.forecast import forecast as project
    from recapture.output.storage import load

    check_plot(plot)
    schedule, result = sizes("--harvest", harvest) or [], load(file)
    if isinstance(result, list) and len(result) == 1:
        (result,) = result
    if isinstance(result, list):
        raise RecaptureError(f"{file} holds {len(result)} models. Save the one to forecast alone.")
    outlook = project(
        result, steps, harvest=schedule, threshold=threshold, paths=paths, level=level, seed=seed
    )
    for warning in outlook.warnings:
        warn(warning)
    if as_json:
        names = ("seed", "level", "harvest", "threshold", "extinction_risk", "table", "warnings")
        figures = {name: getattr(outlook, name) for name in names}
        print_json({"model": result.name, "equilibrium": outlook.equilibrium.to_dict()} | figures)
    else:
        show(outlook.as_text())
    save_plot(plot, "forecast", outlook)
