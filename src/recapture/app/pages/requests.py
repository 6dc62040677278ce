"""What can be asked of the model shown: checks, profiles and functions of its estimates."""

from functools import partial
from typing import Any

from shiny import ui

from recapture.app import forms
from recapture.app.steps import ProjectStep
from recapture.app.view import View, button, fields_of
from recapture.core.registry import family_of
from recapture.errors import RecaptureError


def server(view: View, models: Any, step: Any, kind: Any) -> None:
    """Queue requests about the model shown, and show their results.

    The reactive `models`, `step` and `kind` give the chosen set, the model shown, and the set's
    method ("fit" or "sample") and family.
    """

    def further() -> Any:
        method, family = kind()
        row = [*fields_of("derive", forms.DERIVE), button("derive", "Estimate it")]
        row += [button("profile", "Profile intervals")] * (method == "fit")
        area = ui.div(
            *fields_of("area", forms.AREA), button("area", "Area under the curve"), class_="rc-row"
        )
        last = ui.div(
            *row,
            button("drop", "Remove this model", question="Remove this model, and its checks?"),
            class_="rc-row",
        )
        return (
            ui.TagList(area if "auc" in family_of(family).options else None, last)
            if method
            else None
        )

    view.output("further", further)

    def submit(name: str, title: str, fields: Any) -> None:
        if not (task := step()):
            raise RecaptureError("Fit or sample a model first, on the page Models.")
        typed = view.typed(name, fields)
        if name == "derive" and not typed:
            raise RecaptureError("Type a function of the estimates first, such as prod(phi).")
        c_hat = models().c_hat if name in ("profile", "derive") else 1
        typed |= {"c_hat": repr(c_hat)} if c_hat != 1 else {}
        note = ", ".join(
            f"{key.replace('_', '-')} {value}"
            for key, value in typed.items()
            if name != "check" and key != "expression"
        )
        whole = f"{typed.get('expression', title)}: {task.title}" + (f" ({note})" if note else "")
        view.submit("results", whole, name, whole, typed, [task])

    asked = {
        "check": ("Goodness of fit", forms.CHECK),
        "derive": ("", forms.DERIVE),
        "area": ("Area under the curve", forms.AREA),
        "profile": ("Profile intervals", {}),
    }
    for name, (title, fields) in asked.items():
        view.on(name, "results")(partial(submit, name, title, fields))
    view.on("drop")(lambda: view.project.remove_step(step().number))

    def of_step(*kinds: str) -> list[ProjectStep]:
        return [
            task
            for task in view.project.steps_of(view.dataset(), *kinds)
            if step() and step().number in task.of
        ]

    view.show_steps("derived", partial(of_step, "derive", "profile", "area"))
    view.show_steps(
        "checks",
        partial(of_step, "check"),
        "A check compares the data with replicates simulated from the model.",
    )
