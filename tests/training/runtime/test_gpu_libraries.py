"""Our calls against the installed cuML and RMM, which import and construct without a GPU."""

import inspect
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import copulanet as cn
from copulanet.training.paper import estimators
from copulanet.training.runtime import memory


def test_cuml_takes_our_arguments_and_has_the_attributes_that_we_read(monkeypatch):
    cuml = pytest.importorskip("cuml")
    monkeypatch.setattr(estimators, "on_gpu", lambda xp: True)
    monkeypatch.setattr(cuml.SVC, "fit", lambda self, points, labels: self)
    machine = estimators.fit_svc(np.zeros((3000, 5)), np.zeros(3000), 1.0, 0.1)
    assert machine.get_params()["cache_size"] == pytest.approx(35.3, abs=0.1)  # 3000^2 floats
    assert {"support_", "dual_coef_", "intercept_"} <= set(dir(cuml.SVC))
    assert estimators.make_pca(None, 7, 0).get_params()["n_components"] == 7


def test_the_pool_is_chosen_after_cuml_has_had_its_say(monkeypatch):
    cupy, rmm = pytest.importorskip("cupy"), pytest.importorskip("rmm")
    from rmm.pylibrmm.stream import DEFAULT_STREAM

    calls, before = [], cupy.cuda.get_allocator()
    monkeypatch.setattr(rmm.mr, "set_current_device_resource", calls.append)
    spy = SimpleNamespace(set_allocator=lambda allocator: calls.append("cuml" in sys.modules))
    memory.share_memory_pool.__wrapped__(SimpleNamespace(cuda=spy))
    cupy.cuda.set_allocator(before)
    assert isinstance(calls[0], rmm.mr.CallbackMemoryResource) and calls[1] is True
    signature = inspect.signature(torch.cuda.caching_allocator_alloc)
    monkeypatch.setattr(
        torch.cuda,
        "caching_allocator_alloc",
        lambda *a, **k: signature.bind(*a, **k).arguments["size"],
    )
    assert memory._allocate(256, DEFAULT_STREAM) == 256


def test_with_no_gpu_the_device_is_refused_clearly(points, cli, csv_file, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("cupy"), "is_available", lambda: False)
    for attempt in (cn.select_many, cn.fit_many, cn.rolling, cn.pairs, cn.vine):
        with pytest.raises(cn.InputError, match='device="cuda" needs a GPU'):
            attempt(points, device="cuda")
    assert cli("pairs", csv_file, "--device", "cuda").refused(
        "--device cuda needs a GPU", "--device cpu."
    )
