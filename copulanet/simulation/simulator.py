"""`Simulator`: a model that is known only through a function that draws from it."""

import pickle
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr

from copulanet.core.arrays import Array, holds, inside, namespace, special, to_host
from copulanet.core.errors import InputError, require
from copulanet.core.seeds import uniforms

_SCORES = np.linspace(-5, 5, 1001)
"""A prior other than the uniform is held as its quantiles at these normal scores."""


class BatchGenerator:
    """The `rng` of a batched simulator. Each method returns (samples, *shape) numbers on `xp`.

    They depend on the samples' ids alone, and so not on the batch, the rank or the device.
    """

    def __init__(self, seed: int, stream: str, ids: Array) -> None:
        self.xp = namespace(ids)
        """NumPy, or CuPy on a GPU."""
        self._seed = seed
        self._stream = stream
        self._ids = ids
        self._calls = 0

    def uniform(self, *shape: int) -> Array:
        """Draw uniform numbers strictly between 0 and 1."""
        self._calls += 1
        return uniforms(self._seed, f"{self._stream}/{self._calls}", self._ids, *shape)

    def normal(self, *shape: int) -> Array:
        """Draw standard normal numbers."""
        return special(self.xp).ndtri(self.uniform(*shape))

    def exponential(self, *shape: int) -> Array:
        """Draw exponential numbers with mean 1."""
        return -self.xp.log(self.uniform(*shape))

    def gamma(self, a: Array | float, *shape: int) -> Array:
        """Draw gamma numbers with scale 1. The shape parameter `a` broadcasts with them."""
        return special(self.xp).gammaincinv(a, self.uniform(*shape))


class Simulator:
    """A model of dependence that can be simulated, with a prior for each of its parameters.

    Args:
        name: The name under which its probability and its posterior are reported.
        draw: The function `draw(n, rng, **parameters)`, which returns (n, d) values on any
            margins. `rng` is a NumPy generator, and must be its only source of randomness.
        parameters: Each parameter's prior: (low, high) for a uniform one, or a SciPy distribution.
        batched: Whether `draw` makes many samples at once, and so can run on a GPU. Each parameter
            is then a (samples, 1, 1) array, and the result is (samples, n, d). `rng.xp` is NumPy
            or CuPy, and `rng.uniform(n, d)`, `normal`, `exponential` and `gamma(a, n, d)` return
            (samples, n, d) numbers.

    >>> def draw(n, rng, share):
    ...     return share * rng.normal(size=(n, 1)) + rng.normal(size=(n, 2))
    >>> Simulator("factor", draw, parameters={"share": (0.1, 2.0)})
    Simulator('factor', share)
    """

    def __init__(
        self,
        name: str,
        draw: Callable[..., Any],
        parameters: Mapping[str, Any] | None = None,
        *,
        batched: bool = False,
    ) -> None:
        if not (isinstance(name, str) and name.strip() and callable(draw)):
            raise InputError("A Simulator takes a name, and then a function draw(n, rng, ...).")
        if not isinstance(parameters, Mapping | None):
            raise InputError('parameters must map names to priors, as in {"rate": (0.05, 0.55)}.')
        self.name = name
        self._draw = draw
        self._batched = batched
        self._priors = {str(key): _prior(name, key, own) for key, own in (parameters or {}).items()}
        """Each is the two ends of a uniform prior, or a table of quantiles."""

    def __repr__(self) -> str:
        return f"Simulator({', '.join([repr(self.name), *self._priors])})"

    def __reduce__(self) -> tuple[Any, ...]:
        # The ranks and workers that we start must receive lambdas and a notebook's functions too.
        return _restored, (require("cloudpickle", "train").dumps(vars(self)),)


def priors_of(simulator: Simulator) -> dict[str, list[float]]:
    """Return each parameter's prior, as a model file holds it."""
    return simulator._priors


def with_priors(simulator: Simulator, priors: dict[str, list[float]]) -> Simulator:
    """Return the same function with the priors that a model file holds."""
    changed = Simulator(simulator.name, simulator._draw, batched=simulator._batched)
    changed._priors = priors
    return changed


def function_of(simulator: Simulator) -> Callable[..., Any]:
    """Return the function that draws."""
    return simulator._draw


def is_batched(simulator: Simulator) -> bool:
    """Say whether the function makes many samples at once."""
    return simulator._batched


