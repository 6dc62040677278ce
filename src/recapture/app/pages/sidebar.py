"""Beside every page: the data set, its family, what is running, and the project's files."""

from typing import Any

from shiny import reactive, ui

from recapture.app.downloads import PROJECT_FILES
from recapture.app.view import View, button, hint, problems
from recapture.core.registry import families_for


def layout() -> Any:
    """The sidebar's selectors, progress bar and download links."""
    links = (
        ui.a(
            label, href=f"download/{name}", download=True, class_="btn btn-sm btn-outline-secondary"
        )
        for name, (label, _) in PROJECT_FILES.items()
    )
    return ui.sidebar(
        ui.input_select("dataset", "Data set", {}),
        ui.input_select("family", "Family of models", {}),
        ui.div(ui.output_ui("status"), button("cancel", "Cancel"), id="running"),
        ui.div(ui.h6("Download"), *links, class_="rc-downloads"),
        problems("project"),
        hint("Your work lasts until the workbench is stopped. Save the project to keep it."),
        width=250,
        gap="0.6rem",
        padding="1rem",
        open="always",
    )


def server(view: View) -> None:
    """Switch data sets and families, show progress, and cancel or remove steps."""
    project, inputs = view.project, view.inputs
    names = view.watch(lambda: {str(number): d.name for number, d in project.datasets.items()})
    view.show_problems("project")

    @reactive.effect
    def _offer() -> None:
        dataset = view.dataset()
        ui.update_select("dataset", choices=names(), selected=str(project.current))
        offered = {f.name: f.title for f in families_for(dataset and dataset.data)}
        ui.update_select("family", choices=offered, selected=view.family())

    @view.on("dataset_picked")
    def _switch() -> None:
        if int(inputs.dataset_picked()) in project.datasets:
            project.current = int(inputs.dataset_picked())
            project.changed()

    @view.on("family_picked")
    def _choose() -> None:
        dataset = view.readable()
        if inputs.family_picked() in (f.name for f in families_for(dataset and dataset.data)):
            view.choose("family", inputs.family_picked())

    view.on("cancel")(view.runner.cancel)
    view.on("remove")(lambda: project.remove_step(int(inputs.remove())))

    def status() -> Any:
        if not (now := view.status()):
            return None
        waiting = f", and {now.waiting} more" if now.waiting else ""
        words = "Cancelling" if now.is_cancelled else f"{now.label}{waiting}"
        # With no value, a bar shows that work goes on.
        bar = ui.tags.progress(value=str(now.share) if now.share else None, aria_label="Progress")
        return ui.div(ui.div(words), bar, role="status")

    view.output("status", status)
