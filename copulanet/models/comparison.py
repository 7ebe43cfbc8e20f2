"""Vuong's and Clarke's tests between two models."""

import math
from dataclasses import dataclass

from copulanet.copulas.inference.comparison import are_nested, clarke, vuong
from copulanet.copulas.likelihood.exact import Likelihood
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.registry import find_model, flipped
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.models.pair import PairFit

CORRECTIONS = ("none", "aic", "bic")


@dataclass(frozen=True)
class Comparison:
    """Tests that two models are equally close to the truth. Large statistics favour the first."""

    first: str
    second: str
    correction: str
    vuong: float
    vuong_p_value: float
    clarke: int
    """How many of the n rows the first model fits better."""
    clarke_p_value: float
    n: int
    warnings: tuple[str, ...] = ()


def compare(
    pair: PairFit, first: str, second: str, correction: str
) -> tuple[Comparison, list[Note]]:
    if correction not in CORRECTIONS:
        raise unknown("correction", correction, CORRECTIONS)
    data = pair.observations
    size = pair.data.effective_size
    models = [find_model(label) for label in (first, second)]
    # The plain name of a symmetric family stands for either sign.
    models = [
        flipped(m, 1) if m.family.symmetric and not m.flip and pair.tau < 0 else m for m in models
    ]
    if models[0] == models[1]:
        raise InputError(f"Both models are {models[0].label}. Name two different ones.")
    position = fit(data, models).position
    own, other = (Likelihood.of(m, data).terms(position[:, at])[0] for at, m in enumerate(models))
    extra = len(models[0].family.parameter_names) - len(models[1].family.parameter_names)
    price = {"none": 0.0, "aic": 1.0, "bic": math.log(size) / 2}[correction]
    differences = own - other - extra * price / size
    weights = data.row_weights[0]
    labels = models[0].label, models[1].label
    found = Comparison(
        *labels,
        correction,
        *vuong(differences, weights),
        *clarke(differences, weights),
        round(size),
    )
    return found, [note("nested", first=labels[0], second=labels[1])] * are_nested(*models)
