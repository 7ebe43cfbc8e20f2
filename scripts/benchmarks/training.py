"""Whole training jobs: on two ranks beside one, and beside an earlier release."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

from benchmarks.timing import in_turn

CHECKOUT = Path(__file__).parents[2]
RELEASE = "546cfad"
CNN = ("experiment=cnn", "samples.train=400000", "samples.test=3000")
IMAGE = ("experiment=demo", "samples.train=3000", "samples.test=1000", "selector.splits=4")
PRODUCTS = "import numpy as np\na = np.ones((300, 300), np.float32)\nfor _ in range(3000): a @ a"


@cache
def job(overrides, checkout=CHECKOUT):
    """Run a job with one thread for each rank, and return its seconds and its metrics."""
    with tempfile.TemporaryDirectory() as folder:
        places = [f"cache={folder}/cache", f"hydra.run.dir={folder}", "trainer.progress=false"]
        command = [sys.executable, "train.py", *overrides, "device=cpu", *places]
        # The ranks' own threads, such as the one that simulates, get no further core.
        ranks = 2 if "trainer.devices=2" in overrides else 1
        allowed = sorted(os.sched_getaffinity(0))[:ranks]
        start = time.perf_counter()
        subprocess.run(
            command,
            cwd=checkout,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
            check=True,
            capture_output=True,
        )
        return time.perf_counter() - start, json.loads(Path(folder, "metrics.json").read_text())


def ranks():
    for name, overrides in (("CNN", CNN), ("image", IMAGE)):
        two, one = (job((*overrides, f"trainer.devices={count}")) for count in (2, 1))
        yield f"a whole {name} job on two ranks (peer: one rank)", two[0], one[0], 1.7
        staged = [sum(own["seconds"] for own in run[1]["stages"].values()) for run in (two, one)]
        yield "the same, without starting Python and writing the results", *staged, 1.7
    yield "the machine's own limit: matrix products in two processes (peer: one)", *products(), 1.7


def products():
    """Return the seconds for two lots of matrix products, side by side and one after the other."""

    def at_once(count):
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        command = [sys.executable, "-c", PRODUCTS]
        for process in [subprocess.Popen(command, env=environment) for _ in range(count)]:
            process.wait()

    two, one = in_turn([partial(at_once, 2), partial(at_once, 1)], 2)
    return two, 2 * one


@contextmanager
def released():
    """The folder of release 0.4: RELEASE_FOLDER if that is set, and else a copy from git."""
    with tempfile.TemporaryDirectory() as earlier:
        if "RELEASE_FOLDER" not in os.environ:
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
            subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        yield Path(os.environ.get("RELEASE_FOLDER", earlier)).resolve()


def beside_release(name, overrides):
    with released() as earlier:
        found = [job(overrides)[1], job(overrides, earlier)[1]]
    right = " and ".join(f"{metrics['accuracy'][metrics['selector']]:.3f}" for metrics in found)
    losses = " and ".join(f"{metrics['objective']:.3f}" for metrics in found)
    times = [metrics["stages"]["simulate and train"]["seconds"] for metrics in found]
    return f"training {name} on one core: right on {right}, loss {losses} (peer: 0.4)", *times, 1


def cnn_training():
    yield beside_release("the CNN", (*CNN, "trainer.devices=1"))


def simulator_training():
    yield beside_release("on four simulators", ("experiment=simulators",))
