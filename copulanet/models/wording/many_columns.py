"""The words for the average of copulas that joins many columns."""

import math
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.shrinkage import HELD_OUT, POOLED, SPARSE, Candidate
from copulanet.core.wording.answer import records
from copulanet.core.wording.numbers import percent
from copulanet.core.wording.sections import Part, Section, listing
from copulanet.data.wording import row_counts
from copulanet.models.shrunken import ShrunkenFit
from copulanet.models.wording.pictures import tau_picture
from copulanet.models.wording.presenter import Presenter
from copulanet.models.wording.vines import VinePresenter, vine_summary

_MEMBERS_KEY = (
    "With fewer degrees of freedom, extremes come together more often. Shrinkage moves the "
    "observed correlations towards the pattern, since a small sample measures each one poorly."
)
_KINDS = {
    "elliptical": "t copulas whose correlations are shrunk towards a simple pattern",
    "one-factor": "copulas with one common factor (which may have one heavy tail)",
    "vine": "a vine",
}
_TARGETS = {0: "equal correlations", 1: "1 factor"}
_TARGETS |= {HELD_OUT: "held-out eigenvalues", SPARSE: "1 factor and close pairs"}
_TARGETS[POOLED] = "1 factor with similar loadings"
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
    return pd.DataFrame(rows, columns=[*Candidate._fields, "half_life", "weight"]).sort_values(
        "weight", ascending=False, ignore_index=True
    )


def summary(fit: ShrunkenFit, in_full: bool) -> list[Section]:
    """Return the weights, the leading copulas and the common factors."""
    subject = f"The model of {len(fit.data.columns):,} columns, from {row_counts(fit.data)},"
    shares = [f"{percent(share)} to {_KINDS[kind]}" for kind, share in fit.probabilities.items()]
    said = f"{subject} gives its weight as follows: {listing(shares)}."
    said += "" if fit.vine else f" It has no vine, because {fit.without_vine}."
    said += " The weights were chosen on rows that were held out of the fit."
    table = member_table(fit).head(None if in_full else 5)
    shown = pd.DataFrame(
        {
            "weight": map(percent, table.weight),
            "degrees of freedom": ["normal" if math.isinf(df) else f"{df:g}" for df in table.df],
            "shrunk by": [f"{share:.0%}" for share in table.shrinkage],
            "towards": [_TARGETS.get(count, f"{count} factors") for count in table.factors],
        }
    )
    if fit.dynamic:
        shown["half-life in rows"] = [
            "none" if math.isinf(life) else f"{life:g}" for life in table.half_life
        ]
    parts: list[Part] = [said, shown, _MEMBERS_KEY] if fit.members else [said]
    if others := len(fit.members) - len(table):
        rest = percent(fit.probabilities["elliptical"] - table.weight.sum())
        parts.insert(2, f"The t copulas that are not shown, {others} in all, have {rest}.")
    if fit.links:
        links = [
            (label, percent(share * (1 - fit.vine_weight))) for label, share in fit.links.items()
        ]
        parts.append(pd.DataFrame(links, columns=["link to the common factor", "weight"]))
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
            "one_factor": {
                label: share * (1 - fit.vine_weight) for label, share in fit.links.items()
            },
            "vine": VinePresenter(fit.vine).record() if fit.vine else None,
        }

    def background(self, signs: np.ndarray, in_full: bool) -> list[Section]:
        model, *rest = super().background(signs, in_full)
        said, *table = model.parts
        return [
            Section("How they move together", [said, tau_picture(self.fit)]),
            Section("The leading copulas", table),
            *rest,
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        members = {"Elliptical copulas": member_table(self.fit)}
        return members | (VinePresenter(self.fit.vine).tables() if self.fit.vine else {})
