"""What the pages of one browser tab share: the project, and ways to watch it and act on it."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from htmltools import TagList
from shiny import Inputs, reactive, render, ui

from recapture.app.datasets import Dataset
from recapture.app.downloads import Downloads
from recapture.app.forms import Field, in_our_words, reworded
from recapture.app.messages import heard, message_of
from recapture.app.project import Project
from recapture.app.runner import Job, Runner
from recapture.app.steps import Step
from recapture.output.report.items import Item, after_warnings
from recapture.output.report.markup import item_html

T = TypeVar("T")
Fields = Mapping[str, Field]

_POLL = 0.25  # seconds
_KEPT = 40  # sets of items that were worked out


def distinct(read: Callable[[], T]) -> Callable[[], T]:
    """A reactive value that disturbs what depends on it only if it has really changed."""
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

    return [one(*own) for own in fields.items()]


def button(name: str, label: str, is_main: bool = False, question: str | None = None) -> Any:
    """It acts only if any question is answered yes."""
    style = (
        "btn-primary" if is_main else "btn-outline-danger" if question else "btn-outline-secondary"
    )
    return ui.input_action_button(name, label, class_=f"btn-sm {style}", data_question=question)


def hint(words: str) -> Any:
    return ui.p(words, class_="rc-note")


def alert(message: str) -> Any:
    return ui.div(in_our_words(message), class_="rc-problem", role="alert")


def problems(place: str) -> Any:
    return ui.output_ui(f"problems_{place}")


class View:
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
        with reactive.isolate():
            for value, now in (
                (self._version, self.project.version),
                (self.status, self.runner.status),
            ):
                if value() != now:
                    value.set(now)  # type: ignore[arg-type]

    def watch(self, read: Callable[[], T]) -> Callable[[], T]:
        """Something about the project."""
        return distinct(lambda: (self._version(), read())[1])

    def choice(self, name: str) -> Callable[[], str]:
        return self.watch(lambda: own.choices.get(name, "") if (own := self.dataset()) else "")

    def choose(self, name: str, value: str) -> None:
        if (dataset := self.dataset()) and dataset.choices.get(name) != value:
            dataset.choices[name] = value
            self.project.changed()

    def readable(self) -> Dataset | None:
        return own if (own := self.dataset()) and own.data is not None else None

    def typed(self, form: str, fields: Fields) -> dict[str, str]:
        values = {name: self.inputs[f"{form}_{name}"]() for name in fields}
        return {name: "yes" if own is True else str(own) for name, own in values.items() if own}

    def uploaded(self, name: str) -> dict[str, bytes]:
        return {
            own["name"]: Path(own["datapath"]).read_bytes() for own in self.inputs[name]() or ()
        }

    def output(self, name: str, make: Callable[[], Any]) -> None:
        make.__name__ = name  # by which Shiny knows its place
        render.ui(make)

    def on(self, name: str, place: str = "") -> Callable[[Callable[[], Any]], None]:
        """Acts on an input, and shows any problem in a place.

        If the action gives back a function, that is slow, and runs on a thread.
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
        messages = self.watch(lambda: self.project.problems.get(place, []))
        self.output(f"problems_{place}", lambda: TagList(*map(alert, messages())))

    def submit(
        self,
        place: str,
        label: str,
        kind: str,
        title: str,
        typed: Mapping[str, str],
        of: Sequence[Step] = (),
        has_data: bool = True,
    ) -> None:
        number = self.project.current if has_data else 0
        step = Step(
            self.project.next_number(), kind, title, typed, number, tuple(own.number for own in of)
        )
        step.call  # noqa: B018  (What is mistyped is refused before it has to wait.)
        self.runner.submit(Job(step, label, place))

    def html(self, items: Sequence[Item]) -> ui.HTML:
        ours = map(reworded, items)
        return ui.HTML("".join(item_html(own, self._downloads.links(own)) for own in ours))

    def show(self, name: str, what: Callable[[], tuple[Any, ...] | str]) -> None:
        """An output of items. `what` gives a function and its arguments, or why there are none."""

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
        self, name: str, steps: Callable[[], Sequence[Step]], otherwise: str = ""
    ) -> None:
        """What some steps showed, the latest first."""
        watched, c_hat = self.watch(steps), self.choice("c_hat")

        def one(step: Step) -> Any:
            remove = ui.tags.button(
                "Remove", class_="btn btn-link btn-sm", data_remove=str(step.number)
            )
            c_hat()
            items = self.project.section_of(step).items
            return ui.div(ui.h6(step.title, remove), self.html(items), class_="rc-step")

        self.output(name, lambda: TagList(*map(one, reversed(watched()))) or hint(otherwise))


def _worked_out(make: Callable[..., Any], *arguments: Any) -> list[Item]:
    with heard() as warnings:
        made = make(*arguments)
    return after_warnings(warnings, getattr(made, "items", made))
