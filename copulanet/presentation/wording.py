"""A selection in plain words and a short table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from copulanet.analysis.ranking import PLAUSIBLE_SHARE, Candidate, plausible
from copulanet.copulas.registry import ALIASES
from copulanet.inference.independence import component_p_values
from copulanet.inference.likelihood.fitting import at_bound
from copulanet.presentation.sections import listing, percent
from copulanet.selectors.selector import Selector

_EXTREMES = {
    ("upper",): "high values of both tend to come together",
    ("lower",): "low values of both tend to come together",
    ("lower_right",): "high values of the first tend to come with low values of the second",
    ("upper_left",): "low values of the first tend to come with high values of the second",
    ("lower", "upper"): "extremes tend to come together, high and low alike",
    ("lower_right", "upper_left"): "extremes tend to come together, in opposite directions",
    (): "the link fades in the far tails",
}


def rows_used(names: Sequence[str], n: int, dropped: int) -> str:
    gone = f" ({dropped:,} more dropped for a missing value)" if dropped else ""
    return f'"{names[0]}" and "{names[1]}": {n:,} rows{gone}'


def headline(best: Candidate, selector: Selector) -> str:
    alias = "".join(
        f", also called {name.title()}" for name, of in ALIASES.items() if of == best.label
    )
    weight = "" if best.weight is None else f", {selector.weight_name} {percent(best.weight)}"
    return f"Best model: {best.label}{alias} ({_parameters(best)}){weight}."


def verdict(ranking: Sequence[Candidate], selector: Selector, ranks: np.ndarray) -> list[str]:
    """What the chosen model means, and how far the data single it out."""
    best, p = ranking[0], component_p_values(ranks)
    if p[0, 0] > 0.05 and p.min() > 0.01:
        sentences = [
            f"The data show no clear dependence at all (rank correlation, p = {p[0, 0]:.2f}), so "
            "the choice of model says little: independence would serve as well."
        ]
    elif min(p[0, 1], p[1, 0]) < min(0.001, p[0, 0]):
        sentences = [
            "The dependence looks U-shaped, which none of these models describes. "
            "Test the fit (--gof) before you use this one."
        ]
    else:
        sentences = [f"In this model {_EXTREMES[best.model.dependent_corners]}."]
    if best.weight is None:
        direction = "lower" if selector.lower_is_better else "higher"
        return [*sentences, f"The scores ({direction} is better) are not probabilities."]
    leaders = [candidate for candidate, _ in plausible(ranking)]
    labels = listing([candidate.label for candidate in leaders])
    sentences.append(f"The smallest set of models that holds {PLAUSIBLE_SHARE:.0%}: {labels}.")
    if len(leaders) > 1 and best.weight < 0.75:
        agree = len({candidate.model.dependent_corners for candidate in leaders}) == 1
        sentences.append(
            "The data cannot tell these models apart, "
            + (
                "but they agree on which tail is dependent."
                if agree
                else "and they disagree about the tails: see what that costs (--risk)."
            )
        )
    return sentences


def bound_warnings(best: Candidate) -> list[str]:
    strength, shape = at_bound(best.position)
    notes = []
    if strength and best.position[0] > 0.5:
        notes.append(
            f"The estimate for {best.label} is at its bound, |tau| = 0.99: the columns are nearly "
            "perfectly dependent, and neither the family nor the parameter can be trusted."
        )
    elif strength:
        notes.append(f"The estimate for {best.label} is at its bound, tau = 0.")
    if shape and best.model.family.shape_range:
        name, value = best.model.family.parameter_names[1], best.copula.parameters[1]
        notes.append(f"The estimate of {name} for {best.label} is at its bound, {value:.0f}.")
    return notes


def ranked_table(ranking: Sequence[Candidate], selector: Selector) -> list[pd.DataFrame | str]:
    """The table, and the footnotes that it needs."""
    negative = ranking[0].model.negative
    corners = {"lower tail": "lower", "upper tail": "upper"}
    corners = (
        {"low-high tail": "upper_left", "high-low tail": "lower_right"} if negative else corners
    )
    rows = []
    for candidate in ranking:
        row, tails = {"model": candidate.label}, candidate.copula.tail_dependence
        if selector.weight_name and candidate.weight is not None:
            row[selector.weight_name] = percent(candidate.weight)
        if selector.name not in ("posterior", "aic"):
            row[selector.score_name] = f"{candidate.score:.5g}"
        row["parameters"] = _parameters(candidate) + "*" * candidate.at_bound
        row["tau"] = f"{candidate.copula.tau:z.3f}"
        row |= {title: f"{tails[corner]:.2f}" for title, corner in corners.items()}
        rows.append(row | {"AIC": f"{candidate.aic:z.1f}"})
    note = "Tail: the chance that one variable is extreme when the other is, in the limit."
    bounded = any(candidate.at_bound for candidate in ranking)
    return [pd.DataFrame(rows), note + " * At a bound." * bounded]


def _parameters(candidate: Candidate) -> str:
    names, (first, *shape) = candidate.model.family.parameter_names, candidate.copula.parameters
    return ", ".join([f"{names[0]} {first:z.3f}", *(f"{names[-1]} {nu:.1f}" for nu in shape)])
