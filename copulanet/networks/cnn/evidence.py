"""Which parts of a sample's picture speak for one model against another."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from copulanet.copulas.copula import Copula
from copulanet.networks.cnn.selector import CnnSelector
from copulanet.simulation.observations import Observations, observe
from copulanet.simulation.pictures import Pictures
from copulanet.simulation.ranks import rank

_WINDOW = 2.0
"""The standard deviation of the region that is covered, in cells."""
_REFERENCE_SAMPLES = 200


@dataclass(frozen=True)
class Evidence:
    """The regions of a heatmap that favour one model over another.

    Arrays are (cells, cells), with the first variable along the first axis.
    """

    first: str
    second: str
    scores: np.ndarray
    """(cells,): the normal score at the centre of each row and column."""
    density: np.ndarray
    """The picture that the network sees."""
    support: np.ndarray
    """How much the log odds of `first` against `second` owe to the region around each cell."""


def weigh_regions(
    selector: CnnSelector, data: Observations, first: Copula, second: Copula
) -> Evidence:
    """Measure the evidence in each region of one picture, by occlusion (Zeiler and Fergus 2014).

    Each region in turn is covered with the mean picture of samples from the second copula, which
    have the data's ties. The fall in the log odds is what that region said for the first.
    """
    own = selector.pictures(data)
    cells = own.density.shape[-1]
    count = min(_REFERENCE_SAMPLES, max(1, 200_000 // data.n))
    draws = second.sample(count * data.n).reshape(count, data.n, 2).swapaxes(1, 2)
    alike = np.sort(data.ranks[0])[np.arange(2)[:, None], rank(draws) // 2 - 1]
    rival = selector.pictures(observe(alike)).density.mean(axis=0)

    near = np.exp(-0.5 * ((np.arange(cells)[:, None] - np.arange(cells)) / _WINDOW) ** 2)
    windows = np.einsum("ai,bj->abij", near, near).reshape(-1, cells, cells).astype(np.float32)
    covered = np.concatenate([own.density, own.density + windows * (rival - own.density)])
    repeated = (np.repeat(part, len(covered), axis=0) for part in (own.upright, own.conditions))
    evidence = selector.log_evidence(Pictures(covered, *repeated))
    labels = [model.label for model in selector.models]
    odds = evidence[:, labels.index(first.label)] - evidence[:, labels.index(second.label)]
    reach = ndtri(1 - 1 / (min(data.n, selector.scenario["n"][1]) + 1))
    support = (odds[0] - odds[1:]).reshape(cells, cells)
    return Evidence(
        first.label, second.label, np.linspace(-reach, reach, cells), own.density[0], support
    )
