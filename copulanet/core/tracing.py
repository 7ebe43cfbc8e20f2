"""Turning an elementwise formula in NumPy's terms into a function in CUDA C.

The formula is called once with `Traced` stand-ins, which write down each operation. So a family's
sampler is written once, in Python, and a kernel computes what NumPy does, in the same types.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

C_TYPES = {
    "bool": "bool",
    "int8": "signed char",
    "uint8": "unsigned char",
    "int32": "int",
    "int64": "long long",
    "uint64": "unsigned long long",
    "float32": "float",
    "float64": "double",
}
_OPERATORS = {
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/"},
    **{"bitwise_and": "&", "bitwise_or": "|", "bitwise_xor": "^"},
    **{"left_shift": "<<", "right_shift": ">>", "equal": "==", "not_equal": "!="},
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="},
}
_SAME_IN_C = "exp expm1 log log1p sqrt sin cos tan tanh floor rint isfinite isnan"
_EXPRESSIONS = {
    **{name: f"{{0}} {sign} {{1}}" for name, sign in _OPERATORS.items()},
    **{name: f"{name}({{0}})" for name in _SAME_IN_C.split()},
    **{f"arc{name}": f"a{name}({{0}})" for name in ("sin", "cos", "sinh", "tanh")},
    "power": "pow({0}, {1})",
    "floor_divide": "{0} / {1}",  # This and the remainder hold for what is not negative.
    "remainder": "{0} - {1} * (long long)({0} / {1})",
    "maximum": "{0} > {1} || {0} != {0} ? {0} : {1}",
    "minimum": "{0} < {1} || {0} != {0} ? {0} : {1}",
    "negative": "-{0}",
    "abs": "{0} < 0 ? -{0} : {0}",
    "sign": "({0} > 0) - ({0} < 0)",
    "logical_not": "!{0}",
}
_SPECIAL = {"ndtr": "normcdf", "ndtri": "normcdfinv", "gammaln": "lgamma", "digamma": "digamma"}
_HELPERS = """
#ifndef TRACED_HELPERS
#define TRACED_HELPERS
// The digamma function for x > 0, by its recurrence and then its asymptotic series.
__device__ inline double digamma(double x) {
  double sum = 0;
  for (; x < 20; x++) sum -= 1 / x;
  double s = 1 / (x * x);
  double series = 1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (1. / 240 - s / 132)));
  return sum + log(x) - 0.5 / x - s * series;
}
__device__ inline int count_below(const double* sorted, int length, double x) {
  int low = 0;
  while (low < length) {
    int middle = (low + length) / 2;
    if (sorted[middle] < x) low = middle + 1; else length = middle;
  }
  return low;
}
#endif
"""


@dataclass
class _Trace:
    """The statements of one function so far, and the tables that they read."""

    statements: list[str] = field(default_factory=list)
    tables: dict[str, str] = field(default_factory=dict)

    def assign(self, expression: str, dtype: Any) -> "Traced":
        variable = Traced(self, f"v{len(self.statements)}", np.dtype(dtype))
        self.statements.append(f"{c_type(dtype)} {variable.name} = {expression};")
        return variable

    def table(self, values: np.ndarray) -> str:
        """Put a table in the source, and return its name."""
        name = f"table_{hashlib.sha256(values.tobytes()).hexdigest()[:12]}"
        entries = ", ".join(map(_literal, values.ravel().tolist()))
        self.tables[name] = f"__device__ const {c_type(values.dtype)} {name}[] = {{{entries}}};"
        return name


@dataclass(eq=False)
class Traced:
    """A stand-in for one number in a kernel. A short vector is a NumPy array of these."""

    trace: _Trace
    name: str
    dtype: np.dtype
    shape = ()
    __array_ufunc__ = None  # NumPy's operators then defer to ours.

    def astype(self, dtype: Any) -> "Traced":
        return self.trace.assign(_operand(self, dtype), dtype)

    def clip(self, low: Any, high: Any) -> Any:
        return _apply("minimum", _apply("maximum", self, low), high)

    def __getitem__(self, axes: Any) -> Any:
        return np.array(self, dtype=object)[axes]

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, int | float) and power in (0.5, 2):
            return _apply("multiply", self, self) if power == 2 else _apply("sqrt", self)
        return _apply("power", self, power)

    def __bool__(self) -> bool:
        raise TypeError("A formula for a kernel cannot branch on a value. Use where or cases.")


def c_type(dtype: Any) -> str:
    """Return the name in C of a NumPy type."""
    return C_TYPES[np.dtype(dtype).name]


def is_traced(value: object) -> bool:
    """Say whether a value is a stand-in, or a vector of them."""
    is_vector = isinstance(value, np.ndarray) and value.dtype == object and value.size > 0
    return isinstance(value.flat[0] if is_vector else value, Traced)  # type: ignore[attr-defined]


def _literal(value: Any) -> str:
    if isinstance(value, float) and not np.isfinite(value):
        return f"__longlong_as_double({np.float64(value).view(np.int64)}LL)"
    return repr(value) if isinstance(value, float) else f"{int(value)}{'ULL' * (value >= 2**63)}"


def _operand(value: Any, dtype: Any) -> str:
    text = value.name if isinstance(value, Traced) else _literal(np.asarray(value).item())
    return f"(({c_type(dtype)})({text}))"


def _common_type(*values: Any) -> np.dtype:
    return np.result_type(*(getattr(value, "dtype", value) for value in values))


def _apply(name: str, *values: Any) -> Any:
    """Write down one of NumPy's or SciPy's elementwise functions, with the types that it uses."""
    if any(isinstance(value, np.ndarray) and value.ndim for value in values):
        vectors = (np.array(value, dtype=object) for value in values)
        return np.frompyfunc(partial(_apply, name), len(values), 1)(*vectors)
    trace = next((value.trace for value in values if isinstance(value, Traced)), None)
    if trace is None:
        return getattr(np, name)(*values)
    if name in _SPECIAL:
        expression = f"{_SPECIAL[name]}({_operand(values[0], float)})"
        return trace.assign(expression, _common_type(values[0], 1.0))
    if name == "where":
        dtype = _common_type(*values[1:])
        operands = map(_operand, values, (bool, dtype, dtype))
        return trace.assign("{} ? {} : {}".format(*operands), dtype)
    given = [np.dtype(bool) if type(v) is bool else getattr(v, "dtype", type(v)) for v in values]
    *inputs, output = getattr(np, name).resolve_dtypes((*given, None))
    return trace.assign(_EXPRESSIONS[name].format(*map(_operand, values, inputs)), output)


def _add_operators() -> None:
    methods = "add sub mul truediv and or xor lshift rshift eq ne lt le gt ge"
    names = dict(zip(methods.split(), _OPERATORS, strict=True))
    names |= {"floordiv": "floor_divide", "mod": "remainder"}
    names |= {"neg": "negative", "abs": "abs", "invert": "logical_not"}
    for method, name in names.items():
        setattr(Traced, f"__{method}__", lambda *values, name=name: _apply(name, *values))
    for method, name in (names | {"pow": "power"}).items():
        setattr(Traced, f"__r{method}__", lambda x, y, name=name: _apply(name, y, x))


_add_operators()


class _Namespace:
    """The functions of NumPy and of SciPy's `special` that a formula for a kernel may call."""

    arange = staticmethod(np.arange)
    asarray = staticmethod(np.asarray)
    clip = staticmethod(Traced.clip)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in (*_EXPRESSIONS, *_SPECIAL, "where"):
            raise AttributeError(f"{name} cannot be part of a kernel.")
        return partial(_apply, name)

    def take(self, table: np.ndarray, index: Traced) -> Traced:
        return index.trace.assign(f"{index.trace.table(table)}[{index.name}]", table.dtype)

    def searchsorted(self, table: np.ndarray, x: Traced) -> Traced:
        if not len(table):
            return x.trace.assign("0", np.int64)
        call = f"count_below({x.trace.table(table)}, {len(table)}, {x.name})"
        return x.trace.assign(call, np.int64)

    def interp(self, x: Traced, knots: np.ndarray, values: np.ndarray) -> Any:
        x = x.clip(knots[0], knots[-1])
        left = self.searchsorted(knots[1:-1], x)
        slope = self.take(np.diff(values) / np.diff(knots), left)
        return self.take(values, left) + slope * (x - self.take(knots, left))


