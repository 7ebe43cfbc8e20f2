"""The sections beyond the ranked table: fit, intervals, tail risk, comparison, and summaries."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from copulanet.analysis.checks import GoodnessOfFit
from copulanet.analysis.estimation import Estimate
from copulanet.analysis.risk import TailRisk
from copulanet.api.selection import Selection
from copulanet.presentation.sections import Code, Section, percent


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
    about = f"For {label}: rank-based standard errors, and {level:.0%} bootstrap intervals."
    return Section(
        "Uncertainty", [about, table.rename(columns=lambda name: name.replace("_", " "))]
    )


def risk_section(risk: TailRisk, names: tuple[str, str]) -> Section:
    chances = risk.exceedance.map("{:.3%}".format)
    chances.columns = [f"{tail} {100 * level:g}%" for tail, level in chances.columns]
    largest = np.abs(risk.total.to_numpy()).max()
    decimals = int(np.clip(3 - np.floor(np.log10(largest or 1)), 0, 10))
    totals = risk.total.map(lambda value: f"{value:z,.{decimals}f}")
    totals.columns = [f"{measure} {100 * level:g}%" for measure, level in totals.columns]
    terms = zip(risk.portfolio, names, strict=True)
    total = " + ".join(f'{weight:g} x "{name}"' for weight, name in terms)
    parts = [
        "The chance that both variables are beyond a quantile together. The average weights the "
        "plausible models by their probability.",
        chances.reset_index(),
        f"Value at risk and expected shortfall of {total}, from {risk.draws:,} draws. Large values "
        "count as losses. The margins are empirical, so no draw exceeds the values observed.",
        totals.reset_index(),
    ]
    return Section("Tail risk", parts)


def comparison_section(results: Mapping[str, Selection], passed_over: list[str]) -> Section:
    first = next(iter(results.values()))
    leaders = {label for result in results.values() for label in list(result.scores)[:3]}
    labels = [label for label in first.scores if label in leaders]
    columns = {"model": ["(choice)", *labels]}
    for method, result in results.items():
        shares = result.probabilities if result.probability_kind == "probability" else None
        cells = [percent(shares[k]) if shares else f"{result.scores[k]:.4g}" for k in labels]
        columns[method] = [result.label, *cells]
    key = (
        "Percentages are probabilities; the other numbers are scores. Lower is better for aic, bic "
        "and cvm, and higher for xv1, xvcic, xvnv and kfold."
    )
    return Section("Every selector", [pd.DataFrame(columns), key, *passed_over])


def handover_section(result: Selection) -> Section:
    return Section("In R's VineCopula", [Code(result.to_r())])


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
            "those of `predict --intervals`."
        )
    return Section("", parts)


def choices_table(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Rows of `rolling` or `pairs` for reading: the `keys`, tau, the model and its weight."""
    shown = table[keys].astype(str)
    shown["tau"] = ["-" if np.isnan(tau) else f"{tau:z.3f}" for tau in table.tau]
    shown["model"] = table.label.replace("", "none")
    form = percent if table.attrs["weighted"] else "{:.4g}".format
    values = [form(row[row["label"]]) if row["label"] else "-" for row in table.to_dict("records")]
    return shown.assign(**{table.attrs["values"]: values})


def tally_table(table: pd.DataFrame) -> pd.DataFrame:
    """How often each model is chosen over the windows."""
    counts = table.label.replace("", "none").value_counts()
    shares = [f"{count / len(table):.1%}" for count in counts]
    return pd.DataFrame({"model": counts.index, "windows": counts.to_numpy(), "share": shares})
