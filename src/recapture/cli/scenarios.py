"""The options that describe a planned study: its design and its true values."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recapture.cli.options import (
    Categories,
    Intervals,
    ModelOptions,
    OccasionCovariates,
    is_file,
    occasion_table,
    valued,
)
from recapture.errors import RecaptureError
from recapture.support.typed_values import animals, numbers, pairs, sizes, with_effect

if TYPE_CHECKING:
    from recapture.planning.scenario import Scenario

TrueModel = Annotated[
    str, typer.Argument(metavar="TRUTH", help='The model with true values: "phi(0.8) p(0.5)".')
]

_ANIMALS = "for groups, repeat it as male=100. Or a file of animals with their covariates."


@dataclass(frozen=True, kw_only=True)
class StudyDesign:
    """The options that give a simulated study's occasions, animals and true coefficients."""

    occasions: Annotated[
        int | None,
        valued("The number of occasions, which is required; for escapement, of days (48).", "N"),
    ] = None
    releases: Annotated[
        list[str] | None,
        valued(f"Newly marked on each occasion or session, as 100 or 80,60,90; {_ANIMALS}", "N"),
    ] = None
    abundance: Annotated[
        list[str] | None,
        valued(f"closed, partial, jolly-seber, pradel, escapement: N; {_ANIMALS}", "N"),
    ] = None
    coefficients: Annotated[
        list[str] | None, valued("A formula's true coefficients, as phi=0.5,-0.2.", "NAME=VALUES")
    ] = None
    categories: Categories = None
    intervals: Intervals = None
    occasion_covariates: OccasionCovariates = None

    @property
    def files(self) -> list[Path]:
        """The input files that these options name, which an output must not replace."""
        given = (self.releases, self.abundance, self.occasion_covariates)
        return [Path(name) for names in given for name in names or () if is_file(name)]

    def arguments(self) -> dict[str, Any]:
        """These options as keyword arguments of `Scenario` and `Model.simulate`."""
        if self.occasions is None:
            raise RecaptureError("Give the number of occasions, as --occasions 6.")
        true = pairs("--coefficients", self.coefficients)
        return {
            "occasions": self.occasions,
            "releases": _animals("--releases", self.releases),
            "abundance": _animals("--abundance", self.abundance),
            "coefficients": {n: numbers("--coefficients", v) or [] for n, v in true.items()},
            "categories": self.categories,
            "intervals": numbers("--intervals", self.intervals),
            "occasion_covariates": occasion_table(self.occasion_covariates),
        }


@dataclass(frozen=True)
class TruthOptions:
    """The options that adjust a scenario: true values, size, and violated assumptions."""

    true: Annotated[
        list[str] | None, valued("True values of cells, as 'p[time=3]=0.2'.", "CELLS=VALUE")
    ] = None
    size: Annotated[str | None, valued("Scale to this many animals caught or marked.", "N")] = None
    heterogeneity: Annotated[
        float, typer.Option(help="A violation: the SD among animals of the logit of p.")
    ] = 0.0
    survival: Annotated[
        float, typer.Option(help="A violation of closure: survival for one unit of time.")
    ] = 1.0
    entry: Annotated[
        float, typer.Option(help="A violation of closure: the share of N that enters late.")
    ] = 0.0
    fit_family: Annotated[
        str | None, valued("The fitted models' family, if another.", "FAMILY")
    ] = None

    @property
    def sizes(self) -> list[float] | None:
        return sizes("--size", self.size)

    def scenario(
        self, family: str, truth: str, design: StudyDesign, options: ModelOptions, effect: float = 0
    ) -> "Scenario":
        """Build the scenario, with `effect` in place of the word effect in its true values.

        With --fit-family, `options` are for the fitted models and do not apply to the true one.
        """
        from recapture.planning.scenario import Scenario

        design = replace(
            design, coefficients=[with_effect(text, effect) for text in design.coefficients or ()]
        )
        values: dict[str, Any] = pairs(
            "--true", [with_effect(text, effect) for text in self.true or ()]
        )
        model = (ModelOptions() if self.fit_family else options).model(
            family, with_effect(truth, effect)
        )
        scenario = Scenario(
            model, values, size=self.sizes[0] if self.sizes else None, **design.arguments()
        )
        return scenario.violating(
            heterogeneity=self.heterogeneity, survival=self.survival, entry=self.entry
        )


def _animals(flag: str, given: list[str] | None) -> Any:
    """The value of --releases or --abundance: a file's path, or numbers of animals."""
    if given and len(given) == 1 and is_file(given[0]):
        return Path(given[0])
    return animals(flag, given)
