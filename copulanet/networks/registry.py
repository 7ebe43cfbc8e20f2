"""Selectors by the name of their method, or from a model file."""

import os
from collections.abc import Sequence
from typing import Any

from copulanet.core.archive import Archive
from copulanet.core.errors import InputError, unknown
from copulanet.networks.cnn.selector import CnnSelector, shipped_cnn
from copulanet.networks.criteria import criteria
from copulanet.networks.image.selector import ImageOfSimulators, ImageSelector
from copulanet.networks.learned import LearnedSelector, SimulatorSelector
from copulanet.networks.network import Network
from copulanet.networks.posterior.selector import PosteriorSelector, shipped_selector
from copulanet.networks.selector import Selector

READY_METHODS = ("posterior", "cnn", *criteria())
"""Those that need no model file."""
METHODS = (*READY_METHODS, "image", "combined", "finetuned")


FilePath = str | os.PathLike[str]


def find_selector(
    method: Any = None,
    model: Any = None,
    weights: FilePath | None = None,
    seed: int = 0,
    splits: int | None = None,
    network: str = "interval",
) -> Selector:
    """Return the selector for a method or a model file, or else the shipped posterior `network`."""
    if isinstance(method, Selector) and model is None:
        method, model = None, method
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
    if not isinstance(model, str | os.PathLike | Selector | Network | None):
        raise InputError(
            "model= is the path of a model file, or a selector. To name copulas, use families=."
        )
    if splits is not None and name not in ("xvnv", "kfold"):
        raise InputError("Only the methods xvnv and kfold take a number of splits.")
    if model is not None:
        selector = (
            load_selector(model, (), weights) if isinstance(model, str | os.PathLike) else model
        )
        if isinstance(selector, SimulatorSelector):
            raise InputError(
                "A network that was trained on simulators serves select, select_many and "
                "fit, and nothing else."
            )
        if not isinstance(selector, Selector):
            raise InputError(
                "This network was trained for your own task, and chooses no copula. Call its "
                "predict."
            )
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


def load_selector(
    path: FilePath, supplied: Sequence[Any] = (), weights: FilePath | None = None
) -> Any:
    """Open a model file. `supplied` are the user's own simulators and classes that it names."""
    file = Archive.load(path)
    if file.kind == "simulation":
        return LearnedSelector(file, supplied)
    if file.kind == "task":
        return Network(file, supplied)
    if file.kind == "image":
        recorded = (file.metadata["encoder"] or {}).get("weights", "random")
        if weights is None and recorded not in ("imagenet", "random"):
            weights = os.path.join(os.path.dirname(path), recorded)  # They lie beside the model.
        selector = ImageSelector(file, os.fspath(weights) if weights else None, supplied)
        return (
            ImageOfSimulators(file, supplied, selector)
            if "models" in file.metadata["scenario"]
            else selector
        )
    if file.kind not in ("posterior", "cnn", "finetuned", "network"):
        raise InputError(
            f'"{path}" holds {file.kind}, not a model. Give a run\'s model.safetensors.'
        )
    if supplied and file.kind in ("posterior", "cnn"):
        raise InputError(
            f'"{path}" needs no simulator or class of yours. Leave out what was supplied.'
        )
    return PosteriorSelector(file) if file.kind == "posterior" else CnnSelector(file, supplied)
