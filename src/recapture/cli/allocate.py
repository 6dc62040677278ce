"""`recapture plan allocate`: the best division of effort in a partly stratified study."""

from typing import Annotated

import typer

from recapture.cli.console import print_json, show, warn
from recapture.cli.options import Json, valued
from recapture.cli.plotting import PlotFile, check_plot, save_plot
from recapture.support.typed_values import number, numbers, pairs, words


def allocate(
    *,
    abundance: Annotated[float, valued("A guess of N.", "N")],
    share: Annotated[list[str], valued("Guesses of the categories' shares.", "M=0.4,F=0.6")],
    capture_cost: Annotated[str, valued("To catch one animal, on each occasion.", "4,6")],
    classify_cost: Annotated[str, valued("To classify one, on each occasion.", "0.4,0.4")],
    catchability: Annotated[
        list[str] | None,
        valued(
            "A category's chance of capture on each occasion, over that of one not named.",
            "M=6.5,0.4",
        ),
    ] = None,
    budget: Annotated[
        float | None, valued("Find the most precise design for this.", "COST")
    ] = None,
    cv: Annotated[float | None, valued("Find the cheapest design with this CV.", "0.1")] = None,
    fixed_cost: Annotated[float, typer.Option(help="What the study costs in any case.")] = 0.0,
    shares_known: Annotated[
        bool, typer.Option("--shares-known", help="The analysis will fix the shares.")
    ] = False,
    category: Annotated[str | None, valued("Aim at its total, in place of N.", "NAME")] = None,
    off_by: Annotated[
        float, typer.Option(help="Try each guess wrong by this factor; 1 for no such table.")
    ] = 1.5,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """How many animals to catch and to classify in a partly stratified study."""
    from recapture.planning import allocation

    check_plot(plot)
    shares = pairs("--share", [word for text in share for word in words(text)])
    ratios = pairs("--catchability", catchability)
    result = allocation.allocate(
        abundance=abundance,
        shares={name: number("--share", value) for name, value in shares.items()},
        capture_cost=numbers("--capture-cost", capture_cost) or [],
        classify_cost=numbers("--classify-cost", classify_cost) or [],
        catchability={name: numbers("--catchability", text) or [] for name, text in ratios.items()},
        budget=budget,
        cv=cv,
        fixed_cost=fixed_cost,
        shares_known=shares_known,
        category=category,
    )
    for warning in result.warnings:
        warn(warning)
    tables = {} if off_by == 1 else {"sensitivity": result.sensitivity(off_by)}
    if as_json:
        names = ("se", "cv", "cost", "capture", "classify", "recaptures", "warnings")
        print_json({name: getattr(result, name) for name in names} | tables)
    else:
        show(result.as_text(), *map(allocation.sensitivity_text, tables.values()))
    save_plot(plot, "allocation", result)
