"""The real CuPy on a CPU.

NVRTC compiles CuPy's own kernels for a real GPU; `ptx` turns their PTX into C; `grid.c` runs the
grid of threads; and `runtime` puts these in the place of the CUDA driver. cuBLAS, cuSPARSE,
cuSOLVER and Thrust are served by NumPy and SciPy (`libraries`), and cuML by scikit-learn
(`learners`).

It proves dtypes, keywords, values, and counts of launches and waits. It says nothing of races, NCCL
or time. It needs x86-64, gcc and the `cuda` extra, and relies on private names of CuPy 14.3.
"""

import sys


def install():
    """Return CuPy, running on the CPU. This must come before anything else imports it."""
    if "cupy" not in sys.modules:
        from tests.emulator import libraries, runtime

        runtime.replace_driver()
        libraries.replace_blas()
        runtime.replace_compiler()
        libraries.replace_the_rest()
    return sys.modules["cupy"]
