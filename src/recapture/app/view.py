"""What the pages of one browser tab share: the project, and ways to watch it and act on it."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from htmltools import TagList
from shiny import Inputs, reactive, render, ui

from recapture.app.datasets import Dataset
from recapture.app.downloads import Downloads
from recapture.app.forms import Field, reworded, with_field_labels
from recapture.app.messages import caught_warnings, message_of
from recapture.app.project import Project
from recapture.app.runner import Job, Runner
from recapture.app.steps import ProjectStep
from recapture.output.report.items import Item, after_warnings
from recapture.output.report.markup import item_html

T = TypeVar("T")
Fields = Mapping[str, Field]

_POLL = 0.25  # seconds
_KEPT = 40  # lists of items in the cache of `View.show`


def distinct(read: Callable[[], T]) -> Callable[[], T]:
    """A reactive value that invalidates what depends on it only if it has really changed."""
    with reactive.isolate():
        value = reactive.value(read())

    @reactive.effect(priority=10)
    def _follow() -> None:
        now = read()
        with reactive.isolate():
            if now != value():
                value.set(now)

    return value.get


def fields_of(form: str, fields: Fields, typed: Mapping[str, str] | None = None) -> list[Any]:
    """Shiny inputs for a form's fields, with ids `form_name`, filled from `typed` or by default."""

    def one(name: str, field: Field) -> Any:
        key, value = f"{form}_{name}", field.value if typed is None else typed.get(name, "")
        example = field.hint and f"e.g. {field.hint}"
        if field.kind == "tick":
            return ui.input_checkbox(key, field.label, bool(value))
        if field.kind == "lines":
            rows = value.count("\n") + 1
            return ui.input_text_area(
                key, field.label, value, placeholder=example, rows=rows, spellcheck="false"
            )
        return ui.input_text(key, field.label, value, placeholder=example, spellcheck="false")

    return [one(*item) for item in fields.items()]


def button(name: str, label: str, is_main: bool = False, question: str | None = None) -> Any:
    """An action button. With a `question`, it acts only if the user confirms."""
    style = (
        "btn-primary" if is_main else "btn-outline-danger" if question else "btn-outline-secondary"
    )
    return ui.input_action_button(name, label, class_=f"btn-sm {style}", data_question=question)


def hint(words: str) -> Any:
    """A paragraph of guidance, styled as a note."""
    return ui.p(words, class_="rc-note")


def alert(message: str) -> Any:
    """A box that shows a problem, with flags reworded as the forms' fields."""
    return ui.div(with_field_labels(message), class_="rc-problem", role="alert")


def problems(place: str) -> Any:
    """The slot in a layout where `View.show_problems` shows the problems reported at `place`."""
    return ui.output_ui(f"problems_{place}")


