"""`recapture simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli.console import print_json
from recapture.cli.convert import save
from recapture.cli.options import (
    Categories,
    FamilyName,
    Intervals,
    Json,
    ModelOptions,
    OccasionCovariates,
    expands_options,
    numbers,
    occasion_table,
    pairs,
    refuse_to_replace,
    valued,
)

_ANIMALS = "for groups, repeat it as male=100. Or a file of animals with their covariates."


@expands_options
def simulate(
    family: FamilyName,
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="With true values: 'phi(0.8) p(0.5)'.")
    ] = "",
    *,
    occasions: Annotated[int, valued("The number of occasions.", "N")],
    releases: Annotated[
        list[str] | None,
        valued(f"Newly marked on each occasion or session, as 100 or 80,60,90; {_ANIMALS}", "N"),
    ] = None,
    abundance: Annotated[
        list[str] | None, valued(f"closed, partial, jolly-seber, pradel: N; {_ANIMALS}", "N")
    ] = None,
    coefficients: Annotated[
        list[str] | None, valued("A formula's true coefficients, as phi=0.5,-0.2.", "NAME=VALUES")
    ] = None,
    model_options: ModelOptions,
    categories: Categories = None,
    intervals: Intervals = None,
    occasion_covariates: OccasionCovariates = None,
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
        for given in (*(releases or ()), *(abundance or ()), *(occasion_covariates or ())):
            refuse_to_replace(Path(given), out)
    true = pairs("--coefficients", coefficients)
    data = model_options.model(family, model).simulate(
        occasions=occasions,
        releases=_animals("--releases", releases),
        abundance=_animals("--abundance", abundance),
        coefficients={
            name: numbers("--coefficients", values) or [] for name, values in true.items()
        },
        categories=categories,
        intervals=numbers("--intervals", intervals),
        occasion_covariates=occasion_table(occasion_covariates),
        seed=seed,
    )
    if out:
        save(data, out, as_json)
    elif as_json:
        print_json(describe(data) | {"histories": data.to_frame()})
    else:
        print(delimited(data.to_frame()), end="")


def _animals(flag: str, given: list[str] | None) -> Any:
    def counts(values: str) -> Any:
        found = numbers(flag, values) or []
        return found[0] if len(found) == 1 else found

    if not given:
        return None
    if len(given) == 1 and Path(given[0]).is_file():
        return Path(given[0])
    if len(given) == 1 and "=" not in given[0]:
        return counts(given[0])
    return {group: counts(values) for group, values in pairs(flag, given).items()}
