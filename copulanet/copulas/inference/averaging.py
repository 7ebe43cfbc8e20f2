"""From the models' probabilities and likelihoods to the mixture over models and parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.likelihood.coordinates import shape_nodes, tau_at, tau_density, tau_nodes
from copulanet.copulas.likelihood.interpolation import between_shapes, lagrange_weights
from copulanet.copulas.mixture import Members, Mixture
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, namespace, special

_GOLDEN = (5**0.5 - 1) / 2
_RANK_COST = 1.0
"""Ranks raise the variance of the Gaussian's estimate by the factor 1 + rho^2 (Klaassen and Wellner
1997). Other families are near that, and the likelihood is tempered by it."""


@dataclass(frozen=True)
class ParameterPosterior:
    """The posterior of one model's parameters, on a grid of cells in its unit coordinates."""

    family: Family
    mass: np.ndarray
    """(shapes, strengths), summing to 1."""
    log_evidence: float
    """The log of the likelihood's mean under the prior, untempered."""

    @classmethod
    def of(
        cls,
        family: Family,
        curves: np.ndarray,
        n: int,
        ranked: bool,
        shrinkage: float = 0.0,
        allowed: tuple[float, float] | None = None,
    ) -> "ParameterPosterior":
        """Make the posterior from one sample's log-likelihood on a grid of parameters.

        `curves` are those of a `Profile`. The prior of the strength is proportional to
        (1 - strength)^shrinkage. With `allowed`, it is cut to that range of Kendall's tau.
        """
        _, tau, prior = _strength_grid(n, shrinkage)
        heights = _on_cells(family, curves, n)
        if allowed and family.parameter_names:
            heights = np.where(_is_within(family, heights.shape, n, allowed), heights, -np.inf)
        top = divmod(int(heights.argmax()), heights.shape[1])
        drop = np.maximum(heights - heights[top], -200.0)
        evidence = heights[top] + math.log((np.exp(drop) @ prior).sum() / len(drop))
        variance = 1 + ranked * _RANK_COST * math.sin(math.pi / 2 * tau[top[1]]) ** 2
        mass = np.exp(drop / variance) * prior
        return cls(family, mass / mass.sum(), float(evidence))

    def nodes(self, count: int) -> np.ndarray:
        """Return (parameters, count) equally likely values that represent the posterior.

        They are a Fibonacci lattice, mapped through its quantiles.
        """
        even, scattered = _lattice(count)
        strength = _quantile(self.mass.sum(axis=0), even)
        shape = even
        if self.family.has_shape:
            column = np.minimum(strength * self.mass.shape[1], self.mass.shape[1] - 1).astype(int)
            shape = np.array(list(map(_quantile, self.mass.T[column], scattered)))
        return np.array(self.family.at(tau_at(strength), shape))


def log_share_within(
    family: Family, curves: Array, n: int, allowed: tuple[float, float] | None
) -> Array:
    """Return the change in a model's log evidence when its tau is restricted to a range.

    It is the log of the range's posterior probability over its prior probability.
    """
    xp = namespace(curves)
    if allowed is None or not family.parameter_names:
        return xp.zeros(len(curves))
    _, _, prior = _strength_grid(n, 0.0)
    heights = _on_cells(family, curves, n)

    def log_mean(masses: np.ndarray) -> Array:
        cells = np.nonzero(masses)
        terms = heights[:, xp.asarray(cells[0]), xp.asarray(cells[1])]
        return special(xp).logsumexp(terms + xp.asarray(np.log(masses[cells] / masses.sum())), 1)

    is_within = _is_within(family, heights.shape[1:], n, allowed)
    return log_mean(prior * is_within) - log_mean(prior * np.ones(is_within.shape))


def _on_cells(family: Family, curves: Array, n: int) -> Array:
    """Interpolate the log-likelihood from its coarse grid of parameters to the posterior's grid.

    The result has a row for each value of the shape, and a column for each strength of dependence.
    """
    xp = namespace(curves)
    heights = curves @ xp.asarray(_strength_grid(n, 0.0)[0])
    if not family.has_shape:
        return heights
    return between_shapes(xp.asarray(_shape_grid(curves.shape[-2], family.rugged, n)), heights, n)


@lru_cache(maxsize=256)
def _is_within(
    family: Family, shape: tuple[int, ...], n: int, allowed: tuple[float, float]
) -> np.ndarray:
    """Mark the cells of the parameter grid whose tau is in the allowed range.

    If there are none, the nearest cells are marked. The grid is (shapes, strengths).
    """
    shapes = (np.arange(shape[0])[:, None] + 0.5) / shape[0]
    strengths, shapes = np.broadcast_arrays(_strength_grid(n, 0.0)[1], shapes)
    tau = family.tau(*family.at(strengths, shapes))
    distance = np.maximum(np.maximum(allowed[0] - tau, tau - allowed[1]), 0.0)
    return np.asarray(distance == distance.min())


def average(
    models: Sequence[Model],
    probabilities: Sequence[float],
    posteriors: Sequence[ParameterPosterior | None],
    members: int,
) -> Mixture:
    """Return the model average, as a mixture of about `members` copulas.

    Each model gets a number of them in proportion to its probability.
    """
    groups = []
    total = sum(probabilities)
    for model, probability, posterior in zip(models, probabilities, posteriors, strict=True):
        share = probability / total
        nodes = np.empty((0, 1))
        if posterior and model.family.parameter_names:
            nodes = posterior.nodes(math.ceil(members * share))
        groups.append(Members(model, nodes, np.full(nodes.shape[1], share / nodes.shape[1])))
    return Mixture(groups)


@cache
def _lattice(count: int) -> tuple[np.ndarray, np.ndarray]:
    steps = np.arange(count)
    return (steps + 0.5) / count, (
        np.argsort(np.argsort((0.5 + steps * _GOLDEN) % 1)) + 0.5
    ) / count


def _quantile(mass: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return quantiles of a histogram on the unit interval, whose equal bins have this mass."""
    reached = np.zeros(len(mass) + 1)
    mass.cumsum(out=reached[1:])
    return np.asarray(np.interp(levels * reached[-1], reached, np.arange(len(reached))) / len(mass))


@lru_cache(maxsize=16)
def _strength_grid(n: int, shrinkage: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Prepare a fine grid of Kendall's tau, on which the posterior is evaluated.

    Return the matrix that interpolates the log-likelihood onto the grid, the grid's values, and
    their prior.
    """
    cells = 64 * math.ceil(max(2, math.sqrt(n) / 5))
    centres = (np.arange(cells) + 0.5) / cells
    prior = tau_density(centres) * (1 - tau_at(centres)) ** shrinkage
    return lagrange_weights(tau_nodes(n), centres, 8), tau_at(centres), prior / prior.sum()


@lru_cache(maxsize=16)
def _shape_grid(count: int, rugged: bool, n: int) -> np.ndarray:
    cells = max(2 * count, math.ceil(math.sqrt(n)))
    nodes, order = shape_nodes(count, rugged)
    return lagrange_weights(nodes, (np.arange(cells) + 0.5) / cells, order).T
