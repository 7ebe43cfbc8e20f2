"""What a whole job needs beyond CuPy: cuML served by scikit-learn, and DLPack by views."""

from types import SimpleNamespace

import numpy as np
import torch
from sklearn import decomposition, svm

from tests.emulator.graphs import record
from tests.emulator.libraries import on_device, view


def _estimator(host_class):
    class Estimator:
        def __init__(self, output_type, **keywords):
            self._host = host_class(**keywords)

        def fit(self, *arrays):
            assert all(array.dtype == np.float32 for array in arrays)
            self._host.fit(*(array.get() for array in arrays))
            return self

        def __getattr__(self, name):
            value = getattr(self._host, name)
            return on_device(value.astype("i4" if value.dtype.kind == "i" else "f4"), "F")

    return Estimator


def serve(cupy, monkeypatch):
    cuml = SimpleNamespace(PCA=_estimator(decomposition.PCA), SVC=_estimator(svm.SVC))

    def as_tensor(array):
        if not isinstance(array, cupy.ndarray):
            return torch.from_numpy(array)
        shared = np.asarray(
            SimpleNamespace(__array_interface__=view(array).__array_interface__, owner=array)
        )
        return torch.from_numpy(shared)

    def as_array(tensor):
        memory = cupy.cuda.UnownedMemory(
            tensor.data_ptr(), tensor.untyped_storage().nbytes(), tensor, 0
        )
        strides = [step * tensor.element_size() for step in tensor.stride()]
        dtype = str(tensor.dtype).removeprefix("torch.")
        return cupy.ndarray(tensor.shape, dtype, cupy.cuda.MemoryPointer(memory, 0), strides)

    monkeypatch.setattr(cupy, "from_dlpack", as_array)
    monkeypatch.setattr("copulanet.networks.tensors.from_dlpack", as_tensor)
    replaced = {
        "paper.estimators.load_cuml": lambda: cuml,
        "paper.sharing._device_memory": lambda: 2**34,
        "runtime.step.record": record,
    }
    for module in ("runtime.run", "runtime.ranks", "paper.extraction"):
        replaced[f"{module}.namespace_of"] = lambda _: cupy
    for name, value in replaced.items():
        monkeypatch.setattr(f"copulanet.training.{name}", value)
