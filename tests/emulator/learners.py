"""What a whole job needs beyond CuPy: cuML served by scikit-learn, and DLPack by views."""

import sys
from types import ModuleType

import numpy as np
import torch
from sklearn import decomposition, svm

from tests.emulator.libraries import on_device, view

_USE_THE_DEVICE = ("runtime.run", "runtime.ranks", "tasks.image.extraction", "tasks.cnn.data")
_HAND_OVER = (
    "selectors.image.encoder",
    "training.tasks.image.extraction",
    "training.tasks.cnn.data",
)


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
    cuml = ModuleType("cuml")
    cuml.PCA, cuml.SVC = _estimator(decomposition.PCA), _estimator(svm.SVC)
    monkeypatch.setitem(sys.modules, "cuml", cuml)

    def as_tensor(array):
        return torch.from_numpy(view(array).copy() if isinstance(array, cupy.ndarray) else array)

    monkeypatch.setattr(cupy, "from_dlpack", lambda tensor: on_device(tensor.numpy()))
    monkeypatch.setattr("copulanet.training.paper.sharing._device_memory", lambda: 2**34)
    for module in _HAND_OVER:
        monkeypatch.setattr(f"copulanet.{module}.from_dlpack", as_tensor)
    for module in _USE_THE_DEVICE:
        monkeypatch.setattr(f"copulanet.training.{module}.namespace_of", lambda _: cupy)
