"""The page on which a list of models is built, and then fitted or sampled."""

import json
import re
from functools import partial
from pathlib import Path
from typing import Any

from shiny import reactive, ui

from recapture.app import forms, recipes
from recapture.app.builders import MOST_MODELS
from recapture.app.calls import evaluate
from recapture.app.messages import message_of
from recapture.app.pages import grid, menus
from recapture.app.steps import MODELS
from recapture.app.view import View, button, distinct, fields_of, hint, problems
from recapture.errors import RecaptureError
from recapture.escapement.specification import FAMILY as ESCAPEMENT
from recapture.families import family_called


def layout() -> Any:
    builders = ui.navset_card_underline(
        ui.nav_panel("Menus", ui.output_ui("menus")),
        ui.nav_panel("Grid", grid.layout()),
    )
    label = "Models to run, one a line. Type them, or build them on the left."
    listed = ui.card(
        ui.input_text_area("list", label, rows=7, spellcheck="false"),
        ui.output_ui("locking"),
        ui.div(
            ui.output_ui("fitting", inline=True), button("sample", "Sample (MCMC)"), class_="rc-row"
        ),
        problems("run"),
        ui.output_ui("done"),
        ui.output_ui("settings"),
    )
    return ui.div(ui.div(builders, problems("build")), listed, class_="rc-halves")


def named(line: str) -> tuple[str, str]:
    """A line's name, if it starts with one and a colon; and its notation."""
    found = re.fullmatch(r"([^():]+):(.*)", line)
    return (found[1].strip(), found[2].strip()) if found else ("", line)


def _default_of(family: str) -> str:
    return "BCTSD" if family == ESCAPEMENT else family and str(family_called(family)())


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
        if not view.readable() or view.family() != "release":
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
        default = _default_of(view.family())
        example = default and f"e.g. {default}\nor with a name, First: {default}"
        ui.update_text_area("list", value=written(), placeholder=example)
        project.report("run")

    def fields() -> dict[str, forms.Field]:
        return {"fix": forms.MODEL["fix"]} if view.family() == ESCAPEMENT else forms.MODEL

    def settings() -> Any:
        """Like the list, they belong to one data set and family. Any that is in use is in view."""
        if not (dataset := view.readable()):
            return None
        typed = json.loads(dataset.choices.get(f"settings of {view.family()}", '{"seed": "1"}'))

        def panel(title: str, form: str, own: dict[str, forms.Field]) -> Any:
            is_used = bool((own.keys() & typed.keys()) - {"seed"})
            inside = ui.div(*fields_of(form, own, typed), class_="rc-fields")
            return ui.tags.details(ui.tags.summary(title), inside, open=is_used or None)

        return ui.TagList(
            panel("Fixed cells and links", "model", fields()),
            panel("Priors and MCMC settings", "mcmc", forms.SAMPLING),
        )

    view.output("settings", settings)

    @view.on("settings_typed")
    def _keep_settings() -> None:
        typed = view.typed("model", fields()) | view.typed("mcmc", forms.SAMPLING)
        view.choose(f"settings of {view.family()}", json.dumps(typed))

    view.on("list_typed")(lambda: view.choose(f"models of {view.family()}", inputs.list_typed()))

    def lines() -> list[str]:
        return [own.strip() for own in written().splitlines() if own.strip()]

    def add(models: list[str]) -> None:
        view.choose(f"models of {view.family()}", "\n".join(dict.fromkeys([*lines(), *models])))
        ui.update_text_area("list", value=written())

    menus.server(view, lock, add)
    grid.server(view, lock, add)

    def run(kind: str) -> None:
        if not view.readable():
            raise RecaptureError("Open some data first, on the page Data.")
        if len(lines()) > MOST_MODELS:
            raise RecaptureError(f"There are {len(lines()):,} models; the limit is {MOST_MODELS}.")
        shared, sampling = view.typed("model", fields()), view.typed("mcmc", forms.SAMPLING)
        shared |= {"family": view.family(), "lock": lock()} | (sampling if kind == "sample" else {})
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
            return hint(
                view.family()
                and f"What a model leaves out is as in the default: {_default_of(view.family())}"
            )
        return ui.p(
            f"Finished on this data set: {len(finished())}. ",
            ui.input_action_link("to_results", "See the results"),
        )

    view.output("done", done)
    view.on("to_results")(lambda: ui.update_navset("page", selected="Results"))