class View:
    """One browser tab's link to the project, which it polls for changes.

    `dataset`, `family` and `status` are reactive: the current data set, its family's name, and the
    runner's activity.
    """

    def __init__(
        self,
        project: Project,
        runner: Runner,
        downloads: Downloads,
        inputs: Inputs,
    ) -> None:
        self.project, self.runner, self.inputs = project, runner, inputs
        self._downloads = downloads
        self._version, self._kept = reactive.value(project.version), dict[Any, list[Item]]()
        self.status = reactive.value(runner.status)

        @reactive.effect(priority=20)
        def _poll() -> None:
            reactive.invalidate_later(_POLL)
            self.refresh()

        self.dataset = self.watch(lambda: project.datasets.get(project.current))
        self.family = self.choice("family")

    def refresh(self) -> None:
        """Bring the reactive values up to date with the project and the runner."""
        with reactive.isolate():
            for value, now in (
                (self._version, self.project.version),
                (self.status, self.runner.status),
            ):
                if value() != now:
                    value.set(now)  # type: ignore[arg-type]

    def watch(self, read: Callable[[], T]) -> Callable[[], T]:
        """A reactive value of `read`, which is called again whenever the project changes."""
        return distinct(lambda: (self._version(), read())[1])

    def choice(self, name: str) -> Callable[[], str]:
        """A reactive value of one of the current data set's `choices`; blank if it has none."""
        return self.watch(lambda: d.choices.get(name, "") if (d := self.dataset()) else "")

    def choose(self, name: str, value: str) -> None:
        """Set one of the current data set's `choices`."""
        if (dataset := self.dataset()) and dataset.choices.get(name) != value:
            dataset.choices[name] = value
            self.project.changed()

    def readable(self) -> Dataset | None:
        """The current data set, if it could be read."""
        return d if (d := self.dataset()) and d.data is not None else None

    def typed(self, form: str, fields: Fields) -> dict[str, str]:
        """The text of a form's fields that are not blank. A ticked box is "yes"."""
        values = {name: self.inputs[f"{form}_{name}"]() for name in fields}
        return {name: "yes" if v is True else str(v) for name, v in values.items() if v}

    def uploaded(self, name: str) -> dict[str, bytes]:
        """The content of the files in a file input, by their names."""
        return {
            file["name"]: Path(file["datapath"]).read_bytes() for file in self.inputs[name]() or ()
        }

    def output(self, name: str, make: Callable[[], Any]) -> None:
        """Render the output with the id `name` from `make`."""
        make.__name__ = name  # by which Shiny knows its place
        render.ui(make)

    def on(self, name: str, place: str = "") -> Callable[[Callable[[], Any]], None]:
        """Decorate an action to run when input `name` changes, with any problem shown at `place`.

        An action with slow work to do returns it as a function, which is run on a thread.
        """

        def register(act: Callable[[], Any]) -> None:
            @reactive.effect
            @reactive.event(self.inputs[name])
            async def _act() -> None:
                if place:
                    self.project.report(place)
                try:
                    if callable(slow := act()):
                        await asyncio.to_thread(slow)
                except Exception as error:
                    self.project.report(place or "project", message_of(error))
                self.refresh()

        return register

    def show_problems(self, place: str) -> None:
        """Fill the slot `problems(place)` with the problems that are reported there."""
        messages = self.watch(lambda: self.project.problems.get(place, []))
        self.output(f"problems_{place}", lambda: TagList(*map(alert, messages())))

    def submit(
        self,
        place: str,
        label: str,
        kind: str,
        title: str,
        typed: Mapping[str, str],
        of: Sequence[ProjectStep] = (),
        has_data: bool = True,
    ) -> None:
        """Queue a step that rests on the steps `of`, for the current data set if `has_data`."""
        number = self.project.current if has_data else 0
        step = ProjectStep(
            self.project.next_number(), kind, title, typed, number, tuple(s.number for s in of)
        )
        step.call  # noqa: B018  (What is mistyped is refused before it has to wait.)
        self.runner.submit(Job(step, label, place))

    def html(self, items: Sequence[Item]) -> ui.HTML:
        """Items as HTML, with their download links."""
        ours = map(reworded, items)
        return ui.HTML("".join(item_html(item, self._downloads.links(item)) for item in ours))

    def show(self, name: str, what: Callable[[], tuple[Any, ...] | str]) -> None:
        """Render an output of items, which are worked out on a thread and cached.

        `what` gives a function and its arguments, or else a sentence that says why there are none.
        """

        async def shown() -> Any:
            if isinstance(key := what(), str):
                return hint(key)
            try:
                items = self._kept.pop(key, None) or await asyncio.to_thread(_worked_out, *key)
            except Exception as error:
                return alert(message_of(error))
            self._kept = dict([*self._kept.items(), (key, items)][-_KEPT:])
            return (
                self.html(items)
                if items
                else hint("There are none for this family and these data.")
            )

        self.output(name, shown)

    def show_steps(
        self, name: str, steps: Callable[[], Sequence[ProjectStep]], otherwise: str = ""
    ) -> None:
        """Render what some steps showed, the latest first; or the hint `otherwise`, if none."""
        watched, c_hat = self.watch(steps), self.choice("c_hat")

        def one(step: ProjectStep) -> Any:
            remove = ui.tags.button(
                "Remove", class_="btn btn-link btn-sm", data_remove=str(step.number)
            )
            c_hat()
            items = self.project.section_of(step).items
            return ui.div(ui.h6(step.title, remove), self.html(items), class_="rc-step")

        self.output(name, lambda: TagList(*map(one, reversed(watched()))) or hint(otherwise))


def _worked_out(make: Callable[..., Any], *arguments: Any) -> list[Item]:
    """The items, or the section's items, that `make` gives, led by any warnings that it raises."""
    with caught_warnings() as warnings:
        made = make(*arguments)
    return after_warnings(warnings, getattr(made, "items", made))
