"""The regions of a sample's heatmap that speak for one model against another."""

from copulanet.copulas.registry import find_model
from copulanet.core.errors import InputError
from copulanet.models.pair import PairFit
from copulanet.networks.cnn.selector import CnnSelector, Evidence, shipped_cnn, weigh_regions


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
