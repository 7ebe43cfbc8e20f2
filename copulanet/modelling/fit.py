"""What the fit of a pair and that of a vine have in common."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from copulanet.data.checks import check_serial_dependence
from copulanet.data.dataset import Dataset, take_columns
from copulanet.modelling.columns import ColumnModels
from copulanet.modelling.joint import Dependence, JointModel
from copulanet.notes import Note
from copulanet.row_bootstrap import RowBootstrap


class Fit(ABC):
    columns: ColumnModels

    @property
    def data(self) -> Dataset:
        """The rows that were used. A filtered column holds its shocks."""
        return self.columns.data

    @property
    @abstractmethod
    def copula(self) -> Dependence:
        """The copula from which every figure is computed."""

    @abstractmethod
    def copula_replicates(self, bootstrap: RowBootstrap) -> Dependence:
        """Return a batch of posterior draws of the copula."""

    @property
    @abstractmethod
    def alternatives(self) -> dict[str, Dependence]:
        """Other copulas by name, whose figures are shown for comparison."""

    @property
    @abstractmethod
    def weight_name(self) -> str | None:
        """What the models are averaged by, or None if only one is used."""

    @property
    @abstractmethod
    def notes(self) -> list[Note]:
        """Every warning about the data and the fit. Some of the checks take time."""

    def joint_model(self, signs: np.ndarray, copula: Dependence | None = None) -> JointModel:
        """Return the joint model for these adverse tails, with the fit's copula or another."""
        margins = self.columns.margins(signs)
        own = self.copula if copula is None else copula
        return JointModel(own, margins, self.columns.filters, self.data.n, self.copula_replicates)

    @cached_property
    def serial_notes(self) -> list[Note]:
        """Warnings of serial dependence. A filter has tests of its own."""
        unfiltered = [at for at, own in enumerate(self.columns.filters) if own is None]
        return check_serial_dependence(take_columns(replace(self.data, censored=None), unfiltered))
