"""The only place that knows NumPy from CuPy.

Numerical code asks for the `namespace` of its arguments, calls it `xp`, and uses only what both
libraries offer. CuPy is never imported unless a caller has asked for a GPU.
"""

import importlib
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
import scipy.special
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from copulanet.core.errors import InputError, require, unknown
from copulanet.core.tracing import TRACING, device_function, is_traced, traced_cases

Array: TypeAlias = NDArray[Any]
"""A NumPy or a CuPy array. The checker knows NumPy's, which stands for both."""
Namespace: TypeAlias = Any
"""The module `numpy` or `cupy`, or their stand-in while a formula is being made a kernel."""

Item = TypeVar("Item")
Result = TypeVar("Result")

Function = TypeVar("Function", bound=Callable[..., Any])

_WORKER = "copulanet-worker"
_MANY = 1000
"""Below this many numbers, an operation costs little more than its call."""
_constants: dict[tuple[int, Namespace], tuple[np.ndarray, Array]] = {}


def namespace(*arrays: object) -> Namespace:
    """Return CuPy if any of the arrays is on a GPU, and otherwise NumPy."""
    cupy = sys.modules.get("cupy")
    if cupy is not None:
        for array in arrays:
            if isinstance(array, cupy.ndarray):
                return cupy
            if is_traced(array):
                return TRACING
    return np


def gpu_namespace(index: int) -> Namespace:
    """Make the GPU with this index the current one, and return CuPy."""
    cupy = require("cupy", "cuda")
    cupy.cuda.Device(index).use()
    return cupy


def device_namespace(device: str) -> Namespace:
    """Return NumPy for "cpu", and CuPy for "cuda"."""
    if not isinstance(device, str) or device not in ("cpu", "cuda"):
        raise unknown("device", device, ("cpu", "cuda"))
    if device == "cpu":
        return np
    cupy = require("cupy", "cuda")
    try:
        present = cupy.is_available()
    except RuntimeError:  # CuPy raises its own kind when there is no driver
        present = False
    if not present:
        raise InputError('device="cuda" needs a GPU, and CuPy finds none. Use device="cpu".')
    return cupy


def on_gpu(xp: Namespace) -> bool:
    return xp is not np


def special(xp: Namespace) -> Any:
    """Return the module of special functions: SciPy's on a CPU, and CuPy's on a GPU."""
    if xp is TRACING:
        return xp
    return importlib.import_module("cupyx.scipy.special") if on_gpu(xp) else scipy.special


def sparse(xp: Namespace) -> Any:
    """Return the module of sparse matrices: SciPy's on a CPU, and CuPy's on a GPU."""
    return importlib.import_module("cupyx.scipy.sparse" if on_gpu(xp) else "scipy.sparse")


def fused(function: Function, xp: Namespace) -> Function:
    """Compile an elementwise formula into a single kernel, when it runs on a GPU."""
    if not on_gpu(xp) or xp is TRACING:
        return function

    def call(*given: Any) -> Any:
        typed = [np.asarray(v)[()] if isinstance(v, int | float) else v for v in given]
        return _elementwise_kernel(function, xp, tuple(v.dtype for v in typed))(*typed)

    return call  # type: ignore[return-value]


@cache
def _elementwise_kernel(function: Any, xp: Namespace, inputs: tuple[np.dtype, ...]) -> Any:
    traced = device_function("formula", function, inputs)
    given = [f"{dtype.name} x{at}" for at, dtype in enumerate(inputs)]
    found = [f"{dtype.name} y{at}" for at, dtype in enumerate(traced.outputs)]
    call = f"formula({', '.join(each.split()[1] for each in given + found)})"
    return xp.ElementwiseKernel(
        ", ".join(given), ", ".join(found), call, function.__name__, preamble=traced.source
    )


def cases(index: Array, branches: Sequence[Callable[..., Any]], *values: Any) -> tuple[Any, ...]:
    """Apply to each sample the formula that its `index` chooses. In a kernel this is a switch.

    The arrays have the samples along their first axis, and each formula returns a tuple.
    """
    if is_traced(index):
        return traced_cases(index, branches, *values)  # type: ignore[arg-type]
    index = index.ravel().astype(int)
    chosen = []
    for number in np.unique(index).tolist():
        samples = np.flatnonzero(index == number)
        parts = (v[samples] if np.shape(v)[:1] == index.shape else v for v in values)
        chosen.append((samples, branches[number](*parts)))
    outputs = []
    for results in zip(*(found for _, found in chosen), strict=True):
        shape = np.broadcast_shapes(*(np.shape(each)[1:] for each in (*results, values[0])))
        outputs.append(np.empty((len(index), *shape), np.result_type(*results)))
        for (samples, _), result in zip(chosen, results, strict=True):
            outputs[-1][samples] = result
    return tuple(outputs)


def constant(xp: Namespace, table: np.ndarray) -> Array:
    """Return a table that never changes, on the device of `xp`. It is copied to a GPU only once."""
    if not on_gpu(xp) or xp is TRACING:
        return table
    if (key := (id(table), xp)) not in _constants:
        _constants[key] = table, xp.asarray(table)
    return _constants[key][1]


def side_by_side(arrays: Sequence[Array]) -> Array:
    """Join arrays along their second axis.

    For more than eight, CuPy's own function sends their addresses from the host, which a captured
    graph cannot do.
    """
    xp = namespace(*arrays)
    if len(arrays) <= 8:
        return xp.concatenate(arrays, axis=1)
    return side_by_side([side_by_side(arrays[some]) for some in slices(len(arrays), 8)])


