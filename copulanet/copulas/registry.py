"""Every family and model, by name."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from copulanet.copulas.families.clayton import Clayton
from copulanet.copulas.families.family import Family
from copulanet.copulas.families.frank import Frank
from copulanet.copulas.families.gaussian import Gaussian
from copulanet.copulas.families.gumbel import Gumbel
from copulanet.copulas.families.joe import Joe
from copulanet.copulas.families.student import Student
from copulanet.copulas.model import FLIPS, Model
from copulanet.errors import InputError, unknown

FAMILIES: tuple[Family, ...] = (Gaussian(), Student(), Frank(), Gumbel(), Joe(), Clayton())

MODELS = tuple(
    Model(family, flip)
    for family in FAMILIES
    for flip in ((0, 1) if family.symmetric else (0, 1, 3, 2))
)
LABELS = tuple(model.label for model in MODELS)
ALIASES = {"pareto": "clayton-180"}


def find_model(label: str) -> Model:
    """The model with this label or alias, in any case."""
    key = str(label).strip().lower()
    key = ALIASES.get(key, key)
    if key not in LABELS:
        raise unknown("family or model", label, (*LABELS, *ALIASES))
    return MODELS[LABELS.index(key)]


def flipped(model: Model, flip: int) -> Model:
    """The model that describes data from `model` once they are mirrored by `flip`."""
    turned = Model(model.family, model.flip ^ flip)
    return Model(model.family, int(turned.negative)) if model.family.symmetric else turned


def flip_table(models: Sequence[Model]) -> np.ndarray:
    """(models, flips): the position in MODELS of each model after each flip."""
    return np.array([[MODELS.index(flipped(model, flip)) for flip in FLIPS] for model in models])


def candidates(families: Iterable[str] | None = None, rotations: bool = True) -> tuple[Model, ...]:
    """The models on offer. A family's name brings its rotations; any other label, one model."""
    if families is None:
        families = [family.name for family in FAMILIES]
    if not isinstance(families, Iterable):
        raise InputError(f"families is {families!r}, but must be a name or a list of names.")
    if not isinstance(rotations, bool | np.bool_ | int):
        raise InputError(f"rotations is {rotations!r}, but must be True or False.")
    chosen = set()
    for name in [families] if isinstance(families, str) else families:
        model = find_model(name)
        chosen.add(model)
        if model.flip == 0 and (rotations or model.family.symmetric):
            chosen.update(flipped(model, flip) for flip in FLIPS)
    if not chosen:
        raise InputError("The list of families is empty. Name at least one, or leave it out.")
    return tuple(model for model in MODELS if model in chosen)


def log_prior(models: Sequence[Model]) -> np.ndarray:
    """Families are equally likely, and so are the rotations on offer within each."""
    rotations = Counter(model.family for model in models)
    return -np.log([len(rotations) * rotations[model.family] for model in models])
