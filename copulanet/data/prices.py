"""Faults in a record of prices, each of which would pass for an extreme or a calm market."""

import numpy as np
import pandas as pd

from copulanet.core.notes import Note, note

_SPLITS = np.array([2, 3, 4, 5, 6, 7, 8, 15, 20, 25, 50])
_LEAST_RUN = 8


def check_prices(levels: pd.DataFrame) -> list[Note]:
    """Warn of a price that is off by a power of ten, of a split, and of prices that stand still."""
    notes = []
    for name, prices in levels.items():
        prices = prices.dropna()
        changes = np.diff(np.log(prices.to_numpy()))
        if len(changes) >= 20:
            notes += _jumps(str(name), changes, prices.index[1:])[:3] + _stale(
                str(name), changes, prices.index
            )
    return notes


def _jumps(name: str, changes: np.ndarray, labels: pd.Index) -> list[Note]:
    """Warn of jumps in price that look like a slip of the decimal point or a share split.

    A crash is followed by turbulent days, and seldom lands on the ratio of two small numbers.
    """
    sizes = np.abs(changes)
    notes = []
    for at in np.flatnonzero(sizes > 0.6)[:50]:
        spread = 1.5 * np.median(sizes[max(at - 20, 0) : at + 21])
        if len(after := sizes[at + 1 : at + 11]) >= 5:
            spread = max(spread, np.quantile(after, 0.7))
        is_return = at and abs(changes[at] + changes[at - 1]) < 0.2 * sizes[at]
        if is_return or sizes[at] < 12 * spread:
            continue
        slack = 0.02 + 4 * spread
        facts = {"column": name, "when": _when(labels[at])}
        if (power := round(sizes[at] / np.log(10))) and abs(sizes[at] - power * np.log(10)) < slack:
            notes.append(note("price off by a power of ten", factor=10**power, **facts))
        elif (gaps := np.abs(sizes[at] - np.log(_SPLITS))).min() < slack:
            notes.append(note("price split", factor=int(_SPLITS[gaps.argmin()]), **facts))
    return notes


def _stale(name: str, changes: np.ndarray, labels: pd.Index) -> list[Note]:
    """Warn of stale prices, if a run of equal prices is too long to have arisen by chance."""
    edges = np.flatnonzero(np.concatenate([[True], changes != 0, [True]]))
    run = int(np.diff(edges).max()) - 1
    share = ((changes == 0).sum() - run + 1) / (len(changes) - run + 2)
    if run < _LEAST_RUN or len(changes) * share**run > 1e-6:
        return []
    return [
        note(
            "stale prices",
            column=name,
            count=run + 1,
            when=_when(labels[edges[np.diff(edges).argmax()]]),
        )
    ]


def _when(label: object) -> str:
    return (
        str(label).removesuffix(" 00:00:00") if isinstance(label, pd.Timestamp) else f"row {label}"
    )
