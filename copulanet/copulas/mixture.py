"""A weighted mixture of copulas, which is a copula itself."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from copulanet.copulas.bivariate import Bivariate
from copulanet.copulas.copula import Copula
from copulanet.copulas.families.checkerboard import Checkerboard
from copulanet.copulas.families.family import Family
from copulanet.copulas.model import CORNERS, Model
from copulanet.copulas.registry import ALL_FAMILIES, find_model
from copulanet.copulas.roots import invert_increasing
from copulanet.core.arrays import Array, blocks, inside, namespace
from copulanet.core.seeds import uniforms

_MOST_SEEDS = max(family.seeds for family in ALL_FAMILIES)


@dataclass(frozen=True)
class Members:
    """The members of a mixture that share one model, with their parameters and weights."""

    model: Model
    parameters: np.ndarray
    """(parameters, members): the family's own."""
    weights: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Bivariate):
    """An average over models and their parameters, with `Copula`'s ways to evaluate and sample."""

    _groups: Sequence[Members]

    @property
    def probabilities(self) -> dict[str, float]:
        """The weight of each model."""
        weights: dict[str, float] = {}
        for group in self._groups:
            label = group.model.label
            weights[label] = weights.get(label, 0.0) + float(group.weights.sum())
        return weights

    @cached_property
    def tau(self) -> float:
        """The mixture's own Kendall's tau, which is not quite the mean of its members'."""
        points, member = self._draw_members(np.arange(2000), 0)
        each = np.concatenate([values for _, values in self._by_group("cdf", *points.T)])
        surplus = self._weights @ each - each[member, np.arange(len(points))]
        mean = sum(np.sum(g.weights * g.model.tau(*g.parameters)) for g in self._groups)
        return float(mean + 4 * surplus.mean())

    @property
    def tail_dependence(self) -> dict[str, float]:
        """The coefficients of tail dependence in the four corners of the unit square.

        The keys are "lower", "upper", "upper_left" and "lower_right".
        """
        each = [(g.weights, g.model.tail_dependence(*g.parameters)) for g in self._groups]
        return {name: float(sum(np.sum(w * tails[name]) for w, tails in each)) for name in CORNERS}

    def __repr__(self) -> str:
        leading = sorted(self.probabilities.items(), key=lambda item: -item[1])
        shown = [f"{label} {share:.1%}" for label, share in leading[:5]]
        return f"Mixture({', '.join(shown)}{', ...' * (len(leading) > 5)})"

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.concatenate([group.weights for group in self._groups])

    def _by_group(self, method: str, u: Array, v: Array) -> Iterator[tuple[Array, Array]]:
        """Evaluate a method, such as `cdf`, for every member of the mixture.

        Yield, for each model, its members' weights and their values as (members, points).
        """
        xp = namespace(u)
        for group in self._groups:
            parameters = xp.asarray(group.parameters)[..., None]
            yield (
                xp.asarray(group.weights),
                getattr(group.model, method)(u[None], v[None], *parameters),
            )

    def _evaluate(self, method: str, u: Array, v: Array) -> Array:
        xp = namespace(u, v)
        u, v = xp.broadcast_arrays(u, v)
        if len(self._weights) == 1:
            (group,) = self._groups
            return getattr(group.model, method)(u, v, *map(xp.asarray, group.parameters[:, 0]))
        if method == "hinv":
            return invert_increasing(lambda free, u: self._evaluate("hfunc", u, free), v, given=[u])
        if method == "hinv2":
            return invert_increasing(partial(self._evaluate, "hfunc2"), u, given=[v])
        first = u.ravel()
        second = v.ravel()
        total = xp.empty(u.size)
        for some in blocks(xp, u.size, max(len(group.weights) for group in self._groups)):
            parts = list(self._by_group(method, first[some], second[some]))
            if method == "log_pdf":
                top = xp.stack([values.max(axis=0) for _, values in parts]).max(axis=0)
                total[some] = top + xp.log(sum(w @ xp.exp(values - top) for w, values in parts))
            else:
                total[some] = xp.minimum(sum(weights @ values for weights, values in parts), 1.0)
        return total.reshape(u.shape)[()]

    def _draw(self, ids: np.ndarray, seed: int) -> np.ndarray:
        return self._draw_members(ids, seed)[0]

    def _draw_members(self, ids: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw from the mixture, and return the draws with the member that made each."""
        chance = uniforms(seed, "sample", ids, _MOST_SEEDS + 1).T
        points = np.empty((len(ids), 2))
        member = self._pick(chance[-1])
        for model, rows, parameters in self._dealt(member):
            drawn = model.sample(chance[: model.family.seeds, rows], *parameters)
            points[rows] = np.stack(drawn, axis=1)
        return points, member

    def _draw_other(self, axis: int, held: Array, chance: Array, spare: Array) -> Array:
        """Draw one variable given the other, from a member that is picked by its weight.

        Every member has uniform margins, so the given value says nothing of which member it is.
        """
        free = np.empty(len(held))
        for model, rows, parameters in self._dealt(self._pick(spare)):
            turned = model.transposed if axis else model
            free[rows] = turned.hinv(held[rows], chance[rows], *parameters)
        return free

    def _pick(self, chance: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.cumsum(self._weights)[:-1], chance)

    def _dealt(self, member: np.ndarray) -> Iterator[tuple[Model, np.ndarray, np.ndarray]]:
        """Yield each model, the draws that were assigned to it, and those draws' parameters."""
        start = 0
        for group in self._groups:
            rows = np.flatnonzero((member >= start) & (member < start + len(group.weights)))
            if len(rows):
                yield group.model, rows, group.parameters[:, member[rows] - start]
            start += len(group.weights)


def groups_of(mixture: Mixture) -> Sequence[Members]:
    """Return a mixture's members, grouped by their model."""
    return mixture._groups


def conditionals(mixtures: Sequence[Mixture], given: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return `hfunc2` and `hfunc` of many mixtures, as (mixtures, 2, ...) like the arguments.

    On few points an evaluation costs little more than its call, so each family is called once.
    """
    by_family: dict[Family, list[tuple[int, int, Members]]] = {}
    for at, mixture in enumerate(mixtures):
        for group in mixture._groups:
            for side, model in enumerate((group.model.transposed, group.model)):
                by_family.setdefault(model.family, []).append((2 * at + side, model.flip, group))
    shape = np.broadcast_shapes(given.shape, free.shape)
    given = given.reshape(-1, *given.shape[2:])
    free = free.reshape(-1, *free.shape[2:])
    totals = np.zeros((len(given), np.prod(shape[2:])))
    for_points = (..., *[None] * len(shape[2:]))
    for family, entries in by_family.items():
        rows, flips, groups = zip(*entries, strict=True)
        counts = [len(group.weights) for group in groups]
        row = np.repeat(rows, counts)
        flip = np.repeat(flips, counts)[for_points]
        parameters = np.hstack([group.parameters for group in groups])[for_points]
        weights = np.zeros((len(totals), len(row)))
        weights[row, np.arange(len(row))] = np.concatenate([group.weights for group in groups])
        for some in blocks(np, len(row), totals.shape[1]):
            first = inside(np.where(flip[some] & 1, 1 - given[row[some]], given[row[some]]))
            second = inside(np.where(flip[some] & 2, 1 - free[row[some]], free[row[some]]))
            share = family.hfunc(first, second, *parameters[:, some]).clip(0.0, 1.0)
            share = np.where(flip[some] & 2, 1 - share, share)
            totals += weights[:, some] @ np.broadcast_to(share, (len(share), *shape[2:])).reshape(
                len(share), -1
            )
    return totals.reshape(shape)


def mixture_of(*weighted: tuple[Copula, float]) -> Mixture:
    """Return the mixture of some copulas, each given with its weight."""
    return Mixture(
        [
            Members(copula._model, np.array(copula._own())[:, None], np.array([weight]))
            for copula, weight in weighted
        ]
    )


def members_of(mixture: Mixture) -> tuple[list[Copula | Mixture], np.ndarray]:
    """Return each member as a copula of its own, and the members' weights."""
    members: list[Copula | Mixture] = []
    for group in mixture._groups:
        if group.model.family not in ALL_FAMILIES:  # a kernel estimate, which has no label
            members.append(Mixture([Members(group.model, group.parameters, np.ones(1))]))
            continue
        for column in group.parameters.T:
            parameters = tuple(map(float, group.model.signed(list(column))))
            members.append(Copula(group.model.label, parameters))
    return members, mixture._weights


def kernel_members(masses: np.ndarray, weight: float) -> Members:
    """Wrap a kernel estimate's table of cell probabilities as one member of a mixture."""
    return Members(Model(Checkerboard(masses), 0), np.empty((0, 1)), np.array([weight]))


def stored_mixture(mixture: Mixture, name: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Describe a mixture as JSON. A kernel estimate's table goes into `arrays` under `name`."""
    record: dict[str, Any] = {"members": []}
    for group in mixture._groups:
        if isinstance(group.model.family, Checkerboard):
            arrays[name] = group.model.family.masses
            record["kernel"] = float(group.weights[0])
        else:
            members = [group.model.label, group.parameters.tolist(), group.weights.tolist()]
            record["members"].append(members)
    return record


def restored_mixture(
    record: Mapping[str, Any], name: str, arrays: Mapping[str, np.ndarray]
) -> Mixture:
    """Rebuild a mixture from its record in a model file."""
    groups = [
        Members(
            find_model(label),
            np.reshape(parameters, (len(parameters), len(weights))),
            np.array(weights),
        )
        for label, parameters, weights in record["members"]
    ]
    if "kernel" in record:
        groups.append(kernel_members(arrays[name], record["kernel"]))
    return Mixture(groups)
