"""Starting and stopping the server."""

import secrets
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from contextlib import closing
from pathlib import Path

import uvicorn

from copulanet.app.web.app import application
from copulanet.app.web.guard import Guard
from copulanet.app.web.jobs import Workspace
from copulanet.core.errors import InputError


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
