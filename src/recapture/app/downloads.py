"""The workbench's downloads: any table or picture on a page, and the whole project."""

import re
import secrets
from collections.abc import Callable
from urllib.parse import quote
from weakref import WeakKeyDictionary

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from recapture.app import exports, saving
from recapture.app.messages import message_of
from recapture.app.project import Project
from recapture.io.season.writing import blank_tables
from recapture.io.sheets.export import workbook
from recapture.output.report.items import Item, Picture, TableItem, Text
from recapture.output.report.writing import csv_bytes

# The files of the whole project, by name: each one's label, and the function that makes it.
PROJECT_FILES: dict[str, tuple[str, Callable[[Project], bytes]]] = {
    "project.rcproj": ("Save project", saving.saved),
    "report.html": ("Report", lambda project: exports.report(project, ".html")),
    "tables.xlsx": ("All tables", lambda project: exports.report(project, ".xlsx")),
    "analysis.zip": ("Python script", exports.script_with_data),
}


class Downloads:
    """Serves /download/NAME: a file of the whole project, or an item by its random token."""

    def __init__(self, project: Project) -> None:
        self._project, self._tokens = project, WeakKeyDictionary[Item, str]()

    def links(self, item: Item) -> str:
        """HTML links that download a table or picture. They last as long as the item does."""
        if isinstance(item, Text):
            return ""
        token = self._tokens.setdefault(item, secrets.token_hex(8))
        endings = ("png",) if isinstance(item, Picture) else ("csv", "xlsx")
        return "".join(f'<a href="download/{token}.{ext}" download>{ext}</a>' for ext in endings)

    @property
    def route(self) -> Route:
        return Route("/download/{name}", self._respond)

    def _respond(self, request: Request) -> Response:
        try:
            name, content = self._file(request.path_params["name"])
        except Exception as error:
            self._project.report("project", message_of(error))
            return PlainTextResponse(message_of(error), 500)
        if not name:
            return PlainTextResponse("That is no longer on any page. Reload the workbench.", 404)
        headers = {"Content-Disposition": f"attachment; filename*=utf-8''{quote(name)}"}
        return Response(content, headers=headers, media_type="application/octet-stream")

    def _file(self, wanted: str) -> tuple[str, bytes]:
        """The name and content of the file that a link asks for; blank if its item has gone."""
        if wanted in PROJECT_FILES:
            return wanted, PROJECT_FILES[wanted][1](self._project)
        if wanted == "season.xlsx":
            return wanted, workbook(blank_tables())
        token, _, ending = wanted.partition(".")
        item = next((item for item, key in list(self._tokens.items()) if key == token), None)
        if not isinstance(item, Picture | TableItem):
            return "", b""
        stem = re.sub(r"\W+", "_", item.title.partition(",")[0])[:50].strip("_")
        if isinstance(item, Picture):
            return f"{stem}.png", item.png
        if ending == "xlsx":
            return f"{stem}.xlsx", workbook({"table": item.values})
        return f"{stem}.csv", csv_bytes(item.values)
