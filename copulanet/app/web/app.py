"""The server's addresses. All of them lie under the token."""

import json
from collections.abc import Callable
from importlib import resources

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route

from copulanet.api.choices import MOST_BYTES
from copulanet.app.web.jobs import TooLargeError, Workspace
from copulanet.app.web.work import DOWNLOADS
from copulanet.core.errors import InputError
from copulanet.presentation.reports.page import style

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
        Route("/", _fixed(_text("index.html").replace("MOST_BYTES", str(MOST_BYTES)), "text/html")),
        Route("/page.js", _fixed(_text("page.js"), "text/javascript")),
        Route("/page.css", _fixed(style() + _text("form.css"), "text/css")),
        Route("/files", upload, methods=["PUT"]),
        Route("/jobs", start, methods=["POST"]),
        Route("/jobs/{job}", status, methods=["GET", "DELETE"]),
        Route("/jobs/{job}/{name}", download),
    ]
    return Starlette(
        routes=[Mount(f"/{token}", routes=routes)],
        exception_handlers={InputError: _refused, ClientDisconnect: _cancelled},
    )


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
