"""`rolling` and `pairs`."""

from dataclasses import fields
from typing import Any

import pandas as pd

from copulanet.api.results import annotated
from copulanet.core.arrays import device_namespace
from copulanet.core.errors import unknown
from copulanet.data.alignment import as_pair, as_table
from copulanet.data.dataset import Dataset, check_distinct_names
from copulanet.models.options import Options
from copulanet.models.series import SelectionTable, over_pairs, over_windows
from copulanet.presentation.reports.document import Document
from copulanet.presentation.text.filters import filter_answers
from copulanet.presentation.text.series import pairs_document, rolling_document


def rolling(
    data: Any,
    y: Any = None,
    *,
    window: int = 104,
    step: int = 1,
    censored: Any = None,
    sample_weight: Any = None,
    device: str = "cpu",
    filters: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Choose a copula for each window of rows, oldest first.

    Args:
        data: An (n, 2) array or table, what `read` returns, or the first column.
        y: The second column, if `data` is the first.
        window: Number of rows in a window.
        step: Number of rows between windows. The last window ends at the last row.
        censored: (n, 2) censoring flags, as for `select`.
        sample_weight: (n,) weights of the rows.
        device: "cpu", or "cuda" for a GPU.
        filters: As for `select`. Each is fitted once, to the whole series.
        options: The arguments of `select` that choose the selector and the candidates.

    Returns:
        One row for each window, under the index of its last row: "tau", "label", each model's
        probability (or score), a "note" where no copula can be chosen, and the 90% interval of
        tau as "tau_lower" and "tau_upper". The table has `warnings`, and its `attrs` hold the
        method and say what the models' columns are.

    >>> from copulanet import Copula
    >>> rolling(Copula("frank", (5.0,)).sample(100), window=50, step=25).index.tolist()
    [49, 74, 99]
    """
    pair = as_pair(data, y, censored, sample_weight)
    found = over_windows(pair, window, step, _options(options), filters, device_namespace(device))
    return _frame(found, n=found.columns.data.n, dropped=found.columns.data.dropped)


def pairs(
    data: Any,
    *,
    censored: Any = None,
    sample_weight: Any = None,
    device: str = "cpu",
    filters: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Choose a copula for every pair of 2 to 2,000 columns.

    Args:
        data: An (n, d) array or table, or what `read` returns. Each pair uses the rows that have
            both its values.
        censored: (n, d) censoring flags, as for `select`.
        sample_weight: (n,) weights of the rows.
        device: "cpu", or "cuda" for a GPU.
        filters: The filter of all the columns or of each, as for `select`.
        options: The arguments of `select` that choose the selector and the candidates.

    Returns:
        One row for each pair: "first", "second", "n", "tau", "label", the models and "note".

    >>> import numpy as np
    >>> len(pairs(np.random.default_rng(0).normal(size=(50, 4))))
    6
    """
    table = as_table(data, censored, sample_weight)
    return _frame(over_pairs(table, _options(options), filters, device_namespace(device)))


def describe_rolling(
    data: Dataset, window: int, step: int, device: str, filters: Any, **options: Any
) -> Document:
    found = over_windows(data, window, step, _options(options), filters, device_namespace(device))
    return rolling_document(found, window)


def describe_pairs(data: Dataset, device: str, filters: Any, **options: Any) -> Document:
    check_distinct_names(as_table(data))
    return pairs_document(over_pairs(data, _options(options), filters, device_namespace(device)))


def _options(given: dict[str, Any]) -> Options:
    names = [field.name for field in fields(Options)]
    for stranger in sorted(set(given) - set(names))[:1]:
        raise unknown("option", stranger, names)
    return Options(**given)


def _frame(found: SelectionTable, **facts: Any) -> pd.DataFrame:
    for answer in filter_answers(found.columns):
        facts |= answer.record
    method = found.plan.selector.name
    return annotated(
        found.table,
        found.notes,
        method=method,
        values=found.values,
        weighted=found.is_weighted,
        **facts,
    )
