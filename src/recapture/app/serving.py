"""The workbench's web server: assembling the pages, and starting and stopping it."""

import socket
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn
from shiny import App, Inputs, Outputs, Session, ui
from starlette.applications import Starlette
from starlette.routing import Mount

from recapture.app.downloads import Downloads
from recapture.app.guard import MOST_MEGABYTES, Guard
from recapture.app.messages import listen_for_warnings
from recapture.app.opening import files_at, open_files
from recapture.app.pages import data, models, planning, results, sidebar
from recapture.app.project import Project
from recapture.app.runner import Runner
from recapture.app.view import View
from recapture.errors import RecaptureError
from recapture.output.report.markup import style

_HOST, _PORT = "127.0.0.1", 8765
_PAGES = {"Data": data, "Models": models, "Results": results, "Planning": planning}


def application(project: Project, runner: Runner, port: int) -> Guard:
    """The ASGI application: the Shiny pages and the downloads, behind the guard."""
    downloads = Downloads(project)
    head = ui.head_content(
        ui.tags.style(ui.HTML(style())),
        ui.tags.link(rel="stylesheet", href="workbench.css"),
        ui.tags.link(rel="icon", href="data:,"),
        ui.tags.script(src="workbench.js", data_megabytes=str(MOST_MEGABYTES)),
    )
    page = ui.page_navbar(
        *(ui.nav_panel(title, module.layout()) for title, module in _PAGES.items()),
        title="recapture",
        id="page",
        sidebar=sidebar.layout(),
        header=head,
        lang="en",
    )

    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        view = View(project, runner, downloads, inputs)
        for module in (sidebar, *_PAGES.values()):
            module.server(view)

    shiny = App(page, server, static_assets=Path(__file__).parent / "www")
    return Guard(Starlette(routes=[downloads.route, Mount("/", shiny)]), port, shiny.ui["html"])  # type: ignore[index]


def _listening(port: int | None) -> socket.socket:
    """A socket on `port`; or, given none, on the usual port or else any that is free."""
    if port is None:
        with suppress(OSError):
            return socket.create_server((_HOST, _PORT))
    try:
        return socket.create_server((_HOST, port or 0))
    except (OSError, OverflowError):
        raise RecaptureError(f"The port {port} cannot be used. Give another, or none.") from None


def serve(file: Path | None, port: int | None, opens_browser: bool) -> None:
    """Run the workbench until Ctrl-C, starting with any data or project in `file`."""
    listen_for_warnings()
    project = Project()
    runner = Runner(project)
    if file:
        open_files(project, files_at(file), file.name if file.is_dir() else None)
    with _listening(port) as listener:
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            application(project, runner, port), log_level="warning", timeout_graceful_shutdown=1
        )
        address = f"http://{_HOST}:{port}"
        print(
            f"The workbench is at {address}\n"
            "Save your project there, then press Ctrl-C here to stop.",
            flush=True,
        )
        if opens_browser:
            webbrowser.open(address)
        try:
            uvicorn.Server(config).run([listener])
        finally:
            runner.cancel()
            runner.wait()  # Python cannot shut down cleanly under a thread that is compiling.
