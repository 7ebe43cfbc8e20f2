"""Whole training jobs: on two ranks beside one, and beside an earlier release."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.release import CHECKOUT

RELEASE = "460c9a6"
CNN = ["experiment=cnn", "samples.train=800000", "samples.test=4000"]
IMAGE = ["experiment=demo", "samples.train=8000", "selector.splits=6"]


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
        two, one = (job([*overrides, f"trainer.devices={count}"])[0] for count in (2, 1))
        yield f"a whole {name} job on two ranks (peer: one rank)", two, one, 1.7


def cnn_training():
    overrides = ["experiment=cnn", "samples.train=300000", "samples.test=3000"]
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        found = [job(overrides, checkout)[1] for checkout in (CHECKOUT, earlier)]
    right = " and ".join(f"{metrics['accuracy']['cnn']:.3f}" for metrics in found)
    times = [metrics["stages"]["simulate and train"]["seconds"] for metrics in found]
    yield f"training the CNN on one core, right on {right} (peer: {RELEASE})", *times, 1.5
