"""From the models' probabilities and likelihoods to the mixture over models and parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.mixture import Members, Mixture
from copulanet.copulas.model import Model
from copulanet.inference.likelihood.coordinates import parameters_at, tau_at, tau_density
from copulanet.inference.likelihood.interpolation import lagrange_weights
from copulanet.inference.likelihood.profile import shape_nodes, tau_nodes

_GOLDEN = (5**0.5 - 1) / 2
_RANK_COST = 1.0
"""Ranks raise the variance of the Gaussian's estimate by the factor 1 + rho^2 (Klaassen and Wellner
1997). Other families are near that, and the likelihood is tempered by it."""


@dataclass(frozen=True)
class ParameterPosterior:
    """Over a grid of cells in the unit coordinates."""

    family: Family
    mass: np.ndarray
    """(shapes, strengths), summing to 1."""
    log_evidence: float
    """The log of the likelihood's mean under the prior, untempered."""

    @classmethod
    def of(
        cls, family: Family, curves: np.ndarray, n: int, ranked: bool, shrinkage: float = 0.0
    ) -> "ParameterPosterior":
        """curves: from a `Profile`. The prior of the strength is as (1 - strength)^shrinkage."""
        along, tau, prior = _strength_grid(n, shrinkage)
        heights = curves @ along
        if family.has_shape:
            heights = _shape_grid(len(curves), family.rugged, n) @ heights
        top = np.unravel_index(heights.argmax(), heights.shape)
        drop = np.maximum(heights - heights[top], -200.0)
        evidence = heights[top] + math.log((np.exp(drop) @ prior).mean())
        variance = 1 + ranked * _RANK_COST * math.sin(math.pi / 2 * tau[top[1]]) ** 2
        mass = np.exp(drop / variance) * prior
        return cls(family, mass / mass.sum(), float(evidence))

    def nodes(self, count: int) -> np.ndarray:
        """(parameters, count) of equal weight: a Fibonacci lattice, through the quantiles."""
        even = (np.arange(count) + 0.5) / count
        scattered = (np.argsort(np.argsort((0.5 + np.arange(count) * _GOLDEN) % 1)) + 0.5) / count
        strength = _quantile(self.mass.sum(axis=0)[None], even)
        column = np.minimum(strength * self.mass.shape[1], self.mass.shape[1] - 1).astype(int)
        shape = _quantile(self.mass.T[column], scattered) if self.family.has_shape else even
        return np.reshape(
            parameters_at(self.family, np.stack([strength, shape], axis=1)), (-1, count)
        )


def average(
    models: Sequence[Model],
    probabilities: Sequence[float],
    posteriors: Sequence[ParameterPosterior | None],
    members: int,
) -> Mixture:
    """About `members` copulas in all, dealt among the models by their probabilities."""
    groups, total = [], sum(probabilities)
    for model, probability, posterior in zip(models, probabilities, posteriors, strict=True):
        share, nodes = probability / total, np.empty((0, 1))
        if posterior and model.family.parameter_names:
            nodes = posterior.nodes(math.ceil(members * share))
        groups.append(Members(model, nodes, np.full(nodes.shape[1], share / nodes.shape[1])))
    return Mixture(groups)


def _quantile(mass: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each level, under its row of mass: (levels or 1, cells), even within each cell."""
    reached = np.cumsum(mass, axis=1)
    reached, rows = reached / reached[:, -1:], np.arange(len(levels)) % len(mass)
    cell = (reached < levels[:, None]).sum(axis=1)
    before = np.where(cell > 0, reached[rows, cell - 1], 0.0)
    return (cell + (levels - before) / (reached[rows, cell] - before)) / mass.shape[1]


@lru_cache(maxsize=16)
def _strength_grid(n: int, shrinkage: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The interpolation to the cells' centres, their strengths, and their prior mass."""
    cells = 64 * math.ceil(max(2, math.sqrt(n) / 5))
    centres = (np.arange(cells) + 0.5) / cells
    prior = tau_density(centres) * (1 - tau_at(centres)) ** shrinkage
    return lagrange_weights(tau_nodes(n), centres, 8), tau_at(centres), prior / prior.sum()


@lru_cache(maxsize=16)
def _shape_grid(count: int, rugged: bool, n: int) -> np.ndarray:
    cells = max(2 * count, math.ceil(math.sqrt(n)))
    nodes, order = shape_nodes(count, rugged)
    return lagrange_weights(nodes, (np.arange(cells) + 0.5) / cells, order).T
