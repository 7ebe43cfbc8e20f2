"""Draws from a choice, and the evidence behind it."""

from collections.abc import Sequence

import numpy as np

from copulanet.analysis.choice import Choice
from copulanet.analysis.conditional import check_scale, condition_notes, draw_given, unit_condition
from copulanet.analysis.margins.margin import on_data_scale
from copulanet.analysis.risk import check_draws, draw
from copulanet.copulas.bivariate import Condition
from copulanet.copulas.mixture import Members, Mixture
from copulanet.copulas.registry import find_model
from copulanet.errors import InputError
from copulanet.notes import Note
from copulanet.selectors.cnn.evidence import Evidence, weigh_regions
from copulanet.selectors.cnn.selector import CnnSelector, shipped_cnn


def scenarios(
    choice: Choice,
    source: Mixture | str,
    n: int,
    seed: int,
    given: Sequence[Condition] | None,
    scales: tuple[str, str],
) -> tuple[np.ndarray, list[Note]]:
    """`source` may be "best" or "plausible". `scales` are those of the condition and the draws."""
    check_draws(n)
    check_scale(scales[1])
    plausible = choice.plausible if source == "plausible" else [(choice.best, 1.0)]
    copulas = [(each.copula, weight) for each, weight in plausible]
    notes = (
        [note for margin in choice.margins for note in margin.notes()]
        if scales[1] == "data"
        else []
    )
    if given is None and isinstance(source, str):
        points = draw(copulas, n, seed)
    else:
        if isinstance(source, str):
            alone = [(Mixture._of(copula)._groups[0], weight) for copula, weight in copulas]
            source = Mixture([Members(g.model, g.parameters, np.array([w])) for g, w in alone])
        if given is not None and scales[0] == "data":
            notes += condition_notes(given, choice.margins)
            if scales[1] == "data":
                return draw_given(source, choice.margins, given, n, seed), notes
            given = unit_condition(given, choice.margins)
        points = source.sample(n, seed, given)
    return on_data_scale(points, choice.margins) if scales[1] == "data" else points, notes


def explain(choice: Choice, first: str | None = None, second: str | None = None) -> Evidence:
    """By the selector that made the choice if that is a CNN, and else by the one that ships."""
    own = choice.plan.selector
    selector = own if isinstance(own, CnnSelector) else shipped_cnn()
    copulas = {each.model: each.copula for each in choice.ranking if each.model in selector.models}
    chosen = find_model(first) if first else choice.best.model
    rival = find_model(second) if second else next((m for m in copulas if m != chosen), chosen)
    if chosen == rival or not {chosen, rival} <= copulas.keys():
        raise InputError("The evidence is between two different candidates that the CNN knows.")
    return weigh_regions(selector, choice.data, copulas[chosen], copulas[rival])
