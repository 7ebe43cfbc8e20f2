"""Selections over rolling windows (section 5 of Tsanakas and Zhu), and over pairs of columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from copulanet.analysis.batches import Samples
from copulanet.analysis.cautions import cautions
from copulanet.analysis.inputs import (
    Pair,
    as_pair,
    as_pandas,
    censoring_flags,
    numbers,
    row_weights,
)
from copulanet.analysis.many import judge_many
from copulanet.analysis.options import Options, Plan
from copulanet.arrays import Namespace
from copulanet.errors import InputError
from copulanet.notes import Note
from copulanet.samples.scenarios import MIN_ROWS
from copulanet.seeds import check_count

MOST_COLUMNS = 100


@dataclass(frozen=True)
class Series:
    """A choice for each of several samples."""

    table: pd.DataFrame
    """"tau", "label", a column for each model, and a "note" where no copula can be chosen."""
    plan: Plan
    notes: Sequence[Note]

    @property
    def is_weighted(self) -> bool:
        """Whether the models' columns are shares that sum to 1, and not scores."""
        return self.plan.selector.weight_name is not None

    @property
    def values(self) -> str:
        return self.plan.selector.weight_name or self.plan.selector.score_name


def over_windows(pair: Pair, window: int, step: int, options: Options, xp: Namespace) -> Series:
    plan = options.plan(pair.is_plain)
    plan.reading.observe_pair(pair)
    window, step = check_count("window", window, MIN_ROWS), check_count("step", step)
    if window > pair.n:
        raise InputError(
            f"The window is {window} rows, and there are {pair.n}. Choose a shorter one."
        )
    if isinstance(pair.index, pd.DatetimeIndex) and not pair.index.is_monotonic_increasing:
        raise InputError("The dates are not in order, oldest first. Sort the rows by date.")
    first = (pair.n - window) % step
    every = np.lib.stride_tricks.sliding_window_view(pair.packed(), window, axis=1)
    windows = every[:, first::step].swapaxes(0, 1)
    count = len(windows)
    samples = Samples(windows, np.full(count, window), np.zeros(count, int), pair.is_plain, xp)
    table, notes = _table(samples, lambda _: pair.names, plan)
    table = table.set_axis(pair.index[first + window - 1 :: step])
    return Series(table, plan, [*cautions(pair, plan.reading), *notes])


def over_pairs(columns: "Columns", options: Options, xp: Namespace) -> Series:
    plan = options.plan(columns.is_plain)
    about, warned = [], []
    for at in range(len(columns.places)):
        pair = columns.pair(at)
        about.append((*pair.names, pair.n, pair.dropped))
    frame = pd.DataFrame(about, columns=["first", "second", "n", "dropped"])
    dropped = frame.pop("dropped").to_numpy()
    samples = Samples(columns, frame.n.to_numpy(), dropped, columns.is_plain, xp)
    table, notes = _table(samples, lambda at: about[at][:2], plan)
    for at in table.index[table.label != ""]:
        warned += cautions(columns.pair(at), plan.reading)
    return Series(frame.join(table), plan, warned + notes)


@dataclass(frozen=True)
class Columns:
    """A table's pairs of columns, cut out when asked for: all at once, they might not fit."""

    frame: pd.DataFrame
    censored: np.ndarray | None
    weights: np.ndarray | None
    places: list[tuple[int, int]]

    @classmethod
    def of(cls, data: Any, censored: Any = None, sample_weight: Any = None) -> "Columns":
        data = as_pandas(data)
        check_columns(data.shape[1] if len(getattr(data, "shape", ())) == 2 else 2)
        values = numbers(data, "The data")
        if values.ndim != 2:
            raise InputError(f"The data have shape {values.shape}, and must be a table.")
        check_columns(values.shape[1])
        frame = pd.DataFrame(values, columns=range(1, values.shape[1] + 1))
        if isinstance(data, pd.DataFrame):
            frame = pd.DataFrame(values, data.index, data.columns)
        flags = censoring_flags(censored, data, values.shape)
        weights = row_weights(sample_weight, data, frame.index)
        return cls(frame, flags, weights, list(combinations(range(frame.shape[1]), 2)))

    @property
    def is_plain(self) -> bool:
        return self.censored is None and self.weights is None

    def pair(self, at: int) -> Pair:
        both = list(self.places[at])
        flags = None if self.censored is None else self.censored[:, both]
        return as_pair(self.frame.iloc[:, both], None, flags, self.weights)

    def __getitem__(self, at: int) -> np.ndarray:
        return self.pair(at).packed(whole=not self.is_plain)


def check_columns(count: int) -> None:
    if count < 2:
        raise InputError(f"A copula joins two columns or more, and the table has {count}.")
    if count > MOST_COLUMNS:
        raise InputError(
            f"There are {count:,} columns, and the limit is 2 to {MOST_COLUMNS} columns. "
            "Choose some of them."
        )


def _table(
    samples: Samples, names: Callable[[int], tuple[str, str]], plan: Plan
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
            (extra[:2].any(axis=0).sum(), np.ptp(extra[2]) if extra.size else 0) for extra in extras
        ]
        censored, spread = np.transpose(counts)
        if censored.any():
            table["censored"] = censored.astype(int)
        if spread.any():
            table["effective_size"] = found.size
    table["note"] = [
        "" if label else plan.reading.problem(samples.members[at], names(at))
        for at, label in enumerate(table.label)
    ]
    return table, list(found.notes)