def parameters_at(priors: Mapping[str, list[float]], scores: np.ndarray) -> dict[str, np.ndarray]:
    """Convert standard normal scores to values of the parameters, through their priors.

    The scores are (samples, parameters or more).
    """
    values = {}
    for (name, prior), score in zip(priors.items(), scores.T, strict=False):
        if len(prior) == 2:
            values[name] = prior[0] + (prior[1] - prior[0]) * ndtr(score)
        elif (np.diff(prior) == 0).mean() > 0.2:  # A discrete prior has no values between its own.
            values[name] = np.array(prior)[np.searchsorted((_SCORES[1:] + _SCORES[:-1]) / 2, score)]
        else:
            values[name] = np.interp(score, _SCORES, prior)
    return values


def simulate(
    simulator: Simulator, scores: np.ndarray, sizes: np.ndarray, seed: int, stream: str, ids: Array
) -> Array:
    """Run a simulator, and return (samples, d, rows) values on the device of the ids.

    Shorter samples are padded with infinity.

    `scores` are the normal scores of each sample's parameters under their priors.
    """
    xp = namespace(ids)
    parameters = parameters_at(simulator._priors, scores)
    numbers = to_host(ids)

    def fault(at: int, what: str) -> InputError:
        stated = [f"{name} = {values[at]:.6g}" for name, values in parameters.items()]
        return InputError(
            f'The simulator "{simulator.name}" {what}, for sample {numbers[at]} of the stream '
            f'"{stream}", with {", ".join([f"n = {sizes[at]}", *stated])}.'
        )

    def call(rows: np.ndarray) -> Array:
        n = int(sizes[rows].max())
        try:
            if simulator._batched:
                own = {
                    name: xp.asarray(values[rows, None, None])
                    for name, values in parameters.items()
                }
                random = BatchGenerator(seed, f"{stream}/points", ids[xp.asarray(rows)])
                drawn = xp.asarray(simulator._draw(n, random, **own), dtype=float)
            else:
                (at,) = rows
                plain = {name: float(values[at]) for name, values in parameters.items()}
                generator = np.random.default_rng(
                    [abs(seed), zlib.crc32(stream.encode()), numbers[at]]
                )
                drawn = np.asarray(simulator._draw(n, generator, **plain), dtype=float)[None]
        except Exception as error:
            if len(rows) > 1:  # Halving the batch finds the sample that is at fault.
                for half in np.array_split(rows, 2):
                    call(half)
            raise fault(rows[0], f"raised {error!r}") from error
        if drawn.ndim != 3 or drawn.shape[:2] != (len(rows), n) or drawn.shape[2] < 2:
            shape = drawn.shape if simulator._batched else drawn.shape[1:]
            wanted = "(samples, n, d)" if simulator._batched else "(n, d)"
            raise fault(
                rows[0], f"returned the shape {shape} in place of {wanted}, with d at least 2"
            )
        return drawn

    every = np.arange(len(sizes))
    if simulator._batched:
        values = call(every).swapaxes(1, 2)
    else:
        samples = [call(rows)[0] for rows in every[:, None]]
        padded = np.zeros((len(sizes), samples[0].shape[1], sizes.max()))
        for at, sample in enumerate(samples):
            if sample.shape[1] != padded.shape[1]:
                raise fault(
                    at, f"returned {sample.shape[1]} columns, after {padded.shape[1]} before"
                )
            padded[at, :, : len(sample)] = sample.T
        values = xp.asarray(padded)
    is_row = xp.arange(values.shape[-1]) < xp.asarray(sizes)[:, None, None]
    if holds(is_faulty := (is_row & ~xp.isfinite(values)).any(axis=(1, 2))):
        raise fault(int(is_faulty.argmax()), "returned NaN or an infinite value")
    return xp.where(is_row, values, np.inf)


def _prior(simulator: str, name: str, prior: Any) -> list[float]:
    if (
        isinstance(prior, list | tuple)
        and len(prior) == 2
        and all(isinstance(end, Real) for end in prior)
    ):
        if -np.inf < prior[0] < prior[1] < np.inf:
            return [float(end) for end in prior]
    elif callable(quantile := getattr(prior, "ppf", None) or getattr(prior, "icdf", None)):
        with suppress(TypeError):
            table = np.asarray(quantile(inside(ndtr(_SCORES))), dtype=float)
            if table.shape == _SCORES.shape and np.isfinite(table).all():
                return list(table.tolist())
    raise InputError(
        f'The prior of "{name}" in the simulator "{simulator}" is {prior!r}, but must be a range '
        "(low, high), or a SciPy distribution with its parameters."
    )


def _restored(state: bytes) -> Simulator:
    """Rebuild a simulator that this job's own first process has sent."""
    simulator = Simulator.__new__(Simulator)
    vars(simulator).update(pickle.loads(state))
    return simulator
