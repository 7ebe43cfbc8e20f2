"""The network for any simulator, and the posterior that its outputs describe.

One convolutional network encodes every pair's heatmap. With more than two columns the codes are
then combined, as Tsanakas and Zhu suggest in their conclusion. Each function is written once, for
NumPy, CuPy and torch.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from copulanet.core.arrays import Array, Namespace, softmax
from copulanet.networks.cnn import network as cnn

COMPONENTS = 4
"""The posterior of the parameters' normal scores is a mixture of this many normal distributions."""
OWN_CODE = 16
"""Without exchangeability, so many numbers of each pair's code are kept apart from the others'."""


def outputs(
    weights: Mapping[str, Array],
    pictures: Array,
    conditions: Array,
    convolve: cnn.Convolution = cnn.convolve,
) -> Array:
    """Run the network on each pair's picture and statistics, and return (samples, outputs)."""
    samples, pairs = conditions.shape[:2]
    flat = pictures.reshape(-1, *pictures.shape[2:]), conditions.reshape(-1, conditions.shape[2])
    codes = cnn.outputs(weights, *flat, convolve)
    if pairs == 1:
        return codes
    codes = codes.reshape(samples, pairs, codes.shape[1]).clip(0, np.inf)
    hidden = codes.mean(1) @ weights["pooled_weight"] + weights["pooled_bias"]
    if "apart_weight" in weights:
        own = codes[..., :OWN_CODE].reshape(samples, pairs * OWN_CODE)
        hidden = hidden + own @ weights["apart_weight"] + weights["apart_bias"]
    return hidden.clip(0, np.inf) @ weights["final_weight"] + weights["final_bias"]


def output_count(models: int, parameters: int) -> int:
    """Return the number of outputs: for each model, its evidence and a mixture of normals."""
    return models * (1 + COMPONENTS * (1 + parameters + parameters**2))


class NormalMixture(NamedTuple):
    """Each sample's posterior, as a mixture of multivariate normal distributions.

    In each component, A (z - mean) is standard normal for a triangular matrix A.
    """

    logits: Array
    """(samples, components)."""
    means: Array
    """(samples, components, parameters)."""
    log_diagonal: Array
    """(samples, components, parameters): the logarithm of the diagonal of A."""
    lower: Array
    """(samples, components, parameters, parameters): the rest of A, over that diagonal by row."""

    @classmethod
    def of(cls, raw: Array, xp: Namespace) -> "NormalMixture":
        """Build the mixtures from one model's (samples, outputs), skipping its log evidence."""
        size = (raw.shape[1] - 1) // COMPONENTS
        parameters = (math.isqrt(4 * size - 3) - 1) // 2
        own = raw[:, 1:].reshape(len(raw), COMPONENTS, size)
        square = own[..., 1 + parameters :].reshape(len(raw), COMPONENTS, parameters, parameters)
        diagonal = square.diagonal(0, -2, -1).clip(-3, 7)
        return cls(own[..., 0], own[..., 1 : 1 + parameters], diagonal, xp.tril(square, -1))

    def log_density(self, scores: Array, used: Array, xp: Namespace) -> Array:
        """Return the log of the ratio of the posterior density to the prior density.

        The parameters are given as normal scores, (samples, parameters). `used` is 1 for a model's
        own parameters, which come first, and 0 for the rest.
        """
        gaps = scores[:, None] - self.means
        standard = xp.exp(self.log_diagonal) * (gaps + (self.lower * gaps[:, :, None]).sum(-1))
        terms = self.log_diagonal + (scores[:, None] ** 2 - standard**2) / 2
        joint = self.logits + (terms * used[:, None]).sum(-1)
        return _log_sum(joint, xp) - _log_sum(self.logits, xp)

    def draw(self, levels: np.ndarray) -> np.ndarray:
        """Turn (samples, draws, 1 + parameters) uniform numbers into draws of the normal scores."""
        reached = np.cumsum(softmax(self.logits), axis=1)[:, None, :-1]
        chosen = np.arange(len(levels))[:, None], (levels[..., :1] > reached).sum(axis=-1)
        inverse = np.linalg.inv(self.lower + np.eye(self.means.shape[-1]))
        noise = ndtri(levels[..., 1:]) * np.exp(-self.log_diagonal[chosen])
        return np.asarray(self.means[chosen] + (inverse[chosen] @ noise[..., None])[..., 0])


def _log_sum(terms: Array, xp: Namespace) -> Array:
    top = xp.amax(terms, 1)
    return top + xp.log(xp.exp(terms - top[:, None]).sum(1))


def diagonal_marks(parameters: int) -> np.ndarray:
    """Mark the outputs of one model that set the precision of its posterior's components.

    They are the logarithms of the diagonal of A in `NormalMixture`.
    """
    component = np.append(np.zeros(1 + parameters), np.eye(parameters))
    return np.append(0.0, np.tile(component, COMPONENTS))
