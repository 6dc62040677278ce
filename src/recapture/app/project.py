"""All the user's work. It belongs to the server, so reloading the page loses none of it."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import count
from pathlib import Path

from recapture.app.calls import evaluate
from recapture.app.datasets import Dataset, Files, is_one_season
from recapture.app.messages import heard
from recapture.app.steps import MODELS, ModelSet, Step, shown
from recapture.output.report import of_studies
from recapture.output.report.items import Section, warned


class Project:
    """Its dicts are replaced and never changed, so that another thread can be reading them."""

    def __init__(self) -> None:
        self.datasets: dict[int, Dataset] = {}
        self.steps: dict[int, Step] = {}
        self.problems: dict[str, list[str]] = {}  # by their place on the pages
        self.current = self.version = 0
        self._lock, self._claimed = threading.RLock(), set[int]()
        self.next_number: Callable[[], int] = count(1).__next__

    def changed(self) -> None:
        self.version += 1

    def report(self, place: str, *messages: str) -> None:
        """With no messages, it clears the place."""
        with self._lock:
            earlier = self.problems.get(place, []) if messages else []
            self.problems = self.problems | {place: [*earlier, *messages]}
        self.changed()

    def keep(self, dataset: Dataset) -> None:
        with self._lock:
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
        self.keep(
            replace(again, number=self.next_number()) if dataset.number in self._claimed else again
        )
        return ""

    def remove_dataset(self, number: int) -> None:
        with self._lock:
            self.steps = {n: own for n, own in self.steps.items() if own.dataset != number}
            self.datasets = {n: own for n, own in self.datasets.items() if n != number}
            self.current = next(reversed(self.datasets), 0)
        self.changed()

    def remove_step(self, number: int) -> None:
        with self._lock:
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
                found.append(ModelSet(steps, dataset.c_hat, choices.get("criterion")))
            else:
                found.append(
                    ModelSet(steps, 1, None if dataset.is_season else choices.get("bayes"))
                )
        return tuple(found)

    def section_of(self, step: Step) -> Section:
        """What a step showed, with a warning if that is not for the present c-hat."""
        section, dataset = step.section or Section(step.title, []), self.datasets.get(step.dataset)
        then, now = float(step.typed.get("c_hat", 1)), dataset.c_hat if dataset else 1.0
        of_fit = (
            step.kind in ("profile", "derive") and self.steps.get(step.of[0], step).kind == "fit"
        )
        if then == now or not (of_fit or step.kind in ("anodev", "paired")):
            return section
        stale = f"This is for a c-hat of {then:g}, and c-hat is now {now:g}. Run it again."
        stale = stale if of_fit else "These tests take no account of c-hat."
        return Section(section.title, [*warned([stale]), *section.items])

    def claim(self, step: Step) -> None:
        """From when a step is asked for, its data set keeps its reading."""
        self._claimed.add(step.dataset)

    def run(self, step: Step) -> None:
        """It is dropped if what it rests on is removed meanwhile."""
        self.claim(step)
        if not self._is_new(step):
            return
        scope = {own.variable.identifier: own.data for own in self.datasets.values()}
        scope |= {own.variable.identifier: own.result for own in self.steps.values()}
        with heard() as warnings:
            result = evaluate(step.call, scope, Path())
        if step.kind in MODELS:
            result.estimates  # noqa: B018  (Worked out here, so that the page need not wait.)
            done = replace(step, result=result, title=step.title or result.name)
        else:
            done = replace(step, section=shown(step, result, warnings))
        with self._lock:
            if self._is_new(done):
                self.add(done)

    def _is_new(self, step: Step) -> bool:
        """A model that came twice would weigh double, so a repeat only passes on its name."""
        with self._lock:
            earlier = next((own for own in self.steps.values() if own.repeats(step)), None)
            if earlier and (name := step.typed.get("name")) and name != earlier.title:
                self.add(replace(earlier, title=name, typed={**earlier.typed, "name": name}))
            return (
                not earlier
                and step.dataset in (0, *self.datasets)
                and set(step.of) <= set(self.steps)
            )

    def add(self, step: Step) -> None:
        self.claim(step)
        with self._lock:
            self.steps = self.steps | {step.number: step}
        self.changed()


@lru_cache(maxsize=32)
def _comparable(steps: tuple[Step, ...]) -> list[tuple[Step, ...]]:
    by_result = {own.result: own for own in steps}
    return [
        tuple(by_result[own] for own in members) for members in of_studies.in_sets(list(by_result))
    ]
