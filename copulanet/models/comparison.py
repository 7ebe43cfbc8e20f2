"""Two models compared: Vuong's and Clarke's tests, and the regions that sway the CNN."""

import math
from dataclasses import dataclass

from copulanet.copulas.inference.comparison import are_nested, clarke, vuong
from copulanet.copulas.likelihood.exact import Likelihood
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.registry import find_model, flipped
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.models.pair import PairFit
from copulanet.networks.cnn.selector import CnnSelector, Evidence, shipped_cnn, weigh_regions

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
    terms, other = (Likelihood.of(m, data).terms(position[:, at])[0] for at, m in enumerate(models))
    extra = len(models[0].family.parameter_names) - len(models[1].family.parameter_names)
    price = {"none": 0.0, "aic": 1.0, "bic": math.log(size) / 2}[correction]
    differences = terms - other - extra * price / size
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


def explain(fit: PairFit, first: str | None = None, second: str | None = None) -> Evidence:
    """Find the regions of the heatmap that favour one model over another.

    This uses the CNN that made the choice, or else the one that ships.
    """
    used = fit.plan.selector
    selector = used if isinstance(used, CnnSelector) and used.is_mirrored else shipped_cnn()
    copulas = {each.model: each.copula for each in fit.ranking if each.model in selector.models}
    chosen = find_model(first) if first else fit.best.model
    rival = find_model(second) if second else next((m for m in copulas if m != chosen), chosen)
    if chosen == rival or not {chosen, rival} <= copulas.keys():
        raise InputError("The evidence is between two different candidates that the CNN knows.")
    return weigh_regions(selector, fit.observations, copulas[chosen], copulas[rival])
