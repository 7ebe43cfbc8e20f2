"""The CUDA driver and runtime, and CuPy's compiler, on the CPU. Launches and waits are counted."""

import ctypes
import hashlib
import json
import os
import re
import subprocess
from collections import Counter
from ctypes import c_int, c_size_t, c_void_p, py_object
from functools import partial
from pathlib import Path

from tests.emulator.ptx import translate

HERE = Path(__file__).parent
ARCHITECTURE = "sm_80"
ENTRY = r"\.entry (\w+)\(([^)]*)\)"
SOURCES = b"".join(
    (HERE / name).read_bytes()
    for name in ("grid.c", "prelude.h", "ptx.py", "instructions.py", "runtime.py")
)
CACHE = Path(os.environ.get("EMULATOR_CACHE", HERE.parents[1] / ".emulator_cache"))
GCC = ["gcc", "-w", "-O1", "-march=native", "-ffp-contract=off", "-fwrapv", "-fno-strict-aliasing"]
GCC += ["-fno-math-errno", "-shared", "-fPIC", "-xc", "-"]

counts = Counter()
"""Of "launches": kernels, and calls of the libraries; and of "waits": copies to the host."""
machine_code = {}
"""For each module used, the first bytes of its code for ARCHITECTURE."""
sources = {}
"""For each module used, its source and its options."""
launched = set()
"""The keys of the modules whose kernels have been launched."""
backwards = None
"""Set its value to run a block's threads last to first, which shows a missing barrier."""
tapes = []
"""While a graph is recorded, the list of its launches."""
_modules, _kernels, _kept = [None], [None], []  # handles count from 1


def build_library(source):
    """Compiled once for all runs, and safely beside another process."""
    path = CACHE / f"{hashlib.sha1(source.encode()).hexdigest()[:20]}.so"
    if not path.exists():
        unfinished = f"{path}.{os.getpid()}"
        subprocess.run([*GCC, "-o", unfinished, "-lm"], input=source.encode(), check=True)
        os.rename(unfinished, path)
    return path


