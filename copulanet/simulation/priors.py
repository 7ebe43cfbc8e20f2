"""The priors of a simulator's parameters, as maps from standard normal scores to their values.

A network learns the posterior of the scores. The maps are tables and matrices, so that a model
file can hold them without code, and a GPU can apply them.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtr, ndtri

from copulanet.core.arrays import Array, constant, inside, namespace, side_by_side, special
from copulanet.core.errors import InputError

_SCORES = np.linspace(-5, 5, 1001)
"""A prior other than the uniform is held as its quantiles at these normal scores."""
_POOL = 2**15
"""The number of draws that stand for a prior that is known only by drawing from it."""


@dataclass(frozen=True, eq=False)
class Block:
    """The joint prior of one or more parameters, which is independent of all the others."""

    shapes: dict[str, tuple[int, ...]]
    """Each parameter's shape: () for a number, and (k,) for a vector."""
    quantiles: np.ndarray
    """A row for each score: the two ends of a uniform prior, or the quantiles at _SCORES."""
    linear: np.ndarray | None = None
    """(1 + scores, values): the intercepts and slopes of a map that follows the quantiles."""
    sticks: bool = False
    """Whether each quantile is the share that is broken off what remains of 1."""
    pool: np.ndarray | None = field(default=None, repr=False)
    """(draws, scores), if the scores depend on each other. Only training needs it."""

    @classmethod
    def restored(cls, name: str, record: Any) -> "Block":
        """Rebuild a block from a model file."""
        if isinstance(record, list):
            return cls({name: ()}, np.array([record]))
        shapes = {key: tuple(shape) for key, shape in record["shapes"]}
        linear = record["linear"] and np.array(record["linear"])
        return cls(shapes, np.array(record["quantiles"]), linear, record["sticks"])

    def record(self) -> list[Any]:
        """Return the block's name and its tables, as JSON."""
        name = ", ".join(self.shapes)
        if self.shapes == {name: ()} and self.linear is None:
            return [name, self.quantiles[0].tolist()]
        linear = None if self.linear is None else self.linear.tolist()
        tables = {"quantiles": self.quantiles.tolist(), "linear": linear, "sticks": self.sticks}
        return [
            name,
            {"shapes": [[key, list(shape)] for key, shape in self.shapes.items()], **tables},
        ]

    def is_by_column(self, columns: int) -> bool:
        """Say whether this is one vector, with a score for each of so many columns."""
        return list(self.shapes.values()) == [(columns,)] and len(self.quantiles) == columns

    @cached_property
    def _is_discrete(self) -> np.ndarray:
        is_whole = (self.quantiles == self.quantiles.round()).all(axis=1)
        # The quantiles of a pool of draws are flat in the far tails, whatever the prior.
        has_steps = (np.diff(self.quantiles[:, 250:-250]) == 0).sum(axis=1) > 100
        return np.asarray((is_whole | has_steps) & (self.quantiles.shape[1] > 2))

    @cached_property
    def whole_numbers(self) -> set[str]:
        """The names of the parameters that take only whole numbers."""
        draws = self.values(np.tile(_SCORES[3::7, None], len(self.quantiles)))
        by_name = _by_name(self.shapes, draws)
        return {name for name, values in by_name.items() if (values == values.round()).all()}

    def values(self, scores: Array) -> Array:
        """Turn (samples, scores) into (samples, values)."""
        xp = namespace(scores)
        table = constant(xp, self.quantiles)
        if table.shape[1] == 2:
            values = table[:, 0] + (table[:, 1] - table[:, 0]) * special(xp).ndtr(scores)
        else:
            place = xp.clip((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0]), 0, len(_SCORES) - 1)
            # A discrete prior has no values between its own.
            place = xp.where(constant(xp, self._is_discrete), xp.rint(place), place)
            left = xp.minimum(place.astype(np.int64), len(_SCORES) - 2)
            low, high = (table[xp.arange(len(table)), at] for at in (left, left + 1))
            values = low + (place - left) * (high - low)
        if self.sticks:
            whole = xp.ones((len(values), 1))
            remaining = xp.concatenate([whole, xp.cumprod(1 - values, axis=1)], axis=1)
            return remaining * xp.concatenate([values, whole], axis=1)
        if self.linear is not None:  # CuPy's matrix product cannot be captured in a graph.
            linear = constant(xp, self.linear)
            return linear[0] + (values[..., None] * linear[1:]).sum(axis=1)
        return values


