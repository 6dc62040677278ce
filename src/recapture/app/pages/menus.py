"""The menus of formulas to tick for each parameter, on the page of models."""

import re
from collections.abc import Callable
from typing import Any

from shiny import reactive, ui

from recapture.app.builders import menus_for, models_from
from recapture.app.view import View, button, hint
from recapture.core.registry import Menu

_TERMS = {
    "B": "no radio data",
    "BC": "their captures",
    "BCT": "and moves",
    "BCTS": "and snorkel counts",
    "BCTSD": "and deaths",
    "thesis": "a rate and a flat prior for every day",
    "t": "by time",
    "T": "a trend",
    "g": "by group",
    "c": "by category",
    "b": "caught before",
    "mixture": "two unseen classes",
    "state": "where it is",
    "to": "where it goes",
    "session": "by primary period",
    "ar1": "changing smoothly",
    "+": "effects add",
    "*": "they interact",
}


def server(view: View, lock: Callable[[], str], add: Callable[[list[str]], None]) -> None:
    """Draw the menus. `lock` gives any locked model, and `add` puts models on the list."""

    @reactive.calc
    def menus() -> list[Menu]:
        dataset = view.readable()
        return (
            menus_for(dataset.data, view.family(), bool(lock()))
            if dataset and view.family()
            else []
        )

    def row(number: int, menu: Menu) -> Any:
        choices = {f: ". (constant)" if f == "." else f for f in menu.choices}
        plus = ui.input_checkbox_group(f"plus_{number}", "plus", list(menu.covariates), inline=True)
        return ui.div(
            ui.input_checkbox_group(f"menu_{number}", menu.label, choices, inline=True),
            ui.div(plus, class_="rc-plus") if menu.covariates else None,
            class_="rc-menu",
        )

    def shown() -> Any:
        if not menus():
            return hint("Open some data first, on the page Data.")
        offered = set(
            re.findall(r"\w+|[+*]", " ".join(f for menu in menus() for f in menu.choices))
        )
        legend = "; ".join(f"{term}: {words}" for term, words in _TERMS.items() if term in offered)
        rows = (row(*pair) for pair in enumerate(menus()))
        return ui.TagList(
            *rows, button("combine", "Add every combination to the list", True), hint(f"{legend}.")
        )

    view.output("menus", shown)

    @view.on("combine", "build")
    def _combine() -> None:
        ticked = view.inputs
        add(
            models_from(
                [
                    (menu, ticked[f"menu_{i}"](), ticked[f"plus_{i}"]() if menu.covariates else ())
                    for i, menu in enumerate(menus())
                ]
            )
        )
