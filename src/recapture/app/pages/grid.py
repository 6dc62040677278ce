"""SURPH's grid of populations by intervals, on the page of models."""

from collections.abc import Callable
from functools import partial
from typing import Any

from shiny import reactive, ui

from recapture.app.builders import MAIN, PATTERNS, Grids, covariates_of, grid_columns
from recapture.app.view import View, button, hint
from recapture.core.registry import family_of
from recapture.errors import RecaptureError

_MOST_CELLS = 5000


def layout() -> Any:
    """The slot that the grid and its controls are drawn in."""
    return ui.output_ui("grid")


def server(view: View, lock: Callable[[], str], add: Callable[[list[str]], None]) -> None:
    """Draw and edit the grids. `lock` gives any locked model, and `add` puts models on the list."""
    inputs = view.inputs
    fills, edits = reactive.value(0), reactive.value(0)  # Only a fill redraws the cells.
    mistyped: list[str] = []

    @reactive.calc
    def grids() -> Grids | None:
        dataset = view.readable()
        columns = grid_columns(dataset.data, view.family()) if dataset else {}
        if not dataset or not columns or not all(columns.values()):
            return None
        if len(dataset.data.groups) * dataset.data.occasions > _MOST_CELLS:
            return None
        return Grids(dataset.data.groups, columns, family_of(view.family()).grid_pattern)

    def whole() -> Any:
        if not ((grid := grids()) and (dataset := view.readable())):
            return hint(f"It is for SURPH's models and CJS, with up to {_MOST_CELLS:,} cells.")
        names = [name for name in grid.columns if not (lock() and name == "p")]
        effects = {MAIN: "Main effects"} | {
            name: f"Effect of {name}" for name in covariates_of(dataset.data)
        }
        return ui.TagList(
            ui.div(
                ui.input_radio_buttons("grid_of", None, names, inline=True),
                ui.input_select("grid_effect", None, effects),
                class_="rc-row",
            ),
            ui.div(*(button(f"fill_{name}", name) for name in PATTERNS), class_="rc-row"),
            ui.output_ui("grid_cells"),
            hint(
                "Cells with the same number share a parameter. For a covariate, 0 means no effect."
            ),
            ui.output_ui("grid_notation"),
            ui.div(
                ui.input_text("grid_name", None, placeholder="A name, if you like"),
                button("grid_add", "Add to the list", True),
                class_="rc-row",
            ),
        )

    def chosen() -> tuple[str, str]:
        return inputs.grid_of(), inputs.grid_effect() or MAIN

    def cells() -> Any:
        fills()
        mistyped.clear()
        if not (grid := grids()) or chosen()[0] not in grid.columns:
            return None
        (name, effect), tags = chosen(), ui.tags
        times = grid.columns[name]

        def cell(group: str, time: int, number: int) -> Any:
            return tags.td(
                tags.input(
                    value=str(number), inputmode="numeric", aria_label=f"{name} {group} {time}"
                )
            )

        rows = (
            tags.tr(tags.th(group), *map(partial(cell, group), times, numbers))
            for group, numbers in zip(grid.groups or ["all"], grid.cells(name, effect), strict=True)
        )
        heading = tags.tr(
            tags.th("Population \\ interval"), *(tags.th(str(time)) for time in times)
        )
        return ui.div(
            tags.table(heading, *rows, data_of=name, data_effect=effect), class_="rc-grid"
        )

    def notation() -> str:
        fills(), edits()
        return grid.notation(without=["p"] * bool(lock())) if (grid := grids()) else ""

    view.output("grid", whole)
    view.output("grid_cells", cells)
    view.output("grid_notation", lambda: ui.p(ui.code(notation())))

    def fill(name: str) -> None:
        if grid := grids():
            grid.fill(*chosen(), name)
            fills.set(fills() + 1)

    for name in PATTERNS:
        view.on(f"fill_{name}", "build")(partial(fill, name))

    @view.on("grid_typed", "build")
    def _enter() -> None:
        if grid := grids():
            mistyped[:] = ["Correct the grid first: each cell takes a whole number of 0 or more."]
            grid.enter(*(inputs.grid_typed()[key] for key in ("of", "effect", "cells")))
            mistyped.clear()
            edits.set(edits() + 1)

    @view.on("grid_add", "build")
    def _add() -> None:
        name = inputs.grid_name().strip()
        if mistyped or set(name) & set("():"):
            raise RecaptureError(
                mistyped[0] if mistyped else "A name cannot have brackets or a colon."
            )
        add([f"{name}: {notation()}" if name else notation()])
