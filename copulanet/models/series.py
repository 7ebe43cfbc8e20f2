"""Selections over rolling windows (section 5 of Tsanakas and Zhu), and over pairs of columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.columns import ColumnModels, ColumnOptions
from copulanet.core.arrays import Namespace
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.seeds import check_count
from copulanet.data.checks import check_serial_dependence, check_values
from copulanet.data.dataset import Dataset, in_time_order, packed, take_columns, usable_rows
from copulanet.models.batches import Samples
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


def over_windows(
    data: Dataset, window: int, step: int, options: Options, filters: Any, xp: Namespace
) -> SelectionTable:
    columns = ColumnModels.of(in_time_order(data), ColumnOptions(filters=filters))
    pair = columns.data
    plan = options.plan(pair.is_plain)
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


def over_pairs(data: Dataset, options: Options, filters: Any, xp: Namespace) -> SelectionTable:
    columns = ColumnModels.of(data, ColumnOptions(filters=filters), complete=False)
    pairs = _Pairs(columns.data, list(combinations(range(len(data.columns)), 2)))
    plan = options.plan(columns.data.is_plain)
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
    unfiltered = take_columns(data, [at for at, own in enumerate(columns.filters) if own is None])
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
        counts = [(own[:2].any(axis=0).sum(), np.ptp(own[2]) if own.size else 0) for own in extras]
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
