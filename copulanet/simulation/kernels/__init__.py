"""The kernels of the device path, one file each. A block of threads takes one sample.

A batch is stored as a rectangle, with room for its longest sample, and `sizes` says how many rows
each sample has. A kernel neither reads nor writes the rest. Each hand-written kernel has a NumPy
twin, which is named at the top of its file. `over_rows` and `row_totals` need none, since they
make their kernel from the NumPy formula itself.
"""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from copulanet.core.arrays import Array, Namespace, namespace, on_gpu
from copulanet.core.tracing import C_TYPES, DeviceFunction, c_type, device_function

THREADS = 128
_FOLDER = Path(__file__).parent
_NUMPY_TYPES = {in_c: np.dtype(name) for name, in_c in C_TYPES.items()}

Formula = Callable[..., Any]


def launch(name: str, blocks: int, *arguments: Any, preamble: str = "") -> None:
    """Run the kernel in NAME.cu. Its inputs are converted to the types that it declares."""
    xp = namespace(*arguments)
    kernel, parameters = _written_kernel(name, preamble, xp)
    converted = []
    for argument, (is_input, dtype, is_array) in zip(arguments, parameters, strict=True):
        if not is_array:
            argument = dtype.type(argument)
        elif is_input and argument is not None:
            argument = xp.ascontiguousarray(xp.asarray(argument), dtype)
        elif argument is not None:
            assert argument.dtype == dtype and argument.flags.c_contiguous
        converted.append(argument)
    kernel((blocks,), (THREADS,), tuple(converted))


def macros(**values: object) -> str:
    """Return the lines of C that define some constants, for the preamble of a kernel."""
    return "".join(f"#define {name} {value}\n" for name, value in values.items())


@cache
def traced(name: str, formula: Formula, *inputs: Any) -> str:
    """Return a formula as a C function, for the preamble of a kernel that calls it."""
    return device_function(name, formula, inputs).source


@cache
def _written_kernel(name: str, preamble: str, xp: Namespace) -> tuple[Any, list[Any]]:
    """Return a kernel, and of each parameter: whether it is constant, its type, and any star."""
    source = (_FOLDER / f"{name}.cu").read_text()
    declared = re.sub(r"//.*", "", source).partition(f"void {name}(")[2].partition(")")[0]
    parameters = [
        (bool(constant), _NUMPY_TYPES[kind], bool(star))
        for constant, kind, star in re.findall(r"\s*(const )?([\w ]+?)(\*?) \w+(?:,|$)", declared)
    ]
    return _compiled(name, f"{preamble}\n{source}", xp), parameters


def _compiled(name: str, source: str, xp: Namespace) -> Any:
    common = (_FOLDER / "common.cuh").read_text()
    return xp.RawKernel(f"#define THREADS {THREADS}\n{common}\n{source}", name)


def over_rows(formula: Formula, sizes: Array | None, longest: int, *values: Any) -> list[Array]:
    """Evaluate `formula(row, n, *values)` at each row of each sample, in one kernel on a GPU.

    A value is a number, a (samples,) array or a (samples, longest) one. A (samples, k, longest)
    array arrives as k of those. The formula returns a tuple. Each of its numbers becomes a
    (samples, longest) array, and each of its tuples a (samples, k, longest) one.
    """
    xp = namespace(*values)
    if on_gpu(xp):
        return _launch_rows(formula, sizes, longest, values, is_summed=False)
    shape = (_sample_count(values), longest)
    return [
        np.stack([np.broadcast_to(each, shape) for each in part], axis=1)
        if isinstance(part, tuple)
        else np.broadcast_to(part, shape)
        for part in _evaluate(formula, sizes, longest, values)
    ]


def row_totals(formula: Formula, sizes: Array | None, longest: int, *values: Any) -> Array:
    """Sum each result of a formula, as in `over_rows`, over each sample's own rows.

    The totals are (results, samples), of float64.
    """
    if on_gpu(namespace(*values)):
        return _launch_rows(formula, sizes, longest, values, is_summed=True)[0].T
    is_row = None if sizes is None else np.arange(longest) < sizes[:, None]
    terms = _evaluate(formula, sizes, longest, values)
    kept = terms if is_row is None else (np.where(is_row, term, False) for term in terms)
    return np.array([term.sum(axis=-1) for term in kept], dtype=float)


