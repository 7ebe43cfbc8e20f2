"""Selectors by the name of their method, or from a model file."""

import os
from collections.abc import Callable

from copulanet.archive import Archive
from copulanet.errors import InputError, require, unknown
from copulanet.selectors.cnn.selector import CnnSelector, shipped_cnn
from copulanet.selectors.criteria import criteria
from copulanet.selectors.image.selector import ImageSelector
from copulanet.selectors.posterior.selector import PosteriorSelector, shipped_selector
from copulanet.selectors.selector import Selector

READY_METHODS = ("posterior", "cnn", *criteria())
"""Those that need no model file."""
METHODS = (*READY_METHODS, "image", "combined", "finetuned")

_NETWORKS: dict[str, Callable[[Archive], Selector]] = {
    "posterior": PosteriorSelector,
    "cnn": CnnSelector,
}

FilePath = str | os.PathLike[str]


def find_selector(
    method: str | None = None,
    model: FilePath | None = None,
    weights: FilePath | None = None,
    seed: int = 0,
    splits: int | None = None,
    network: str = "interval",
) -> Selector:
    """With no method, the model file's own, or else the shipped posterior `network`."""
    name = None if method is None else str(method).lower()
    if name is not None and name not in METHODS:
        raise unknown("method", method, METHODS)
    if not isinstance(weights, str | os.PathLike | None):
        raise InputError(
            "weights= is the path of an image model's encoder weights. "
            "To weight the rows, use sample_weight=."
        )
    if weights is not None and model is None and not os.path.exists(weights):
        raise InputError(
            "weights= is the path of an image model's encoder weights, and there is no model=. "
            "To weight the rows, use sample_weight=.",
        )
    if not isinstance(model, str | os.PathLike | None):
        raise InputError("model= is the path of a model file. To name copulas, use families=.")
    if splits is not None and name not in ("xvnv", "kfold"):
        raise InputError("Only the methods xvnv and kfold take a number of splits.")
    if model is not None:
        selector = _load(model, weights)
        if name not in (None, selector.name):
            raise InputError(
                f'"{model}" holds a {selector.name} selector, but the method asked for is {name}. '
                "Leave out one of the two."
            )
        return selector
    if name in (None, "posterior"):
        return shipped_selector(network)
    if name == "cnn":
        return shipped_cnn()
    if name not in READY_METHODS:
        raise InputError(
            f"The method {name} needs a trained model file. Train one, as with "
            "`copulanet train experiment=demo`, and name it with model=.",
        )
    return criteria(seed, splits)[name]


def _load(path: FilePath, weights: FilePath | None) -> Selector:
    file = Archive.load(path)
    if file.kind in _NETWORKS:
        return _NETWORKS[file.kind](file)
    if file.kind == "finetuned":
        require("torchvision", "train")
        from copulanet.selectors.cnn.finetuned import FinetunedSelector

        return FinetunedSelector(file)
    if file.kind == "image":
        return ImageSelector(file, os.fspath(weights) if weights else None)
    raise InputError(f'"{path}" holds {file.kind}, not a model. Give a run\'s model.safetensors.')
