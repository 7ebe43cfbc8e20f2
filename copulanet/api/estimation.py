"""`estimate`, and Kendall's function for Clayton."""

from dataclasses import replace
from typing import Any

import numpy as np

from copulanet.copulas.inference import kendall
from copulanet.core.errors import InputError
from copulanet.data.alignment import as_pair
from copulanet.data.conversion import numbers
from copulanet.data.dataset import Dataset, usable_rows
from copulanet.models.estimation import Estimate, estimate_model
from copulanet.models.screening import CopulaScale
from copulanet.presentation.reports.document import Document
from copulanet.presentation.text.findings import estimate_document
from copulanet.presentation.warnings import word


def estimate(
    data: Any,
    y: Any = None,
    *,
    family: str = "clayton",
    estimator: str = "mpl",
    level: float = 0.9,
    seed: int = 0,
    ties: str = "interval",
    censored: Any = None,
    sample_weight: Any = None,
    uniform: bool = False,
) -> Estimate:
    """Estimate the parameters of one model.

    Args:
        data: An (n, 2) array or table, what `read` returns, or the first column.
        y: The second column, if `data` is the first.
        family: A model's label, such as "gumbel" or "clayton-90".
        estimator: "mpl" (maximum pseudo-likelihood) or "itau" (inversion of tau); for any rotation
            of Clayton also "kendall-mle" and "ai" (Apolloni's algorithmic inference). Only "mpl"
            takes censoring and weights.
        level: The probability of the interval that "ai" gives.
        seed: Random seed of "ai".
        ties: "interval" or "midrank", as for `select`.
        censored: (n, 2) censoring flags, as for `select`.
        sample_weight: (n,) weights of the rows.
        uniform: Take values that are on the copula scale as they are, and do not rank them.

    Returns:
        The fitted copula, and any warnings.

    >>> from copulanet import Copula
    >>> points = Copula("gumbel", (2.0,)).sample(2000, seed=1)
    >>> round(estimate(points, family="gumbel").parameters[0], 1)
    2.0
    """
    pair = usable_rows(as_pair(data, y, censored, sample_weight))
    found, notes = estimate_model(pair, CopulaScale(ties, uniform), family, estimator, level, seed)
    return replace(found, warnings=word(notes))


def describe_estimate(data: Dataset, level: float, **options: Any) -> Document:
    return estimate_document(estimate(data, level=level, **options), usable_rows(data), level)


def kendall_statistics(data: Any, y: Any = None) -> np.ndarray:
    """Return T for each complete row: the share of the other rows that are lower in both columns.

    Args:
        data: An (n, 2) array or table, or the first column.
        y: The second column, if `data` is the first.

    Returns:
        One value from 0 to 1 for each row.

    >>> kendall_statistics([1, 2, 3], [1, 3, 2])
    array([0. , 0.5, 0.5])
    """
    pair = usable_rows(as_pair(data, y))
    if pair.n < 2:
        raise InputError("Kendall's statistics need at least 2 rows.")
    return kendall.t_statistics(pair.ranks[None])[0]


def kendall_function(t: Any, theta: float) -> np.ndarray:
    """Return P(C(U, V) <= t) for the Clayton copula with parameter theta.

    Args:
        t: Levels from 0 to 1.
        theta: The copula's parameter, which is positive.

    Returns:
        The probability for each level.

    >>> kendall_function([0.5], theta=1.0)
    array([0.75])
    """
    values = numbers(t, "t")
    if not (
        isinstance(theta, int | float | np.number)
        and theta > 0
        and ((values >= 0) & (values <= 1)).all()
    ):
        raise InputError("Kendall's function takes t from 0 to 1, and a positive theta.")
    return kendall.kendall_cdf(values, theta)
