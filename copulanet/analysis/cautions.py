"""Warnings about data that a copula can be chosen for, but perhaps should not be."""

import numpy as np

from copulanet.analysis.inputs import Pair
from copulanet.samples.ranks import rank_bounds

_MISSING_CODES = (-999.0, -9999.0, -99999.0, -999.9, -99.99)


def heavily_tied(ranks: np.ndarray) -> np.ndarray:
    """For each column: whether half its rows repeat a value, or one value holds a fifth of them."""
    below, through = rank_bounds(ranks)
    n, run = ranks.shape[-1], through - below
    return ((1 / run).sum(axis=-1) <= n / 2) | (run.max(axis=-1) >= max(n / 5, 4))


def cautions(pair: Pair) -> list[str]:
    notes = []
    for name, values, tied in zip(pair.names, pair.values, heavily_tied(pair.ranks), strict=True):
        if tied:
            notes.append(_ties(name, values))
        if values.min() in _MISSING_CODES:
            notes.append(
                f'The lowest value of "{name}" is {values.min():g}, which often stands for a '
                "missing value. If it does here, say so with --missing."
            )
    return notes + _serial_dependence(pair)


def _ties(name: str, values: np.ndarray) -> str:
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() >= len(values) / 3:
        return (
            f'Heavy ties: "{name}" is {distinct[counts.argmax()]:g} in '
            f"{counts.max() / len(values):.0%} of the rows. The data say nothing of the copula "
            "there; consider modelling those rows apart."
        )
    return (
        f'Heavy ties: "{name}" has {len(distinct):,} different values in {len(values):,} rows. '
        "Tied values share their average rank, which blurs the tails."
    )


def _serial_dependence(pair: Pair) -> list[str]:
    """From the lag-one correlation of each column's ranks, in the order of the rows."""
    centred = pair.ranks - (pair.n + 1.0)
    lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / (centred**2).sum(axis=1)
    steps = np.diff(pair.ranks, axis=1)
    is_sorted = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    if lagged.min() > 0.8:
        return [
            "Both columns look like trending levels (or the rows are sorted), and the ranks of "
            "levels say little of how they move together. If these are time series, use "
            "--transform log-return or difference."
        ]
    if is_sorted.any():  # sorting by one column is harmless, and makes the other look serial
        return []
    return [
        f'"{name}" is strongly autocorrelated ({value:.2f} at lag one), so the rows hold less '
        "information than their number suggests, and the answer is less sure than it looks."
        for name, value in zip(pair.names, lagged, strict=True)
        if abs(value) > max(0.4, 3 / pair.n**0.5)
    ]
