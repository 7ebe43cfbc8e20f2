"""What the fit of every kind of model provides."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from copulanet.columns.columns import ColumnModels
from copulanet.copulas.dependence import Dependence
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.checks import check_constant_dependence, check_serial_dependence
from copulanet.data.dataset import Dataset, take_columns
from copulanet.models.joint import JointModel
from copulanet.simulation.ranks import to_unit


class Fit(ABC):
    """The models of the columns, the copula that joins them, and how that was chosen."""

    kind: ClassVar[str]
    """Its name in model files, by which its presenter is found too."""
    columns: ColumnModels

    @property
    def data(self) -> Dataset:
        """The rows that were used. A filtered column holds its shocks."""
        return self.columns.data

    @property
    @abstractmethod
    def dependence(self) -> Dependence:
        """The copula from which every figure is computed."""

    @property
    @abstractmethod
    def alternatives(self) -> dict[str, Dependence]:
        """Other copulas by name, whose figures are shown for comparison."""

    @property
    def alternative_weights(self) -> Sequence[float] | None:
        """If the alternatives are the plausible models: their weights, which sum to 1."""
        return None

    @property
    @abstractmethod
    def uncertainties(self) -> list[str]:
        """The uncertainties that intervals allow for, in words such as "its parameters"."""

    @property
    def taken_as_given(self) -> list[str]:
        """The choices that the intervals take as given, such as a vine's structure."""
        return []

    @property
    @abstractmethod
    def notes(self) -> list[Note]:
        """Every warning about the data and the fit. Some of the checks take time."""

    @abstractmethod
    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        """Describe the copula and its choice as JSON, and add their arrays to `arrays`."""

    @property
    def probabilities(self) -> dict[str, float] | None:
        """The weight of each model in the average, largest first."""
        return None

    @property
    def is_changing(self) -> bool:
        """Whether the copula of the next period depends on the latest rows."""
        return False

    @property
    def constant_dependence(self) -> Dependence:
        """The copula that would have been fitted if it were not allowed to change."""
        return self.dependence

    def extend(self, rows: Dataset) -> Self:
        """Return the model after some later rows. Nothing is fitted again."""
        columns, unit = self.columns.extend(rows)
        return self.with_columns(columns).after(unit)

    def after(self, unit: np.ndarray) -> Self:
        """Return the fit after its copula has been updated with later rows.

        The rows are intervals on the copula scale, as (2, rows, d).
        """
        return self

    def with_supplied(self, supplied: Sequence[Any]) -> Self:
        """Return a loaded model with the user's own simulators, which its file could not hold."""
        if supplied:
            raise InputError("This model needs no simulator. Leave out what was supplied.")
        return self

    @property
    def pseudo_observations(self) -> np.ndarray:
        """The rows on the copula scale, as (d, n)."""
        return to_unit(self.data.ranks)

    def joint_model(self, signs: np.ndarray, dependence: Dependence | None = None) -> JointModel:
        """Return the joint model for these adverse tails, with the fit's copula or another."""
        own = self.dependence if dependence is None else dependence
        return JointModel(own, self.columns.margins(signs), self.columns.filters, self.data.n)

    def with_columns(self, columns: ColumnModels) -> Self:
        """Return the same copula with other margins. Nothing is fitted again."""
        changed = copy.copy(self)
        vars(changed)["columns"] = columns
        return changed

    @cached_property
    def serial_notes(self) -> list[Note]:
        """Warnings of serial dependence. A filter has tests of its own."""
        unfiltered = [at for at, own in enumerate(self.columns.filters) if own is None]
        data = replace(self.data, censored=None)
        notes = check_serial_dependence(take_columns(data, unfiltered))
        if self.is_changing or any(each.kind in ("trend", "trending levels") for each in notes):
            return notes
        return notes + check_constant_dependence(data)


def choice_uncertainties(weight_name: str | None) -> list[str]:
    """List what the intervals of a model average allow for, given the name of its weights."""
    if weight_name is None:
        return ["the chosen model's parameters"]
    if weight_name == "probability":
        return ["which model is right", "its parameters"]
    return [f"the model (by {weight_name})", "its parameters"]
