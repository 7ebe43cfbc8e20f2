"""The pretrained network that turns heatmaps into features. Importing this module needs torch."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import torch

from copulanet.core.arrays import Array, namespace, on_gpu, slices
from copulanet.core.errors import InputError, unknown
from copulanet.core.supplied import find_supplied, fingerprint, own_name
from copulanet.networks.image.pretrained import (
    MEAN,
    SPREAD,
    WIDTHS,
    TimmNetwork,
    alexnet,
    digest,
    load_weights,
)
from copulanet.networks.tensors import as_array, as_tensor
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.ranks import padded

PRECISIONS = ("auto", "float32", "bfloat16")
_MOST_PIXELS = 1024


class Encoder(torch.nn.Module):
    """AlexNet or one of timm's models, frozen. The files in conf/encoder explain the arguments."""

    mean: torch.Tensor
    spread: torch.Tensor

    def __init__(
        self,
        weights: str = "imagenet",
        layer: str = "fc2",
        seed: int = 0,
        precision: str = "auto",
        model: str = "alexnet",
        pixels: int | None = None,
        grid: int | None = None,
        network: Callable[[], torch.nn.Module] | None = None,
    ) -> None:
        super().__init__()
        if precision not in PRECISIONS:
            raise unknown("encoder.precision", precision, PRECISIONS)
        for name, size, least in (
            ("pixels", pixels, 63 if model == "alexnet" else 32),
            ("grid", grid, 1),
        ):
            if size is not None and not (isinstance(size, int) and least <= size <= _MOST_PIXELS):
                raise InputError(
                    f"encoder.{name} is {size}, but must be from {least} to {_MOST_PIXELS}."
                )
        if model == "alexnet" and grid is not None:
            raise InputError("encoder.grid serves timm's models. Leave it out for AlexNet.")
        if network is not None:
            self.network = _own_network(network, str(weights), seed)
            model = own_name(network) or "own"
            mean = MEAN
            spread = SPREAD
        elif model == "alexnet":
            self.network = alexnet(str(weights), layer, seed)
            mean = MEAN
            spread = SPREAD
        else:
            self.network = found = TimmNetwork(str(model), str(weights), layer, seed, pixels, grid)
            mean = found.mean
            spread = found.spread
            pixels = found.pixels
        self.network.to(memory_format=torch.channels_last).requires_grad_(False)
        self.register_buffer("mean", 255 * torch.tensor(mean).reshape(3, 1, 1))
        self.register_buffer("spread", 255 * torch.tensor(spread).reshape(3, 1, 1))
        self._normalisation = tuple(mean), tuple(spread)
        self.eval()
        self.precision = precision
        self.pixels = pixels
        self.width = WIDTHS[layer] if model == "alexnet" else self.features(self.blank()).shape[1]
        self.weights_name = Path(weights).name
        is_file = weights not in ("imagenet", "random")
        self.identity: dict[str, Any] = {
            "weights": str(Path(weights).resolve()) if is_file else weights,
            "seed": seed,
            "layer": layer,
            "sha256": digest(self.network.state_dict()),
        }
        # The paper's AlexNet keeps the identity, and so the caches, that it has always had.
        self.design: dict[str, Any] = (
            {}
            if (model, pixels) == ("alexnet", None)
            else {"model": model, "pixels": pixels, "grid": grid}
        )
        for key, part in (("network", network), ("class", self)):
            if part is not None and (found_name := fingerprint(part)):
                self.design[key] = found_name["own"]
        self.identity |= self.design
        self.own_parts = [part for part in (network, type(self)) if part and own_name(part)]

    @classmethod
    def like(
        cls, identity: Mapping[str, Any], weights: str, precision: str, supplied: Sequence[Any] = ()
    ) -> "Encoder":
        """Build the encoder that a model file describes, with these weights."""
        design = {name: identity[name] for name in ("model", "pixels", "grid") if name in identity}
        entries = {
            key: find_supplied(identity[key].split()[0], supplied, "encoder")
            for key in ("network", "class")
            if key in identity
        }
        kind = entries.pop("class", cls)
        if isinstance(kind, Encoder):
            return kind
        design |= entries
        return kind(weights, identity["layer"], identity["seed"], precision, **design)

    @property
    def name(self) -> str:
        return str(self.identity.get("model", "alexnet")).replace("alexnet", "AlexNet")

    @property
    def provenance(self) -> dict[str, str]:
        """The encoder's name, layer and weights, which are recorded beside every metric."""
        layer = self.identity["layer"]
        return {"encoder": self.name, "encoder_weights": self.weights_name, "encoder_layer": layer}

    @property
    def alexnet(self) -> Any:
        if self.name != "AlexNet":
            raise InputError("This job shows AlexNet's own layers. Set encoder=alexnet.")
        return self.network

    def train(self, mode: bool = True) -> "Encoder":
        """Keep the encoder in evaluation mode, even when Lightning switches to training.

        Dropout would make the features random, and batch statistics would make a sample's features
        depend on its batch, and so on the number of ranks.
        """
        return super().train(False)

    def blank(self) -> torch.Tensor:
        """Return one black image."""
        return torch.zeros((1, self.pixels or 227, self.pixels or 227, 3), dtype=torch.uint8)

    def uses_bfloat16(self, device_type: str) -> bool:
        """Say whether to compute in bfloat16.

        By default it is used only where the hardware has it, since emulation is several times
        slower.
        """
        if self.precision != "auto":
            return self.precision == "bfloat16"
        if device_type == "cuda":
            return torch.cuda.is_bf16_supported(including_emulation=False)
        return bool(torch.cpu.get_capabilities().get("avx512_bf16"))

    def arithmetic(self, device_type: str) -> str:
        """Return the name of the precision in which the layers compute on this kind of device."""
        return "bfloat16" if self.uses_bfloat16(device_type) else "float32"

    def normalise(self, images: torch.Tensor) -> torch.Tensor:
        # Permuted, the pixels are already laid out channels last.
        pictures = images.permute(0, 3, 1, 2)
        if images.is_floating_point():  # A GPU has painted them in normalised colours.
            return pictures
        return pictures.float().sub_(self.mean).div_(self.spread)

    def pictures(self, heatmap: Heatmap, ranks: Array, sizes: Array | None) -> Array:
        """Render samples for this encoder. A subclass may normalise in its own way."""
        if type(self) is not Encoder:
            return heatmap.render(padded(ranks, sizes), sizes)
        return heatmap.for_encoder(ranks, sizes, *self._normalisation)

    def features(self, images: torch.Tensor) -> torch.Tensor:
        """Return the images' features for training, with gradients and in the present precision."""
        pictures = self.normalise(images)
        if self.pixels and self.pixels != images.shape[1]:
            pictures = torch.nn.functional.interpolate(
                pictures, self.pixels, mode="bilinear", antialias=True
            )
        try:
            return self.network(pictures).flatten(1)
        except (RuntimeError, AssertionError) as error:
            if isinstance(error, torch.OutOfMemoryError):
                raise
            raise InputError(
                f"The encoder cannot take pictures of {pictures.shape[-1]} pixels. Change "
                f"heatmap.pixels or encoder.pixels. It said: {str(error).splitlines()[0][:200]}"
            ) from error

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        """Return the images' features, as (samples, features) of float16.

        The images are (samples, height, width, 3), of uint8 or as `pictures` gives them.
        """
        kind = images.device.type
        features = images.new_empty((len(images), self.width), dtype=torch.float16)
        # A GPU would round float32 convolutions to TF32, and so differ from a CPU.
        exact = torch.backends.cudnn.flags(enabled=True, allow_tf32=False)
        with torch.no_grad(), exact, torch.autocast(kind, torch.bfloat16, self.uses_bfloat16(kind)):
            # A CPU is fastest when a layer's activations stay in its cache.
            for rows in slices(len(images), 16 if kind == "cpu" else 512):
                features[rows] = self.features(images[rows]).clamp(-65504, 65504)
        return features

    def encode(self, images: Array) -> Array:
        """Return the features of NumPy or CuPy images.

        DLPack passes them both ways without a copy.
        """
        tensor = as_tensor(images)
        xp = namespace(images)
        if on_gpu(xp):
            self.to(tensor.device)
        return as_array(self(tensor), xp)


def _own_network(build: Callable[[], torch.nn.Module], weights: str, seed: int) -> torch.nn.Module:
    """Build a user's module, which maps (samples, 3, height, width) pictures to features."""
    if weights == "imagenet":
        raise InputError(
            "Your own encoder has no ImageNet weights. Set encoder.weights to a path, or to random."
        )
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = build()
    if weights != "random":
        load_weights(network, weights, "your encoder")
    return network
