"""The forward pass of our networks, written once for NumPy, CuPy and torch.

Each view gets a code: two strided convolutions; a dense layer that the conditions scale and shift;
and further dense layers, each added to its input. With several views the codes are then combined,
as Tsanakas and Zhu suggest in their conclusion.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from copulanet.core.arrays import Array, Namespace, fused, namespace

Weights = Mapping[str, Array]

KERNELS = (4, 3)
STRIDE = 2
OWN_CODE = 16
"""Without exchangeability, so many numbers of each view's code are kept apart from the others'."""


def convolve(pictures: Array, kernel: Array, bias: Array) -> Array:
    """Convolve (samples, height, width, channels) pictures, by one matrix product, and rectify.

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
    return fused(rectified, xp)(product, bias).reshape(samples, steps, steps, -1)


def rectified(product: Any, bias: Any) -> Any:
    """Add the bias, and set negative values to zero."""
    values = product + bias
    return values.relu() if hasattr(values, "relu") else values.clip(0, np.inf)


def _added(hidden: Any, product: Any, bias: Any) -> Any:
    return hidden + rectified(product, bias)


def _modulated(product: Any, bias: Any, *by_conditions: Any) -> Any:
    scale, scale_bias, shift, shift_bias = by_conditions
    return rectified(product, bias) * (1 + (scale + scale_bias)) + (shift + shift_bias)


def _terms(weights: Weights, name: str, values: Array) -> tuple[Array, Array]:
    return values @ weights[f"{name}_weight"], weights[f"{name}_bias"]


def view_codes(
    weights: Weights, pictures: Array, conditions: Array, convolve: Any = convolve
) -> Array:
    """Return the code of each (cells, cells, channels) picture. A dense network has no kernels."""
    xp = namespace(conditions)
    terms = partial(_terms, weights)
    hidden = pictures
    for layer in range(len(KERNELS) if "kernel0_weight" in weights else 0):
        hidden = convolve(hidden, weights[f"kernel{layer}_weight"], weights[f"kernel{layer}_bias"])
    context = fused(rectified, xp)(*terms("context", conditions))
    hidden = hidden.reshape(len(hidden), len(weights["picture_weight"]))
    modulation = *terms("scale", context), *terms("shift", context)
    hidden = fused(_modulated, xp)(*terms("picture", hidden), *modulation)
    for layer in range(sum(name.startswith("dense") for name in weights) // 2):
        hidden = fused(_added, xp)(hidden, *terms(f"dense{layer}", hidden))
    return hidden @ weights["output_weight"] + weights["output_bias"]


def outputs(
    weights: Weights,
    pictures: Array,
    conditions: Array,
    groups: Sequence[int],
    encode: Callable[[Array, Array], Array],
    xp: Namespace,
) -> Array:
    """Encode every view, combine the codes, and return (samples, outputs).

    `groups` has the number of views of each kind, within which the codes are averaged.
    """
    samples, views, count = conditions.shape
    terms = partial(_terms, weights)
    if "centre" in weights:
        conditions = (conditions - weights["centre"]) / weights["spread"]
    each_view = pictures.reshape(samples * views, *pictures.shape[2:])
    codes = encode(each_view, conditions.reshape(-1, count))
    if views == 1:
        return codes
    codes = codes.reshape(samples, views, -1)
    codes = rectified(codes, weights.get("view_bias", 0))
    ends = np.cumsum([0, *(groups or [views])]).tolist()
    means = [codes[:, start:stop].mean(1) for start, stop in pairwise(ends)]
    hidden, bias = terms("pooled", xp.concatenate(means, axis=1))
    if "apart_weight" in weights:
        hidden = hidden + sum(terms("apart", codes[..., :OWN_CODE].reshape(samples, -1)))
    hidden = rectified(hidden, bias)
    shared = hidden @ weights["final_weight"] + weights["final_bias"]
    if "column_weight" not in weights:
        return shared
    # A parameter that belongs to a column is read from that column's own codes, and from the whole.
    own_views = [codes[:, start:stop] for start, stop in pairwise(ends)]
    by_column = sum(terms("column", xp.concatenate(own_views, axis=2)))
    by_column = rectified(by_column, reduce(xp.add, terms("whole", hidden))[:, None])
    found = by_column @ weights["each_weight"] + weights["each_bias"]
    return xp.concatenate([shared, found.reshape(samples, -1)], axis=1)
