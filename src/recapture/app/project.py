"""All the user's work. It belongs to the server, so reloading the page loses none of it."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import count
from pathlib import Path

from recapture.app.calls import evaluate
from recapture.app.datasets import Dataset, Files, is_one_season
from recapture.app.messages import caught_warnings
from recapture.app.steps import MODELS, ModelSet, ProjectStep, shown
from recapture.assessment.side_by_side import is_unranked
from recapture.output.report import of_studies
from recapture.output.report.items import Section, warned


class Project:
    """The data sets and finished steps, each by its number, and the problems to show.

    `current` is the number of the data set in view. The dicts are replaced and never changed, so
    that another thread can be reading them.
    """

    def __init__(self) -> None:
        self.datasets: dict[int, Dataset] = {}
        self.steps: dict[int, ProjectStep] = {}
        self.problems: dict[str, list[str]] = {}  # by their place on the pages
        self.current = self.version = 0
        self._lock, self._claimed = threading.RLock(), set[int]()
        self.next_number: Callable[[], int] = count(1).__next__

    def changed(self) -> None:
        """Raise the version, which the pages poll to know when to refresh."""
        self.version += 1

    def report(self, place: str, *messages: str) -> None:
        """Add problems to those shown at a place on the pages. With no messages, clear it."""
        with self._lock:
            earlier = self.problems.get(place, []) if messages else []
            self.problems = self.problems | {place: [*earlier, *messages]}
        self.changed()

    def keep(self, dataset: Dataset) -> None:
        """Add or replace a data set, under a name that no other has, and make it current."""
        with self._lock:
            others = {d.name for d in self.datasets.values() if d.number != dataset.number}
            names = (dataset.name if i == 1 else f"{dataset.name} ({i})" for i in count(1))
            named = replace(dataset, name=next(name for name in names if name not in others))
            self.datasets, self.current = self.datasets | {dataset.number: named}, dataset.number
        self.changed()

    def add_files(self, files: Files, name: str | None = None, family: str | None = None) -> None:
        """Add a data set for each file, or one for all the tables of a season.

        A file that cannot be read is kept, as the form may be all that it needs.
        """
        for group in [files] if is_one_season(files) else [{n: c} for n, c in files.items()]:
            title = name or (next(iter(group)) if len(group) == 1 else "Salmon season")
            choices = {"family": family} if family else {}
            self.keep(Dataset(self.next_number(), title, group, choices=choices).read())

    def read_again(
        self, dataset: Dataset, typed: Mapping[str, str], extras: Mapping[str, tuple[str, bytes]]
    ) -> str:
        """Read a data set with new answers to its form.

        If that fails and the earlier reading was good, the earlier stays and the problem is
        returned. Once a data set has been claimed, a new reading becomes another data set, so that
        results stay with the reading that they came from.
        """
        again = replace(dataset, typed=typed, extras=extras, choices=dict(dataset.choices)).read()
        if again.problem and dataset.data is not None:
            return again.problem
        self.keep(
            replace(again, number=self.next_number()) if dataset.number in self._claimed else again
        )
        return ""

    def remove_dataset(self, number: int) -> None:
        with self._lock:
            self.steps = {n: step for n, step in self.steps.items() if step.dataset != number}
            self.datasets = {n: d for n, d in self.datasets.items() if n != number}
            self.current = next(reversed(self.datasets), 0)
        self.changed()

    def remove_step(self, number: int) -> None:
        """Remove a step, and those that rest on it."""
        with self._lock:
            self.steps = {n: s for n, s in self.steps.items() if number not in (n, *s.of)}
        self.changed()

    def steps_of(self, dataset: Dataset | None, *kinds: str) -> tuple[ProjectStep, ...]:
        """A data set's steps, of the given kinds or of all. None gives those that use no data."""
        steps = (
            step
            for step in self.steps.values()
            if step.dataset == (dataset.number if dataset else 0)
        )
        return tuple(step for step in steps if not kinds or step.kind in kinds)

    def sets_of(self, dataset: Dataset) -> tuple[ModelSet, ...]:
        """A data set's models in sets that can be compared, with the chosen c-hat and criterion."""
        sets, choices = [], dataset.choices
        for steps in _comparable(self.steps_of(dataset, *MODELS)):
            if steps[0].kind == "fit":
                sets.append(ModelSet(steps, dataset.c_hat, choices.get("criterion")))
            else:
                sets.append(
                    ModelSet(
                        steps, 1, None if is_unranked(steps[0].result) else choices.get("bayes")
                    )
                )
        return tuple(sets)

    def section_of(self, step: ProjectStep) -> Section:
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

    def claim(self, step: ProjectStep) -> None:
        """Mark a step's data set as in use, so that reading it again does not replace it."""
        self._claimed.add(step.dataset)

    def run(self, step: ProjectStep) -> None:
        """Run a step and add it, unless it is a repeat or what it rests on is removed meanwhile."""
        self.claim(step)
        if not self._is_new(step):
            return
        scope = {d.variable.identifier: d.data for d in self.datasets.values()}
        scope |= {s.variable.identifier: s.result for s in self.steps.values()}
        with caught_warnings() as warnings:
            result = evaluate(step.call, scope, Path())
        if step.kind in MODELS:
            result.estimates  # noqa: B018  (Worked out here, so that the page need not wait.)
            done = replace(step, result=result, title=step.title or result.name)
        else:
            done = replace(step, section=shown(step, result, warnings))
        with self._lock:
            if self._is_new(done):
                self.add(done)

    def _is_new(self, step: ProjectStep) -> bool:
        """Whether a step repeats no other, and its data set and earlier steps are still there.

        A model that came twice would weigh double, so a repeat only passes on its name.
        """
        with self._lock:
            earlier = next((s for s in self.steps.values() if s.repeats(step)), None)
            if earlier and (name := step.typed.get("name")) and name != earlier.title:
                self.add(replace(earlier, title=name, typed={**earlier.typed, "name": name}))
            return (
                not earlier
                and step.dataset in (0, *self.datasets)
                and set(step.of) <= set(self.steps)
            )

    def add(self, step: ProjectStep) -> None:
        self.claim(step)
        with self._lock:
            self.steps = self.steps | {step.number: step}
        self.changed()


@lru_cache(maxsize=32)
def _comparable(steps: tuple[ProjectStep, ...]) -> list[tuple[ProjectStep, ...]]:
    """Split models' steps into the sets whose results can be compared."""
    by_result = {step.result: step for step in steps}
    return [tuple(by_result[r] for r in members) for members in of_studies.in_sets(list(by_result))]
