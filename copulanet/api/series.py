"""`rolling` and `pairs`."""

from dataclasses import fields
from typing import Any

import pandas as pd

from copulanet.analysis.inputs import as_pair
from copulanet.analysis.options import Options
from copulanet.analysis.series import Columns, Series, over_pairs, over_windows
from copulanet.arrays import device_namespace
from copulanet.errors import unknown
from copulanet.presentation.warnings import word


def rolling(
    data: Any,
    y: Any = None,
    *,
    window: int = 104,
    step: int = 1,
    censored: Any = None,
    sample_weight: Any = None,
    device: str = "cpu",
    **options: Any,
) -> pd.DataFrame:
    """Choose a copula for each window of rows, oldest first.

    Args:
        data, y, censored, sample_weight, options: as for `select`.
        window, step: the rows in a window, and between windows. The last ends at the last row.
        device: "cpu", or "cuda" for a GPU.

    Returns:
        One row for each window, under the index of its last row: "tau", "label", each model's
        probability (or score), and a "note" where no copula can be chosen. `attrs` holds the
        method, what the models' columns are, and any warnings.

    >>> from copulanet import Copula
    >>> rolling(Copula("frank", (5.0,)).sample(100), window=50, step=25).index.tolist()
    [49, 74, 99]
    """
    pair = as_pair(data, y, censored, sample_weight)
    table = _frame(over_windows(pair, window, step, _options(options), device_namespace(device)))
    table.attrs |= {"n": pair.n, "dropped": pair.dropped}
    return table


def pairs(
    data: Any,
    *,
    censored: Any = None,
    sample_weight: Any = None,
    device: str = "cpu",
    **options: Any,
) -> pd.DataFrame:
    """Choose a copula for every pair of 2 to 100 columns.

    Args:
        data: an (n, columns) array or data frame. A pair uses the rows that have both its values.
        censored: a flag for each value, (n, columns), as for `select`.
        sample_weight, options: as for `select`.
        device: "cpu", or "cuda" for a GPU.

    Returns:
        One row for each pair: "first", "second", "n", and the columns of `rolling`.

    >>> import numpy as np
    >>> len(pairs(np.random.default_rng(0).normal(size=(50, 4))))
    6
    """
    columns = Columns.of(data, censored, sample_weight)
    return _frame(over_pairs(columns, _options(options), device_namespace(device)))


def _options(given: dict[str, Any]) -> Options:
    names = [field.name for field in fields(Options)]
    for stranger in sorted(set(given) - set(names))[:1]:
        raise unknown("option", stranger, names)
    return Options(**given)


def _frame(series: Series) -> pd.DataFrame:
    series.table.attrs = {
        "method": series.plan.selector.name,
        "values": series.values,
        "weighted": series.is_weighted,
        "warnings": word(series.notes, "python"),
    }
    return series.table
