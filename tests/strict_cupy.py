"""A stand-in for CuPy and cuML that computes on the CPU, and is stricter than either.

It offers only the names and keywords that the installed libraries have. It refuses any implicit
conversion to the host, and any mixing of host and device arrays.
"""

import inspect
import operator
import re
import sys
from types import ModuleType

import cuml
import cupy
import numpy as np
import scipy.sparse
import scipy.special
from cupyx.scipy import sparse as real_sparse
from cupyx.scipy import special as real_special
from sklearn import decomposition, svm


class HostError(TypeError):
    pass


def unwrap(value):
    if isinstance(value, DeviceArray):
        return value._data
    if isinstance(value, np.ndarray):
        raise HostError("a host array was mixed with device arrays")
    if isinstance(value, list | tuple):
        return type(value)(map(unwrap, value))
    return value


def wrap(value):
    if isinstance(value, np.ndarray | np.generic):
        return DeviceArray(np.asarray(value))
    if isinstance(value, list | tuple):
        return tuple(map(wrap, value))
    return value


def check_keywords(real, keywords):
    if isinstance(real, cupy.ufunc):
        accepted = {"out", "dtype", "casting"}
    else:
        try:
            accepted = set(inspect.signature(real).parameters)
        except ValueError:  # Cython writes the signature into the docstring
            accepted = set(re.findall(r"(\w+)=", (real.__doc__ or "").partition("\n")[0]))
    if strangers := set(keywords) - accepted:
        raise TypeError(f"CuPy's {real} takes no {strangers}")


def mirrored(real, host):
    def call(*arguments, **keywords):
        check_keywords(real, keywords)
        return wrap(host(*unwrap(arguments), **{k: unwrap(v) for k, v in keywords.items()}))

    if hasattr(real, "at"):
        call.at = lambda *arguments: host.at(*unwrap(arguments))
    return call


class DeviceArray:
    __array_ufunc__ = None
    transfers = 0

    def __init__(self, data):
        self._data = data

    def get(self):
        DeviceArray.transfers += 1
        return self._data.copy()

    def _refuse(self, *arguments, **keywords):
        raise HostError("a device array was converted to the host implicitly")

    __array__ = __array_function__ = __bool__ = __float__ = __int__ = __index__ = _refuse
    item = tolist = _refuse

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        real, host = getattr(cupy.ndarray, name), getattr(self._data, name)
        if name in ("shape", "dtype", "ndim", "size"):
            return host
        return mirrored(real, host) if callable(host) else wrap(host)

    def __len__(self):
        return len(self._data)

    def __iter__(self):
        return map(wrap, self._data)

    def __getitem__(self, index):
        return wrap(self._data[unwrap(index)])

    def __setitem__(self, index, value):
        self._data[unwrap(index)] = unwrap(value)

    def __dlpack__(self, **keywords):
        return self._data.__dlpack__(**keywords)

    def __dlpack_device__(self):
        return self._data.__dlpack_device__()


def _add_operator(name):
    function = getattr(operator, f"__{name}__")
    setattr(DeviceArray, f"__{name}__", lambda *operands: wrap(function(*unwrap(operands))))
    setattr(DeviceArray, f"__r{name}__", lambda a, b: wrap(function(*unwrap((b, a)))))


for _name in (
    *("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or", "xor"),
    *("lshift", "rshift", "lt", "le", "gt", "ge", "eq", "ne", "neg", "invert", "abs"),
):
    _add_operator(_name)


class Mirror(ModuleType):
    """The names of `real`, computed by `host`."""

    def __init__(self, real, host, **own):
        super().__init__(real.__name__)
        vars(self).update(own, _real=real, _host=host)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return mirrored(getattr(self._real, name), getattr(self._host, name))


class Sparse:
    def __init__(self, matrix):
        self._matrix = matrix

    @classmethod
    def csr_matrix(cls, parts, **keywords):
        constructors = (base.__init__ for base in real_sparse.csr_matrix.__mro__)
        check_keywords(
            next(f for f in constructors if "arg1" in inspect.signature(f).parameters), keywords
        )
        assert parts[0].dtype.kind == "f", "CuPy's sparse matrices hold no integers"
        return cls(scipy.sparse.csr_matrix(unwrap(parts), **keywords))

    def __getattr__(self, name):
        getattr(real_sparse.csr_matrix, name)
        return lambda: Sparse(getattr(self._matrix, name)())

    def __matmul__(self, dense):
        return wrap(self._matrix @ unwrap(dense))


def estimator(real_class, host_class):
    class Estimator:
        def __init__(self, **keywords):
            self._real = real_class(**keywords)
            assert set(keywords) <= set(self._real.get_params())
            assert keywords.pop("output_type") == "cupy"
            self._host = host_class(**keywords)

        def fit(self, *arrays):
            inspect.signature(self._real.fit).bind(*arrays)
            assert all(array.dtype == np.float32 for array in arrays)
            assert len(arrays) == 1 or len(np.unique(unwrap(arrays[1]))) == 2
            self._host.fit(*unwrap(arrays))
            return self

        def __getattr__(self, name):
            assert name in dir(real_class), f"cuML's {real_class.__name__} has no {name}"
            return wrap(getattr(self._host, name))

    return Estimator


def asarray(value, dtype=None):
    return wrap(np.array(value._data if isinstance(value, DeviceArray) else value, dtype))


def install(monkeypatch):
    own = {
        "ndarray": DeviceArray,
        "asarray": asarray,
        "fuse": lambda **_: lambda function: function,
        "asnumpy": DeviceArray.get,
        "is_available": lambda: True,
        "linalg": Mirror(cupy.linalg, np.linalg),
    }
    estimators = {
        "PCA": estimator(cuml.PCA, decomposition.PCA),
        "SVC": estimator(cuml.SVC, svm.SVC),
    }
    modules = [
        Mirror(cupy, np, **own),
        Mirror(real_special, scipy.special),
        Mirror(real_sparse, None, csr_matrix=Sparse.csr_matrix),
        Mirror(cuml, None, **estimators),
    ]
    for module in modules:
        monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(DeviceArray, "transfers", 0)
    return modules[0]
