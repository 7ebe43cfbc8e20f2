"""The words for the average of a vine and of shrunken t copulas."""

import math

import numpy as np
import pandas as pd

from copulanet.modelling.shrunken import ShrunkenFit
from copulanet.presentation.sections import Part, Section
from copulanet.presentation.text.data import row_counts
from copulanet.presentation.text.numbers import percent
from copulanet.presentation.text.vines import vine_summary


def member_table(fit: ShrunkenFit) -> pd.DataFrame:
    """Return the t copulas, with their weights in the whole average, largest first."""
    rows = [
        each.candidate._asdict()
        | {"half_life": each.half_life, "weight": each.weight * (1 - fit.vine_weight)}
        for each in fit.members
    ]
    return pd.DataFrame(rows).sort_values("weight", ascending=False, ignore_index=True)


def summary(fit: ShrunkenFit, in_full: bool) -> list[Section]:
    """Return the weights, the leading copulas and the common factors."""
    subject = f"The model of {len(fit.data.columns):,} columns, from {row_counts(fit.data)},"
    if fit.vine:
        said = (
            f"{subject} gives {percent(fit.vine_weight)} of its weight to a vine, and "
            f"{percent(1 - fit.vine_weight)} to t copulas whose correlations are shrunk "
            f"towards a simple pattern."
        )
    else:
        said = (
            f"{subject} is an average of t copulas whose correlations are shrunk towards a simple "
            f"pattern. It has no vine, because {fit.without_vine}."
        )
    said += " The weights were chosen on rows that were held out of the fit."
    table = member_table(fit).head(None if in_full else 5)
    shown = pd.DataFrame(
        {
            "weight": map(percent, table.weight),
            "degrees of freedom": ["normal" if math.isinf(df) else f"{df:g}" for df in table.df],
            "shrunk by": [f"{share:.0%}" for share in table.shrinkage],
            "towards": [
                ("equal correlations", "1 factor", f"{k} factors")[min(k, 2)] for k in table.factors
            ],
        }
    )
    if fit.dynamic:
        shown["half-life in rows"] = [
            "none" if math.isinf(life) else f"{life:g}" for life in table.half_life
        ]
    parts: list[Part] = [said, shown]
    sections = [Section("", parts), Section("Common factors", [_factors(fit)])]
    return sections + (
        [Section("The vine", vine_summary(fit.vine, True).parts)] if fit.vine and in_full else []
    )


def _factors(fit: ShrunkenFit) -> pd.DataFrame:
    names = fit.data.columns
    rows = []
    for at, loadings in enumerate(fit.correlation.root[:, : min(3, len(names) // 2)].T, 1):
        leading = np.argsort(-np.abs(loadings))[:4]
        signed = loadings * np.sign(loadings[leading[0]])
        columns = ", ".join(f"{names[column][:16]} ({signed[column]:+.2f})" for column in leading)
        rows.append((str(at), percent(float((loadings**2).mean())), columns))
    return pd.DataFrame(rows, columns=["factor", "share of variance", "largest loadings"])
