"""Real processes: two ranks, two nodes, and runs that are killed."""

import re
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
import torch
from pytorch_lightning import Callback

from copulanet.core.archive import Archive
from copulanet.simulation.scenarios import Scenario
from copulanet.training.runtime.devices import end_other_ranks
from copulanet.training.runtime.shards import Shards
from tests import jobs

images, networks = (pytest.mark.xdist_group(name) for name in ("images", "networks"))
DRIFT = 0.01
"""Rounding can tip a ReLU, and Adam makes a whole step of that. Training moves weights far more."""
LONG = [*jobs.POSTERIOR, "selector.epochs=12"]


def reference(factory, job):
    folder = factory.mktemp("one-rank")
    jobs.finish(jobs.start(folder, *job))
    return folder


@pytest.fixture(scope="module")
def one_rank(tmp_path_factory):
    return reference(tmp_path_factory, jobs.IMAGE)


@pytest.fixture(scope="module")
def one_network(tmp_path_factory):
    return reference(tmp_path_factory, LONG)


def assert_same_features(first, second):
    ours, theirs = jobs.shards(first), jobs.shards(second)
    assert ours.keys() == theirs.keys() and len(ours) >= 5
    for name in ours:
        np.testing.assert_equal(Archive.load(ours[name]).arrays, Archive.load(theirs[name]).arrays)


def start_two_nodes(folder, job):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    torchrun = ["-m", "torch.distributed.run", "--nnodes=2", "--nproc-per-node=1"]
    torchrun += ["--master-addr=127.0.0.1", f"--master-port={port}", "--local-addr=127.0.0.1"]
    return [
        jobs.start(folder, *job, "trainer.num_nodes=2", launcher=[*torchrun, f"--node-rank={node}"])
        for node in range(2)
    ]


def on_two_nodes(folder, job):
    return [jobs.finish(node) for node in start_two_nodes(folder, job)]


@images
def test_two_nodes_give_the_features_and_model_of_one_rank(one_rank, tmp_path):
    first, second = on_two_nodes(tmp_path, jobs.IMAGE)
    assert "Model:" in first and "Model:" not in second
    assert_same_features(tmp_path, one_rank)
    jobs.assert_same_model(tmp_path, one_rank)


@images
def test_a_killed_run_resumes_on_two_ranks_and_redoes_a_truncated_shard(one_rank, tmp_path):
    jobs.kill_when(jobs.start(tmp_path, *jobs.IMAGE), lambda: len(jobs.shards(tmp_path)) >= 2)
    assert len(jobs.shards(tmp_path)) < 6
    kept, torn, *_ = sorted(jobs.shards(tmp_path).values())
    torn.write_bytes(torn.read_bytes()[:-500])
    written = kept.stat().st_mtime_ns
    assert "is damaged" in jobs.finish(jobs.start(tmp_path, *jobs.IMAGE, "trainer.devices=2"))
    assert kept.stat().st_mtime_ns == written
    assert_same_features(tmp_path, one_rank)
    jobs.assert_same_model(tmp_path, one_rank)


@images
@pytest.mark.parametrize("devices", [1, 2])
def test_sigterm_stops_extraction_and_the_run_resumes_to_the_same_model(
    one_rank, tmp_path, devices
):
    process = jobs.start(
        tmp_path, *jobs.IMAGE, "samples.train=100000", f"trainer.devices={devices}"
    )
    while len(jobs.shards(tmp_path)) < 2:
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.01)
    process.terminate()
    jobs.finish(process, 128 + signal.SIGTERM)  # its pipes close only when every rank has ended
    assert len(jobs.shards(tmp_path)) < 200  # of 2,500
    if devices == 1:
        jobs.finish(jobs.start(tmp_path, *jobs.IMAGE))
        jobs.assert_same_model(tmp_path, one_rank)


SLOW_HEAD = [*jobs.IMAGE, "selector.splits=5000"]
STAGES = {
    "head": (SLOW_HEAD, "cache/splits/*/3.safetensors"),
    "test": ([*jobs.CNN, "samples.test=10000000"], "cache/checkpoints/*/finished.safetensors"),
    "simulation": ([*jobs.POSTERIOR, "samples.train=10000000"], "cache/features/*/*.safetensors"),
    "training": ([*jobs.CNN, "samples.train=10000000"], "cache/checkpoints/*/last.ckpt"),
}


@pytest.mark.parametrize(("job", "sign"), STAGES.values(), ids=STAGES)
def test_sigterm_ends_every_process_of_two_ranks_in_each_stage(tmp_path, job, sign):
    process = jobs.start(tmp_path, *job, "trainer.devices=2")
    while not any(tmp_path.glob(sign)):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.01)
    process.terminate()
    # Its pipes close only when every rank has ended. The ranks log as the first process does.
    assert "GPU available" not in jobs.finish(process, 128 + signal.SIGTERM, timeout=90)


def test_a_launcher_s_own_handler_of_sigterm_stays_through_a_fit(cli, tmp_path):
    received = []
    before = signal.signal(signal.SIGTERM, lambda *_: received.append(True))
    callback = "+callbacks.own._target_=tests.training.runtime.test_ranks.Preempted"
    try:
        assert cli("train", *jobs.CNN, callback, *jobs.places(tmp_path)).status == 0
    finally:
        signal.signal(signal.SIGTERM, before)
    assert len(received) == 10 and (tmp_path / "run/model.safetensors").exists()


