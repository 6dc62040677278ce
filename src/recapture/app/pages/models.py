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
from recapture.core.registry import families, family_called, family_of
from recapture.errors import RecaptureError


def layout() -> Any:
    """The menus and the grid, beside the list of models and its settings."""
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
    """Split a line into its name, if it starts with one and a colon, and its notation."""
    match = re.fullmatch(r"([^():]+):(.*)", line)
    return (match[1].strip(), match[2].strip()) if match else ("", line)


def _default_of(name: str) -> str:
    """The notation of a family's default model; blank if no family is chosen."""
    return name and (family_called(name).default_notation or str(family_called(name).model_type()))


def server(view: View) -> None:
    """Keep the list of models, its settings and any lock, and queue its lines to run."""
    project, inputs = view.project, view.inputs
    for place in ("build", "run"):
        view.show_problems(place)
    lockable = view.watch(
        lambda: {
            step.typed.get("notation", ""): step.title
            for step in project.steps.values()
            if step.kind in MODELS
            and step.typed["family"] in (family.locks for family in families().values())
            and not {"fix", "link"} & set(step.typed)
        }
    )
    chosen_lock = view.choice("lock")
    lock = distinct(
        lambda: (
            chosen_lock() if family_of(view.family()).locks and chosen_lock() in lockable() else ""
        )
    )
    view.on("lock")(lambda: view.choose("lock", inputs.lock()))

    def locking() -> Any:
        if not view.readable() or not family_of(view.family()).locks:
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
        lambda: button("fit", "Fit", True) if family_of(view.family()).can_be_fitted else None,
    )

    def written() -> str:
        """The text of the list of models, which is kept for each data set and family."""
        return d.choices.get(f"models of {view.family()}", "") if (d := view.dataset()) else ""

    @reactive.effect
    def _restore() -> None:
        default = _default_of(view.family())
        example = default and f"e.g. {default}\nor with a name, First: {default}"
        ui.update_text_area("list", value=written(), placeholder=example)
        project.report("run")

    def fields() -> dict[str, forms.Field]:
        return forms.model_options(family_of(view.family()))

    def settings() -> Any:
        """The panels of settings, kept for each data set and family. Those in use start open."""
        if not (dataset := view.readable()):
            return None
        typed = json.loads(dataset.choices.get(f"settings of {view.family()}", '{"seed": "1"}'))

        def panel(title: str, form: str, group: dict[str, forms.Field]) -> Any:
            is_used = bool((group.keys() & typed.keys()) - {"seed"})
            inside = ui.div(*fields_of(form, group, typed), class_="rc-fields")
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
        return [line.strip() for line in written().splitlines() if line.strip()]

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
                key: value
                for key, value in (shared | {"name": name, "notation": notation}).items()
                if value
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
