"""The CUDA driver and runtime, and CuPy's compiler, on the CPU. Launches and waits are counted."""

import ctypes
import hashlib
import json
import os
import subprocess
from collections import Counter
from ctypes import c_int, c_size_t, c_void_p, py_object
from pathlib import Path

from tests.emulator.ptx import translate

HERE = Path(__file__).parent
ARCHITECTURE = "sm_80"
SOURCES = b"".join(
    (HERE / name).read_bytes() for name in ("grid.c", "prelude.h", "ptx.py", "instructions.py")
)
CACHE = Path(os.environ.get("EMULATOR_CACHE", HERE.parents[1] / ".emulator_cache"))
GCC = ["gcc", "-w", "-O1", "-march=native", "-ffp-contract=off", "-fwrapv", "-fno-strict-aliasing"]
GCC += ["-fno-math-errno", "-shared", "-fPIC", "-xc", "-"]

counts = Counter()
"""Of "launches": kernels, and calls of the libraries; and of "waits": copies to the host."""
machine_code = {}
"""For each module used, the first bytes of its code for ARCHITECTURE."""
_modules, _kernels, _kept = [None], [None], []  # handles count from 1


def build_library(source):
    """Compiled once for all runs, and safely beside another process."""
    path = CACHE / f"{hashlib.sha1(source.encode()).hexdigest()[:20]}.so"
    if not path.exists():
        partial = f"{path}.{os.getpid()}"
        subprocess.run([*GCC, "-o", partial, "-lm"], input=source.encode(), check=True)
        os.rename(partial, path)
    return path


def replace_driver():
    CACHE.mkdir(parents=True, exist_ok=True)
    os.environ.update(CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(CACHE))
    grid = ctypes.CDLL(str(build_library((HERE / "grid.c").read_text())), ctypes.RTLD_GLOBAL)
    grid.launch.argtypes = [c_void_p, *[c_int] * 7, c_void_p]
    libc = ctypes.CDLL(None)
    libc.aligned_alloc.restype, libc.aligned_alloc.argtypes = c_void_p, [c_size_t, c_size_t]
    libc.free.argtypes = [c_void_p]
    from cupy_backends.cuda.api import driver, runtime

    def allocate(size):
        pointer = libc.aligned_alloc(512, (size + 1023) // 512 * 512)
        ctypes.memset(pointer, 0xAB, size)  # so that reading what was never written shows
        return pointer

    def copy(target, source, size, direction):
        ctypes.memmove(target, source, size)
        counts["waits" if direction == runtime.memcpyDeviceToHost else "launches"] += 1

    def fill(target, value, size):
        ctypes.memset(target, value, size)
        counts["launches"] += 1

    def find_kernel(module, name):
        library, meets = _modules[module]
        _kernels.append((ctypes.cast(getattr(library, f"K_{name}"), c_void_p), meets))
        return len(_kernels) - 1

    def launch(kernel, gx, gy, gz, bx, by, bz, shared, stream, arguments):
        assert gy < 65536 and gz < 65536 and bx * by * bz <= 1024, "a GPU would refuse this grid"
        counts["launches"] += 1
        grid.launch(*_kernels[kernel], gx, gy, gz, bx, by, bz, arguments)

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
    from cupy.cuda import compiler, function

    def build(source, options=(), name_expressions=None, **_):
        expressions = list(name_expressions or ())
        key = hashlib.sha1(f"{source}{expressions}".encode() + SOURCES).hexdigest()[:20]
        record = CACHE / f"{key}.json"
        if not record.exists():
            partial = record.with_suffix(f".{os.getpid()}")
            partial.write_text(json.dumps(_compile(source, options, expressions)))
            partial.rename(record)
        built = json.loads(record.read_text())
        machine_code[key] = built["machine_code"]
        _modules.append((ctypes.CDLL(str(CACHE / built["library"])), built["meets"]))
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
        "names": [nvrtc.getLoweredName(program, expression) for expression in expressions],
        "machine_code": nvrtc.getCUBIN(program)[:4].hex(),
    }
