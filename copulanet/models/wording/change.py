"""The evidence that a copula has changed, and the path of its tau."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.core.wording.answer import records
from copulanet.core.wording.numbers import in_interval, level_in_words, percent
from copulanet.core.wording.sections import Part, Picture, Section
from copulanet.models.fit import Change, Fit
from copulanet.models.wording.pictures import tau_path_figure
from copulanet.models.wording.presenter import Presenter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = {
    "constant": "no change",
    "drift": "a random drift",
    "trend": "a steady trend",
    "breaks": "sudden breaks",
    "mean reversion": "swings about a mean",
}


def _row_name(label: object) -> str:
    """Name a row by its date, or else by its label."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return f"the row labelled {label}"


def _change_parts(change: Change, level: float, subject: str) -> list[Part]:
    """Say how likely a change is, where tau stands, and what kind of change the data favour."""
    path = change.tau_path(level)
    kinds = change.kinds
    said = (
        f"The probability that the dependence has changed is {percent(change.probability)}. "
        f"{subject} is {in_interval(path.iloc[-1], level, digits=2)} at the last row, and "
        f"was {in_interval(path.iloc[0], level, digits=2)} at the first. Tau runs from -1 to 1, "
        "where 0 is unrelated and 1 is in lockstep."
    )
    if kinds["breaks"] >= 0.05:
        said += f" If it had a break, the likeliest is at {_row_name(change.likeliest_break())}."
    shown = {
        "kind of change": [_KINDS[kind] for kind in kinds],
        "probability": map(percent, kinds.values()),
    }
    return [said, pd.DataFrame(shown)]


@dataclass(frozen=True, kw_only=True)
class ChangePresenter(Presenter[Fit]):
    """Describes how the dependence has changed. `present` then describes the current copula."""

    change: Change
    present: Presenter[Any]

    def summary(self, in_full: bool) -> list[Section]:
        subject = "Kendall's tau" if len(self.fit.data.columns) == 2 else "The mean Kendall's tau"
        first, *rest = self.present.summary(in_full)
        return [
            Section("", _change_parts(self.change, self.level, subject)),
            replace(first, title="The copula of the next period"),
            *rest,
        ]

    def record(self) -> dict[str, Any]:
        return self.present.record() | {
            "change_probability": self.change.probability,
            "kinds_of_change": self.change.kinds,
            "likeliest_break": str(self.change.likeliest_break()),
            "tau_path": records(self._path),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.present.tables() | {"Path of tau": self._path}

    def figure(self) -> "Figure":
        return tau_path_figure(self.change.tau_path(self.level))

    def background(self, signs: np.ndarray, in_full: bool) -> list[Section]:
        caption = f"Kendall's tau at each row, with its {level_in_words(self.level)} interval."
        change, *rest = self.summary(in_full)
        said, kinds = change.parts
        picture = Picture(self.figure, "The path of Kendall's tau", caption)
        return [
            Section("How the dependence has changed", [said, picture]),
            Section("Kinds of change", [kinds]),
            *rest,
            *self._data_sections,
        ]

    @cached_property
    def _path(self) -> pd.DataFrame:
        return self.change.tau_path(self.level).rename(str).reset_index(names="row")
