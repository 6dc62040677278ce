"""Keeps the workbench to this computer's own pages, and to files of a stated size."""

import base64
import hashlib
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_MEGABYTES = 200


class Guard:
    """ASGI middleware that refuses other sites' requests and large uploads, and sets page policy.

    Another site can point its own name at this machine, or open a socket to it. The first shows in
    the Host header, and the second in the Origin.
    """

    def __init__(self, app: ASGIApp, port: int, page: str) -> None:
        """Wrap `app`. The only inline scripts that may run are Shiny's, which are in `page`."""
        scripts = set(re.findall(r"<script[^>]*>(.*?)</script>", page, re.DOTALL))
        digests = (base64.b64encode(hashlib.sha256(js.encode()).digest()) for js in scripts)
        allowed = " ".join(f"'sha256-{digest.decode()}'" for digest in digests)
        suffix = "" if port == 80 else f":{port}"
        self._app, self._hosts = app, [name + suffix for name in ("127.0.0.1", "localhost")]
        sockets = " ".join(f"ws://{host}" for host in self._hosts)
        self._headers = {
            # Shiny's pages have inline styles, and it compiles conditions from text.
            "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; font-src 'self' "
            "data:; style-src 'self' 'unsafe-inline'; "
            f"script-src 'self' 'unsafe-eval' {allowed}; "
            f"connect-src 'self' {sockets}; frame-ancestors 'none'; base-uri 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse(f"The workbench answers only at http://{self._hosts[0]}.", 403)
        size = headers.get("content-length", "")
        if scope.get("method") == "POST" and not (
            size.isdecimal() and int(size) <= MOST_MEGABYTES * 10**6
        ):
            return PlainTextResponse(f"A file can have at most {MOST_MEGABYTES} MB.", 413)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if refusal is None:
            await self._app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)
