"""Tiny training jobs, and ways to run them and read what they leave."""

import json
import os
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from wandb.proto import wandb_internal_pb2

from copulanet.core.archive import Archive

ROOT = Path(__file__).parents[1]
LIGHT = [
    *("encoder.weights=random", "encoder.layer=pool5", "heatmap.pixels=63", "heatmap.grid=30"),
    *("selector.components=8", "selector.splits=2", "selector.costs=[1]", "selector.gammas=[0.1]"),
    *("samples.train=173", "samples.shard=40", "device=cpu", "trainer.progress=false"),
]
"""173 samples make five shards, which two ranks cannot share evenly."""
IMAGE = [*LIGHT, "samples.test=30", "scenario.n=[30,40]"]
POSTERIOR = [
    *("experiment=posterior", "scenario.n=[20,40]", "scenario.run_length=100", "device=cpu"),
    *("samples.train=1501", "samples.test=100", "samples.shard=500", "trainer.progress=false"),
    *("selector.validation_samples=201", "selector.width=16", "selector.batch_size=101"),
]
FINETUNE = [
    *("experiment=finetune", "encoder.weights=random", "encoder.layer=layer1", "encoder.pixels=32"),
    *(
        "samples.train=400",
        "samples.test=10",
        "scenario.n=[20,40]",
        "device=cpu",
        "selector.cells=16",
    ),
    *("selector.batch_size=10", "selector.validation_samples=10", "selector.checkpoint_every=5"),
    "trainer.progress=false",
]
CNN = [
    *("experiment=cnn", "scenario.n=[20,40]", "samples.train=320", "samples.test=20", "device=cpu"),
    *("selector.cells=12", "selector.width=16", "selector.batch_size=32", "trainer.progress=false"),
    *("selector.validation_samples=32", "selector.checkpoint_every=5", "scenario.run_length=5"),
]
SIMULATORS = [
    *("experiment=simulators", "scenario.n=30", "samples.train=300", "samples.test=100"),
    *("selector.validation_samples=100", "selector.epochs=1", "device=cpu"),
    "trainer.progress=false",
]
LOGGED = {"train/loss", "val/loss", "train/learning_rate", "train/samples_per_second"}


def places(folder):
    run = folder / "run"
    return [f"cache={folder / 'cache'}", f"hydra.run.dir={run}", f"hydra.sweep.dir={run}"]


def start(folder, *overrides, launcher=()):
    command = [sys.executable, *launcher, ROOT / "train.py", *overrides, *places(folder)]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(command, cwd=folder, start_new_session=True, **output)


def finish(process, status=0, timeout=600):
    try:
        output, _ = process.communicate(timeout=timeout)
    finally:
        process.kill()
    assert process.returncode == status, output
    return output


def kill_when(process, condition):
    while not condition():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGKILL)
    finish(process, -signal.SIGKILL)


def metrics(run):
    return json.loads((run / "metrics.json").read_text())


def shards(folder):
    features = folder / "cache/features"
    return {path.relative_to(features): path for path in features.glob("*/*.safetensors")}


def assert_same_model(first, second, tolerance=0.0):
    ours, theirs = (
        Archive.load(folder / "run/model.safetensors").arrays for folder in (first, second)
    )
    assert ours.keys() == theirs.keys()
    for name in ours:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=tolerance, err_msg=name)


def records(path):
    """An offline run: a 7-byte header, then 32 KiB blocks of chunks."""
    content, at, pending = path.read_bytes(), 7, b""
    while at + 7 <= len(content):
        if (room := -at % 32768) and room < 7:
            at += room
            continue
        _, length, kind = struct.unpack_from("<IHB", content, at)
        pending, at = pending + content[at + 7 : at + 7 + length], at + 7 + length
        if kind in (1, 4):
            yield wandb_internal_pb2.Record.FromString(pending)
            pending = b""


def read_run(job):
    (path,) = job.glob("wandb/offline-run-*/run-*.wandb")
    run = {"config": {}, "logged": {}, "artifacts": []}
    for record in records(path):
        kind = record.WhichOneof("record_type")
        if kind == "run":
            run |= {"group": record.run.run_group, "id": record.run.run_id}
        run["config"] |= {item.key: json.loads(item.value_json) for item in record.config.update}
        run["logged"] |= {
            item.key or item.nested_key[0]: item.value_json for item in record.history.item
        }
        run["artifacts"] += [record.artifact.type] if kind == "artifact" else []
        run |= {"exit": record.exit.exit_code} if kind == "exit" else {}
    return run
