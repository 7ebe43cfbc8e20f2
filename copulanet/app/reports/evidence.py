"""The evidence for a pair's copula: tests, intervals, other selectors, and one model's estimate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from copulanet.app.options import with_flags
from copulanet.app.reports.document import Document
from copulanet.core.errors import InputError
from copulanet.core.wording.answer import Answer, records, tabled
from copulanet.core.wording.numbers import level_in_words, p_equals, percent
from copulanet.core.wording.sections import Part, Picture, Section
from copulanet.core.wording.warnings import reworded
from copulanet.data.dataset import Dataset
from copulanet.data.wording import rows_used
from copulanet.models.estimation import Estimate
from copulanet.models.options import Options
from copulanet.models.pair import PairFit, choose_copula
from copulanet.models.predictive import PredictiveCheck
from copulanet.models.selection import Comparison
from copulanet.models.tests_of_fit import GoodnessOfFit
from copulanet.models.wording.pictures import evidence_figure
from copulanet.networks.cnn.selector import Evidence
from copulanet.networks.registry import READY_METHODS

_CORNERS = {
    "lower": "both low",
    "upper": "both high",
    "upper_left": "first low, second high",
    "lower_right": "first high, second low",
}


def fit_answer(test: GoodnessOfFit | PredictiveCheck) -> Answer:
    name = "Cramér-von Mises test" if isinstance(test, GoodnessOfFit) else "predictive check"
    detail = f"{name}, {p_equals(test.p_value)}, {test.replicates:,} replicates"
    if test.rejected:
        fit = (
            f"The data reject {test.label} at the 5% level ({detail}). It is the best of the "
            "models on offer, but does not describe the data well."
        )
    else:
        fit = f"The data do not reject {test.label} ({detail})."
    said = [fit]
    if isinstance(test, GoodnessOfFit):
        outcome = "is rejected" if test.independence_p_value < 0.05 else "is not rejected"
        said.append(f"Independence {outcome} ({p_equals(test.independence_p_value)}).")
    record = {name: value for name, value in vars(test).items() if np.isscalar(value)}
    return Answer(
        {"goodness_of_fit": record},
        Section("Goodness of fit", [*said], alert=test.rejected),
        tables={"Goodness of fit": pd.DataFrame([record])},
    )


def intervals_answer(intervals: pd.DataFrame, label: str, level: float) -> Answer:
    table = intervals.map(lambda value: "-" if np.isnan(value) else f"{value:z.3f}").reset_index()
    table.quantity = table.quantity.str.replace("_", " ")
    about = (
        f"For {label}: standard errors and {level_in_words(level)} intervals, given that the model "
        "is right."
    )
    return Answer(
        {"intervals": records(intervals.reset_index())},
        Section("Uncertainty", [about, table.rename(columns=lambda name: name.replace("_", " "))]),
        tables={"Confidence intervals": intervals.reset_index()},
    )


def credible_answer(table: pd.DataFrame) -> Answer:
    shown = table[(table.upper > 0) | (table.index == "tau")]
    names = [
        name if name == "tau" else f"tail, {_CORNERS[name.split()[0]]}" for name in shown.index
    ]
    cells = shown.map("{:z.3f}".format).rename(columns={"lower": "from", "upper": "to"})
    covered = table.attrs["doubt"]
    parts = [cells.set_axis(names).rename_axis("quantity").reset_index(), covered]
    return Answer(
        tabled("credible", {"doubt": covered}, intervals=table),
        Section("Over all the models", parts),
        tables={"Credible intervals": table.reset_index()},
    )


def versus_answer(found: Comparison) -> Answer:
    def outcome(favours_first: bool, p: float) -> str:
        closer = found.first if favours_first else found.second
        return f"{p_equals(p)}: " + (
            "neither is clearly closer" if p >= 0.05 else f"{closer} is closer"
        )

    parts = [
        f"Vuong's statistic is {found.vuong:.2f}, {outcome(found.vuong > 0, found.vuong_p_value)}.",
        f"By Clarke's test, {found.first} fits {found.clarke:,} of {found.n:,} rows better, "
        f"{outcome(2 * found.clarke > found.n, found.clarke_p_value)}.",
        f"Correction for the number of parameters: {found.correction}.",
    ]
    record = vars(found) | {"warnings": reworded(found.warnings, with_flags)}
    return Answer(
        {"versus": record},
        Section(f"{found.first} against {found.second}", parts),
        found.warnings,
        {"Two models compared": pd.DataFrame([record]).drop(columns="warnings")},
    )


def evidence_answer(found: Evidence, names: Sequence[str]) -> Answer:
    def place(support: np.ndarray) -> str:
        scores = found.scores[list(np.unravel_index(support.argmax(), support.shape))]
        ends = ["low" if z < -0.6 else "high" if z > 0.6 else "middling" for z in scores]
        return f'"{names[0]}" is {ends[0]} and "{names[1]}" is {ends[1]}'

    parts: list[Part] = [
        f"To the convolutional network, what speaks most for {found.first} against {found.second} "
        f"is the region where {place(found.support)} (log odds {found.support.max():+.2f}).",
        f"What speaks most for {found.second} is where {place(-found.support)} "
        f"({found.support.min():+.2f}).",
        Picture(lambda: evidence_figure(found, names), "The regions that sway the network"),
    ]
    record = {name: np.asarray(value).tolist() for name, value in vars(found).items()}
    return Answer({"evidence": record}, Section("What the network looks at", parts))


def selectors_answer(first: PairFit, options: Options) -> Answer:
    """Choose again by every selector that needs no file, and show their choices side by side."""
    fits = {first.plan.selector.name: first}
    refusals = []
    for method in (each for each in READY_METHODS if each not in fits):
        try:
            fits[method] = choose_copula(first.columns, replace(options, method=method))
        except InputError as refusal:
            refusals.append(str(refusal))
    leaders = {each.label for fit in fits.values() for each in fit.ranking[:3]}
    labels = [each.label for each in first.ranking if each.label in leaders]
    columns = {"model": ["(choice)", *labels]}
    record = {}
    for method, fit in fits.items():
        is_calibrated = fit.weight_name == "probability"
        cells = {
            each.label: percent(each.weight or 0.0) if is_calibrated else f"{each.score:.4g}"
            for each in fit.ranking
        }
        columns[method] = [fit.best.label, *(cells.get(label, "-") for label in labels)]
        record[method] = fit.choice()
    key = (
        "Percentages are probabilities; the other numbers are scores. Lower is better for aic, bic "
        "and cvm, and higher for xv1, xvcic, xvnv and kfold."
    )
    left_out = [f"Left out: {with_flags(refusal)}" for refusal in refusals]
    return Answer(
        {"comparison": record},
        Section("Every selector", [pd.DataFrame(columns), key, *left_out]),
        tables={
            "Selectors": pd.DataFrame(
                {m: found["scores"] for m, found in record.items()}
            ).reset_index(names="model")
        },
    )


def estimate_document(found: Estimate, pair: Dataset, level: float) -> Document:
    values = ", ".join(f"{value:.4g}" for value in found.parameters)
    parts = [
        f"{rows_used(pair)}. Estimator: {found.estimator}.",
        f"{found.copula.label}: parameter {values}{' (at its bound)' * found.at_bound}, tau "
        f"{found.copula.tau:z.3f}.",
    ]
    if found.interval:
        low, high = found.interval
        parts.append(
            f"The central {level_in_words(level)} of the compatible parameters run from {low:.4g} "
            f"to {high:.4g}. In simulation such intervals cover less often than they state: prefer "
            "the confidence intervals of a selection."
        )
    of_estimate = (
        "estimator",
        "parameters",
        "n",
        "at_bound",
        "interval",
        "effective_size",
        "censored",
    )
    record = {
        **{name: getattr(found.copula, name) for name in ("label", "family", "rotation", "tau")},
        **{name: getattr(found, name) for name in of_estimate},
        "columns": list(pair.columns),
        "population": None if found.population is None else found.population.tolist(),
    }
    return Document("An estimate", pair, [Section("", parts)], lambda: record, found.warnings)
