"""`vine`, and its answer."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.analysis.inputs import numbers
from copulanet.analysis.margins.choosing import margin_record
from copulanet.analysis.margins.margin import Margin
from copulanet.analysis.options import Options
from copulanet.analysis.outlook import Tail
from copulanet.analysis.risk import LEVELS
from copulanet.analysis.series import Columns
from copulanet.analysis.vines import storage
from copulanet.analysis.vines.draws import PortfolioRisk, draw_vine, portfolio_risk
from copulanet.analysis.vines.fitting import FittedVine, fit_vine
from copulanet.analysis.vines.inputs import Rows
from copulanet.analysis.vines.structure import find_column, given_links
from copulanet.api.selection import RESULT_FORMAT
from copulanet.arrays import device_namespace, parallel_map, slices
from copulanet.copulas.vine import RegularVine
from copulanet.errors import InputError
from copulanet.notes import note
from copulanet.presentation.sections import Section, as_html, as_text
from copulanet.presentation.vines import trees_figure, vine_summary
from copulanet.presentation.warnings import warning_sections, word
from copulanet.seeds import check_count
from copulanet.selectors.registry import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Vine:
    """A regular vine whose pair copulas are averages. Print it for its edges.

    Points are (m, d) arrays on the copula scale, with the columns in the order of `columns`.
    """

    columns: tuple[str, ...]
    n: int
    dropped: int
    """Rows left out for a missing value."""
    warnings: tuple[str, ...]
    _fitted: FittedVine
    _averaged: bool = True

    @classmethod
    def load(cls, path: FilePath) -> "Vine":
        """The vine that `save` wrote."""
        fitted = storage.load_vine(path)
        return as_vine(fitted, word(fitted.notes, "python"))

    @property
    def margins(self) -> tuple[Margin, ...]:
        return tuple(self._fitted.margins)

    @property
    def order(self) -> tuple[str, ...]:
        """In the Rosenblatt transform, each column is given those before it here."""
        return tuple(self.columns[at] for at, _ in self._vine.order(self._fitted.leading))

    @property
    def best(self) -> "Vine":
        """The same structure, with only the most probable model on each edge."""
        return replace(self, _averaged=False)

    def log_pdf(self, u: Any) -> np.ndarray:
        """(m,)."""
        return self._at_points(self._vine.log_pdf, u)

    def rosenblatt(self, u: Any) -> np.ndarray:
        """Turn points of the vine into independent uniform numbers."""
        return self._at_points(lambda some: self._vine.rosenblatt(some, self._fitted.leading), u)

    def inverse_rosenblatt(self, w: Any) -> np.ndarray:
        """Turn independent uniform numbers into points of the vine."""
        return self._at_points(
            lambda some: self._vine.inverse_rosenblatt(some, self._fitted.leading), w
        )

    def sample(
        self,
        n: int,
        seed: int = 0,
        *,
        scale: str = "copula",
        given: Mapping[Any, Any] | None = None,
    ) -> np.ndarray:
        """Draw scenarios.

        Args:
            n, seed: how many, and which.
            scale: "copula" for uniform margins, or "data".
            given: values on that scale, by column. Any one column can be given, at a value or in
                a range (low, high); several, if they were named at fitting.

        Returns:
            (n, d) draws. If a margin cannot serve them, a `UserWarning` says why.
        """
        points, notes = draw_vine(
            self._fitted, self._vine, n, seed, {} if given is None else given, (scale, scale)
        )
        for sentence in word(notes, "python"):
            warnings.warn(sentence, stacklevel=2)
        return points

    def tail_risk(
        self,
        portfolio: Sequence[float] | None = None,
        levels: Sequence[float] = LEVELS,
        draws: int = 100_000,
        seed: int = 0,
        *,
        tail: Tail = "upper",
    ) -> PortfolioRisk:
        """Value at risk and expected shortfall of a weighted sum.

        Args:
            portfolio: a weight for each column; by default 1.
            levels, draws, seed, tail: as for `Selection.tail_risk`.

        Returns:
            The figures beside those of a Gaussian copula and of independence, and each column's
            contribution.
        """
        found, notes = portfolio_risk(
            self._fitted, self._vine, portfolio, levels, draws, seed, tail
        )
        return replace(found, warnings=tuple(word(notes, "python")))

    def plot(self, trees: int = 2) -> "Figure":
        """The first trees, with each edge's tau and best model."""
        return trees_figure(self._fitted, check_count("trees", trees))

    def save(self, path: FilePath) -> None:
        """Write a safetensors file. It holds the data, for the margins."""
        if not self._averaged:
            raise InputError("Save the averaged vine, and take its `best` after loading.")
        storage.save_vine(self._fitted, path)

    def to_pyvinecopulib(self) -> Any:
        """`best` as a `pyvinecopulib.Vinecop`. A `UserWarning` says that it is not the average."""
        exported = storage.to_pyvinecopulib(self._fitted)
        if self._averaged:
            warnings.warn(word([note("not the average")], "python")[0], stacklevel=2)
        return exported

    def to_frame(self) -> pd.DataFrame:
        """One row for each edge."""
        return pd.DataFrame(self.to_dict()["edges"])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = self.columns
        edges = [
            {
                "tree": len(fit.edge.given) + 1,
                "first": names[fit.edge.first],
                "second": names[fit.edge.second],
                "given": [names[at] for at in sorted(fit.edge.given)],
                "label": fit.best.label,
                "parameters": list(fit.best.parameters),
                "tau": fit.best.tau,
                "probabilities": fit.probabilities,
            }
            for fit in self._fitted.edges
        ]
        return {
            "format": RESULT_FORMAT,
            "columns": list(names),
            "n": self.n,
            "dropped": self.dropped,
            "effective_size": float(self.margins[0].variable.counts.sum()),
            "truncation": self._fitted.truncation,
            "order": list(self.order),
            "edges": edges,
            "margins": list(map(margin_record, self.margins)),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    @cached_property
    def _vine(self) -> RegularVine:
        return self._fitted.vine(self._averaged)

    def _sections(self) -> list[Section]:
        return [vine_summary(self._fitted), *warning_sections(self.warnings)]

    def _at_points(self, function: Callable[[np.ndarray], np.ndarray], points: Any) -> np.ndarray:
        if isinstance(points, pd.DataFrame) and set(map(str, points.columns)) == set(self.columns):
            points = points.rename(columns=str)[list(self.columns)]
        u, dimension = np.atleast_2d(numbers(points, "The points")), len(self.columns)
        if u.shape[1:] != (dimension,) or not (u.size and ((u >= 0) & (u <= 1)).all()):
            raise InputError(
                f"The points must be (m, {dimension}), with values from 0 to 1. "
                "Turn data into ranks first."
            )
        pieces = [u[rows] for rows in slices(len(u), min(4096, 10_000_000 // dimension**2))]
        return np.concatenate(list(parallel_map(function, pieces)))


def vine(
    table: Any,
    *,
    families: Iterable[str] | None = None,
    rotations: bool = True,
    ties: str = "interval",
    censored: Any = None,
    sample_weight: Any = None,
    uniform: bool = False,
    margins: Any = None,
    truncation: int | None = None,
    structure: Any = None,
    given: Sequence[Any] = (),
    device: str = "cpu",
) -> Vine:
    """Fit a regular vine to 2 to 100 columns.

    Args:
        table: an (n, d) array or table. Rows with a missing value are dropped.
        families, rotations, ties, sample_weight, uniform: as for `select`. Independence is always
            a candidate.
        censored, margins: as for `select`, with one for each column.
        truncation: how many trees to fit; the later ones are independent.
        structure: edges that the vine must have, each (first, second) or (first, second, given),
            by name or by position from 0; or a vinecopulib matrix. Dissmann's method adds the rest.
        given: columns that later draws may be conditioned on together.
        device: "cpu", or "cuda" to work out the likelihoods on a GPU.

    Returns:
        The vine. Print it for its edges.

    >>> points = np.random.default_rng(0).normal(size=(200, 3)).cumsum(axis=1)
    >>> vine(points).to_frame()[["tree", "first", "second"]].values.tolist()
    [[1, '2', '3'], [1, '1', '2'], [2, '1', '3']]
    """
    xp, rows = device_namespace(device), Rows.of(Columns.of(table, censored, sample_weight))
    options = Options(families=families, rotations=rotations, ties=ties, uniform=uniform)
    named = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    leading = sorted({find_column(column, rows.names) for column in named})
    fitted = fit_vine(
        rows, options, truncation, given_links(structure, rows.names), leading, margins, xp
    )
    return as_vine(fitted, word(fitted.notes, "python"))


def as_vine(fitted: FittedVine, worded: Sequence[str]) -> Vine:
    rows = len(fitted.margins[0].variable.values)
    return Vine(fitted.names, rows, fitted.dropped, tuple(worded), fitted)
