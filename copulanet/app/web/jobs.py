"""The uploads and the jobs of one server, in a folder that goes when the server stops."""

import json
import multiprocessing
import secrets
import shutil
import unicodedata
from collections.abc import AsyncIterator, Mapping, Sequence
from multiprocessing.process import BaseProcess
from pathlib import Path, PureWindowsPath
from typing import Any

from copulanet.app.web.form import analysis_of
from copulanet.app.web.work import work
from copulanet.core.errors import InputError
from copulanet.data.reading.cells.grid import MOST_BYTES

_MOST_RUNNING = 4
_MOST_NAME_BYTES = 255


class TooLargeError(InputError):
    """An upload passes the reader's limit."""


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._uploads: dict[str, Path] = {}
        self._processes: dict[str, BaseProcess] = {}
        self._cancelled: set[str] = set()
        # A fork server imports the package once, so that each job starts at once.
        can_fork = "forkserver" in multiprocessing.get_all_start_methods()
        self._context: Any = multiprocessing.get_context("forkserver" if can_fork else "spawn")
        self._context.set_forkserver_preload([work.__module__])

    async def upload(self, name: str, stated_size: int, content: AsyncIterator[bytes]) -> str:
        """Store a file as it arrives, and return its id. One that is too large is not read on."""
        name = _stored_name(name)
        refusal = TooLargeError(f'"{name}" is larger than the limit of {MOST_BYTES // 10**6:,} MB.')
        if stated_size > MOST_BYTES:
            raise refusal
        key = secrets.token_hex(8)
        path = self.folder / key / name
        path.parent.mkdir()
        try:
            with path.open("wb") as file:
                async for piece in content:
                    if file.tell() + len(piece) > MOST_BYTES:
                        raise refusal
                    file.write(piece)
        except BaseException:
            shutil.rmtree(path.parent)
            raise
        self._uploads[key] = path
        return key

    def start(
        self,
        uploads: Sequence[str],
        fields: dict[str, Any],
        only_read: bool,
        margin_uploads: Mapping[str, str],
        model_upload: str | None,
    ) -> str:
        """Start a job on some uploads, and return its id."""
        used = [*uploads, *margin_uploads.values(), *filter(None, [model_upload])]
        if not uploads or not all(isinstance(key, str) and key in self._uploads for key in used):
            raise InputError("Choose the files first.")
        paths = {key: self._uploads[key] for key in used}
        if len({path.name.casefold() for path in paths.values()}) < len(paths):
            raise InputError("Two of the files have the same name. Rename one.")
        if sum(process.is_alive() for process in self._processes.values()) >= _MOST_RUNNING:
            raise InputError("Several jobs are running already. Wait for one, or cancel it.")
        analysis = analysis_of(
            [paths[key].name for key in uploads],
            fields,
            {column: paths[key].name for column, key in margin_uploads.items()},
            paths[model_upload].name if model_upload else None,
        )
        key = secrets.token_hex(8)
        (self.folder / key / "inputs").mkdir(parents=True)
        for path in paths.values():
            (self.folder / key / "inputs" / path.name).hardlink_to(path)
        process = self._context.Process(
            target=work, args=(self.folder / key, analysis, only_read), daemon=True
        )
        process.start()
        self._processes[key] = process
        return key

    def __contains__(self, job: str) -> bool:
        return job in self._processes

    def status(self, job: str) -> dict[str, Any]:
        is_alive = self._processes[job].is_alive()
        path = self.folder / job / "status.json"
        try:
            status = json.loads(path.read_text())
        except (FileNotFoundError, PermissionError):  # Windows locks a file that is being replaced.
            status = {"state": "running", "progress": "Working"}
        if job in self._cancelled:
            return {"state": "cancelled"}
        if status["state"] == "running" and not is_alive:
            return {"state": "failed", "error": "The job stopped, perhaps for lack of memory."}
        return dict(status)

    def cancel(self, job: str) -> None:
        self._cancelled.add(job)
        self._processes[job].kill()
        self._processes[job].join()

    def close(self) -> None:
        for job in list(self._processes):
            self.cancel(job)


def _stored_name(name: str) -> str:
    """Return an upload's name without its folders, and shortened to what a file system takes."""
    path = PureWindowsPath(name)  # It knows folders that are written with either slash.
    if path.name in ("", ".."):
        raise InputError("The file has no name. Give it one.")
    for character in path.name:
        if unicodedata.category(character) in ("Cc", "Cs"):
            raise InputError(f"The file's name has the control character {character!a}. Rename it.")
    suffix = "".join(path.suffixes[-2:])[-20:]
    stem = path.name.removesuffix(suffix).encode()[: _MOST_NAME_BYTES - len(suffix.encode())]
    return stem.decode(errors="ignore") + suffix
