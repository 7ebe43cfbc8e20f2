import atexit
import importlib
import json
import os
import shutil
import socket
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from copulanet import Copula
from copulanet.app.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

os.environ.update(
    GLOO_SOCKET_IFNAME="lo",
    MASTER_ADDR="127.0.0.1",
    WANDB_MODE="offline",
    WANDB_ERROR_REPORTING="false",
)


def pytest_make_parametrize_id(val, argname):
    """Workers must agree on each test's name, and an archive's bytes hold the time it was made."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI, a missing dependency is a failure and not a skip."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch, request):
    if request.node.get_closest_marker("downloads"):
        return
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **keywords):
        assert host in (None, "localhost", "127.0.0.1", "::1"), f"a test looked up {host}"
        return resolve(host, *arguments, **keywords)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture
def wandb_folders(monkeypatch, tmp_path):
    for name in ("WANDB_CACHE_DIR", "WANDB_CONFIG_DIR", "WANDB_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "wandb-home"))


@pytest.fixture
def points():
    return Copula("gumbel", (2.0,)).sample(80, seed=1)


@pytest.fixture
def csv_file(tmp_path, points):
    path = tmp_path / "data.csv"
    np.savetxt(path, points, delimiter=",", header="a,b", comments="")
    return path


@pytest.fixture
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium,
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )


@pytest.fixture
def run_r():
    """Run R code, with the project's commands on the path, and return what it prints."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}

    def run(code):
        return subprocess.check_output(["Rscript", "-e", code], text=True, env=environment)

    if not shutil.which("Rscript") or "FALSE" in run(
        'c("evd", "jsonlite") %in% rownames(installed.packages())'
    ):
        pytest.skip("needs R, with evd and jsonlite")
    return run


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, *phrases):
        assert (self.status, self.out.count("Best model")) == (2, 0), self.out
        message = self.err[self.err.index("copulanet: ") :]
        assert message.count("\n") == 1
        return all(phrase in message for phrase in phrases)


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def emulated_cupy(monkeypatch):
    """The real CuPy on the CPU. It must be the first to import CuPy, so it has a run of its own."""
    cupy = importlib.import_module("tests.emulator").install()
    importlib.import_module("tests.emulator.learners").serve(cupy, monkeypatch)
    return cupy


@pytest.fixture(
    params=[pytest.param(m, marks=getattr(pytest.mark, m)) for m in ("emulated", "gpu")]
)
def xp(request):
    if request.param == "emulated":
        return request.getfixturevalue("emulated_cupy")
    import torch

    from copulanet.training.runtime.devices import namespace_of

    return namespace_of(torch.device("cuda", 0))


def pytest_sessionfinish(session, exitstatus):
    if "tests.emulator.runtime" in sys.modules:
        # CuPy's own clean-up would call a driver that is gone by then.
        atexit.register(lambda: (sys.stdout.flush(), os._exit(exitstatus)))
