"""An image selector's fitted head, as plain arrays: it predicts without cuML or scikit-learn."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from copulanet.core.arrays import (
    Array,
    Namespace,
    blocks,
    namespace,
    parallel_map,
    softmax,
    to_host,
)


def class_pairs(classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and the second class of each one-versus-one classifier."""
    first, second = np.triu_indices(classes, 1)
    return first, second


def project(image: Array, matrix: Array) -> Array:
    """Return image @ matrix, converting the float16 features a block at a time to save memory."""
    xp = namespace(image)
    pieces = blocks(xp, len(image), max(1, image.shape[1] // 64))
    return xp.concatenate([image[rows].astype(np.float32, copy=False) @ matrix for rows in pieces])


def rbf_kernel(first: Array, second: Array, gamma: Array | float) -> Array:
    """Return exp(-gamma |a - b|^2) for each row a of `first` and each row b of `second`."""
    xp = namespace(first)
    exponent = (2 * gamma * first) @ second.T
    exponent -= gamma * xp.einsum("ij,ij->i", first, first)[:, None]
    exponent -= gamma * xp.einsum("ij,ij->i", second, second)
    # The floor keeps the kernel above the denormals, which are slow.
    return xp.exp(xp.maximum(exponent, -60.0, out=exponent), out=exponent)


@dataclass(frozen=True)
class Machines:
    """One RBF support vector machine for each pair of classes. Positive means the second class."""

    support: Array
    """(vectors, dimensions), shared by all pairs."""
    dual: Array
    """(vectors, pairs)."""
    intercept: Array
    gamma: Array

    def decide(self, points: Array) -> Array:
        """Return each one-versus-one SVM's decision value at each point, as (points, pairs)."""
        xp = namespace(points)
        points = points.astype(np.float32)
        decisions = xp.empty((len(points), len(self.intercept)))
        for rows in blocks(xp, len(points), max(1, len(self.support) // 8)):
            decisions[rows] = rbf_kernel(points[rows], self.support, self.gamma) @ self.dual
        return decisions + self.intercept


def contest_winners(decisions: Array, classes: int) -> Array:
    """Return the class that wins the most pairwise votes.

    The summed decision values settle a draw.
    """
    xp = namespace(decisions)
    first, second = (xp.asarray(np.eye(classes)[side]) for side in class_pairs(classes))
    won = (decisions >= 0).astype(np.float64)
    lead = decisions @ (second - first)
    return (won @ second + (1 - won) @ first + lead / (3 * (xp.abs(lead) + 1))).argmax(axis=1)


def couple(second_wins: Array, classes: int) -> Array:
    """Turn pairwise probabilities into class ones, by method 2 of Wu, Lin and Weng (2004)."""
    xp = namespace(second_wins)
    count = len(second_wins)
    first, second = (xp.asarray(side) for side in class_pairs(classes))
    beats = xp.zeros((count, classes, classes))
    beats[:, second, first] = xp.clip(second_wins, 1e-7, 1 - 1e-7)
    beats[:, first, second] = 1 - beats[:, second, first]
    loss = xp.eye(classes) * (beats**2).sum(axis=1)[:, None] - beats * beats.swapaxes(1, 2)
    # Adding a constant leaves the minimiser of p' loss p on the simplex, and makes loss invertible.
    shares = xp.maximum(xp.linalg.solve(loss + 1, xp.ones((count, classes, 1)))[..., 0], 0.0)
    return shares / shares.sum(axis=1, keepdims=True)


def platt_shares(decisions: Array, platt: Array, classes: int) -> Array:
    xp = namespace(decisions)
    log_odds = xp.clip(platt[0] * decisions + platt[1], -30.0, 30.0)
    return couple(1 / (1 + xp.exp(-log_odds)), classes)


def temper(shares: Array, sharpness: Array) -> Array:
    """Sharpen or flatten class probabilities, by raising them to a calibrated power.

    The logarithm of the power is linear in the largest probability.

    A support vector machine's decision values level off near 1 whether a point is fairly or very
    clear, so coupling is too sure of doubtful samples and too modest about plain ones.
    """
    xp = namespace(shares)
    power = xp.exp(sharpness[0] * (shares.max(axis=1, keepdims=True) - 0.5) + sharpness[1])
    return softmax(power * xp.log(shares + 1e-12))


@dataclass(frozen=True)
class Member(Machines):
    """The classifier of one training split: its PCA, its LDA and its SVMs.

    PCA and LDA are both affine, so they are stored as one map.
    """

    image_map: Array
    number_map: Array
    offset: Array
    platt: Array
    """(2, pairs): the slope and intercept that turn a decision value into log odds."""
    sharpness: Array
    """(2,): the slope and intercept that `temper` takes."""

    def classify(self, image: Array | None, numbers: Array, classes: int) -> tuple[Array, Array]:
        """Return each sample's class, and the probabilities of all the classes."""
        points = numbers @ self.number_map + self.offset
        if image is not None and len(self.image_map):
            points = points + project(image, self.image_map)
        decisions = self.decide(points)
        shares = temper(platt_shares(decisions, self.platt, classes), self.sharpness)
        return contest_winners(decisions, classes), shares


@dataclass(frozen=True)
class Head:
    members: Sequence[Member]
    classes: int

    def classify(self, image: Array | None, numbers: Array) -> tuple[Array, Array]:
        """Return the members' votes and their mean probabilities, both as (samples, classes)."""
        xp = namespace(numbers)
        answers = list(
            parallel_map(lambda one: one.classify(image, numbers, self.classes), self.members, xp)
        )
        winners, shares = (xp.stack(part) for part in zip(*answers, strict=True))
        return xp.eye(self.classes)[winners].sum(axis=0), shares.mean(axis=0)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            f"{index}/{field.name}": to_host(getattr(member, field.name))
            for index, member in enumerate(self.members)
            for field in fields(member)
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], classes: int, xp: Namespace) -> "Head":
        names = [field.name for field in fields(Member)]
        members = [
            Member(**{name: xp.asarray(arrays[f"{index}/{name}"]) for name in names})
            for index in range(len(arrays) // len(names))
        ]
        return cls(members, classes)


def majority(votes: Array, probabilities: Array) -> Array:
    """Return the class with the most votes. A tie goes to the more probable class."""
    return (votes + probabilities / 2).argmax(axis=1)
