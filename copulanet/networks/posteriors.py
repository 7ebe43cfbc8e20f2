"""The posterior of a model's parameters, as a network's outputs describe it.

It is a distribution of their normal scores under the prior. The scores that all the columns share
have a mixture of multivariate normals. Given those, the scores that belong to each column are
normal, with one common factor, so that their cost is linear in the columns. Each function is
written once, for NumPy and torch.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from copulanet.core.arrays import Array, Namespace, softmax
from copulanet.simulation.priors import Layout

COMPONENTS = 4


def shared_outputs(layout: Layout) -> int:
    """Return the number of one model's outputs for its evidence and its shared parameters."""
    return 1 + COMPONENTS * (1 + layout.shared + layout.shared**2)


def column_outputs(layout: Layout) -> int:
    """Return the number of one model's outputs for each column."""
    return layout.kinds * (3 + layout.shared)


def by_model(outputs: Array, layout: Layout, xp: Namespace) -> Array:
    """Arrange a network's (samples, outputs) as (samples, models, outputs)."""
    samples = len(outputs)
    models = outputs.shape[1] // (shared_outputs(layout) + layout.columns * column_outputs(layout))
    end = models * shared_outputs(layout)
    shared = outputs[:, :end].reshape(samples, models, -1)
    if not layout.kinds:
        return shared
    of_columns = outputs[:, end:].reshape(samples, layout.columns, models, -1).swapaxes(1, 2)
    return xp.concatenate([shared, of_columns.reshape(samples, models, -1)], axis=2)


class Posterior(NamedTuple):
    """Each sample's posterior under one model.

    In each component, A (z - mean) is standard normal for a triangular matrix A.
    """

    logits: Array
    """(samples, components)."""
    means: Array
    """(samples, components, shared)."""
    log_diagonal: Array
    """(samples, components, shared): the logarithm of the diagonal of A."""
    lower: Array
    """(samples, components, shared, shared): the rest of A, over that diagonal by row."""
    of_columns: Array
    """(samples, scores, 3 + shared): each column's mean, log precision, loading and slopes."""

    @classmethod
    def of(cls, raw: Array, layout: Layout, xp: Namespace) -> "Posterior":
        """Build the posteriors from one model's (samples, outputs), skipping its log evidence."""
        count = layout.shared
        end = shared_outputs(layout)
        parts = raw[:, 1:end].reshape(len(raw), COMPONENTS, -1)
        square = parts[..., 1 + count :].reshape(len(raw), COMPONENTS, count, count)
        diagonal = square.diagonal(0, -2, -1).clip(-3, 7)
        of_columns = raw[:, end:].reshape(len(raw), layout.count - count, 3 + count)
        return cls(
            parts[..., 0], parts[..., 1 : 1 + count], diagonal, xp.tril(square, -1), of_columns
        )

    def log_density(self, scores: Array, used: Array, xp: Namespace) -> Array:
        """Return the log of the ratio of the posterior density to the scores' normal density.

        `scores` are (samples, scores). `used` is 1 for a model's own, and 0 for the rest.
        """
        count = self.means.shape[-1]
        shared = scores[:, :count] * used[:, :count]
        gaps = shared[:, None] - self.means
        standard = xp.exp(self.log_diagonal) * (gaps + (self.lower * gaps[:, :, None]).sum(-1))
        terms = self.log_diagonal + (shared[:, None] ** 2 - standard**2) / 2
        joint = self.logits + (terms * used[:, None, :count]).sum(-1)
        total = _log_sum(joint, xp) - _log_sum(self.logits, xp)
        if scores.shape[1] == count:
            return total
        mean, log_precision, loading = self._given(shared[:, None])
        is_used = used[:, count:]
        residual = (scores[:, count:] - mean[:, 0]) * xp.exp(log_precision) * is_used
        loading = loading * is_used
        inflation = 1 + (loading**2).sum(-1)
        terms = (log_precision + scores[:, count:] ** 2 / 2) * is_used - residual**2 / 2
        common = (loading * residual).sum(-1) ** 2 / inflation - xp.log(inflation)
        return total + terms.sum(-1) + common / 2

    @property
    def chances(self) -> int:
        """The number of uniform numbers that one draw takes."""
        columns = self.of_columns.shape[1]
        return int(1 + self.means.shape[-1] + columns + (columns > 0))

    def draw(self, levels: np.ndarray, used: np.ndarray | float = 1.0) -> np.ndarray:
        """Turn (samples, draws, chances) uniform numbers into draws of the scores."""
        count = self.means.shape[-1]
        reached = np.cumsum(softmax(self.logits), axis=1)[:, None, :-1]
        chosen = np.arange(len(levels))[:, None], (levels[..., :1] > reached).sum(axis=-1)
        inverse = np.linalg.inv(self.lower + np.eye(count))
        noise = ndtri(levels[..., 1:])
        scaled = noise[..., :count] * np.exp(-self.log_diagonal[chosen])
        shared = self.means[chosen] + (inverse[chosen] @ scaled[..., None])[..., 0]
        mean, log_precision, loading = self._given(shared * used)
        residual = noise[..., count + 1 :] + loading[:, None] * noise[..., count : count + 1].sum(
            axis=-1, keepdims=True
        )
        return np.concatenate([shared, mean + residual * np.exp(-log_precision[:, None])], axis=-1)

    def _given(self, shared: Array) -> tuple[Array, Array, Array]:
        """Return the columns' means at (samples, draws, shared) scores, and their other terms."""
        parts = self.of_columns
        mean = parts[:, None, :, 0] + shared @ parts[..., 3:].swapaxes(1, 2)
        return mean, parts[..., 1].clip(-3, 7), parts[..., 2]


def _log_sum(terms: Array, xp: Namespace) -> Array:
    top = xp.amax(terms, 1)
    return top + xp.log(xp.exp(terms - top[:, None]).sum(1))


def precision_marks(layout: Layout) -> np.ndarray:
    """Mark those of one model's outputs that are logarithms of its posterior's precision."""
    component = np.append(np.zeros(1 + layout.shared), np.eye(layout.shared))
    of_column = np.tile(np.arange(3 + layout.shared) == 1, layout.count - layout.shared)
    return np.concatenate([[0.0], np.tile(component, COMPONENTS), of_column])
