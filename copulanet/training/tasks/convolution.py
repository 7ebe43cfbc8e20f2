"""The layers of our convolutional network in torch: their shapes and their first weights."""

from collections.abc import Mapping, Sequence

import torch

from copulanet.networks.cnn.network import KERNELS, STRIDE


def layer_shapes(
    picture: Sequence[int], conditions: int, width: int, depth: int, outputs: int
) -> dict[str, tuple[int, ...]]:
    """Return the shape of each layer's weights, for pictures of (cells, cells, channels)."""
    side = picture[0]
    for size in KERNELS:
        side = (side - size) // STRIDE + 1
    first = width // 8
    second = width // 4
    return {
        "kernel0": (KERNELS[0], KERNELS[0], picture[2], first),
        "kernel1": (KERNELS[1], KERNELS[1], first, second),
        "picture": (side * side * second, width),
        "context": (conditions, second),
        "scale": (second, width),
        "shift": (second, width),
        **{f"dense{layer}": (width, width) for layer in range(depth)},
        "output": (width, outputs),
    }


def initial_weights(shapes: Mapping[str, tuple[int, ...]], seed: int) -> dict[str, torch.Tensor]:
    """Draw each layer's weights. Those of the last layer and of the scales start small."""
    random = torch.Generator().manual_seed(seed)
    weights = {}
    for name, shape in shapes.items():
        weight = torch.randn(shape, generator=random)
        gain = 0.1 if name in ("scale", list(shapes)[-1]) else 1.0
        weights[f"{name}_weight"] = gain * weight * weight[..., 0].numel() ** -0.5
        weights[f"{name}_bias"] = torch.zeros(shape[-1])
    return weights


def convolve(pictures: torch.Tensor, kernel: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
    """Apply torch's own convolution, with the channels last as NumPy has them."""
    channels_first = pictures.permute(0, 3, 1, 2), kernel.permute(3, 2, 0, 1)
    return torch.nn.functional.conv2d(*channels_first, bias, stride=STRIDE).permute(0, 2, 3, 1)