def to_host(array: Array) -> np.ndarray:
    """Return an array as a NumPy array, by copying it from the GPU if it is there."""
    xp = namespace(array)
    return np.asarray(xp.asnumpy(array) if on_gpu(xp) else array)


def _is_quicker_to_clip(values: Array) -> bool:
    """Say whether `clip` beats `maximum` and `minimum`, as it does on a large NumPy array."""
    return type(values) is np.ndarray and values.size > _MANY


def at_least(values: Array, floor: float) -> Array:
    """Return the maximum of each value and the floor."""
    if _is_quicker_to_clip(values):
        return values.clip(floor, np.inf)
    return namespace(values).maximum(values, floor)


def at_most(values: Array, ceiling: float) -> Array:
    """Return the minimum of each value and the ceiling."""
    if _is_quicker_to_clip(values):
        return values.clip(-np.inf, ceiling)
    return namespace(values).minimum(values, ceiling)


def inside(u: Array) -> Array:
    """Move 0 and 1 just inside the unit interval, where every formula is finite."""
    gap = 2.0**-53
    if _is_quicker_to_clip(u):
        return u.clip(gap, 1 - gap)
    return at_most(at_least(u, gap), 1 - gap)


def holds(condition: Array) -> bool:
    """Say whether the condition holds for any element. On a GPU this waits for the device."""
    return bool(condition.any())


def distinct(keys: Array, limit: int) -> tuple[Array, Array]:
    """Return the sorted distinct keys, and each key's place among them. All are below `limit`."""
    xp = namespace(keys)
    if limit > 64 * len(keys):
        found, places = xp.unique(keys, return_inverse=True)
        return found, places.astype(np.int32)
    keys = keys.astype(np.int64, copy=False)
    seen = xp.zeros(limit, dtype=bool)
    seen[keys] = True
    found = xp.flatnonzero(seen)
    place = xp.empty(limit, dtype=np.int32)
    place[found] = xp.arange(len(found), dtype=np.int32)
    return found, place[keys]


def slices(length: int, step: int) -> Iterator[slice]:
    """Cut `range(length)` into consecutive pieces of at most `step`."""
    step = max(step, 1)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def blocks(xp: Namespace, length: int, width: int) -> Iterator[slice]:
    """Cut `length` rows of `width` numbers into pieces that fit a CPU's cache or fill a GPU."""
    return slices(length, (2**24 if on_gpu(xp) else 2**15) // width)


@contextmanager
def short_buffers() -> Iterator[None]:
    """Shorten NumPy's internal buffers within a block, which makes broadcasting faster."""
    with np.errstate():  # which also restores the buffer's size
        np.setbufsize(1024)
        yield


def cores() -> int:
    """Return the number of cores that this process may use. OMP_NUM_THREADS can lower it."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(usable or 1, int(limit) if limit.isdigit() else sys.maxsize))


def shares_of_cores(length: int) -> Iterator[slice]:
    """Cut `range(length)` into equal pieces, so that the CPU cores share the work evenly."""
    pieces = cores() * -(-length // (cores() * 2**16))
    return slices(length, max(2**14, -(-length // pieces)))


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], xp: Namespace = np
) -> Iterator[Result]:
    """Apply a function to each item, in a thread on each core. A GPU takes the items in turn."""
    # Each thread holds a batch, so the cap on threads is also the bound on memory.
    threads = min(cores(), len(items), 16)
    if on_gpu(xp) or threads < 2 or threading.current_thread().name.startswith(_WORKER):
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix=_WORKER)
    try:
        with one_blas_thread():
            yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, since on small matrices its threads cost more than they save."""
    if threading.current_thread().name.startswith(_WORKER):  # its caller has set the limit
        yield
        return
    with _libraries(len(sys.modules)).limit(limits=1, user_api="blas"):
        yield


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Find the BLAS libraries. That takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()


def softmax(values: Array) -> Array:
    """Return weights proportional to exp(values), which sum to 1 over the last axis."""
    weights = namespace(values).exp(values - values.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def log_sum(terms: Array) -> Array:
    """Return the log of the sum of the exponentials, along the last axis."""
    xp = namespace(terms)
    top = terms.max(axis=-1)
    return top + xp.log(xp.exp(terms - top[..., None]).sum(axis=-1))


def search_rows(table: np.ndarray, u: Any) -> np.ndarray:
    """Count the entries at or below each u, in its own row of a table of probabilities."""
    rows = np.arange(len(table))[:, None]
    # With these offsets, the rows make one increasing sequence.
    entries = (table + 2.0 * rows).ravel()
    wanted = u + 2.0 * rows
    if wanted.size > max(_MANY, 4 * entries.size) and entries.size:
        places = _indexed_search(entries, wanted)
    else:
        places = np.searchsorted(entries, wanted, side="right")
    return places - table.shape[1] * rows


def _indexed_search(entries: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Count the sorted entries at or below each value, by a guide table (Chen and Asau 1974).

    The table counts the entries below each cell of an even grid. One comparison then settles most
    values, and only the others need a binary search.
    """
    cells = 8 * len(entries)
    scale = cells / (entries[-1] + 1)
    guide = np.bincount((entries * scale).astype(np.intp) + 1, minlength=cells).cumsum()
    places = guide.take((wanted * scale).astype(np.intp), mode="clip")
    following = np.append(entries, np.inf)
    places += following.take(places) <= wanted
    is_open = following.take(places, mode="clip") <= wanted
    places[is_open] = np.searchsorted(entries, wanted[is_open], side="right")
    return places