TRACING = _Namespace()


def traced_cases(index: Traced, branches: Sequence[Callable[..., Any]], *values: Any) -> Any:
    """Write down a switch among formulas that each return a tuple of the same length."""
    statements = index.trace.statements
    opening = len(statements)
    statements.append("")
    results = {}
    for number, branch in enumerate(branches):
        statements.append(f"case {number}: {{")
        found = branch(*values)
        results[len(statements)] = found
        statements.append("")
    statements.append("}")
    outputs = [
        Traced(index.trace, f"v{opening}_{at}", _common_type(*alternatives))
        for at, alternatives in enumerate(zip(*results.values(), strict=True))
    ]
    declarations = "".join(f"{c_type(each.dtype)} {each.name} = 0; " for each in outputs)
    statements[opening] = f"{declarations}switch ((int){index.name}) {{"
    for place, found in results.items():
        pairs = zip(outputs, found, strict=True)
        copies = "".join(f"{to.name} = {_operand(value, to.dtype)}; " for to, value in pairs)
        statements[place] = f"{copies}break; }}"
    return tuple(outputs)


@dataclass(frozen=True)
class DeviceFunction:
    """A formula as a C function of its inputs, which also takes a reference to each output."""

    source: str
    outputs: list[np.dtype]
    result: Any
    """What the formula returned, which shows how its outputs are grouped."""


def device_function(
    name: str, formula: Callable[..., Any], inputs: Sequence[Any]
) -> DeviceFunction:
    """Trace a formula. Each input is a NumPy type, or a tuple of them for a tuple of numbers."""
    trace = _Trace()
    parameters: list[str] = []

    def stand_in(dtype: Any) -> Any:
        if isinstance(dtype, tuple):
            return tuple(map(stand_in, dtype))
        parameters.append(f"{c_type(dtype)} in{len(parameters)}")
        return Traced(trace, parameters[-1].split()[-1], np.dtype(dtype))

    result = formula(*map(stand_in, inputs))
    values = _flattened(result)
    outputs = [_common_type(value) for value in values]
    for at, (value, dtype) in enumerate(zip(values, outputs, strict=True)):
        parameters.append(f"{c_type(dtype)}& out{at}")
        trace.statements.append(f"out{at} = {_operand(value, dtype)};")
    opening = f"__device__ __forceinline__ void {name}({', '.join(parameters)}) {{"
    lines = [_HELPERS, *trace.tables.values(), opening, *trace.statements, "}\n"]
    return DeviceFunction("\n".join(lines), outputs, result)


def _flattened(result: Any) -> list[Any]:
    if isinstance(result, tuple | list):
        return [value for part in result for value in _flattened(part)]
    return [result]
