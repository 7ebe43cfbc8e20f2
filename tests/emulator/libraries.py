"""cuBLAS, Thrust, cuSOLVER and cuSPARSE, served by NumPy and SciPy. Each call is a launch."""

import ctypes
import sys
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.sparse

from tests.emulator.runtime import counts, tapes

BLAS_TYPES = {0: "f4", 1: "f8", 2: "f2"}


def at(pointer, shape, dtype, steps=None):
    """The device's memory as a NumPy array. `steps` are strides, in elements."""
    dtype = np.dtype(dtype)
    if not np.prod(shape):
        return np.empty(shape, dtype)
    flat = np.frombuffer((ctypes.c_char * (1 << 40)).from_address(pointer), dtype)
    if steps is None:
        return flat[: int(np.prod(shape))].reshape(shape)
    return np.lib.stride_tricks.as_strided(flat, shape, [step * dtype.itemsize for step in steps])


def view(array):
    """A CuPy array's own memory, with no copy and no wait."""
    if not array.size:
        return np.empty(array.shape, array.dtype)
    return at(
        array.data.ptr, array.shape, array.dtype, [s // array.itemsize for s in array.strides]
    )


def on_device(values, order="C"):
    array = sys.modules["cupy"].empty(np.shape(values), values.dtype, order)
    view(array)[...] = values
    return array


def counted(function):
    def call(*arguments, **keywords):
        counts["launches"] += 1
        if tapes:
            raise NotImplementedError("CuPy cannot call NVIDIA's libraries during a capture")
        return function(*arguments, **keywords)

    return call


class Blas(ModuleType):
    """Matrices are in column-major order, and may be given transposed."""

    def __getattr__(self, name):
        if name.startswith("CUBLAS"):
            return sum(map(ord, name))
        raise AttributeError(name)

    @staticmethod
    def multiply(sizes, count, first, second, product):
        """Each matrix is (pointer, type, leading dimension, step between matrices, transposed)."""
        m, n, k = sizes

        def matrices(rows, columns, pointer, kind, leading, step, transposed):
            assert leading >= (columns if transposed else rows), "cuBLAS would refuse this"
            steps = (step, leading, 1) if transposed else (step, 1, leading)
            return at(pointer, (count, rows, columns), BLAS_TYPES[kind], steps)

        matrices(m, n, *product)[:] = matrices(m, k, *first) @ matrices(k, n, *second)

    def strided(self, handle, ta, tb, m, n, k, one, *rest):
        first, second, product, count = rest[:4], rest[4:8], rest[9:13], rest[13]
        self.multiply((m, n, k), count, (*first, ta), (*second, tb), (*product, 0))

    def single(self, handle, ta, tb, m, n, k, one, *rest):
        first, second, product = rest[:3], rest[3:6], rest[7:10]
        self.multiply((m, n, k), 1, (*first, 0, ta), (*second, 0, tb), (*product, 0, 0))

    def by_pointers(self, kind):
        def call(handle, ta, tb, m, n, k, one, a, lda, b, ldb, zero, c, ldc, count):
            for x, y, z in zip(*(at(p, (count,), "u8").tolist() for p in (a, b, c)), strict=True):
                self.multiply(
                    (m, n, k), 1, (x, kind, lda, 0, ta), (y, kind, ldb, 0, tb), (z, kind, ldc, 0, 0)
                )

        return call

    @staticmethod
    def transposer(dtype):
        def call(handle, ta, tb, m, n, one, a, lda, zero, b, ldb, c, ldc):
            assert ta
            at(c, (m, n), dtype, (1, ldc))[:] = at(a, (m, n), dtype, (lda, 1))

        return call


def replace_blas():
    blas = sys.modules["cupy_backends.cuda.libs.cublas"] = Blas("cublas")
    blas.create, blas.destroy = lambda: 1, lambda handle: None
    blas.getVersion = lambda handle: 130100
    blas.gemmStridedBatchedEx, blas.gemmEx = counted(blas.strided), counted(blas.single)
    blas.sgemmBatched, blas.dgemmBatched = (counted(blas.by_pointers(kind)) for kind in (0, 1))
    blas.sgeam, blas.dgeam = (counted(blas.transposer(dtype)) for dtype in ("f4", "f8"))
    import cupy_backends.cuda.libs

    cupy_backends.cuda.libs.cublas = blas


def replace_the_rest():
    import cupy
    from cupy.cuda import thrust

    def sort(dtype, values, keys, shape, descending=False):
        assert not descending
        at(values, shape, dtype).sort(axis=-1, kind="stable")

    def argsort(dtype, order, values, keys, shape, descending=False):
        assert not descending
        at(order, shape, "i8")[:] = at(values, shape, dtype).argsort(axis=-1, kind="stable")

    def lexsort(dtype, order, values, keys, n):
        at(order, (n,), "i8")[:] = np.lexsort(at(values, (keys, n), dtype))

    def solver(function):
        def call(*arrays, **options):
            found = function(*map(view, arrays), **options)
            return tuple(map(on_device, found)) if isinstance(found, tuple) else on_device(found)

        return counted(call)

    thrust.sort, thrust.argsort, thrust.lexsort = map(counted, (sort, argsort, lexsort))
    for name in ("solve", "det", "cholesky", "inv", "eigh", "slogdet", "qr", "svd"):
        setattr(cupy.linalg, name, solver(getattr(np.linalg, name)))
    _replace_sparse()


def _replace_sparse():
    from cupyx import cusparse

    def multiply(matrix, dense, transa=False):
        assert matrix.has_canonical_format and dense.flags.f_contiguous
        assert not transa, "a transposed product is slow on a GPU"
        parts = tuple(view(part).copy() for part in (matrix.data, matrix.indices, matrix.indptr))
        return on_device(scipy.sparse.csr_matrix(parts, shape=matrix.shape) @ view(dense), "F")

    def sort_entries(handle, m, n, count, rows, columns, places, buffer):
        arrays = [at(pointer, (count,), "i4") for pointer in (rows, columns, places)]
        order = np.lexsort((arrays[1], arrays[0]))
        for array in arrays:
            array[:] = array[order]

    def gather(name, dtype, handle, count, source, target, places, base):
        at(target, (count,), dtype)[:] = at(source, (count,), dtype)[at(places, (count,), "i4")]

    def rows_of_entries(handle, starts, count, m, rows, base):
        at(rows, (count,), "i4")[:] = np.repeat(np.arange(m), np.diff(at(starts, (m + 1,), "i4")))

    def starts_of_rows(handle, rows, count, m, starts, base):
        at(starts, (m + 1,), "i4")[:] = np.searchsorted(at(rows, (count,), "i4"), np.arange(m + 1))

    def identity(handle, count, places):
        at(places, (count,), "i4")[:] = np.arange(count)

    cusparse.MatDescriptor.create = classmethod(lambda cls: None)
    cusparse.check_availability = lambda name: name in ("spmm", "coosort", "gthr", "csr2coo")
    cusparse.spmm, cusparse._call_cusparse = counted(multiply), counted(gather)
    cusparse._device = SimpleNamespace(get_cusparse_handle=lambda: 1)
    cusparse._cusparse = SimpleNamespace(
        CUSPARSE_INDEX_BASE_ZERO=0,
        xcoosort_bufferSizeExt=lambda *arguments: 1,
        xcsr2coo=counted(rows_of_entries),
        xcoo2csr=counted(starts_of_rows),
        createIdentityPermutation=counted(identity),
        xcoosortByRow=counted(sort_entries),
    )
