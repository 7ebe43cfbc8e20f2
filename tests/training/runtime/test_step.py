"""The captured step. Under `-m emulated` a recording of every launch stands in for a CUDA graph."""

import numpy as np
import pytest
import torch

import copulanet as cn
from copulanet.core.archive import Archive
from copulanet.training import SimulationTask
from copulanet.training.runtime import step
from tests import jobs, stored

STEPS = [*jobs.CNN, "samples.train=256", "samples.test=5", "selector.precision=float32"]


@pytest.fixture
def device(xp, request):
    return "cuda" if request.node.get_closest_marker("gpu") else "cpu"


@pytest.fixture
def steps(monkeypatch):
    """Every `Step` that is made."""
    made, make = [], step.Step.__init__
    monkeypatch.setattr(
        step.Step, "__init__", lambda self, *a: (made.append(self), make(self, *a))[1]
    )
    return made


def refuse(work):
    raise RuntimeError("no graphs today")


@pytest.mark.parametrize(
    ("overrides", "captured"),
    [
        ([], {"gradient", "update"}),
        (["trainer.accumulate_grad_batches=2", "schedule=cosine"], {"gradient", "update"}),
        (["selector.fresh=false", "selector.epochs=1"], {"gradient", "update"}),
        (["optimiser=sgd"], {"gradient"}),
        (
            ["+schedule={_target_:torch.optim.lr_scheduler.OneCycleLR,_partial_:true,max_lr:0.01}"],
            {"gradient"},
        ),
    ],
    ids=["default", "accumulated", "cached", "sgd", "a schedule of momentum"],
)
def test_captured_steps_learn_what_plain_ones_do(
    device, steps, cli, tmp_path, monkeypatch, overrides, captured
):
    job = ["train", *STEPS, *overrides, f"device={device}"]
    assert cli(*job, *jobs.places(tmp_path / "captured")).status == 0
    assert set(steps[0]._replays) == captured and len(steps[0].obstacles) == 2 - len(captured)
    monkeypatch.setattr("copulanet.training.runtime.step.record", refuse)
    assert "cannot be captured (no graphs today)" in cli(*job, *jobs.places(tmp_path / "plain")).out
    jobs.assert_same_model(
        tmp_path / "captured", tmp_path / "plain", 1e-3 if device == "cuda" else 2e-5
    )
    assert (
        np.abs(Archive.load(tmp_path / "plain/run/model.safetensors").arrays["output_bias"]).max()
        > 1e-3
    )


@pytest.mark.emulated
def test_a_step_has_fixed_shapes_and_never_reads_from_the_device(
    emulated_cupy, cli, tmp_path, monkeypatch
):
    """A recording fails at any copy to or from the host, and replays the shapes that it saw."""
    from tests.emulator import runtime

    during = []

    def counted(method):
        def call(self, *arguments):
            runtime.counts.clear()
            found = method(self, *arguments)
            during.append(dict(runtime.counts))
            return found

        return call

    for name in ("accumulate", "update"):
        monkeypatch.setattr(step.Step, name, counted(getattr(step.Step, name)))
    assert cli("train", *STEPS, "scenario.n=[20,400]", *jobs.places(tmp_path)).status == 0
    assert during == [{"replays": 1}] * 16


class Dropping(torch.nn.Module):
    def __init__(self, shape, conditions, outputs):
        super().__init__()
        self.layers = torch.nn.Sequential(
            torch.nn.Dropout(0.3),
            torch.nn.BatchNorm1d(conditions),
            torch.nn.Linear(conditions, outputs),
        )

    def forward(self, pictures, conditions):
        return self.layers(conditions.mean(1))


class Reading(Dropping):
    def forward(self, pictures, conditions):
        return super().forward(pictures, conditions) / max(1.0, conditions.max().item())


class Counting(Dropping):
    calls = 0

    def forward(self, pictures, conditions):
        self.calls += 1
        return super().forward(pictures, conditions) * (1 + self.calls % 3)


@pytest.mark.parametrize(
    ("network", "reason"),
    [
        ("cnn", None),
        (Dropping, None),
        (Reading, "cannot be captured"),
        (Counting, "differed from a plain step"),
    ],
)
def test_a_user_s_parts_are_captured_or_the_reason_is_given(device, steps, network, reason):
    task = SimulationTask(network=network, batch_size=16, validation_samples=32, width=16)
    cn.train(
        [stored.THREE, "gumbel"], (20, 30), 100, epochs=1, task=task, device=device, progress=False
    )
    assert ("gradient" in steps[0]._replays) == (reason is None), steps[0].obstacles
    assert reason is None or reason in steps[0].obstacles[0]
