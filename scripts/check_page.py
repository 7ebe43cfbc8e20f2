"""Check that an installed copulanet serves its page: `check_page.py PROGRAM CSV`."""

import json
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener


def check(address: str, table: Path) -> None:
    opener = build_opener(ProxyHandler({}))

    def fetch(path: str, method: str = "GET", body: bytes | None = None) -> bytes:
        with opener.open(Request(address + path, body, method=method), timeout=60) as response:
            return response.read()

    for part in ("", "page.js", "page.css"):
        assert fetch(part), f"/{part} is empty."
    upload = json.loads(fetch(f"files?name={table.name}", "PUT", table.read_bytes()))["id"]
    form = json.dumps({"files": [upload], "fields": {}}).encode()
    job = json.loads(fetch("jobs", "POST", form))["id"]
    deadline = time.monotonic() + 120
    while (status := json.loads(fetch(f"jobs/{job}")))["state"] == "running":
        assert time.monotonic() < deadline, "The job did not finish."
        time.sleep(0.2)
    assert status["state"] == "done", status
    assert b"Best model" in fetch(f"jobs/{job}/report.html")


if __name__ == "__main__":
    program, table = sys.argv[1:]
    command = [program, "serve", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            check(server.stdout.readline().strip(), Path(table))
        finally:
            server.terminate()
    print("The page ran a job.")
