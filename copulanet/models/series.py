"""`rolling` and `pairs`: selections over windows (Tsanakas and Zhu, section 5) and over pairs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.columns import ColumnModels, ColumnOptions
from copulanet.columns.wording import filter_answers
from copulanet.core.arrays import Namespace, device_namespace
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.core.seeds import check_count
from copulanet.core.wording.answer import annotated
from copulanet.data.alignment import as_pair, as_table
from copulanet.data.checks import check_serial_dependence, check_values
from copulanet.data.dataset import (
    Dataset,
    date_order,
    in_time_order,
    packed,
    take_columns,
    take_rows,
    usable_rows,
)
from copulanet.models.batches import Samples
from copulanet.models.defaults import settled_columns, without_suspects
from copulanet.models.many import judge_many
from copulanet.models.options import Options, Plan
from copulanet.simulation.scenarios import MIN_ROWS


@dataclass(frozen=True)
class SelectionTable:
    """A choice of copula for each of several samples."""

    table: pd.DataFrame
    """"tau", "label", a column for each model, and a "note" where no copula can be chosen."""
    plan: Plan
    columns: ColumnModels
    notes: Sequence[Note]

    @property
    def is_weighted(self) -> bool:
        """Whether the models' columns are shares that sum to 1, and not scores."""
        return self.plan.selector.weight_name is not None

    @property
    def values(self) -> str:
        """The kind of number in the models' columns, such as "probability"."""
        return self.plan.selector.weight_name or self.plan.selector.score_name


