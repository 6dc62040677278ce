"""Analysis of deviance and paired releases, on the page of results."""

from typing import Any

from shiny import ui

from recapture.app.steps import ProjectStep
from recapture.app.view import View, button, hint
from recapture.core.registry import family_of
from recapture.errors import RecaptureError


def server(view: View, models: Any) -> None:
    """Offer, queue and show both analyses. The reactive `models` gives the chosen set."""
    inputs = view.inputs

    def fitted() -> dict[str, ProjectStep]:
        return {
            str(step.number): step
            for step in (models().steps if models() and models().are_fits else ())
        }

    def studies() -> Any:
        dataset = view.readable()
        if not dataset or not dataset.has_histories or len(groups := list(dataset.data.groups)) < 2:
            return None
        titles = {number: step.title for number, step in fitted().items()}
        anodev = ui.div(
            ui.input_select("anodev_null", "Null model", {"": "Survival by interval"} | titles),
            ui.input_select(
                "anodev_full", "Covariate model", {"": "Every group covariate"} | titles
            ),
            button("anodev", "Run ANODEV"),
            class_="rc-row",
        )
        paired = ui.div(
            ui.input_select("treatment", "Treatment", groups),
            ui.input_select("control", "Control", groups, selected=groups[1]),
            button("paired", "Run the paired-release tests"),
            class_="rc-row",
        )
        return ui.TagList(
            ui.h6("Analysis of deviance"),
            hint("It tests group covariates against the differences that are left between groups."),
            anodev,
            *(
                (ui.h6("Paired release"), paired)
                if "paired" in family_of(view.family()).options
                else ()
            ),
        )

    view.output("studies", studies)

    @view.on("anodev", "results")
    def _anodev() -> None:
        null, full = (fitted().get(inputs[name]()) for name in ("anodev_null", "anodev_full"))
        if not full and (null or not family_of(view.family()).locks):
            raise RecaptureError("Fit a covariate model, and choose it here.")
        title = f"Analysis of deviance: {full.title if full else 'every group covariate'}"
        view.submit("results", title, "anodev", title, {}, [s for s in (null, full) if s])

    @view.on("paired", "results")
    def _paired() -> None:
        typed = {name: inputs[name]() for name in ("treatment", "control")}
        title = "Paired release: {treatment} against {control}".format(**typed)
        view.submit("results", title, "paired", title, typed)

    view.show_steps("studied", lambda: view.project.steps_of(view.dataset(), "anodev", "paired"))
