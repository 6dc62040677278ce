"""All the user's work. It belongs to the server, so reloading the page loses none of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from recapture import plots
from recapture.app.calls import Call, Name, evaluate
from recapture.app.datasets import Dataset, Files, is_one_season
from recapture.app.messages import heard
from recapture.app.recipes import RECIPES
from recapture.inference.fit import Fit
from recapture.output.report import of_studies, writing
from recapture.output.report.items import Section, picture, table, warned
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
    def names(self) -> dict[str, str]:
        return {own.result.name: own.title for own in self.steps if own.typed.get("name")}


@lru_cache(maxsize=256)
def _inflated(fit: Fit, c_hat: float) -> Fit:
    return fit.with_c_hat(c_hat)


class Project:
    """Its dicts are replaced and never changed, so that another thread can be reading them."""

    def __init__(self) -> None:
        self.datasets: dict[int, Dataset] = {}
        self.steps: dict[int, Step] = {}
        self.problems: dict[str, list[str]] = {}  # by their place on the pages
        self.current = self.version = 0
        self.next_number: Callable[[], int] = count(1).__next__

    def changed(self) -> None:
        self.version += 1

    def report(self, place: str, *messages: str) -> None:
        """With no messages, it clears the place."""
        earlier = self.problems.get(place, []) if messages else []
        self.problems = self.problems | {place: [*earlier, *messages]}
        self.changed()

    def keep(self, dataset: Dataset) -> None:
        others = {own.name for own in self.datasets.values() if own.number != dataset.number}
        names = (dataset.name if i == 1 else f"{dataset.name} ({i})" for i in count(1))
        named = replace(dataset, name=next(own for own in names if own not in others))
        self.datasets, self.current = self.datasets | {dataset.number: named}, dataset.number
        self.changed()

    def add_files(self, files: Files, name: str | None = None, family: str | None = None) -> None:
        """A file that cannot be read is kept, as the form may be all that it needs."""
        for own in [files] if is_one_season(files) else [{n: c} for n, c in files.items()]:
            title = name or (next(iter(own)) if len(own) == 1 else "Salmon season")
            choices = {"family": family} if family else {}
            self.keep(Dataset(self.next_number(), title, own, choices=choices).read())

    def read_again(
        self, dataset: Dataset, typed: Mapping[str, str], extras: Mapping[str, tuple[str, bytes]]
    ) -> str:
        """Gives the problem, if it would cost a good reading. Results stay with their reading."""
        again = replace(dataset, typed=typed, extras=extras, choices=dict(dataset.choices)).read()
        if again.problem and dataset.data is not None:
            return again.problem
        self.keep(replace(again, number=self.next_number()) if self.steps_of(dataset) else again)
        return ""

    def remove_dataset(self, number: int) -> None:
        self.steps = {n: own for n, own in self.steps.items() if own.dataset != number}
        self.datasets = {n: own for n, own in self.datasets.items() if n != number}
        self.current = next(reversed(self.datasets), 0)
        self.changed()

    def remove_step(self, number: int) -> None:
        self.steps = {n: own for n, own in self.steps.items() if number not in (n, *own.of)}
        self.changed()

    def steps_of(self, dataset: Dataset | None, *kinds: str) -> tuple[Step, ...]:
        own = (
            step
            for step in self.steps.values()
            if step.dataset == (dataset.number if dataset else 0)
        )
        return tuple(step for step in own if not kinds or step.kind in kinds)

    def sets_of(self, dataset: Dataset) -> tuple[ModelSet, ...]:
        found, choices = [], dataset.choices
        for steps in _comparable(self.steps_of(dataset, *MODELS)):
            if steps[0].kind == "fit":
                found.append(
                    ModelSet(steps, float(choices.get("c_hat", 1)), choices.get("criterion"))
                )
            else:
                found.append(
                    ModelSet(steps, 1, None if dataset.is_season else choices.get("bayes"))
                )
        return tuple(found)

    def section_of(self, step: Step) -> Section:
        """What a step showed, with a warning if c-hat has changed since."""
        section, dataset = step.section or Section(step.title, []), self.datasets.get(step.dataset)
        then, now = (
            float(own.get("c_hat", 1)) for own in (step.typed, dataset.choices if dataset else {})
        )
        is_of_fit = step.kind in ("profile", "derive") and self.steps[step.of[0]].kind == "fit"
        if then == now or not is_of_fit:
            return section
        stale = f"This is for a c-hat of {then:g}, and c-hat is now {now:g}. Run it again."
        return Section(section.title, [*warned([stale]), *section.items])

    def has(self, step: Step) -> bool:
        """Whether just the same was run before."""
        own = step.kind, step.dataset, step.of, step.typed
        return any((s.kind, s.dataset, s.of, s.typed) == own for s in self.steps.values())

    def run(self, step: Step) -> None:
        """It is dropped if what it rests on is removed meanwhile."""
        if self.has(step) or not self._stands(step):
            return
        scope = {own.variable.identifier: own.data for own in self.datasets.values()}
        scope |= {own.variable.identifier: own.result for own in self.steps.values()}
        with heard() as warnings:
            result = evaluate(step.call, scope, Path())
        if step.kind in MODELS:
            result.estimates  # noqa: B018  (Worked out here, so that the page need not wait.)
            done = replace(step, result=result, title=step.title or result.name)
        else:
            done = replace(step, section=_shown(step, result, warnings))
        if self._stands(step):
            self.add(done)

    def _stands(self, step: Step) -> bool:
        return step.dataset in (0, *self.datasets) and set(step.of) <= set(self.steps)

    def add(self, step: Step) -> None:
        self.steps = self.steps | {step.number: step}
        self.changed()


@lru_cache(maxsize=32)
def _comparable(steps: tuple[Step, ...]) -> list[tuple[Step, ...]]:
    by_result = {own.result: own for own in steps}
    return [
        tuple(by_result[own] for own in members) for members in of_studies.in_sets(list(by_result))
    ]


def _shown(step: Step, result: Any, warnings: list[str]) -> Section:
    if not isinstance(result, pd.DataFrame):
        items = writing.section_of(result).items
    elif step.kind == "power":
        items = [
            *table("Expected estimates and errors", result, FORMATS),
            *picture("Precision", plots.precision, result),
        ]
    else:
        items = table("Estimates, and any 95% intervals", result)
    said = {getattr(own, "words", "") for own in items}
    return Section(step.title, [*warned(own for own in warnings if own not in said), *items])