@dataclass(frozen=True)
class Priors:
    """The prior of all of one model's parameters."""

    blocks: tuple[Block, ...]

    @classmethod
    def of(cls, simulator: str, parameters: Any) -> "Priors":
        """Check the priors that a user gives to a `Simulator`."""
        if callable(parameters):
            return cls((_drawn(simulator, parameters),))
        if not isinstance(parameters, Mapping | None):
            raise InputError(
                'parameters must map names to priors, as in {"rate": (0.05, 0.55)}, or be a '
                "function of rng that returns such a mapping of values."
            )
        return cls(tuple(_block(simulator, str(k), v) for k, v in (parameters or {}).items()))

    @classmethod
    def restored(cls, records: Sequence[Any]) -> "Priors":
        """Rebuild the priors from a model file."""
        return cls(tuple(Block.restored(*record) for record in records))

    def record(self) -> list[Any]:
        """Return the priors as JSON."""
        return [block.record() for block in self.blocks]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Each parameter's shape."""
        return {name: shape for block in self.blocks for name, shape in block.shapes.items()}

    @property
    def headings(self) -> dict[str, str]:
        """The heading of each number, such as "shares[2]", and the parameter that it is part of."""
        return {
            f"{name}{list(index) or ''}": name
            for name, shape in self.shapes.items()
            for index in np.ndindex(shape)
        }

    @property
    def score_count(self) -> int:
        """The number of scores, which is less than that of the values if these are constrained."""
        return sum(len(block.quantiles) for block in self.blocks)

    def scores(self, chance: Array) -> Array:
        """Draw (samples, score_count) scores from the prior, by as many uniform numbers."""
        xp = namespace(chance)
        scores = special(xp).ndtri(chance[:, : self.score_count])
        for block, columns in self._columns():
            if block.pool is not None:
                draw = (chance[:, columns.start] * len(block.pool)).astype(np.int64)
                scores[:, columns] = constant(xp, block.pool)[draw]
        return scores

    def values(self, scores: Array) -> Array:
        """Turn (samples, score_count) scores into the (samples, headings) values."""
        parts = [block.values(scores[:, columns]) for block, columns in self._columns()]
        return side_by_side([scores[:, :0], *parts])

    def by_name(self, values: Array) -> dict[str, Array]:
        """Split (samples, headings) values into each parameter's (samples, *shape) array."""
        whole = {name for block in self.blocks for name in block.whole_numbers}
        return {
            name: part.round().astype(np.int64) if name in whole else part
            for name, part in _by_name(self.shapes, values).items()
        }

    def frame(self, scores: np.ndarray) -> pd.DataFrame:
        """Return the values at some scores, under their headings."""
        parts = self.by_name(self.values(scores)).values()
        columns = [column for part in parts for column in part.reshape(len(part), -1).T]
        return pd.DataFrame(dict(zip(self.headings, columns, strict=True)), range(len(scores)))

    def _columns(self) -> list[tuple[Block, slice]]:
        ends = np.cumsum([0, *(len(block.quantiles) for block in self.blocks)]).tolist()
        return list(zip(self.blocks, map(slice, ends, ends[1:]), strict=True))


def _by_name(shapes: Mapping[str, tuple[int, ...]], values: Array) -> dict[str, Array]:
    ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in shapes.values())]).tolist()
    return {
        name: values[:, start:stop].reshape(len(values), *shape)
        for (name, shape), start, stop in zip(shapes.items(), ends, ends[1:], strict=False)
    }


def _block(simulator: str, name: str, prior: Any) -> Block:
    about = f'The prior of "{name}" in the simulator "{simulator}"'
    if type(prior).__module__.startswith("torch."):
        raise InputError(
            f"{about} is one of torch's distributions, which take no NumPy generator. Give "
            "SciPy's, a range (low, high), or a function of rng that draws from it."
        )
    levels = inside(ndtr(_SCORES))[:, None]
    with suppress(TypeError, ValueError):
        if isinstance(prior, list | tuple) and len(prior) == 2:
            ends = np.array(np.broadcast_arrays(*prior), dtype=float)
            if ends.ndim <= 2 and np.isfinite(ends).all() and (ends[0] < ends[1]).all():
                return Block({name: ends.shape[1:]}, ends.reshape(2, -1).T.copy())
        elif type(prior).__name__ == "dirichlet_frozen":
            alpha = np.asarray(prior.alpha, dtype=float)
            shares = scipy.stats.beta.ppf(levels, alpha[:-1], np.cumsum(alpha[::-1])[-2::-1])
            return Block({name: alpha.shape}, shares.T.copy(), sticks=True)
        elif type(prior).__name__ == "multivariate_normal_frozen":
            linear = np.vstack([prior.mean, np.linalg.cholesky(prior.cov).T])
            return Block({name: prior.mean.shape}, np.tile(_SCORES, (prior.dim, 1)), linear)
        elif callable(quantile := getattr(prior, "ppf", None) or getattr(prior, "icdf", None)):
            shape = np.shape(quantile(0.5))
            table = np.asarray(quantile(levels if shape else levels[:, 0]), dtype=float)
            if len(shape) <= 1 and np.isfinite(table).all():
                return Block({name: shape}, table.reshape(len(_SCORES), -1).T.copy())
        elif callable(getattr(prior, "rvs", None)):
            return _drawn(simulator, lambda rng: {name: np.squeeze(prior.rvs(random_state=rng))})
        elif callable(prior):
            return _drawn(simulator, lambda rng: {name: prior(rng)})
    raise InputError(
        f"{about} is {prior!r}, but must be a range (low, high) of numbers or of arrays, a SciPy "
        "distribution with its parameters, or a function of rng that draws from it."
    )


