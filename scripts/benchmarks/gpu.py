"""The device path beside NumPy, release 0.4 and torchvine, in under eight minutes.

Each part runs in a process of its own, with a limit on its time. One that fails is reported, and
the rest go on. With no usable GPU the parts run small on the CPU, which only shows that they work.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.training import CHECKOUT, released

BUDGET = 460
PARTS = Path(__file__).with_name("gpu_parts.py")


class Runner:
    def __init__(self):
        self.deadline = time.monotonic() + BUDGET
        self.device = "cuda"

    def __call__(self, part, limit, *arguments, checkout=CHECKOUT, **variables):
        """Return what one of gpu_parts.py's functions finds."""
        limit = min(limit, self.deadline - time.monotonic())
        command = [sys.executable, PARTS, part, self.device, *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(checkout), **variables}
        try:
            done = subprocess.run(
                command,
                cwd=checkout,
                env=environment,
                capture_output=True,
                text=True,
                timeout=limit,
            )
        except subprocess.TimeoutExpired:
            raise RuntimeError(f"it took more than {max(limit, 0):.0f} s") from None
        if done.returncode:
            raise RuntimeError(" ".join(done.stderr.strip().splitlines()[-1:]) or "it was killed")
        return json.loads(done.stdout.splitlines()[-1])


def busy(found):
    return "" if found["busy"] is None else f", busy {found['busy']:.0%}"


def kernels(run, release):
    for name, (difference, tolerance, error, *times) in run("kernels", 110).items():
        verdict = "agrees" if difference <= tolerance else f"FAILED {error}"
        yield f"{name} {verdict}, to {difference:.0e} (peer: NumPy)", *times, 1


def cold_start(run, release):
    times = []
    for checkout in (CHECKOUT, release()):
        with tempfile.TemporaryDirectory() as empty:
            times.append(run("cold_start", 50, checkout=checkout, CUPY_CACHE_DIR=empty))
    yield "the first `select_many` by the CNN, with no compiled kernels (peer: 0.4)", *times, 1


def stages(run, release):
    for name, seconds in run("stages", 40).items():
        yield f"one step of 4,096 samples: {name}", seconds


def cnn(run, release):
    samples = 1_000_000 if run.device == "cuda" else 10_000
    ours = run("cnn_job", 60, samples)
    said = f"{samples:,} samples, right on {ours['right']:.3f}{busy(ours)}"
    yield f"training the CNN, {said}. {' '.join(ours['uncaptured'])}", ours["seconds"]
    theirs = run("cnn_job", 90, samples, checkout=release())
    times = ours["seconds"], theirs["seconds"]
    yield f"the same (peer: 0.4, right on {theirs['right']:.3f}{busy(theirs)})", *times, 10
    yield "that whole job (peer: 0.4)", ours["whole"], theirs["whole"], 1


def paper(run, release):
    found = run("paper", 45)
    times = found["seconds"], found["alone"]
    yield f"the paper's pipeline, to fc2{busy(found)} (peer: AlexNet alone)", *times, 0.7


def selection(run, release):
    samples = 100_000 if run.device == "cuda" else 1000
    ours = run("selection", 40, samples)
    for method, found in ours.items():
        rate = f"{samples / found['seconds']:,.0f} a second{busy(found)}"
        yield (
            f"`select_many` by {method}, {samples:,} samples of 150 rows, {rate}",
            found["seconds"],
        )
    for method, found in run("selection", 60, samples, checkout=release()).items():
        yield f"the same by {method} (peer: 0.4)", ours[method]["seconds"], found["seconds"], 5
    theirs = samples * run("torchvine", 30)
    yield "the same by posterior (peer: torchvine)", ours["posterior"]["seconds"], theirs, 1


def gpu():
    run = Runner()
    about = run("device", 60)
    run.device = "cpu" if about["obstacle"] else "cuda"
    yield (
        f"NO GPU ({about['obstacle']}): these times are a CPU's"
        if about["obstacle"]
        else about["name"],
    )
    with ExitStack() as stack:
        for part in (kernels, stages, cnn, selection, paper, cold_start):
            try:
                yield from part(run, lambda: stack.enter_context(released()))
            except (RuntimeError, OSError, subprocess.SubprocessError) as error:
                yield (f"{part.__name__} FAILED: {error}",)
