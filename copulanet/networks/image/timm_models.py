"""Any of timm's networks, up to one of its stages."""

import re
from typing import Any

import torch

from copulanet.core.errors import InputError, require, unknown
from copulanet.networks.image.weights import REMEDY, load_weights

POOLED = "pooled"
"""The layer that a classifier would read: the last stage, averaged over the picture."""


class TimmNetwork(torch.nn.Module):
    """One of timm's models, which maps normalised pictures to the flattened output of `layer`."""

    def __init__(
        self, name: str, weights: str, layer: str, seed: int, pixels: int | None, grid: int | None
    ) -> None:
        super().__init__()
        timm = require("timm", "train")
        # A name can come from a model file. It is only ever looked up in timm's own registry, so
        # that it cannot point to a repository or a folder.
        if not (re.fullmatch(r"[\w-]+(\.[\w.-]+)?", name) and timm.is_model(name)):
            raise InputError(
                f'"{name}" is neither alexnet nor a model that timm.list_models() has.'
            )
        try:
            settings = timm.get_pretrained_cfg(name, allow_unregistered=False)
        except RuntimeError as error:
            raise InputError(f'timm has no weights called "{name}": {error}') from error
        self.mean: tuple[float, ...] = settings.mean
        self.spread: tuple[float, ...] = settings.std
        self.pixels: int = pixels or settings.input_size[-1]
        options = {"img_size": self.pixels} if settings.fixed_input_size else {}
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.model = _create(timm, name, weights, options)
        stages = [each["module"] for each in getattr(self.model, "feature_info", ())]
        stages = stages if hasattr(self.model, "forward_intermediates") else []
        if layer not in (POOLED, *stages):
            raise unknown("encoder.layer", layer, (POOLED, *stages))
        self.stage = None if layer == POOLED else stages.index(layer)
        self.grid = grid

    def forward(self, pictures: torch.Tensor) -> torch.Tensor:
        if self.stage is None:
            return self.model(pictures).flatten(1)
        (maps,) = self.model.forward_intermediates(
            pictures, indices=[self.stage], stop_early=True, intermediates_only=True
        )
        if self.grid:
            maps = torch.nn.functional.adaptive_avg_pool2d(maps, self.grid)
        return maps.flatten(1)


def _create(timm: Any, name: str, weights: str, options: dict[str, int]) -> Any:
    if weights == "imagenet":
        try:
            return timm.create_model(name, pretrained=True, num_classes=0, **options)
        except Exception as error:  # the hub, the network and the disk each raise their own
            cause = " ".join(str(error).split())[:160]
            raise InputError(
                f"The pretrained weights of {name} can be neither read from the Hugging Face cache "
                f"nor downloaded ({type(error).__name__}: {cause}). {REMEDY}"
            ) from error
    model = timm.create_model(name, pretrained=False, num_classes=0, **options)
    if weights != "random":
        load_weights(model, weights, f"timm's {name}")
    return model
