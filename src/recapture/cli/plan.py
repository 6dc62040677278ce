"""`recapture plan power` and `recapture plan study`: power, precision and simulation studies."""

from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli import interruption
from recapture.cli.analysis import ConditionalFlag, Models
from recapture.cli.cluster import Scheduler, connected
from recapture.cli.console import print_json, show, warn
from recapture.cli.options import FamilyName, Json, ModelOptions, expands_options, valued
from recapture.cli.plotting import PlotFile, check_plot, save_plot
from recapture.cli.sample import SamplerOptions
from recapture.cli.scenarios import StudyDesign, TrueModel, TruthOptions
from recapture.errors import RecaptureError
from recapture.support.typed_values import has_effect, number, numbers, pairs, with_effect

Derive = Annotated[list[str] | None, valued("Also estimate, say, 'prod(S)'.", "EXPRESSION")]


@expands_options
def power(
    family: FamilyName,
    truth: TrueModel,
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help='The model to fit: "phi(t) p(.)".')
    ] = "",
    *,
    design: StudyDesign,
    values: TruthOptions,
    model_options: ModelOptions,
    conditional: ConditionalFlag = False,
    derive: Derive = None,
    se: Annotated[
        list[str] | None,
        valued("Find the animals needed for an SE, as 'S[time=1]=0.02'.", "WHAT=SE"),
    ] = None,
    null: Annotated[str | None, valued("Find the power to reject this model.", "MODEL")] = None,
    effect: Annotated[
        str | None, valued("Values for the word effect, as in 'phi(0.6+effect)'.", "0.05,0.1")
    ] = None,
    alpha: Annotated[float, typer.Option(help="The test's level.")] = 0.05,
    target: Annotated[float, typer.Option(help="Find the size that has this power.")] = 0.8,
    replicates: Annotated[int, typer.Option(help="Check each power by so many simulations.")] = 0,
    seed: Annotated[int | None, typer.Option(min=0, help="For the same results again.")] = None,
    scheduler: Scheduler = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """Precision and bias by expected values; or, with --null, power. --size may be a list."""
    from recapture.planning import power as tests

    def fitted(notation: str) -> Any:
        return model_options.model(values.fit_family or family, notation, conditional or None)

    check_plot(plot)
    effects = numbers("--effect", effect)
    if has_effect(truth, null or "", *(values.true or ()), *(design.coefficients or ())) != bool(
        effects
    ):
        raise RecaptureError(
            "--effect goes with the word effect in a value, as in 'phi(0.6+effect)'."
        )

    def at_effect(effect: float = 0) -> Any:
        return values.scenario(family, truth, design, model_options, effect)

    planned = at_effect if effects else at_effect()
    if null is None:
        is_curve = bool(effects or len(values.sizes or ()) > 1)
        if replicates or (plot and not is_curve) or (se and is_curve):
            raise RecaptureError(
                "--replicates needs --null. --plot needs that, --effect or several sizes; and "
                "--se none."
            )
        if is_curve:
            _curves(planned, fitted(model), effects, values.sizes, derive or [], plot, as_json)
        else:
            _precision(planned, fitted(model), derive or [], pairs("--se", se), as_json)
        return
    if se or derive:
        raise RecaptureError("--se and --derive are for precision, so leave out --null.")
    with connected(scheduler) as executor:
        result = tests.power(
            planned,
            (lambda value: fitted(with_effect(null, value))) if effects else fitted(null),
            fitted(model),
            effects=effects,
            sizes=values.sizes,
            alpha=alpha,
            target=target,
            replicates=replicates,
            seed=seed,
            executor=executor,
        )
    _show(
        result,
        {"alpha": alpha, "target": target, "seed": result.seed, "power": result.table},
        as_json,
    )
    save_plot(plot, "power", result)


def _curves(
    scenario: Any,
    model: Any,
    effects: Any,
    sizes: Any,
    derive: list[str],
    plot: Path | None,
    as_json: bool,
) -> None:
    """Print and plot the precision to expect over several effects or sample sizes."""
    from recapture.planning.precision import FORMATS, precision_curves
    from recapture.support import text

    table = precision_curves(scenario, model, effects=effects, sizes=sizes, derive=derive)
    if as_json:
        print_json({"estimates": table})
    else:
        show(text.plain_table(table, FORMATS))
    save_plot(plot, "precision", table)


def _precision(
    scenario: Any, model: Any, derive: list[str], wanted: dict[str, str], as_json: bool
) -> None:
    """Print one scenario's expected precision, and the sample size for each SE in `wanted`."""
    from recapture.planning.precision import precision

    result, needed = precision(scenario, model, derive=derive), []
    for what, written in wanted.items():
        se = number("--se", written)
        size = result.size_for(what, se=se)
        needed.append({"what": what, "se": se, "size": size, "times": size / scenario.size})
    document = {"model": result.fit.name, "size": scenario.size, "estimates": result.estimates}
    _show(result, document | {"needed": needed}, as_json)
    for row in () if as_json else needed:
        show(
            f"\nAn SE of {row['se']:g} for {row['what']} needs {row['size']:,} animals in all: "
            f"{row['times']:.3g} times as many."
        )


@expands_options
def study(
    family: FamilyName,
    truth: TrueModel,
    models: Models = None,
    *,
    design: StudyDesign,
    values: TruthOptions,
    model_options: ModelOptions,
    conditional: ConditionalFlag = False,
    replicates: Annotated[int, typer.Option(help="How many data sets to simulate.")] = 1000,
    derive: Derive = None,
    level: Annotated[float, typer.Option(help="The intervals' level.")] = 0.95,
    starts: Annotated[int | None, valued("How many starting points to search from.", "N")] = None,
    bayes: Annotated[
        bool, typer.Option("--bayes", help="Sample posteriors; a --prior implies it.")
    ] = False,
    sampling: SamplerOptions,
    out: Annotated[
        Path | None, valued("Keep finished replicates in a file, and resume from it.", "FILE")
    ] = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """A simulation study: bias, precision and coverage of models fitted to simulated data."""
    from recapture.planning.study import simulation_study

    if (
        has_effect(truth, *(values.true or ()), *(design.coefficients or ()))
        or len(values.sizes or ()) > 1
    ):
        raise RecaptureError("A study has one size and no effect. Those lists are for plan power.")
    scenario, kind = (
        values.scenario(family, truth, design, model_options),
        values.fit_family or family,
    )
    fitted = [model_options.model(kind, text, conditional or None) for text in models or [""]]
    settings: dict[str, Any] = vars(sampling) | {"prior": pairs("--prior", sampling.prior)}
    interruption.advise(
        f"The same command resumes from {out}." if out else "With --out, a study can resume."
    )
    with connected(scheduler) as executor:
        result = simulation_study(
            scenario,
            fitted,
            replicates=replicates,
            derive=derive or (),
            level=level,
            starts=starts,
            bayes=bayes,
            out=out,
            executor=executor,
            **settings,
        )
    document = {
        "seed": result.seed,
        "replicates": replicates,
        "level": level,
        "failed": result.failed,
    }
    _show(result, document | {"summary": result.summary}, as_json)


def _show(result: Any, document: dict[str, Any], as_json: bool) -> None:
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(document | {"warnings": result.warnings})
    else:
        show(result.as_text())
