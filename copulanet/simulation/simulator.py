"""`Simulator`: a model that is known only through a function that draws from it."""

import pickle
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.arrays import Array, namespace, special, to_host
from copulanet.core.errors import InputError, require
from copulanet.core.seeds import uniforms
from copulanet.simulation.priors import Priors, block_of_draws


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


@dataclass(frozen=True)
class Source:
    """All that the framework needs of a simulator."""

    name: str
    priors: Priors
    draw: Callable[..., Any] | None
    """None for a bank, or for a model whose function has not been supplied."""
    batched: bool = False
    bank: np.ndarray | None = None
    """(simulations, n, d), in the order of the pool of its prior."""
    columns: tuple[str, ...] | None = None
    """The names of the columns, in the order that they are to have, if it returns a data frame."""

    @property
    def label(self) -> str:
        return self.name

    def required(self) -> "Source":
        """Return the simulator if it can draw, or say how to supply its function."""
        if self.draw is None:
            raise InputError(
                f'This figure is simulated from the model "{self.name}", and a model file holds no '
                "code. Pass that Simulator after the path, to copulanet.load_selector or to "
                "Joint.load, or name it with supply=. A bank of simulations cannot serve."
            )
        return self

    def simulate(
        self, values: Array, n: int | np.ndarray, seed: int, stream: str, ids: Array
    ) -> Array:
        """Draw a sample at each row of the parameters' values, as (samples, d, rows).

        `n` is one size, or each sample's if the simulator is not batched. A sample that failed
        holds NaN or infinity. The result is on the device of the ids.
        """
        xp = namespace(ids)
        if self.batched:
            assert isinstance(n, int)
            return self._call(values, n, seed, stream, ids).swapaxes(1, 2)
        sizes = np.broadcast_to(n, len(ids)).tolist()
        numbers = to_host(ids).tolist()
        parameters = self.priors.by_name(to_host(values))
        listed = {name: list(v) if v.ndim > 1 else v.tolist() for name, v in parameters.items()}
        key = zlib.crc32(stream.encode())
        samples = None
        for at, (size, number) in enumerate(zip(sizes, numbers, strict=True)):
            given = {name: column[at] for name, column in listed.items()}
            try:
                drawn = self._table(size, np.random.default_rng([abs(seed), key, number]), given)
                samples = np.zeros((len(ids), drawn.shape[1], max(sizes))) if not at else samples
                assert samples is not None
                if drawn.shape[1] != samples.shape[1]:
                    raise _Fault(f"returned {drawn.shape[1]} columns, after {samples.shape[1]}")
            except Exception as error:
                raise self._refusal(error, given, size, number, stream) from error
            samples[at, :, :size] = drawn.T
        return xp.asarray(samples)

    def column_names(self, values: np.ndarray, n: int) -> tuple[str, ...] | None:
        """Return the names that a sample's columns have at the first of these parameters."""
        if self.draw is None or self.batched:
            return self.columns
        given = {
            name: v[0] if v.ndim > 1 else v[0].item()
            for name, v in self.priors.by_name(values).items()
        }
        drawn = self.draw(n, np.random.default_rng(0), **given)
        is_named = isinstance(drawn, pd.DataFrame) and not isinstance(drawn.columns, pd.RangeIndex)
        return tuple(map(str, drawn.columns)) if is_named else None

    def _table(self, n: int, rng: np.random.Generator, parameters: Mapping[str, Any]) -> np.ndarray:
        assert self.draw is not None
        drawn = self.draw(n, rng, **parameters)
        if self.columns and isinstance(drawn, pd.DataFrame):
            names = tuple(map(str, drawn.columns))
            if sorted(names) == sorted(self.columns) and names != self.columns:
                drawn = drawn.iloc[:, [names.index(name) for name in self.columns]]
        table = np.asarray(drawn, dtype=float)
        if table.ndim != 2 or len(table) != n or table.shape[1] < 2:
            raise _Fault(f"returned the shape {table.shape} in place of (n, d), with d at least 2")
        return table

    def _call(self, values: Array, n: int, seed: int, stream: str, ids: Array) -> Array:
        assert self.draw is not None
        parameters = self.priors.by_name(values)
        try:
            shaped = {name: v.reshape(len(ids), 1, -1) for name, v in parameters.items()}
            drawn = self.draw(n, BatchGenerator(seed, f"{stream}/points", ids), **shaped)
            drawn = namespace(ids).asarray(drawn, dtype=float)
            if drawn.ndim != 3 or drawn.shape[:2] != (len(ids), n) or drawn.shape[2] < 2:
                wanted = "(samples, n, d), with d at least 2"
                raise _Fault(f"returned the shape {drawn.shape} in place of {wanted}")
            return drawn
        except Exception as error:
            if len(ids) > 1:  # Halving the batch finds the sample that is at fault.
                for half in (slice(len(ids) // 2), slice(len(ids) // 2, None)):
                    self._call(values[half], n, seed, stream, ids[half])
            given = {name: to_host(v[0]) for name, v in parameters.items()}
            raise self._refusal(error, given, n, int(ids[0]), stream) from error

    def _refusal(
        self, error: Exception, parameters: Mapping[str, Any], n: int, number: int, stream: str
    ) -> InputError:
        stated = [
            f"{name} = {np.array2string(np.asarray(value), precision=6, threshold=8)}"
            for name, value in parameters.items()
        ]
        what = str(error) if isinstance(error, _Fault) else f"raised {error!r}"
        return InputError(
            f'The simulator "{self.name}" {what}, for sample {number} of the stream "{stream}", '
            f"with {', '.join([f'n = {n}', *stated])}."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # The ranks and workers that we start must receive lambdas and a notebook's functions too.
        return _restored, (require("cloudpickle", "train").dumps(vars(self)),)


class _Fault(Exception):
    """What a simulator returned cannot be used."""


def _restored(state: bytes) -> Source:
    """Rebuild a simulator that this job's own first process has sent."""
    return Source(**pickle.loads(state))


class Simulator:
    """A model of dependence that can be simulated, with a prior for its parameters.

    Args:
        name: The name under which its probability and its posterior are reported.
        draw: The function `draw(n, rng, **parameters)`, which returns (n, d) values on any
            margins. `rng` is a NumPy generator, and must be its only source of randomness. If it
            returns a data frame, the data's columns are matched to its own by name.
        parameters: Each parameter's prior: (low, high) for a uniform one, with arrays for a vector;
            a SciPy distribution, such as a Dirichlet or a multivariate normal; or a function of
            `rng` that draws it. One function that returns a mapping gives a joint prior of all.
        batched: Whether `draw` makes many samples at once, and so can run on a GPU. Each parameter
            is then a (samples, 1, 1) array, or (samples, 1, k) for a vector, and the result is
            (samples, n, d). `rng.xp` is NumPy or CuPy, and `rng.uniform(n, d)`, `normal`,
            `exponential` and `gamma(a, n, d)` return (samples, n, d) numbers.
        ordered: Whether the order of the rows carries information. By default it does if trial
            samples show serial dependence.

    >>> def draw(n, rng, share):
    ...     return share * rng.normal(size=(n, 1)) + rng.normal(size=(n, 2))
    >>> Simulator("factor", draw, parameters={"share": (0.1, 2.0)})
    Simulator('factor', share)
    """

    def __init__(
        self,
        name: str,
        draw: Callable[..., Any],
        parameters: Mapping[str, Any] | Callable[..., Any] | None = None,
        *,
        batched: bool = False,
        ordered: bool | None = None,
    ) -> None:
        if not (isinstance(name, str) and name.strip() and callable(draw)):
            raise InputError("A Simulator takes a name, and then a function draw(n, rng, ...).")
        self.name = name
        self.ordered = ordered
        self._source = Source(name, Priors.of(name, parameters), draw, batched)

    @classmethod
    def from_bank(
        cls,
        name: str,
        samples: Any,
        parameters: Any,
        *,
        columns: Sequence[str] | None = None,
        ordered: bool | None = None,
    ) -> "Simulator":
        """Make a model from simulations that were run elsewhere, and stored.

        Their parameters stand for the prior. A fifth of them are kept for validation and the test.

        Args:
            name: The model's name.
            samples: A (simulations, n, d) array. A smaller sample is the first rows of one.
            parameters: A data frame or a mapping, with each parameter's value in each simulation.
            columns: The names of the columns, by which the data's are matched.
            ordered: As for `Simulator`.

        Returns:
            A model that `train` takes. It gives probabilities and posteriors, but no draws.

        >>> Simulator.from_bank("kept", np.ones((500, 40, 2)), {"rate": np.linspace(0, 1, 500)})
        Simulator('kept', rate)
        """
        try:
            bank = np.asarray(samples, dtype=float)
            draws = {str(key): np.asarray(values, float) for key, values in parameters.items()}
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"A bank is an array of samples and their parameters: {error}"
            ) from error
        is_table = bank.ndim == 3 and bank.shape[2] == len(columns or range(max(2, bank.shape[2])))
        if (
            not is_table
            or len(bank) < 500
            or {v.shape[:1] for v in draws.values()} != {bank.shape[:1]}
        ):
            raise InputError(
                f"The bank has the shape {bank.shape}. It must be (simulations, n, d), with 500 "
                "simulations or more, a value of every parameter for each, and any d names."
            )
        # In a fixed shuffle, the held-out fifth is like the rest even if the bank is sorted.
        order = np.random.default_rng(0).permutation(len(bank))
        priors = Priors((block_of_draws(name, {k: v[order] for k, v in draws.items()}),))
        names = None if columns is None else tuple(map(str, columns))
        return simulator_of(Source(name, priors, None, False, bank[order], names), ordered)

    def __repr__(self) -> str:
        return f"Simulator({', '.join([repr(self.name), *self._source.priors.shapes])})"


def source_of(simulator: Simulator) -> Source:
    """Return a simulator's function and priors, which are no part of the public API."""
    return simulator._source


def simulator_of(source: Source, ordered: bool | None) -> Simulator:
    """Return the simulator of a model that a file records."""
    simulator = Simulator(source.name, len, ordered=ordered)
    simulator._source = source
    return simulator
