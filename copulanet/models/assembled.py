"""Models with no copula to estimate: the user has supplied it, or there is only one column."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.columns import ColumnModels
from copulanet.columns.margins.supplied import UNIFORM, margins_by_column
from copulanet.copulas.copula import Copula
from copulanet.copulas.correlation import (
    LEAST_EIGENVALUE,
    FactorMatrix,
    from_kendall,
    from_spearman,
    nearest_correlation,
)
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.pair import PairDependence
from copulanet.copulas.supplied import OwnDependence, restored_dependence
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note
from copulanet.data.checks import check_values
from copulanet.data.conversion import as_pandas, numbers
from copulanet.data.dataset import Dataset, check_column_count, check_distinct_names
from copulanet.models.fit import Fit


@dataclass(frozen=True, eq=False)
class AssembledFit(Fit):
    kind = "parts"
    copula: Dependence
    title: str
    """The copula in words, such as "a t copula with 4 degrees of freedom"."""

    @property
    def dependence(self) -> Dependence:
        return self.copula

    @property
    def alternatives(self) -> dict[str, Dependence]:
        independence = EllipticalCopula.independence(self.copula.dimension)
        return {"model": self.copula, "independence": independence}

    @property
    def uncertainties(self) -> list[str]:
        return ["the copula"] if self.copula.is_estimated else []

    @property
    def taken_as_given(self) -> list[str]:
        return [] if self.copula.is_estimated or len(self.data.columns) == 1 else ["The copula"]

    def checks(self) -> list[Note]:
        if not self.data.n:
            return []
        return [*check_values(self.data, False), *self.serial_notes, *self.data.notes]

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        if self.copula.is_estimated:
            raise InputError(
                "This copula's replicates come from your own code, which a file cannot hold."
            )
        return {"copula": self.copula.to_record(arrays), "title": self.title}


def assemble(
    copula: Dependence, title: str, labels: Sequence[str] | None, margins: Any
) -> AssembledFit:
    """Join a copula to its margins. `labels` are the copula's own names of its variables."""
    dimension = copula.dimension
    check_column_count(dimension)
    is_named = isinstance(margins, Mapping | pd.DataFrame)
    named = [str(name) for name in margins] if is_named else None
    if named and labels and sorted(named) != sorted(labels):
        strangers = sorted(set(named) ^ set(labels))
        raise InputError(
            f'The labels of the margins and of the copula do not match: "{strangers[0]}" is in '
            f"only one of them. The copula has {', '.join(labels[:30])}."
        )
    if named and len(named) != dimension:
        raise InputError(
            f"There are {len(named)} margins, and the copula has {dimension} variables."
        )
    made_up = ["x", "y"] if dimension == 2 else [str(at + 1) for at in range(dimension)]
    stated = labels or named
    names = tuple(stated or made_up)
    data = Dataset(np.empty((0, dimension)), names, pd.RangeIndex(0), names if stated else None)
    check_distinct_names(data)
    given = [UNIFORM] * dimension if margins is None else margins_by_column(margins, data, [])
    for name, margin in zip(names, given, strict=True):
        if margin is None:
            raise InputError(f'"{name}" has no margin, and there are no data to fit one to.')
    columns = ColumnModels(data, [None] * dimension, (None,) * dimension)
    return AssembledFit(columns.with_margins(given), copula, title)


