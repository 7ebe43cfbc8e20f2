"""The sections beyond the ranked table: fit, intervals, tail risk, comparison, and summaries."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from copulanet.analysis.checks import GoodnessOfFit
from copulanet.analysis.choice import Choice
from copulanet.analysis.estimation import Estimate
from copulanet.errors import InputError
from copulanet.presentation.sections import Code, Section, percent
from copulanet.presentation.selection import rows_used
from copulanet.selectors.cnn.evidence import Evidence


def fit_section(test: GoodnessOfFit) -> Section:
    detail = f"Cramér-von Mises test, p = {test.p_value:.3g}, {test.replicates:,} replicates"
    if test.rejected:
        fit = (
            f"The data reject {test.label} at the 5% level ({detail}). It is the best of the "
            "models on offer, but does not describe the data well."
        )
    else:
        fit = f"The data do not reject {test.label} ({detail})."
    outcome = "is rejected" if test.independence_p_value < 0.05 else "is not rejected"
    independence = f"Independence {outcome} (p = {test.independence_p_value:.3g})."
    return Section("Goodness of fit", [fit, independence], alert=test.rejected)


def intervals_section(intervals: pd.DataFrame, label: str, level: float) -> Section:
    table = intervals.map(lambda value: "-" if np.isnan(value) else f"{value:z.3f}").reset_index()
    table.quantity = table.quantity.str.replace("_", " ")
    about = (
        f"For {label}: standard errors and {level:.0%} intervals, given that the model is right."
    )
    return Section(
        "Uncertainty", [about, table.rename(columns=lambda name: name.replace("_", " "))]
    )


def untested_section() -> Section:
    return Section(
        "Goodness of fit", ["Not tested unless asked for, as it is slow for so many rows."]
    )


def evidence_section(found: Evidence, names: Sequence[str]) -> Section:
    def place(support: np.ndarray) -> str:
        scores = found.scores[list(np.unravel_index(support.argmax(), support.shape))]
        ends = [
            "low" if score < -0.6 else "high" if score > 0.6 else "middling" for score in scores
        ]
        return f'"{names[0]}" is {ends[0]} and "{names[1]}" is {ends[1]}'

    parts = [
        "To the convolutional network, "
        f"what speaks most for {found.first} against {found.second} is the "
        f"region where {place(found.support)} (log odds {found.support.max():+.2f}).",
        f"What speaks most for {found.second} is where {place(-found.support)} "
        f"({found.support.min():+.2f}).",
    ]
    return Section("What the network looks at", parts)


def comparison_section(choices: Mapping[str, Choice], passed_over: list[str]) -> Section:
    first = next(iter(choices.values()))
    leaders = {each.label for choice in choices.values() for each in choice.ranking[:3]}
    labels = [each.label for each in first.ranking if each.label in leaders]
    columns = {"model": ["(choice)", *labels]}
    for method, choice in choices.items():
        calibrated = choice.plan.selector.weight_name == "probability"
        cells = {
            each.label: percent(each.weight or 0.0) if calibrated else f"{each.score:.4g}"
            for each in choice.ranking
        }
        columns[method] = [choice.best.label, *(cells.get(label, "-") for label in labels)]
    key = (
        "Percentages are probabilities; the other numbers are scores. Lower is better for aic, bic "
        "and cvm, and higher for xv1, xvcic, xvnv and kfold."
    )
    return Section("Every selector", [pd.DataFrame(columns), key, *passed_over])


def r_call(choice: Choice) -> str:
    """The chosen copula in R, or a comment that says why VineCopula cannot have it."""
    try:
        return choice.best.copula.to_r()
    except InputError as refusal:
        return f"# {refusal}"


def handover_section(choice: Choice) -> Section:
    return Section("In R's VineCopula", [Code(r_call(choice))])


def prior_section(probability_kind: str | None) -> Section:
    text = {
        "probability": "The probabilities take it that the true copula is among the candidates, "
        "that families are equally likely beforehand and so are the rotations of each, and that "
        "the rows are independent. They rank the models, and do not show that the best one fits.",
        None: "The scores rank the models. They are not probabilities, and do not show that the "
        "best model fits.",
    }
    weights = f"{probability_kind}s rank the models; they are not calibrated probabilities."
    return Section("What the figures assume", [text.get(probability_kind, weights)])


def estimate_section(found: Estimate, rows: str, level: float) -> Section:
    values = ", ".join(f"{value:.4g}" for value in found.parameters)
    parts = [
        f"{rows}. Estimator: {found.estimator}.",
        f"{found.copula.label}: parameter "
        f"{values}{' (at its bound)' * found.at_bound}, tau {found.copula.tau:z.3f}.",
    ]
    if found.interval:
        low, high = found.interval
        parts.append(
            f"The central {level:.0%} of the compatible parameters run from {low:.4g} to "
            f"{high:.4g}. In simulation such intervals cover less often than they state: prefer "
            "the confidence intervals of a selection."
        )
    return Section("", parts)


def draws_section(choice: Choice, count: int, labels: Sequence[str]) -> Section:
    return Section(
        "", [f"{count:,} draws from {', '.join(labels)}, fitted to {rows_used(choice.pair)}."]
    )
