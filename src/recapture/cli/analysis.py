"""What `fit`, `sample` and `check` share: building models, and their results' warnings."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli.console import warn
from recapture.cli.options import DataOptions, ModelOptions
from recapture.core.registry import family_called
from recapture.errors import RecaptureWarning

Models = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[MODEL]...",
        help='Each in quotes: "phi(t) p(.)". "phi(.; t) p(.; t)" is all four combinations.',
    ),
]
ConditionalFlag = Annotated[
    bool, typer.Option("--conditional", help="Condition on capture, and derive N.")
]


def data_and_models(
    file: Path,
    family: str,
    notations: Sequence[str] | None,
    data_options: DataOptions,
    model_options: ModelOptions,
    conditional: bool,
    must_fit: bool = True,
) -> tuple[Any, list[Any]]:
    """Build a model for each notation, and read the data as the first model needs them.

    If one model's likelihood has to be conditional on capture, all are made so, to keep them
    comparable. Gives the data and the models.
    """
    from recapture.design.notation import expanded

    notations = [notation for text in notations or [""] for notation in expanded(text)]
    models = [
        model_options.model(family, text, conditional or None, must_fit=must_fit)
        for text in notations
    ]
    data = data_options.read(file, models[0])
    has_choice = len(models) > 1 and family_called(family).can_be_fitted
    if has_choice and len({model.bind(data).likelihood_name for model in models}) > 1:
        warn("Every likelihood is conditional on capture, because one model's has to be.")
        models = [model_options.model(family, text, True) for text in notations]
    return data, models


def results_of(analyse: Callable[[], list[Any]]) -> list[Any]:
    """Run an analysis, and print each of its results' warnings once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RecaptureWarning)  # They are in each result's own list.
        results = analyse()
    show_warnings(results)
    return results


def show_warnings(
    results: Sequence[Any], names: Sequence[str] = (), *, are_saved: bool = False
) -> None:
    """Print results' warnings, each after its model's name if there are several models.

    Notes on the data were shown as the file was read, so they are repeated only for saved results.
    """
    for result, name in zip(results, names or [r.name for r in results], strict=True):
        for warning in result.warnings:
            if are_saved or warning not in result.data.notes:
                warn(f"{name}: {warning}" if len(results) > 1 else warning)
