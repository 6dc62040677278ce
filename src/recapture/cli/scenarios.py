"""The options that describe a planned study."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recapture.cli.options import (
    Categories,
    Intervals,
    ModelOptions,
    OccasionCovariates,
    numbers,
    occasion_table,
    pairs,
    valued,
)
from recapture.errors import RecaptureError

if TYPE_CHECKING:
    from recapture.planning.scenario import Scenario

TrueModel = Annotated[
    str, typer.Argument(metavar="TRUTH", help="The model with true values: 'phi(0.8) p(0.5)'.")
]

_ANIMALS = "for groups, repeat it as male=100. Or a file of animals with their covariates."
_EFFECT = re.compile(r"(?:(?<![\w.])(-?\d*\.?\d+)\s*([-+*])\s*)?(?<![\w.])effect\b")


@dataclass(frozen=True, kw_only=True)
class StudyDesign:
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
        given = (self.releases, self.abundance, self.occasion_covariates)
        return [Path(name) for names in given for name in names or ()]

    def arguments(self) -> dict[str, Any]:
        if self.occasions is None:
            raise RecaptureError("Give the number of occasions, as --occasions 6.")
        true = pairs("--coefficients", self.coefficients)
        return {
            "occasions": self.occasions,
            "releases": _animals("--releases", self.releases),
            "abundance": _animals("--abundance", self.abundance),
            "coefficients": {n: numbers("--coefficients", own) or [] for n, own in true.items()},
            "categories": self.categories,
            "intervals": numbers("--intervals", self.intervals),
            "occasion_covariates": occasion_table(self.occasion_covariates),
        }


@dataclass(frozen=True)
class TrueValues:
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
        return numbers("--size", self.size)

    def scenario(
        self, family: str, truth: str, design: StudyDesign, options: ModelOptions, effect: float = 0
    ) -> "Scenario":
        from recapture.planning.scenario import Scenario

        design = replace(
            design, coefficients=[with_effect(own, effect) for own in design.coefficients or ()]
        )
        values: dict[str, Any] = pairs(
            "--true", [with_effect(own, effect) for own in self.true or ()]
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


def has_effect(*texts: str) -> bool:
    return any(_EFFECT.search(own) for own in texts)


def with_effect(written: str, effect: float) -> str:
    """Works out `effect`, `0.4+effect`, `0.4-effect` and `0.4*effect`."""

    def value(found: re.Match[str]) -> str:
        base = float(found[1] or 0)
        return f"{ {'-': base - effect, '*': base * effect}.get(found[2], base + effect):.12g}"

    return _EFFECT.sub(value, written)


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
