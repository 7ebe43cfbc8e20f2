"""Every family and model, by name."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from copulanet.copulas.families.bb1 import BB1
from copulanet.copulas.families.bb6 import BB6
from copulanet.copulas.families.bb7 import BB7
from copulanet.copulas.families.bb8 import BB8
from copulanet.copulas.families.clayton import CLAYTON
from copulanet.copulas.families.family import Family
from copulanet.copulas.families.frank import FRANK
from copulanet.copulas.families.gaussian import Gaussian
from copulanet.copulas.families.gumbel import GUMBEL
from copulanet.copulas.families.independence import Independence
from copulanet.copulas.families.joe import JOE
from copulanet.copulas.families.student import Student
from copulanet.copulas.families.tawn import TAWN1, TAWN2
from copulanet.copulas.model import FLIPS, Model
from copulanet.core.errors import InputError, unknown

FAMILIES: tuple[Family, ...] = (Gaussian(), Student(), FRANK, GUMBEL, JOE, CLAYTON)
"""Those on offer by default."""
ALL_FAMILIES = (*FAMILIES, BB1(), BB6(), BB7(), BB8(), TAWN1, TAWN2, Independence())
"""A new family goes last: caches hold a model as its position."""


def flipped(model: Model, flip: int) -> Model:
    """Return the model of data from `model` after one or both variables change sign."""
    family = model.family
    turned = Model(model.family, model.flip ^ flip)
    if not family.symmetric:
        return turned
    return Model(family, int(turned.negative and bool(family.parameter_names)))


def models_of(families: Iterable[Family]) -> tuple[Model, ...]:
    every = (flipped(Model(family, 0), flip) for family in families for flip in (0, 1, 3, 2))
    return tuple(dict.fromkeys(every))


MODELS = models_of(FAMILIES)
ALL_MODELS = models_of(ALL_FAMILIES)
LABELS, ALL_LABELS = (tuple(model.label for model in models) for models in (MODELS, ALL_MODELS))
ALIASES = {"pareto": "clayton-180"}
_BY_LABEL = dict(zip(ALL_LABELS, ALL_MODELS, strict=True))


def find_model(label: str) -> Model:
    """Return the model with this label or alias, in any letter case."""
    key = str(label).strip().lower()
    key = ALIASES.get(key, key)
    if key not in _BY_LABEL:
        names = [family.name for family in ALL_FAMILIES]
        turns = "-90, -180, -270 or -neg after a name, where it has that rotation"
        raise unknown("family or model", label, (*names, *ALIASES, turns))
    return _BY_LABEL[key]


def flip_table(models: Sequence[Model]) -> np.ndarray:
    """Return the positions in ALL_MODELS of each model's four reflections, as (models, 4)."""
    return _flip_table(tuple(models))


@cache
def _flip_table(models: tuple[Model, ...]) -> np.ndarray:
    return np.array([[ALL_MODELS.index(flipped(m, flip)) for flip in FLIPS] for m in models])


def candidates(families: Iterable[str] | None = None, rotations: bool = True) -> tuple[Model, ...]:
    """Return the candidate models. A family's name brings its rotations, and a label one model."""
    if not isinstance(families, Iterable | None):
        raise InputError(f"families is {families!r}, but must be a name or a list of names.")
    if not isinstance(rotations, np.bool_ | int):
        raise InputError(f"rotations is {rotations!r}, but must be True or False.")
    if families is None:
        return MODELS if rotations else candidates([family.name for family in FAMILIES], False)
    names = [families] if isinstance(families, str) else list(families)
    if names == ["usual"]:
        return candidates(None, rotations)
    if any(str(name).strip().lower() == "all" for name in names):
        names = [name for name in names if str(name).strip().lower() != "all"]
        names += [family.name for family in ALL_FAMILIES]
    chosen = set()
    for model in map(find_model, names):
        chosen.add(model)
        if model.flip == 0 and (rotations or model.family.symmetric):
            chosen.update(flipped(model, flip) for flip in FLIPS)
    if not chosen:
        raise InputError("The list of families is empty. Name at least one, or leave it out.")
    return tuple(model for model in ALL_MODELS if model in chosen)


def are_default(models: Iterable[Model]) -> bool:
    return all(model.family in FAMILIES for model in models)


def log_prior(models: Sequence[Model]) -> np.ndarray:
    """Return the log prior under which families are equally likely, and so are their rotations."""
    rotations = Counter(model.family for model in models)
    return -np.log([len(rotations) * rotations[model.family] for model in models])
