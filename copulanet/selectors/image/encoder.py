"""The frozen AlexNet that turns heatmaps into features. Importing this module needs torch."""

import hashlib
import socket
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
import torchvision
from torch.utils.dlpack import from_dlpack

from copulanet.arrays import Array, namespace, on_gpu, slices
from copulanet.errors import InputError, unknown

WIDTHS = {"fc2": 4096, "pool5": 9216}
PRECISIONS = ("auto", "float32", "bfloat16")

_IMAGENET = torchvision.models.AlexNet_Weights.IMAGENET1K_V1
_WAYS_OUT = (
    "Copy alexnet-owt-7be5be79.pth into $TORCH_HOME/hub/checkpoints, or set encoder.weights to the "
    "path of a weights file (or name it as the weights, when predicting), or to random for a trial."
)


class Encoder(torch.nn.Module):
    """torchvision's AlexNet up to `layer`, with `weights` "imagenet", "random" or from a path."""

    mean: torch.Tensor
    spread: torch.Tensor

    def __init__(
        self, weights: str = "imagenet", layer: str = "fc2", seed: int = 0, precision: str = "auto"
    ) -> None:
        super().__init__()
        if layer not in WIDTHS:
            raise unknown("encoder.layer", layer, WIDTHS)
        if precision not in PRECISIONS:
            raise unknown("encoder.precision", precision, PRECISIONS)
        with torch.device("meta"):
            self.alexnet = torchvision.models.alexnet()
        # The paper's fc2 is classifier[4], before its ReLU.
        self.alexnet.classifier = self.alexnet.classifier[: 5 if layer == "fc2" else 0]
        state = _state(str(weights), seed, self.alexnet.state_dict(), layer)
        self.alexnet.load_state_dict(state, assign=True)
        self.alexnet.to(memory_format=torch.channels_last).requires_grad_(False)
        preset = _IMAGENET.transforms()  # its centre crop would cut off the tails, and is not used
        self.register_buffer("mean", 255 * torch.tensor(preset.mean).reshape(3, 1, 1))
        self.register_buffer("spread", 255 * torch.tensor(preset.std).reshape(3, 1, 1))
        self.precision, self.width = precision, WIDTHS[layer]
        is_file = weights not in ("imagenet", "random")
        self.weights_name = Path(weights).name
        self.identity: dict[str, Any] = {
            "weights": str(Path(weights).resolve()) if is_file else weights,
            "seed": seed,
            "layer": layer,
            "sha256": _digest(state),
        }
        self.eval()

    def train(self, mode: bool = True) -> "Encoder":
        """Stay in evaluation mode whoever asks: dropout would make the features random."""
        return super().train(False)

    def uses_bfloat16(self, device_type: str) -> bool:
        """By default, only where the hardware has it: emulated, it is several times slower."""
        if self.precision != "auto":
            return self.precision == "bfloat16"
        if device_type == "cuda":
            return torch.cuda.is_bf16_supported(including_emulation=False)
        return bool(torch.cpu.get_capabilities().get("avx512_bf16"))

    def arithmetic(self, device_type: str) -> str:
        """What the layers compute in on this kind of device."""
        return "bfloat16" if self.uses_bfloat16(device_type) else "float32"

    def normalise(self, images: torch.Tensor) -> torch.Tensor:
        # Permuted, the pixels are already laid out channels last.
        return images.permute(0, 3, 1, 2).float().sub_(self.mean).div_(self.spread)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        """Images (samples, height, width, 3) of uint8 to features (samples, width) of float16."""
        kind = images.device.type
        features = images.new_empty((len(images), self.width), dtype=torch.float16)
        # A GPU would round float32 convolutions to TF32, and so differ from a CPU.
        exact = torch.backends.cudnn.flags(enabled=True, allow_tf32=False)
        with torch.no_grad(), exact, torch.autocast(kind, torch.bfloat16, self.uses_bfloat16(kind)):
            # A CPU is fastest when a layer's activations stay in its cache.
            for rows in slices(len(images), 16 if kind == "cpu" else 512):
                features[rows] = self.alexnet(self.normalise(images[rows]))
        return features

    def encode(self, images: Array) -> Array:
        """`forward` for NumPy or CuPy arrays. DLPack hands them over and back without a copy."""
        tensor = from_dlpack(images)
        xp = namespace(images)
        if on_gpu(xp):
            self.to(tensor.device)
        return xp.from_dlpack(self(tensor))


def _state(weights: str, seed: int, needed: dict[str, Any], layer: str) -> dict[str, torch.Tensor]:
    if weights == "random":
        # He's scaling. NumPy's legacy stream is frozen, so a seed keeps its weights for good.
        random = np.random.RandomState(seed)
        return {
            name: torch.from_numpy(
                random.uniform(-1, 1, tuple(like.shape)) * (6 / like[0].numel()) ** 0.5
            ).float()
            * (like.ndim > 1)
            for name, like in needed.items()
        }
    found = _download() if weights == "imagenet" else _read(Path(weights))
    wrong = [name for name in needed if getattr(found.get(name), "shape", 0) != needed[name].shape]
    if wrong and all(name.startswith("classifier") for name in wrong):
        raise InputError(
            f'"{weights}" holds only the convolutional layers of AlexNet, so it cannot serve '
            f"{layer}. Set encoder.layer=pool5."
        )
    if wrong:
        raise InputError(f'"{weights}" is not torchvision\'s AlexNet: {wrong[0]} does not fit.')
    return {name: found[name].float() for name in needed}


def _download() -> Any:
    patience = socket.getdefaulttimeout()
    socket.setdefaulttimeout(10)  # torch.hub would wait for ever behind a silent firewall
    try:
        return _IMAGENET.get_state_dict(progress=True, check_hash=True, weights_only=True)
    except Exception as error:  # the network, the disk and a torn cached file each raise their own
        raise InputError(
            f"AlexNet's ImageNet weights can be neither read from torch's cache nor downloaded "
            f"({type(error).__name__}). {_WAYS_OUT}"
        ) from error
    finally:
        socket.setdefaulttimeout(patience)


def _read(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f'There is no weights file at "{path}". {_WAYS_OUT}')
    try:
        if path.suffix == ".safetensors":
            return safetensors.torch.load_file(path)
        # weights_only admits tensors and plain containers, and runs nothing that the file names.
        return dict(torch.load(path, map_location="cpu", weights_only=True))
    except Exception as error:  # torch reports a bad file with half a dozen types
        raise InputError(f'"{path}" is damaged, or holds more than plain tensors.') from error


def _digest(state: dict[str, torch.Tensor]) -> str:
    digest = hashlib.sha256()
    for name in sorted(state):
        digest.update(state[name].contiguous().numpy().data)
    return digest.hexdigest()
