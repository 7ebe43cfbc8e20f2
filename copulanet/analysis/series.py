"""Selections over rolling windows (section 5 of Tsanakas and Zhu), and over pairs of columns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from copulanet.analysis.batches import Samples
from copulanet.analysis.cautions import cautions
from copulanet.analysis.inputs import Pair, as_pair, numbers
from copulanet.analysis.many import judge_many
from copulanet.copulas.registry import candidates
from copulanet.errors import InputError
from copulanet.samples.scenarios import MIN_ROWS
from copulanet.seeds import check_count
from copulanet.selectors.registry import find_selector

MOST_COLUMNS = 100


def rolling(
    data: Any, y: Any = None, *, window: int = 104, step: int = 1, **options: Any
) -> pd.DataFrame:
    """Choose a copula for each window of rows, oldest first. `options` are those of `select`.

    One row for each window, under the index of its last row: "tau", "label", each model's
    probability (or score), and a "note" where no copula can be chosen. The last window ends at
    the last row. `attrs` holds the method, what the models' columns are, and any warnings.
    """
    pair = as_pair(data, y).checked()
    window, step = check_count("window", window, MIN_ROWS), check_count("step", step)
    if window > pair.n:
        raise InputError(
            f"The window is {window} rows, and there are {pair.n}. Choose a shorter one."
        )
    if isinstance(pair.index, pd.DatetimeIndex) and not pair.index.is_monotonic_increasing:
        raise InputError("The dates are not in order, oldest first. Sort the rows by date.")
    first = (pair.n - window) % step
    windows = np.lib.stride_tricks.sliding_window_view(pair.values, window, axis=1)[:, first::step]
    samples = Samples.of(windows.transpose(1, 2, 0))
    table = _table(samples, lambda _: pair.names, **options)
    table.attrs["warnings"] = [*cautions(pair), *table.attrs["warnings"]]
    table.attrs |= {"n": pair.n, "dropped": pair.dropped}
    return table.set_axis(pair.index[first + window - 1 :: step])


def pairs(data: Any, **options: Any) -> pd.DataFrame:
    """Choose a copula for every pair of columns. `options` are those of `select`.

    One row for each pair: "first", "second", "n", and the columns of `rolling`. A pair uses the
    rows in which both of its columns are present.
    """
    values = numbers(data, "The data")
    if values.ndim != 2 or not 2 <= values.shape[1] <= MOST_COLUMNS:
        raise InputError(
            f"The data have shape {values.shape}; pairs takes 2 to {MOST_COLUMNS} columns."
        )
    is_frame = isinstance(data, pd.DataFrame)
    frame = data if is_frame else pd.DataFrame(values, columns=range(1, values.shape[1] + 1))
    cleaned = _Pairs(frame, list(combinations(range(frame.shape[1]), 2)))
    about = pd.DataFrame(
        [
            (*pair.names, pair.n, pair.dropped)
            for pair in map(cleaned.pair, range(len(cleaned.places)))
        ],
        columns=["first", "second", "n", "dropped"],
    )
    samples = Samples(cleaned, about.n.to_numpy(), about.pop("dropped").to_numpy())
    table = _table(samples, lambda at: (about["first"][at], about["second"][at]), **options)
    notes = [note for at in table.index[table.label != ""] for note in cautions(cleaned.pair(at))]
    whole = about.join(table)
    whole.attrs = table.attrs | {"warnings": list(dict.fromkeys(notes + table.attrs["warnings"]))}
    return whole


@dataclass(frozen=True)
class _Pairs:
    """Pairs of columns, cut out when asked for: all at once, they might not fit in memory."""

    frame: pd.DataFrame
    places: list[tuple[int, int]]

    def pair(self, at: int) -> Pair:
        return as_pair(self.frame.iloc[:, list(self.places[at])])

    def __getitem__(self, at: int) -> np.ndarray:
        return self.pair(at).values.T


def _table(
    samples: Samples,
    names: Callable[[int], tuple[str, str]],
    families: Iterable[str] | None = None,
    rotations: bool = True,
    **choice: Any,
) -> pd.DataFrame:
    models = candidates(families, rotations)
    many, tau = judge_many(samples, find_selector(**choice), models, keep_going=True)
    values = many.scores if many.probabilities is None else many.probabilities
    table = pd.DataFrame(values, columns=many.models)[[model.label for model in models]]
    table.insert(0, "tau", tau)
    table.insert(1, "label", many.labels)
    table["note"] = [
        "" if label else samples.problem(at, names(at)) for at, label in enumerate(many.labels)
    ]
    kind = many.probability_kind or many.score_kind
    table.attrs = {
        "method": many.method,
        "values": kind,
        "weighted": many.probabilities is not None,
    }
    table.attrs["warnings"] = list(many.warnings)
    return table