def restored_parts(
    columns: ColumnModels, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> AssembledFit:
    """Rebuild a model that was assembled from supplied parts, from its record in a model file."""
    return AssembledFit(columns, restored_dependence(record["copula"], arrays), record["title"])


_KINDS = ("pearson", "kendall", "spearman")


class Elliptical:
    """A Gaussian or t copula of two or more variables, to give to `Joint`.

    Args:
        correlation: A (d, d) matrix, or one number for two variables. The labels of a data frame
            name the columns, and its rows are matched to them.
        df: The degrees of freedom of a t copula, 1 or more. By default it is Gaussian.
        kind: What the matrix holds. "pearson" is the correlation of the underlying normal or t
            variables. "kendall" and "spearman" are rank correlations, and are converted.
        nearest: Replace a matrix that is not positive definite by the nearest one that is.

    >>> Elliptical(0.5, df=4, kind="kendall").correlation.round(4)[0].tolist()
    [1.0, 0.7071]
    """

    correlation: np.ndarray
    """The copula's own correlation matrix, after any conversion or repair."""
    df: float | None
    columns: tuple[str, ...] | None
    """The labels of the matrix, if it had any."""

    def __init__(
        self,
        correlation: Any,
        df: float | None = None,
        *,
        kind: str = "pearson",
        nearest: bool = False,
    ) -> None:
        if kind not in _KINDS:
            raise unknown("kind of correlation", kind, _KINDS)
        if df is not None and not (isinstance(df, Real) and float(df) >= 1):
            raise InputError(f"df is {df!r}, but must be 1 or more, or None for a Gaussian copula.")
        degrees = math.inf if df is None else float(df)
        matrix, self.columns = _checked(as_pandas(correlation))
        if kind != "pearson":
            matrix = from_kendall(matrix) if kind == "kendall" else from_spearman(matrix, degrees)
            np.fill_diagonal(matrix, 1.0)
        if (least := np.linalg.eigvalsh(matrix)[0]) < LEAST_EIGENVALUE:
            if not nearest:
                converted = "" if kind == "pearson" else f", once converted from {kind.title()}'s,"
                raise InputError(
                    f"The correlation matrix{converted} is not positive definite: its smallest "
                    f"eigenvalue is {least:z.3g}. nearest=True takes the nearest valid matrix."
                )
            matrix = nearest_correlation(matrix)
        self.correlation = matrix
        self.df = None if math.isinf(degrees) else degrees
        self.dependence = EllipticalCopula(FactorMatrix.of(matrix), degrees)
        self.title = (
            f"a t copula with {self.df:g} degrees of freedom" if self.df else "a Gaussian copula"
        )

    def __repr__(self) -> str:
        return f"Elliptical({len(self.correlation)} columns, df={self.df})"


def _checked(given: Any) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """Return a symmetric matrix with a unit diagonal, and its labels."""
    labels = None
    if isinstance(given, pd.DataFrame) and not given.columns.equals(pd.RangeIndex(given.shape[1])):
        labels = tuple(map(str, given.columns))
        rows = list(map(str, given.index))
        if sorted(rows) == sorted(labels):
            given = given.iloc[[rows.index(label) for label in labels]]
        elif not given.index.equals(pd.RangeIndex(len(given))):
            stranger = min(set(rows) ^ set(labels), default=labels[0])
            raise InputError(
                f'The labels of the correlation matrix do not match: "{stranger}" is not both a '
                "row and a column."
            )
    matrix = numbers(given, "The correlation matrix")
    if matrix.ndim == 0:
        matrix = np.array([[1.0, matrix], [matrix, 1.0]])
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) < 2:
        raise InputError(f"The correlation matrix has shape {matrix.shape}, and must be square.")
    if not (np.abs(matrix) <= 1 + 1e-9).all() or not np.allclose(np.diag(matrix), 1):
        raise InputError(
            "A correlation matrix has ones on its diagonal, and numbers from -1 to 1 in "
            "every other cell."
        )
    names = labels or [str(at + 1) for at in range(len(matrix))]
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > 1e-8)[:1]:
        raise InputError(
            f'The correlation matrix is not symmetric: "{names[row]}" and "{names[column]}" have '
            f"both {matrix[row, column]:g} and {matrix[column, row]:g}."
        )
    return (matrix + matrix.T) / 2, labels


def described(copula: Any) -> tuple[Dependence, str, tuple[str, ...] | None]:
    """Return a supplied copula as a `Dependence`, with its title and any names of its columns."""
    if isinstance(copula, Elliptical):
        return copula.dependence, copula.title, copula.columns
    if isinstance(copula, Copula):
        return (
            PairDependence.of(copula),
            f"a {copula.label} copula with a tau of {copula.tau:.3g}",
            None,
        )
    if isinstance(copula, Mixture):
        return PairDependence.of(copula), "a mixture of copulas", None
    if hasattr(copula, "dimension") and callable(getattr(copula, "draw", None)):
        dependence = copula if isinstance(copula, Dependence) else OwnDependence(copula)
        return dependence, f"the copula {type(copula).__name__}", None
    raise InputError(
        "A Joint takes an Elliptical, a Copula, a Mixture, a fitted model, or an object with "
        "`dimension` and `draw(n, seed)`. Give a correlation matrix to Elliptical, and data to fit."
    )
