"""The page on which a list of models is built, and then fitted or sampled."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from shiny import reactive, ui

from recapture.app import forms, recipes
from recapture.app.builders import MOST_MODELS, Menu, menus_for, models_from
from recapture.app.calls import evaluate
from recapture.app.messages import message_of
from recapture.app.pages import grid
from recapture.app.project import MODELS
from recapture.app.view import View, button, distinct, fields_of, hint, problems
from recapture.errors import RecaptureError

_TERMS = (
    "t is by time, T a trend, g by group, c by category, and b by earlier capture. "
    "+ adds effects, and * lets them interact. A parameter with no tick keeps its default."
)


def layout() -> Any:
    builders = ui.navset_card_underline(
        ui.nav_panel("Menus", ui.output_ui("menus")),
        ui.nav_panel("Grid", grid.layout()),
    )
    label = "Models to run, one a line. Type them, or build them on the left."
    example = "e.g. phi(t) p(.)\nor with a name, Trend: phi(T) p(.)"
    listed = ui.card(
        ui.input_text_area("list", label, rows=7, placeholder=example, spellcheck="false"),
        ui.output_ui("locking"),
        ui.tags.details(ui.tags.summary("Fixed cells and links"), *fields_of("model", forms.MODEL)),
        ui.tags.details(
            ui.tags.summary("Priors and MCMC settings"),
            ui.div(*fields_of("mcmc", forms.SAMPLING), class_="rc-fields"),
        ),
        ui.div(
            ui.output_ui("fitting", inline=True), button("sample", "Sample (MCMC)"), class_="rc-row"
        ),
        problems("run"),
        ui.output_ui("done"),
    )
    return ui.div(ui.div(builders, problems("build")), listed, class_="rc-halves")


def named(line: str) -> tuple[str, str]:
    """A line's name, if it starts with one and a colon; and its notation."""
    found = re.fullmatch(r"([^():]+):(.*)", line)
    return (found[1].strip(), found[2].strip()) if found else ("", line)


def server(view: View) -> None:
    project, inputs = view.project, view.inputs
    for place in ("build", "run"):
        view.show_problems(place)
    lockable = view.watch(
        lambda: {
            own.typed.get("notation", ""): own.title
            for own in project.steps.values()
            if own.kind in MODELS
            and own.typed["family"] == "detection"
            and not {"fix", "link"} & set(own.typed)
        }
    )
    chosen_lock = view.choice("lock")
    lock = distinct(
        lambda: chosen_lock() if view.family() == "release" and chosen_lock() in lockable() else ""
    )
    view.on("lock")(lambda: view.choose("lock", inputs.lock()))

    def locking() -> Any:
        if view.family() != "release":
            return None
        if not lockable():
            return hint("To lock a detection model, first fit some in the family Detection only.")
        with reactive.isolate():
            return ui.input_select(
                "lock", "Lock the detection model", {"": "None"} | lockable(), selected=lock()
            )

    view.output("locking", locking)
    view.output(
        "fitting",
        lambda: None if (own := view.dataset()) and own.is_season else button("fit", "Fit", True),
    )

    def written() -> str:
        """The list is kept for each data set and family."""
        return own.choices.get(f"models of {view.family()}", "") if (own := view.dataset()) else ""

    @reactive.effect
    def _restore() -> None:
        ui.update_text_area("list", value=written())
        project.report("run")

    view.on("list_typed")(lambda: view.choose(f"models of {view.family()}", inputs.list_typed()))

    def lines() -> list[str]:
        return [own.strip() for own in written().splitlines() if own.strip()]

    def add(models: list[str]) -> None:
        view.choose(f"models of {view.family()}", "\n".join(dict.fromkeys([*lines(), *models])))
        ui.update_text_area("list", value=written())

    _serve_menus(view, lock, add)
    grid.server(view, lock, add)

    def run(kind: str) -> None:
        if not (dataset := view.readable()):
            raise RecaptureError("Open some data first, on the page Data.")
        if len(lines()) > MOST_MODELS:
            raise RecaptureError(f"There are {len(lines()):,} models; the limit is {MOST_MODELS}.")
        shared = view.typed("model", forms.MODEL) | {"family": view.family(), "lock": lock()}
        shared |= view.typed("mcmc", forms.SAMPLING) if kind == "sample" else {}
        if dataset.is_season and {"link", "conditional"} & set(shared):
            raise RecaptureError(
                "A salmon season takes no links, and is not conditional on capture."
            )
        for line in lines() or [""]:
            name, notation = named(line)
            typed = {
                key: own
                for key, own in (shared | {"name": name, "notation": notation}).items()
                if own
            }
            doing = "Fitting" if kind == "fit" else "Sampling"
            label = f"{doing} {name or notation or 'the default model'}"
            try:
                evaluate(recipes.model(typed), {}, Path())
            except RecaptureError as error:  # The others go ahead.
                project.report("run", f"{label}: {message_of(error)}")
            else:
                view.submit("run", label, kind, name, typed)

    for kind in MODELS:
        view.on(kind, "run")(partial(run, kind))
    finished = view.watch(lambda: project.steps_of(view.dataset(), *MODELS))

    def done() -> Any:
        if not finished():
            return hint("With an empty list, the family's default model is run.")
        return ui.p(
            f"Finished on this data set: {len(finished())}. ",
            ui.input_action_link("to_results", "See the results"),
        )

    view.output("done", done)
    view.on("to_results")(lambda: ui.update_navset("page", selected="Results"))


def _serve_menus(view: View, lock: Any, add: Any) -> None:
    @reactive.calc
    def menus() -> list[Menu]:
        dataset = view.readable()
        return (
            menus_for(dataset.data, view.family(), bool(lock()))
            if dataset and view.family()
            else []
        )

    def row(number: int, menu: Menu) -> Any:
        choices = {own: ". (constant)" if own == "." else own for own in menu.choices}
        plus = ui.input_checkbox_group(f"plus_{number}", "plus", list(menu.covariates), inline=True)
        return ui.div(
            ui.input_checkbox_group(f"menu_{number}", menu.label, choices, inline=True),
            ui.div(plus, class_="rc-plus") if menu.covariates else None,
            class_="rc-menu",
        )

    def shown() -> Any:
        if not menus():
            return hint("Open some data first, on the page Data.")
        words = (
            "Each variant adds more of the radio tags' data. "
            if view.family() == "escapement"
            else ""
        )
        rows = (row(*own) for own in enumerate(menus()))
        return ui.TagList(
            *rows,
            button("combine", "Add every combination to the list", True),
            hint(words + _TERMS),
        )

    view.output("menus", shown)

    @view.on("combine", "build")
    def _combine() -> None:
        ticked = view.inputs
        add(
            models_from(
                [
                    (own, ticked[f"menu_{i}"](), ticked[f"plus_{i}"]() if own.covariates else ())
                    for i, own in enumerate(menus())
                ]
            )
        )
