"""The steps of a project, and the sets of models that can be compared."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import pandas as pd

from recapture import plots
from recapture.app.calls import Call, Name
from recapture.app.recipes import RECIPES
from recapture.core.registry import family_of
from recapture.inference.mle.fit import Fit
from recapture.output.report import writing
from recapture.output.report.items import Section, after_warnings, picture, table
from recapture.planning.precision import FORMATS

MODELS = ("fit", "sample")  # the kinds of step whose result is a model


@dataclass(frozen=True, eq=False)
class ProjectStep:
    """A step: one thing that is run. A model keeps its `result`, and any other its `section`.

    `kind` is a key of `RECIPES`, and `typed` is the text of its form. `dataset` is the number of
    its data set, or 0 if it needs none.
    """

    number: int
    kind: str
    title: str
    typed: Mapping[str, str]
    dataset: int = 0
    of: tuple[int, ...] = ()  # the numbers of the models' steps that it rests on
    result: Any = field(default=None, repr=False)
    section: Section | None = None

    @property
    def variable(self) -> Name:
        """Its name in the script."""
        return Name(f"{'model' if self.kind in MODELS else self.kind}_{self.number}")

    @property
    def call(self) -> Call:
        """The call that runs it. Building this refuses a mistyped form."""
        earlier = [Name(f"model_{number}") for number in self.of]
        return RECIPES[self.kind](self.typed, Name(f"data_{self.dataset}"), earlier)

    def repeats(self, other: "ProjectStep") -> bool:
        """Whether two steps differ in name at most. Two fits can be one model in other words."""
        if (self.kind, self.dataset, self.of) != (other.kind, other.dataset, other.of):
            return False
        if self.kind == "fit" and self.result and other.result:
            return bool(self.result.title() == other.result.title())
        return {**self.typed, "name": ""} == {**other.typed, "name": ""}


@dataclass(frozen=True)
class ModelSet:
    """Models that can be compared, with the c-hat and the criterion to compare them by."""

    steps: tuple[ProjectStep, ...]
    c_hat: float = 1.0
    criterion: str | None = None

    @property
    def are_fits(self) -> bool:
        return self.steps[0].kind == "fit"

    def result_of(self, step: ProjectStep) -> Any:
        """A step's result, adjusted for the set's c-hat."""
        return _inflated(step.result, self.c_hat) if self.c_hat != 1 else step.result

    @property
    def results(self) -> list[Any]:
        return list(map(self.result_of, self.steps))

    @property
    def names(self) -> list[str]:
        """The names that the user gave the models, and blank for those with none."""
        return [step.typed.get("name", "") for step in self.steps]

    @property
    def are_ranked(self) -> bool:
        """Whether the family's models are ranked, and not just laid side by side."""
        return family_of(self.steps[0].typed["family"]).can_be_fitted


@lru_cache(maxsize=256)
def _inflated(fit: Fit, c_hat: float) -> Fit:
    return fit.with_c_hat(c_hat)


def shown(step: ProjectStep, result: Any, warnings: list[str]) -> Section:
    """The section that shows the result and warnings of a step other than a model."""
    if not isinstance(result, pd.DataFrame):
        items = writing.section_of(result).items
    elif step.kind == "power":
        items = [
            *table("Expected estimates and errors", result, FORMATS),
            *picture("Precision", plots.precision, result),
        ]
    else:
        items = table("Estimates, and any 95% intervals", result)
    return Section(step.title, after_warnings(warnings, items))
