"""The words for the average of a vine and of shrunken t copulas."""

import math
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.wording.answer import records
from copulanet.core.wording.numbers import percent
from copulanet.core.wording.sections import Part, Section
from copulanet.data.wording import row_counts
from copulanet.models.shrunken import ShrunkenFit
from copulanet.models.wording.pictures import tau_picture
from copulanet.models.wording.presenter import Presenter
from copulanet.models.wording.vines import VinePresenter, vine_summary

_MEMBERS_KEY = (
    "With fewer degrees of freedom, extremes come together more often. Shrinkage moves the "
    "observed correlations towards the pattern, since a small sample measures each one poorly."
)
_FACTORS_KEY = (
    "A factor is a driver that the columns share, and a loading is a column's correlation with it. "
    "These come from the observed correlations, before any shrinkage."
)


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
    parts: list[Part] = [said, shown, _MEMBERS_KEY]
    if others := len(fit.members) - len(table):
        rest = percent(1 - fit.vine_weight - table.weight.sum())
        parts.insert(2, f"The t copulas that are not shown, {others} in all, have {rest}.")
    sections = [Section("", parts), Section("Common factors", [_factors(fit), _FACTORS_KEY])]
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


class ShrunkenPresenter(Presenter[ShrunkenFit]):
    def summary(self, in_full: bool) -> list[Section]:
        return summary(self.fit, in_full)

    def record(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "weights": fit.probabilities,
            "elliptical": records(member_table(fit)),
            "vine": VinePresenter(fit.vine).record() if fit.vine else None,
        }

    def background(self, signs: np.ndarray, in_full: bool) -> list[Section]:
        model, *rest = super().background(signs, in_full)
        said, *table = model.parts
        return [
            Section("How they move together", [said, tau_picture(self.fit)]),
            Section("The leading t copulas", table),
            *rest,
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"Elliptical copulas": member_table(self.fit)}
        return own | (VinePresenter(self.fit.vine).tables() if self.fit.vine else {})
