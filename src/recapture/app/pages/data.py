"""The page on which files are opened, explained and described."""

from collections.abc import Callable
from functools import partial
from typing import Any

from shiny import reactive, ui

from recapture.app import forms
from recapture.app.datasets import Dataset
from recapture.app.guard import MOST_MEGABYTES
from recapture.app.opening import EXAMPLES, open_example, open_files
from recapture.app.view import View, alert, button, fields_of, hint, problems
from recapture.errors import RecaptureError
from recapture.output.report import of_data
from recapture.output.report.items import items_of

_USUAL = 4  # how many of the fields for reading are always shown


def layout() -> Any:
    """The card for opening files, beside the tabs that describe the data."""
    examples = {"": "Choose an example"} | {name: title for name, (title, _) in EXAMPLES.items()}
    opening = ui.card(
        ui.input_file(
            "files", "Open data or a saved project", multiple=True, placeholder="or drop it here"
        ),
        hint(f"CSV, .xlsx, MARK .inp or SURPH, of up to {MOST_MEGABYTES} MB."),
        problems("open"),
        ui.input_select("example", None, examples),
        ui.a(
            "Blank workbook for a salmon season",
            href="download/season.xlsx",
            download=True,
            class_="rc-note",
        ),
        ui.output_ui("reading"),
    )
    tabs = {
        "Summary": "summary",
        "m-array": "m_array",
        "Fit tests": "fit_tests",
        "Closed forms": "classical",
    }
    described = ui.navset_card_underline(
        *(ui.nav_panel(title, ui.output_ui(name)) for title, name in tabs.items()),
    )
    return ui.div(
        opening, ui.div(ui.output_ui("unread"), problems("read"), described), class_="rc-columns"
    )


def _described(name: str, dataset: Dataset, family: str) -> Any:
    """What the tab called `name` shows of a data set: a section, or a list of items."""
    data = dataset.as_read_by(family)
    if name == "summary":
        return of_data.summary(data)
    if not dataset.has_histories:
        return items_of(data.sufficient_tables()) if name == "m_array" else []
    if name == "m_array":
        return of_data.m_arrays(data)
    return (of_data.fit_tests if name == "fit_tests" else of_data.classical)(data, family)


def server(view: View) -> None:
    """Open files and examples, read them again as the form says, and fill the tabs."""
    project, inputs = view.project, view.inputs
    extras: reactive.Value[dict[str, tuple[str, bytes]]] = reactive.value({})
    for place in ("open", "read"):
        view.show_problems(place)
    view.on("files", "open")(lambda: partial(open_files, project, view.uploaded("files")))
    view.on("too_large", "open")(
        lambda: project.report(
            "open",
            f"{inputs.too_large()} is over {MOST_MEGABYTES} MB. Use the command line.",
        )
    )

    @view.on("example")
    def _open_example() -> Any:
        ui.update_select("example", selected="")
        return inputs.example() in EXAMPLES and partial(open_example, project, inputs.example())

    @reactive.effect
    def _start_afresh() -> None:
        extras.set(dict(dataset.extras) if (dataset := view.dataset()) else {})
        project.report("read")

    def reading() -> Any:
        if not (dataset := view.dataset()):
            return None
        fields = fields_of("read", forms.reading(dataset.kind), dataset.typed)
        files = [
            ui.input_file(f"extra_{role}", f"{label}, from a file")
            for role, label in forms.EXTRA_FILES.items()
        ]
        more = ui.tags.details(
            ui.tags.summary("More"), *fields[_USUAL:], *files, open=bool(dataset.problem) or None
        )
        return ui.TagList(
            ui.h6("What the file does not say"),
            *fields[:_USUAL],
            more if dataset.has_histories else None,
            ui.output_ui("extras"),
            ui.div(
                button("read", "Read again", True),
                button(
                    "discard", "Remove data set", question="Remove it, and any results from it?"
                ),
                class_="rc-row",
            ),
        )

    view.output("reading", reading)
    view.output(
        "extras",
        lambda: ui.TagList(
            *(hint(f"{forms.EXTRA_FILES[r]}: {file[0]}") for r, file in extras().items()),
            ui.input_action_link("no_extras", "Leave these files out") if extras() else None,
        ),
    )
    view.output("unread", lambda: alert(d.problem) if (d := view.dataset()) and d.problem else None)
    view.on("no_extras")(lambda: extras.set({}))

    def attach(role: str) -> None:
        extras.set(extras() | {role: view.uploaded(f"extra_{role}").popitem()})

    for role in forms.EXTRA_FILES:
        view.on(f"extra_{role}", "read")(partial(attach, role))

    @view.on("read", "read")
    def _read_again() -> Callable[[], None] | None:
        if not (dataset := view.dataset()):
            return None
        answers = view.typed("read", forms.reading(dataset.kind)), extras()

        def read() -> None:
            if problem := project.read_again(dataset, *answers):
                raise RecaptureError(f"{problem} The earlier reading is still in use.")

        return read

    view.on("discard")(lambda: project.remove_dataset(project.current))

    def described(name: str) -> tuple[Any, ...] | str:
        if not (dataset := view.readable()):
            if view.dataset():
                return (
                    "Answer the form and press Read again, or correct the file and open it again."
                )
            return "Open a file or an example. Then go on to Models, and to Results."
        return _described, name, dataset, view.family()

    for name in ("summary", "m_array", "fit_tests", "classical"):
        view.show(name, partial(described, name))
