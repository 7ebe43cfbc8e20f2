"""The server: its addresses, the guard that admits only its own page, and its start and stop.

Any program on the machine can reach a local port, and any web site can make a browser try. So a
request needs the random token in the address, and a Host and an Origin that are the server's own.
"""

import json
import re
import secrets
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing
from importlib import resources
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from copulanet.app.web.form import FIELDS
from copulanet.app.web.jobs import TooLargeError, Workspace
from copulanet.app.web.work import DOWNLOADS
from copulanet.core.errors import InputError
from copulanet.core.wording.sections import render
from copulanet.data.reading.cells.grid import MOST_BYTES


def serve(port: int | None, open_browser: bool) -> None:
    """Serve the page to this machine alone, until interrupted. The default port is a free one."""
    try:
        listener = socket.create_server(("127.0.0.1", port or 0))
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Port {port} cannot be used: {error}. Choose another with --port."
        ) from None
    port = listener.getsockname()[1]
    token = secrets.token_urlsafe(24)
    address = f"http://127.0.0.1:{port}/{token}/"
    # An exit that unwinds deletes the uploads, also when the terminal is closed.
    for name in {"SIGTERM", "SIGHUP"} & set(signal.Signals.__members__):
        signal.signal(signal.Signals[name], lambda number, _: sys.exit(128 + number))
    with (
        listener,
        tempfile.TemporaryDirectory(prefix="copulanet-") as folder,
        closing(Workspace(Path(folder))) as workspace,
    ):
        app = Guard(application(workspace, token), port, token)
        config = uvicorn.Config(
            app, lifespan="off", ws="none", log_level="warning", timeout_graceful_shutdown=2
        )
        print(address, flush=True)
        print("Open that address in a browser. Ctrl+C stops the server.", file=sys.stderr)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        uvicorn.Server(config).run(sockets=[listener])


_MOST_FORM_BYTES = 1_000_000


def application(workspace: Workspace, token: str) -> Starlette:
    def job_of(request: Request) -> str:
        if request.path_params["job"] not in workspace:
            raise HTTPException(404)
        return str(request.path_params["job"])

    async def upload(request: Request) -> Response:
        size = int(request.headers.get("content-length", 0))
        key = await workspace.upload(request.query_params.get("name", ""), size, request.stream())
        return JSONResponse({"id": key})

    async def start(request: Request) -> Response:
        if int(request.headers.get("content-length", _MOST_FORM_BYTES)) >= _MOST_FORM_BYTES:
            raise TooLargeError("The form is too long.")
        try:
            asked = json.loads(await request.body())
            arguments = (
                list(asked["files"]),
                dict(asked["fields"]),
                bool(asked.get("only_read")),
                dict(asked.get("margin_files", {})),
                asked.get("model"),
            )
        except (ValueError, TypeError, KeyError):
            raise InputError("The request is not a form of this page.") from None
        return JSONResponse({"id": await run_in_threadpool(workspace.start, *arguments)})

    def status(request: Request) -> Response:
        if request.method == "DELETE":
            workspace.cancel(job_of(request))
        return JSONResponse(workspace.status(job_of(request)))

    def download(request: Request) -> Response:
        name = request.path_params["name"]
        if name not in DOWNLOADS or workspace.status(job_of(request)).get("command") is None:
            raise HTTPException(404)
        return FileResponse(workspace.folder / job_of(request) / name)

    routes = [
        Route("/", _fixed(_page(), "text/html")),
        Route("/page.js", _fixed(_text("page.js"), "text/javascript")),
        Route("/page.css", _fixed(_text("../reports/page.css") + _text("form.css"), "text/css")),
        Route("/files", upload, methods=["PUT"]),
        Route("/jobs", start, methods=["POST"]),
        Route("/jobs/{job}", status, methods=["GET", "DELETE"]),
        Route("/jobs/{job}/{name}", download),
    ]
    return Starlette(
        routes=[Mount(f"/{token}", routes=routes)],
        exception_handlers={InputError: _refused, ClientDisconnect: _cancelled},
    )


def _page() -> str:
    """Return the page, with a plain field for each option that it has no better place for."""
    placed = _text("index.html") + _text("page.js")
    others = [
        option
        for name, option in FIELDS.items()
        if not re.search(rf'name="{name}"|fields\.{name}\b|\b{name}: (true|numbers)', placed)
    ]
    return render("app/web/index.html", others=others, most_bytes=MOST_BYTES)


def _text(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _fixed(content: str, media_type: str) -> Callable[[Request], Response]:
    return lambda _: Response(content, media_type=media_type)


def _refused(request: Request, error: Exception) -> Response:
    if isinstance(error, TooLargeError):
        return JSONResponse({"error": str(error)}, 413, {"Connection": "close"})
    return JSONResponse({"error": str(error)}, 400)


def _cancelled(request: Request, error: Exception) -> Response:
    """Answer a request that the browser has given up, such as an upload. Nobody reads this."""
    return Response(status_code=400)


_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; frame-src 'self'; frame-ancestors 'self'; "
    "form-action 'none'; base-uri 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app = app
        self._token = token.encode()
        suffix = "" if port == 80 else f":{port}"
        self._hosts = {f"127.0.0.1{suffix}", f"localhost{suffix}"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        handler = PlainTextResponse(refusal, 403) if refusal else self._app
        await handler(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts:
            return "The request names another host."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "The request comes from another site."
        token = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return "Open the whole address that `copulanet serve` printed."
        return None