def replace_driver():
    CACHE.mkdir(parents=True, exist_ok=True)
    os.environ.update(CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(CACHE))
    grid = ctypes.CDLL(str(build_library((HERE / "grid.c").read_text())), ctypes.RTLD_GLOBAL)
    grid.launch.argtypes = [c_void_p, *[c_int] * 7, c_void_p]
    global backwards
    backwards = c_int.in_dll(grid, "backwards")
    libc = ctypes.CDLL(None)
    libc.aligned_alloc.restype, libc.aligned_alloc.argtypes = c_void_p, [c_size_t, c_size_t]
    libc.free.argtypes = [c_void_p]
    from cupy_backends.cuda.api import driver, runtime

    def allocate(size):
        pointer = libc.aligned_alloc(512, (size + 1023) // 512 * 512)
        ctypes.memset(pointer, 0xAB, size)  # so that reading what was never written shows
        return pointer

    def copy(target, source, size, direction):
        if tapes and direction in (runtime.memcpyDeviceToHost, runtime.memcpyHostToDevice):
            counts["copies in a graph"] += 1
        elif tapes:
            tapes[-1].append(lambda: ctypes.memmove(target, source, size))
        ctypes.memmove(target, source, size)
        counts["waits" if direction == runtime.memcpyDeviceToHost else "launches"] += 1

    def fill(target, value, size):
        for tape in tapes:
            tape.append(lambda: ctypes.memset(target, value, size))
        ctypes.memset(target, value, size)
        counts["launches"] += 1

    def find_kernel(module, name):
        library, meets, key, sizes = _modules[module]
        address = ctypes.cast(getattr(library, f"K_{name}"), c_void_p)
        _kernels.append((address, meets, key, sizes[name]))
        return len(_kernels) - 1

    def launch(kernel, gx, gy, gz, bx, by, bz, shared, stream, arguments):
        assert gy < 65536 and gz < 65536 and bx * by * bz <= 1024, "a GPU would refuse this grid"
        counts["launches"] += 1
        address, meets, key, sizes = _kernels[kernel]
        launched.add(key)
        grid.launch(address, meets, gx, gy, gz, bx, by, bz, arguments)
        for tape in tapes:
            places = (c_size_t * len(sizes)).from_address(arguments)
            copies = list(map(ctypes.create_string_buffer, map(ctypes.string_at, places, sizes)))
            kept = (c_size_t * len(sizes))(*map(ctypes.addressof, copies))
            kept.copies = copies
            tape.append(partial(grid.launch, address, meets, gx, gy, gz, bx, by, bz, kept))

    constants = {
        "getDevice": 0,
        "getDeviceCount": 1,
        "streamIsCapturing": 0,
        "pointerGetMemoryType": 0,
    }
    constants |= {"driverGetVersion": 13000, "runtimeGetVersion": 13000, "_getCUDAMajorVersion": 13}
    for name, value in constants.items():
        _swap(runtime, name, c_int, [], lambda value=value: value)
    idle = ["setDevice", "_ensure_context", "eventRecord", "eventDestroy", "eventSynchronize"]
    for name in (*idle, "streamSynchronize", "deviceSynchronize", "streamWaitEvent"):
        _swap(runtime, name, py_object, [], lambda: None)
    # By their numbers in the runtime: compute capability 8.0, the warp, a block, multiprocessors.
    attributes = {75: 8, 76: 0, 10: 32, 1: 1024, 16: 108}
    _swap(runtime, "deviceGetAttribute", c_int, [c_int], lambda key: attributes.get(key, 0))
    _swap(
        runtime, "getDeviceProperties", py_object, [], lambda: {"warpSize": 32, "name": b"emulated"}
    )
    _swap(runtime, "eventQuery", py_object, [], lambda: 0)
    _swap(runtime, "eventCreateWithFlags", c_size_t, [], lambda: 1)
    for names, result, arguments, function in (
        (("malloc", "hostAlloc"), c_size_t, [c_size_t], allocate),
        (("free", "freeHost"), py_object, [c_size_t], lambda pointer: libc.free(pointer)),
        (("memcpy", "memcpyAsync"), py_object, [c_size_t, c_size_t, c_size_t, c_int], copy),
        (("memset", "memsetAsync"), py_object, [c_size_t, c_int, c_size_t], fill),
    ):
        for name in names:
            _swap(runtime, name, result, arguments, function)
    _swap(driver, "moduleLoadData", c_size_t, [py_object], int)
    _swap(driver, "moduleUnload", py_object, [], lambda: None)
    _swap(driver, "moduleGetFunction", c_size_t, [c_size_t, py_object], find_kernel)
    _swap(driver, "launchKernel", py_object, [c_size_t, *[c_int] * 7, c_size_t, c_size_t], launch)


def _swap(module, name, result, arguments, function):
    """Replace a function of a Cython module, both for Python and for modules not yet imported."""
    api = ctypes.pythonapi
    api.PyCapsule_GetName.restype, api.PyCapsule_GetName.argtypes = c_void_p, [py_object]
    api.PyCapsule_New.restype, api.PyCapsule_New.argtypes = py_object, [c_void_p] * 3
    callback, original = ctypes.PYFUNCTYPE(result, *arguments)(function), module.__pyx_capi__[name]
    _kept.append((callback, original))
    module.__pyx_capi__[name] = api.PyCapsule_New(
        ctypes.cast(callback, c_void_p), api.PyCapsule_GetName(original), None
    )
    setattr(module, name, lambda *given: function(*given[: len(arguments)]))


def replace_compiler():
    from cupy._core import core
    from cupy.cuda import compiler, function

    def build(source, options=(), name_expressions=None, **flags):
        if flags.get("use_toolkit_headers"):
            options = core.add_runtime_include_dirs(options)
        if flags.get("use_bundled_headers"):
            options = core.add_cupy_include_dirs(options)
        expressions = list(name_expressions or ())
        key = hashlib.sha1(f"{source}{expressions}".encode() + SOURCES).hexdigest()[:20]
        record = CACHE / f"{key}.json"
        if not record.exists():
            unfinished = record.with_suffix(f".{os.getpid()}")
            unfinished.write_text(json.dumps(_compile(source, options, expressions)))
            unfinished.rename(record)
        built = json.loads(record.read_text())
        machine_code[key] = built["machine_code"]
        sources[key] = source, options
        library = ctypes.CDLL(str(CACHE / built["library"]))
        _modules.append((library, built["meets"], key, built["sizes"]))
        module = function.Module()
        module.load(str(len(_modules) - 1).encode())
        module._set_mapping(dict(zip(expressions, built["names"], strict=True)))
        return module

    compiler._compile_module_with_cache = build


def _compile(source, options, expressions):
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(source, "kernel.cu", (), ())
    for expression in expressions:
        nvrtc.addNameExpression(program, expression)
    flags = [*options, "-ftz=true", f"-arch={ARCHITECTURE}", "--device-as-default-execution-space"]
    try:
        nvrtc.compileProgram(program, flags)
    except nvrtc.NVRTCError as error:
        raise RuntimeError(nvrtc.getProgramLog(program)) from error
    ptx = nvrtc.getPTX(program).rstrip(b"\0").decode()
    return {
        "library": build_library(translate(ptx)).name,
        "meets": any(word in ptx for word in ("bar.", "barrier.", "shfl.")),
        "sizes": {name: _sizes(listed) for name, listed in re.findall(ENTRY, ptx)},
        "names": [nvrtc.getLoweredName(program, expression) for expression in expressions],
        "machine_code": nvrtc.getCUBIN(program)[:4].hex(),
    }


def _sizes(parameters):
    """The bytes of each of a kernel's parameters."""
    found = re.findall(r"\.[a-z](\d+) .*?(?:\[(\d+)\])?,?$", parameters, re.M)
    return [int(bits) // 8 * int(count or 1) for bits, count in found]
