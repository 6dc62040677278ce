"""The page on which a study is planned. It needs no data."""

from functools import partial
from typing import Any

from shiny import ui

from recapture.app import forms
from recapture.app.view import View, button, fields_of, hint, problems
from recapture.core.registry import families

_FORMS = {"allocate": forms.ALLOCATION, "power": forms.POWER}
_ABOUT = {
    "allocate": "How many animals should be caught, and how many of them sexed? The form starts "
    "with the walleye study, and costs in minutes.",
    "power": "Will a test find an effect? The word effect in a true value takes each of its "
    "values in turn. With no null model, this gives the errors to expect.",
}


def layout() -> Any:
    """A tab for allocation and one for power, each with its form and its results."""

    def tab(name: str, title: str, action: str, *first: Any) -> Any:
        fields = ui.div(*first, *fields_of(name, _FORMS[name]), class_="rc-fields")
        form = ui.div(fields, button(name, action, True), problems(name))
        return ui.nav_panel(
            title,
            hint(_ABOUT[name]),
            ui.div(form, ui.output_ui(f"{name}_plans"), class_="rc-plans"),
        )

    offered = {family.name: family.title for family in families().values() if family.can_be_planned}
    return ui.navset_card_underline(
        tab("allocate", "Allocation", "Find the best design"),
        tab(
            "power",
            "Power and precision",
            "Work it out",
            ui.input_select("power_family", "Family", offered),
        ),
    )


def server(view: View) -> None:
    """Queue each form when its button is pressed, and show the results."""

    def submit(name: str) -> None:
        typed = view.typed(name, _FORMS[name])
        if name == "power":
            typed["family"] = view.inputs.power_family()
            title = f"{'Power' if 'null' in typed else 'Precision'}: {typed.get('truth', '')}"
        else:
            title = (
                f"Allocation: budget {typed['budget']}"
                if "budget" in typed
                else f"Allocation: CV {typed.get('cv')}"
            )
        view.submit(name, title, name, title, typed, has_data=False)

    for name in _FORMS:
        view.show_problems(name)
        view.on(name, name)(partial(submit, name))
        view.show_steps(f"{name}_plans", partial(view.project.steps_of, None, name))
