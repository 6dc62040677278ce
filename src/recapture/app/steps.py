"""What has been run, and the sets of models that can be compared."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import pandas as pd

from recapture import plots
from recapture.app.calls import Call, Name
from recapture.app.recipes import RECIPES
from recapture.inference.fit import Fit
from recapture.output.report import writing
from recapture.output.report.items import Section, after_warnings, picture, table
from recapture.planning.precision import FORMATS

MODELS = ("fit", "sample")


@dataclass(frozen=True, eq=False)
class Step:
    """One thing that was run. A model keeps its `result`, and any other step what it showed."""

    number: int
    kind: str
    title: str
    typed: Mapping[str, str]
    dataset: int = 0
    of: tuple[int, ...] = ()  # earlier steps
    result: Any = field(default=None, repr=False)
    section: Section | None = None

    @property
    def variable(self) -> Name:
        return Name(f"{'model' if self.kind in MODELS else self.kind}_{self.number}")

    @property
    def call(self) -> Call:
        earlier = [Name(f"model_{own}") for own in self.of]
        return RECIPES[self.kind](self.typed, Name(f"data_{self.dataset}"), earlier)

    def repeats(self, other: "Step") -> bool:
        """Whether they differ in name at most. Two fits can be one model in different words."""
        if (self.kind, self.dataset, self.of) != (other.kind, other.dataset, other.of):
            return False
        if self.kind == "fit" and self.result and other.result:
            return bool(self.result._title() == other.result._title())
        return {**self.typed, "name": ""} == {**other.typed, "name": ""}


@dataclass(frozen=True)
class ModelSet:
    """Models that can be compared, and how."""

    steps: tuple[Step, ...]
    c_hat: float = 1.0
    criterion: str | None = None

    @property
    def are_fits(self) -> bool:
        return self.steps[0].kind == "fit"

    def result_of(self, step: Step) -> Any:
        return _inflated(step.result, self.c_hat) if self.c_hat != 1 else step.result

    @property
    def results(self) -> list[Any]:
        return list(map(self.result_of, self.steps))

    @property
    def names(self) -> list[str]:
        """Those that the user gave, and blank for the others."""
        return [own.typed.get("name", "") for own in self.steps]


@lru_cache(maxsize=256)
def _inflated(fit: Fit, c_hat: float) -> Fit:
    return fit.with_c_hat(c_hat)


def shown(step: Step, result: Any, warnings: list[str]) -> Section:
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
