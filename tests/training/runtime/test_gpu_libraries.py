"""Our calls against the installed cuML and RMM, which import and construct without a GPU."""

import subprocess
import sys

import numpy as np
import pytest
import torch

import copulanet as cn
from copulanet.training import Cluster
from copulanet.training.paper import estimators
from copulanet.training.runtime import devices
from copulanet.training.runtime.run import Run


def test_cuml_takes_our_arguments_and_has_the_attributes_that_we_read(monkeypatch):
    cuml = pytest.importorskip("cuml")
    monkeypatch.setattr(estimators, "on_gpu", lambda xp: True)
    monkeypatch.setattr(estimators, "load_cuml", lambda: cuml)
    monkeypatch.setattr(cuml.SVC, "fit", lambda self, points, labels: self)
    machine = estimators.fit_svc(np.zeros((3000, 5)), np.zeros(3000), 1.0, 0.1)
    assert machine.get_params()["cache_size"] == pytest.approx(35.3, abs=0.1)  # 3000^2 floats
    assert {"support_", "dual_coef_", "intercept_"} <= set(dir(cuml.SVC))
    assert estimators.make_pca(None, 7, 0).get_params()["n_components"] == 7


def test_cuml_gets_the_driver_s_pool_and_leaves_cupy_s_allocator_alone():
    pytest.importorskip("rmm")
    code = """
import cupy, rmm.mr
from copulanet.training.runtime import devices
assert "release_threshold" in rmm.mr.CudaAsyncMemoryResource.__doc__
chosen = []
rmm.mr.CudaAsyncMemoryResource = lambda release_threshold: "the driver's pool"
rmm.mr.set_current_device_resource = chosen.append
devices.share_memory_pool(cupy)
ours = cupy.cuda.get_allocator()
devices.load_cuml()
assert cupy.cuda.get_allocator() is ours and chosen == ["the driver's pool"]
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture
def two_gpus(monkeypatch):
    """A machine with two GPUs, which lists the calls that would open a context on one."""
    calls = []
    answers = {
        "is_available": True,
        "init": None,
        "device_count": 2,
        "get_device_capability": (9, 0),
        "get_arch_list": ["sm_75"],
    }
    for name, answer in answers.items():
        monkeypatch.setattr(torch.cuda, name, lambda *_, answer=answer: answer)
    for name in ("set_device", "synchronize"):
        monkeypatch.setattr(
            torch.cuda, name, lambda *given, name=name: calls.append((name, *given))
        )
    return calls


def test_a_gpu_needs_no_cuml_and_is_never_left_idle_in_silence(two_gpus, monkeypatch, caplog):
    monkeypatch.setattr(devices, "find_spec", lambda name: name != "cuml" or None)
    assert devices.choose_device("auto", Cluster()) == "cuda" and "Of 2 GPUs" in caplog.text
    monkeypatch.setattr(devices, "find_spec", lambda name: None)
    assert devices.choose_device("auto", Cluster()) == "cpu"
    assert "GPU is left idle: CuPy must be installed" in caplog.text


def test_a_rank_chooses_its_device_first_and_a_parent_touches_none(two_gpus, monkeypatch):
    monkeypatch.setattr(devices, "find_spec", lambda name: True)
    parent = Cluster(2)
    run = Run(0, devices.choose_device("cuda", parent), *[None] * 6, parent, None, {})
    with run.stage("work", 1):
        assert run.xp is np
    assert not two_gpus
    launched = {"TORCHELASTIC_RUN_ID": "x", "RANK": "1", "LOCAL_RANK": "1", "WORLD_SIZE": "2"}
    for name, value in launched.items():
        monkeypatch.setenv(name, value)
    devices.choose_device("cuda", Cluster(2))
    assert two_gpus == [("set_device", 1)]


def test_with_no_gpu_the_device_is_refused_clearly(points, cli, csv_file, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("cupy"), "is_available", lambda: False)
    for attempt in (cn.select_many, cn.fit_many, cn.rolling, cn.pairs, cn.vine):
        with pytest.raises(cn.InputError, match='device="cuda" needs a GPU'):
            attempt(points, device="cuda")
    assert cli("pairs", csv_file, "--device", "cuda").refused(
        "--device cuda needs a GPU", "--device cpu."
    )