def rolling(
    data: Any,
    y: Any = None,
    *,
    window: int = 104,
    step: int = 1,
    censored: Any = None,
    sample_weight: Any = None,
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
        options: The arguments of `fit` that choose the selector and the candidates, `device`,
            `keep_suspects` and `filters`. Each filter is fitted once, to the whole series.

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
    found = over_windows(pair, window, step, options)
    return _frame(found, n=found.columns.data.n, dropped=found.columns.data.dropped)


def pairs(
    data: Any,
    *,
    censored: Any = None,
    sample_weight: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Choose a copula for every pair of 2 to 2,000 columns.

    Args:
        data: An (n, d) array or table, or what `read` returns. Each pair uses the rows that have
            both its values.
        censored: (n, d) censoring flags, as for `select`.
        sample_weight: (n,) weights of the rows.
        options: The arguments of `fit` that choose the selector and the candidates, `device`,
            `keep_suspects` and `filters`. Each filter is fitted once, to the whole series.

    Returns:
        One row for each pair: "first", "second", "n", "tau", "label", the models and "note".

    >>> import numpy as np
    >>> len(pairs(np.random.default_rng(0).normal(size=(50, 4))))
    6
    """
    table = as_table(data, censored, sample_weight)
    return _frame(over_pairs(table, options))


def _prepared(
    data: Dataset, given: Mapping[str, Any], complete: bool
) -> tuple[ColumnModels, Plan, Namespace]:
    """Return the filtered columns, the selector's plan and the array library."""
    names = [field.name for field in fields(Options)]
    others = ["filters", "keep_suspects", "device"]
    for stranger in sorted(given.keys() - {*names, *others}):
        raise unknown("option", stranger, [*names, *others])
    data = data if given.get("keep_suspects") else without_suspects(data)
    steps = ColumnOptions(filters=given.get("filters"), has_no_trend=True)
    columns = settled_columns(take_rows(data, date_order(data)), steps, complete)
    options = Options(**{name: given[name] for name in names if name in given})
    return (
        columns,
        options.plan(columns.data.is_plain),
        device_namespace(given.get("device", "cpu")),
    )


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


def over_windows(
    data: Dataset, window: int, step: int, options: Mapping[str, Any]
) -> SelectionTable:
    columns, plan, xp = _prepared(in_time_order(data), options, complete=True)
    pair = columns.data
    plan.scale.observe_pair(pair)
    window = check_count("window", window, MIN_ROWS)
    step = check_count("step", step)
    if window > pair.n:
        raise InputError(
            f"The window is {window} rows, and there are {pair.n}. Choose a shorter one."
        )
    first = (pair.n - window) % step
    every = np.lib.stride_tricks.sliding_window_view(packed(pair), window, axis=1)
    windows = every[:, first::step].swapaxes(0, 1)
    count = len(windows)
    samples = Samples(windows, np.full(count, window), np.zeros(count, int), pair.is_plain, xp)
    table, notes = _table(samples, lambda _: pair.columns, plan)
    table = table.set_axis(pair.index[first + window - 1 :: step])
    table = table.assign(**_tau_interval(table.tau, table.get("effective_size", window)))
    return SelectionTable(table, plan, columns, _with_data_notes(notes, columns, plan))


def _tau_interval(tau: pd.Series, size: pd.Series | int) -> dict[str, pd.Series]:
    """Return the ends of a 90% interval for each window's tau.

    The variance of artanh(tau) is about 0.437 / (n - 4) (Fieller, Hartley and Pearson 1957).
    """
    centre = np.arctanh(tau.clip(-0.9999, 0.9999))
    reach = 1.645 * np.sqrt(0.437 / np.maximum(size - 4, 1e-9))
    return {"tau_lower": np.tanh(centre - reach), "tau_upper": np.tanh(centre + reach)}


def over_pairs(data: Dataset, options: Mapping[str, Any]) -> SelectionTable:
    columns, plan, xp = _prepared(data, options, complete=False)
    pairs = _Pairs(columns.data, list(combinations(range(len(data.columns)), 2)))
    names = [(data.columns[first], data.columns[second]) for first, second in pairs.places]
    is_present = ~np.isnan(columns.data.values) * 1
    sizes = (is_present.T @ is_present)[tuple(np.transpose(pairs.places))]
    samples = Samples(pairs, sizes, data.n - sizes, columns.data.is_plain, xp)
    table, notes = _table(samples, names.__getitem__, plan)
    keys = pd.DataFrame(names, columns=["first", "second"]).assign(n=sizes)
    return SelectionTable(keys.join(table), plan, columns, _with_data_notes(notes, columns, plan))


@dataclass(frozen=True)
class _Pairs:
    """The pairs of a table's columns, made one at a time, since all might not fit in memory."""

    data: Dataset
    places: list[tuple[int, int]]

    def __getitem__(self, at: int) -> np.ndarray:
        pair = usable_rows(take_columns(self.data, self.places[at]))
        return packed(pair, whole=not self.data.is_plain)


def _with_data_notes(notes: list[Note], columns: ColumnModels, plan: Plan) -> list[Note]:
    data = columns.data
    unfiltered = take_columns(
        data, [at for at, each in enumerate(columns.row_filters) if each is None]
    )
    checks = check_values(data, plan.scale.ties_as_points) + check_serial_dependence(unfiltered)
    return [*checks, *notes, *data.notes]


def _table(
    samples: Samples, names: Callable[[int], tuple[str, ...]], plan: Plan
) -> tuple[pd.DataFrame, list[Note]]:
    found = judge_many(samples, plan, keep_going=True)
    labels = [model.label for model in plan.models]
    table = pd.DataFrame(
        found.weights if plan.selector.weight_name else found.scores, columns=labels
    )
    table.insert(0, "tau", found.tau)
    table.insert(1, "label", np.array([*labels, ""])[found.choice].tolist())
    if not samples.is_plain:
        extras = (samples.members[at][2:] for at in range(len(table)))
        counts = [
            (rows[:2].any(axis=0).sum(), np.ptp(rows[2]) if rows.size else 0) for rows in extras
        ]
        censored, spread = np.transpose(counts)
        if censored.any():
            table["censored"] = censored.astype(int)
        if spread.any():
            table["effective_size"] = found.size
    problems = [
        "" if label else plan.scale.problem(samples.members[at], names(at))
        for at, label in enumerate(table.label)
    ]
    table["note"] = problems
    passed_over = [note("passed over", problem=text) for text in dict.fromkeys(problems) if text]
    return table, [*found.notes, *passed_over]