def _sample_count(values: Any) -> int:
    return next(len(value) for value in values if np.ndim(value))


def _evaluate(formula: Formula, sizes: Array | None, longest: int, values: Any) -> Any:
    def broadcastable(value: Any) -> Any:
        if np.ndim(value) == 3:
            return value.swapaxes(0, 1)
        return value[:, None] if np.ndim(value) == 1 else value

    n = np.full((1, 1), longest) if sizes is None else sizes[:, None]
    return formula(np.arange(longest)[None], n, *map(broadcastable, values))


def _launch_rows(
    formula: Formula, sizes: Array | None, longest: int, values: Any, is_summed: bool
) -> list[Array]:
    xp = namespace(*values)
    samples = _sample_count(values)
    values = [value if np.ndim(value) else np.asarray(value)[()] for value in values]
    layout = tuple((v.dtype, v.ndim, v.shape[1] if v.ndim == 3 else 0) for v in values)
    kernel, function = _generated_kernel(formula, layout, is_summed, xp)
    arguments = [
        None if sizes is None else xp.ascontiguousarray(sizes, np.int64),
        np.int64(longest),
    ]
    for value in values:
        arguments += [value, *(np.int64(step // value.itemsize) for step in value.strides)]
    if is_summed:
        outputs = [xp.empty((samples, len(function.outputs)))]
    else:
        outputs = [
            xp.empty((samples, len(part), longest), part[0].dtype)
            if isinstance(part, tuple)
            else xp.empty((samples, longest), part.dtype)
            for part in function.result
        ]
    kernel((samples,), (THREADS,), (*arguments, *outputs))
    return outputs


@cache
def _generated_kernel(
    formula: Formula, layout: tuple[Any, ...], is_summed: bool, xp: Namespace
) -> tuple[Any, DeviceFunction]:
    """Put a formula inside the loop of rows.cu. `layout` has each value's type, axes and k."""
    inputs = [(dtype,) * count if axes == 3 else dtype for dtype, axes, count in layout]
    function = device_function("formula", formula, [np.int64, np.int64, *inputs])
    parameters = []
    reads = []
    for at, (dtype, axes, count) in enumerate(layout):
        parameters.append(f"const {c_type(dtype)}{'*' if axes else ''} x{at}")
        parameters += [f"long long x{at}_{axis}" for axis in range(axes)]
        place = f"sample * x{at}_0" + (f" + row * x{at}_{axes - 1}" if axes > 1 else "")
        if axes == 3:
            reads += [f"x{at}[{place} + {column} * x{at}_1]" for column in range(count)]
        else:
            reads.append(f"x{at}[{place}]" if axes else f"x{at}")
    results = [f"y{at}" for at in range(len(function.outputs))]
    body = [f"{c_type(dtype)} y{at};" for at, dtype in enumerate(function.outputs)]
    body.append(f"formula(row, n, {', '.join(reads + results)});")
    if is_summed:
        body += [f"totals[{at}] += {name};" for at, name in enumerate(results)]
        parameters.append("double* sums")
    else:
        names = iter(results)
        for at, part in enumerate(function.result):
            group = part if isinstance(part, tuple) else (part,)
            parameters.append(f"{c_type(group[0].dtype)}* z{at}")
            for column in range(len(group)):
                place = f"(sample * {len(group)} + {column}) * longest + row"
                body.append(f"z{at}[{place}] = {next(names)};")
    name = f"rows_{getattr(formula, '__name__', 'formula').strip('_')}"
    totals = len(results) if is_summed else 0
    parts = macros(NAME=name, PARAMETERS=", ".join(parameters), BODY=" ".join(body), TOTALS=totals)
    source = function.source + parts + (_FOLDER / "rows.cu").read_text()
    return _compiled(name, source, xp), function