class Preempted(Callback):
    def on_train_batch_end(self, *_):
        signal.raise_signal(signal.SIGTERM)


def test_a_shard_that_shows_late_is_waited_for(tmp_path):
    shards, ids = Shards(tmp_path, Scenario(), 0, "train", 3, 3, {}), slice(0, 3)
    threading.Timer(0.3, shards.write, (ids, [{"id": np.arange(3)}])).start()
    assert shards.absent() == [ids] and shards.read()["id"].tolist() == [0, 1, 2]


def test_under_slurm_a_failed_rank_cancels_its_step(tmp_path, monkeypatch):
    (scancel := tmp_path / "scancel").write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/called\n')
    scancel.chmod(0o755)
    slurm = {
        "SLURM_NTASKS": "2",
        "SLURM_NTASKS_PER_NODE": "2",
        "SLURM_JOB_ID": "41",
        "SLURM_STEP_ID": "0",
    }
    for name, value in (slurm | {"PATH": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)
    end_other_ranks()
    assert (tmp_path / "called").read_text() == "--signal=KILL 41.0\n"


@networks
def test_two_nodes_of_which_one_is_killed_start_again_and_train_the_network_of_one_rank(
    one_network, tmp_path
):
    survivor, victim = start_two_nodes(tmp_path, LONG)
    while not any(tmp_path.glob("cache/*/*/last.ckpt")):
        assert victim.poll() is None, victim.stdout.read()
        time.sleep(0.005)
    for process in [*psutil.Process(victim.pid).children(recursive=True), victim]:
        process.kill()
    jobs.finish(victim, -signal.SIGKILL)
    jobs.finish(survivor, 1)
    assert not (tmp_path / "run/model.safetensors").exists()
    assert "Resuming from" in on_two_nodes(tmp_path, LONG)[0]
    assert_same_features(tmp_path, one_network)
    jobs.assert_same_model(tmp_path, one_network, tolerance=DRIFT)
    weights = Archive.load(tmp_path / "run/model.safetensors").arrays["weight3"]
    assert np.abs(weights).max() > 10 * DRIFT


@networks
def test_a_killed_network_resumes_from_its_checkpoint_on_two_ranks(one_network, tmp_path):
    jobs.kill_when(jobs.start(tmp_path, *LONG), lambda: any(tmp_path.glob("cache/*/*/last.ckpt")))
    assert not (tmp_path / "run/model.safetensors").exists()
    assert "Resuming from" in jobs.finish(jobs.start(tmp_path, *LONG, "trainer.devices=2"))
    jobs.assert_same_model(tmp_path, one_network, tolerance=DRIFT)


NOTEBOOK = """
import sys
sys.ps1 = ">>> "  # Lightning takes this for a notebook.
import torch
import copulanet as cn
from copulanet.training import SimulationTask

class Mine(torch.nn.Module):
    def __init__(self, shape, conditions, outputs):
        super().__init__()
        self.layer = torch.nn.Linear(conditions, outputs)

    def forward(self, pictures, conditions):
        return self.layer(conditions[:, 0])

def draw(n, rng, a):
    return a * rng.normal(size=(n, 1)) + rng.normal(size=(n, 2))

model = cn.Simulator("m", draw, {"a": (0, 2)})
task = SimulationTask(network=Mine, validation_samples=100)
print(cn.train(model, 30, 200, task=task, devices=2, device="cpu", progress=False))
"""


def test_two_ranks_start_from_a_notebook_with_its_own_classes():
    assert "A network for m" in subprocess.check_output([sys.executable, "-c", NOTEBOOK], text=True)


class Deterministic(Callback):
    def on_train_start(self, *_):
        assert torch.are_deterministic_algorithms_enabled()


def test_the_ranks_are_deterministic_if_the_trainer_is(tmp_path):
    callback = "+callbacks.own._target_=tests.training.runtime.test_ranks.Deterministic"
    job = [*jobs.CNN, callback, "trainer.devices=2", "trainer.deterministic=true"]
    jobs.finish(jobs.start(tmp_path, *job))


def test_a_checkpoint_with_a_bad_checksum_is_not_resumed(cli, tmp_path):
    assert cli("train", *jobs.CNN, *jobs.places(tmp_path)).status == 0
    (checkpoint,) = tmp_path.glob("cache/checkpoints/*/last.ckpt")
    checkpoint.with_name("finished.safetensors").unlink()
    weights = Archive.load(tmp_path / "run/model.safetensors").arrays["output_weight"].tobytes()
    checkpoint.write_bytes(checkpoint.read_bytes().replace(weights, bytes(len(weights))))
    assert "is damaged" in cli("train", *jobs.CNN, *jobs.places(tmp_path)).out
    assert (
        Archive.load(tmp_path / "run/model.safetensors").arrays["output_weight"].tobytes()
        == weights
    )


def test_every_rank_of_a_search_runs_the_same_trial(tmp_path):
    search = ["search=optuna", "hydra.sweeper.trials=2", "selector.width=choice(16,24,32,40,48,56)"]
    job = [key for key in jobs.CNN if "width" not in key]
    first, second = on_two_nodes(
        tmp_path, [*job, *search, "selector.learning_rate=interval(0.001,0.1)"]
    )
    trials = [
        re.findall(r"#(\d) : .*(selector.learning_rate=\S+)", each) for each in (first, second)
    ]
    assert len(trials[0]) == 2 and trials[0] == trials[1] and "The best trial" in first