def _drawn(simulator: str, draw: Callable[[np.random.Generator], Any]) -> Block:
    about = f'The function that draws the parameters of "{simulator}"'
    try:
        rng = np.random.default_rng(0)
        draws = [draw(rng) for _ in range(_POOL)]
        columns = {str(name): np.array([each[name] for each in draws], float) for name in draws[0]}
        again = draw(np.random.default_rng(0))
    except Exception as error:
        raise InputError(f"{about} must take rng and return numbers, but: {error!r}") from error
    if not all(np.array_equal(again[name], draws[0][name]) for name in again):
        raise InputError(f"{about} must take all its random numbers from rng.")
    return block_of_draws(simulator, columns)


def block_of_draws(simulator: str, draws: Mapping[str, np.ndarray]) -> Block:
    """Describe a joint prior by many draws of each parameter, which are numbers or vectors."""
    values = np.column_stack(list(draws.values())).astype(float)
    if not np.isfinite(values).all() or any(each.ndim > 2 for each in draws.values()):
        raise InputError(f'The parameters of "{simulator}" must be finite numbers or vectors.')
    centred = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-300)
    triangle, order = scipy.linalg.qr(centred, mode="r", pivoting=True)
    free = np.sort(order[: (np.abs(np.diag(triangle)) > 1e-6 * len(values) ** 0.5).sum()])
    if not len(free) or not np.ptp(values, axis=0).any():
        raise InputError(f'The parameters of "{simulator}" never vary. Draw them with rng.')
    # A value that the others fix, as in shares that sum to 1, gets no score of its own.
    linear = None
    if len(free) < values.shape[1]:
        design = np.column_stack([np.ones(len(values)), values[:, free]])
        linear = np.linalg.lstsq(design, values)[0].round(12)
    quantiles = np.quantile(values[:, free], ndtr(_SCORES), axis=0, method="inverted_cdf")
    shuffled = np.random.default_rng(0).permutation(len(values))  # It breaks ties at random.
    pool = np.empty((len(values), len(free)))
    ranks = scipy.stats.rankdata(values[shuffled][:, free], "ordinal", axis=0)
    pool[shuffled] = ndtri((ranks - 0.5) / len(values))
    shapes = {name: each.shape[1:] for name, each in draws.items()}
    return Block(shapes, quantiles.T.copy(), linear, pool=pool)


FEW_COLUMNS = 8
"""Up to so many columns, a network sees every pair. Past it, each column against the rest."""
_MOST_SHARED = 40


@dataclass(frozen=True)
class Layout:
    """The scores that all the columns share come first, and then each column's own."""

    shared: int
    columns: int = 0
    kinds: int = 0
    """The number of parameters that each column has to itself."""

    @classmethod
    def of(cls, priors: Sequence[Priors], columns: int) -> "Layout":
        """Return the smallest layout that has room for each of these models."""
        columns = columns if columns > FEW_COLUMNS else 0
        kinds = [sum(block.is_by_column(columns) for block in each.blocks) for each in priors]
        shared = max(each.score_count - columns * k for each, k in zip(priors, kinds, strict=True))
        if shared > _MOST_SHARED:
            raise InputError(
                f"A model has {shared} parameters, and the limit is {_MOST_SHARED}. Past "
                f"{FEW_COLUMNS} columns, a vector with one entry for each column does not count."
            )
        return cls(shared, columns if any(kinds) else 0, max(kinds))

    @property
    def count(self) -> int:
        return self.shared + self.columns * self.kinds

    def places(self, priors: Priors) -> np.ndarray:
        """Return the position of each of a model's scores."""
        shared = iter(range(self.shared))
        kinds = iter(range(self.shared, self.count))
        places: list[int] = []
        for block in priors.blocks:
            if block.is_by_column(self.columns):
                places += range(next(kinds), self.count, self.kinds)
            else:
                places += [next(shared) for _ in block.quantiles]
        return np.array(places, dtype=np.int64)
