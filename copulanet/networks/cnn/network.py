"""The convolutional network's forward pass, written once for NumPy, CuPy and torch.

Two strided convolutions; a dense layer that the conditions scale and shift; further dense layers,
each added to its input; and one number for each family and each way that it can lie.
"""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from copulanet.copulas.model import FLIPS, Model
from copulanet.copulas.registry import flipped
from copulanet.core.arrays import Array, namespace

Convolution = Callable[[Array, Array, Array], Array]

KERNELS = (4, 3)
STRIDE = 2


def convolve(pictures: Array, kernel: Array, bias: Array) -> Array:
    """Convolve (samples, height, width, channels) pictures, by one matrix product.

    The kernel is (size, size, channels, filters).
    """
    xp = namespace(pictures)
    size = len(kernel)
    samples, side, _, depth = pictures.shape
    steps = (side - size) // STRIDE + 1
    rows = pictures.reshape(samples, side, side * depth)
    # In memory, the cells of one row of a patch lie together with their channels.
    sample, down, across = rows.strides
    shape = samples, steps, steps, size, size * depth
    strides = sample, STRIDE * down, STRIDE * depth * across, down, across
    patches = xp.lib.stride_tricks.as_strided(rows, shape, strides)
    product = patches.reshape(-1, size * size * depth) @ kernel.reshape(size * size * depth, -1)
    product += bias
    return product.reshape(samples, steps, steps, -1)


def outputs(
    weights: Mapping[str, Array],
    pictures: Array,
    conditions: Array,
    convolve: Convolution = convolve,
) -> Array:
    """Run the network on heatmaps, and return its outputs as (samples, outputs).

    The heatmaps are (samples, cells, cells, 2), and have been reflected already.
    """

    def dense(name: str, values: Array) -> Array:
        return values @ weights[f"{name}_weight"] + weights[f"{name}_bias"]

    hidden = pictures
    for layer in range(len(KERNELS)):
        name = f"kernel{layer}"
        hidden = _rectified(convolve(hidden, weights[f"{name}_weight"], weights[f"{name}_bias"]))
    context = _rectified(dense("context", conditions))
    hidden = _rectified(dense("picture", hidden.reshape(len(hidden), -1)))
    hidden = hidden * (1 + dense("scale", context)) + dense("shift", context)
    for layer in range(sum(name.startswith("dense") for name in weights) // 2):
        hidden = hidden + _rectified(dense(f"dense{layer}", hidden))
    return dense("output", hidden)


def _rectified(values: Array) -> Array:
    """Set negative values to zero, in place."""
    return values.relu_() if hasattr(values, "relu_") else values.clip(0, np.inf, out=values)


@cache
def output_columns(models: tuple[Model, ...]) -> np.ndarray:
    """Return the position of each model among the network's outputs, under each reflection.

    The positions are (flips, models). A picture is added to its transpose, so a model and its
    transpose share their output.
    """
    shared = {model: min(models.index(model), models.index(model.transposed)) for model in models}
    places = sorted(set(shared.values()))
    return np.array([[places.index(shared[flipped(m, flip)]) for m in models] for flip in FLIPS])
