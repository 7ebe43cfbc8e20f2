"""`Elliptical`: a Gaussian or t copula from a user's own correlation matrix."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.correlation import (
    LEAST_EIGENVALUE,
    FactorMatrix,
    from_kendall,
    from_spearman,
    nearest_correlation,
)
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.core.errors import InputError, unknown
from copulanet.data.conversion import as_pandas, numbers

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
        self._dependence = EllipticalCopula(FactorMatrix.of(matrix), degrees)
        self._title = (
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
