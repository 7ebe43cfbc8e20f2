"""Warnings about data that a copula can be chosen for, but perhaps should not be."""

import numpy as np

from copulanet.analysis.inputs import Pair
from copulanet.analysis.screening import Reading
from copulanet.arrays import Array
from copulanet.notes import Note, note
from copulanet.samples.codes import missing_codes
from copulanet.samples.ranks import rank_bounds, row_counts


def heavily_tied(ranks: Array, sizes: Array | None = None) -> Array:
    """For each column: whether half its rows repeat a value, or one value holds a fifth of them."""
    below, through = rank_bounds(ranks)
    n, run = row_counts(ranks, sizes, 2), through - below
    is_row = below < row_counts(ranks, sizes, 3)
    different, commonest = (is_row / run).sum(axis=-1), (is_row * run).max(axis=-1)
    return (different <= n / 2) | ((commonest >= n / 5) & (commonest >= 4))


def cautions(pair: Pair, reading: Reading) -> list[Note]:
    notes = []
    for column, (name, values) in enumerate(zip(pair.names, pair.values, strict=True)):
        exact = values if pair.censored is None else values[pair.censored[column] == 0]
        ordered = np.sort(exact)
        if (ordered[1:] == ordered[:-1]).any() and heavily_tied(ordered):
            notes.append(_ties(name, exact, reading))
        notes += [note("missing code", column=name, code=code) for code in missing_codes(ordered)]
    if pair.censored is not None:
        notes.append(note("censoring"))
    if pair.weightless:
        notes.append(note("weightless rows", count=pair.weightless))
    return notes + _serial_dependence(pair)


def _ties(name: str, values: np.ndarray, reading: Reading) -> Note:
    distinct, counts = np.unique(values, return_counts=True)
    as_points = reading.ties == "midrank" or reading.uniform
    if counts.max() >= len(values) / 3:
        value, share = float(distinct[counts.argmax()]), counts.max() / len(values)
        return note("common value", column=name, value=value, share=share, as_points=as_points)
    return note("few values", column=name, count=len(distinct), n=len(values), as_points=as_points)


def _serial_dependence(pair: Pair) -> list[Note]:
    """From the lag-one correlation of each column's ranks, in the order of the rows."""
    centred = pair.ranks - (pair.n + 1.0)
    lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / (centred**2).sum(axis=1)
    steps = np.diff(pair.ranks, axis=1)
    is_sorted = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    if lagged.min() > 0.8:
        return [note("trending levels")]
    if is_sorted.any():  # sorting by one column is harmless, and makes the other look serial
        return []
    return [
        note("autocorrelation", column=name, value=float(value))
        for name, value in zip(pair.names, lagged, strict=True)
        if abs(value) > max(0.4, 3 / pair.n**0.5)
    ]
