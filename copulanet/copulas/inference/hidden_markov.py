"""The forward and backward passes of many hidden Markov models at once, on NumPy or CuPy.

States are (settings, families, grid). The settings differ in their transitions, and the families
in their densities. See Zucchini, MacDonald and Langrock (2016).
"""

from collections.abc import Sequence

import numpy as np

from copulanet.core.arrays import Array, log_sum, namespace, slices

_FLOOR = np.float32(1e-15)
"""No probability falls below this, so that products stay clear of denormal numbers."""
_BLOCK = 2000


def forward(
    state: Array, log_weights: Array, densities: Array, transitions: Sequence[Array]
) -> tuple[Array, Array, Array]:
    """Run the forward algorithm over the rows.

    Args:
        state: (settings, families, grid): the distribution at the row before the first.
        log_weights: (settings, families): the log of each model's weight so far.
        densities: (rows, families, grid): each row's density in each state.
        transitions: For each row, the (settings, grid, grid) matrices that lead to it.

    Returns:
        The state at the last row, the log weights, and the log of their sum after each row.
    """
    xp = namespace(state)
    totals = xp.empty(len(densities))
    ones = xp.ones(state.shape[-1], dtype=state.dtype)
    for rows in slices(len(densities), _BLOCK):
        evidence = xp.empty((rows.stop - rows.start, *log_weights.shape), dtype=state.dtype)
        for at, row in enumerate(range(rows.start, rows.stop)):
            state = state @ transitions[row]
            state *= densities[row]
            state += _FLOOR * _FLOOR
            evidence[at] = state @ ones
            state /= evidence[at][..., None]
            state += _FLOOR
        running = log_weights + xp.cumsum(xp.log(evidence), axis=0, dtype=float)
        totals[rows] = log_sum(running.reshape(len(running), -1))
        log_weights = running[-1]
    return state, log_weights, totals


def smooth(
    initial: Array, densities: Array, transitions: Sequence[Array], families: Array, readout: Array
) -> Array:
    """Run the forward and backward passes, and return linear functions of each row's state.

    Here each model has one setting and one family. `initial` is (models, grid), a transition is
    (models, grid, grid), and `readout` is (models * grid, outputs). The forward pass is kept only
    at the start of each block of rows, and is repeated on the way back.
    """
    xp = namespace(initial)

    def filtered(state: Array, rows: slice) -> Array:
        states = xp.empty((rows.stop - rows.start, *state.shape), dtype=state.dtype)
        for at, row in enumerate(range(rows.start, rows.stop)):
            state = _normalised(
                (state[:, None] @ transitions[row])[:, 0] * densities[row][families]
            )
            states[at] = state
        return states

    blocks = list(slices(len(densities), _BLOCK))
    starts = [initial]
    for rows in blocks[:-1]:
        starts.append(filtered(starts[-1], rows)[-1].copy())
    found = xp.empty((len(densities), readout.shape[1]), dtype=initial.dtype)
    backward = xp.ones_like(initial)
    for rows, start in zip(blocks[::-1], starts[::-1], strict=True):
        states = filtered(start, rows)
        for row in reversed(range(rows.start, rows.stop)):
            states[row - rows.start] *= backward
            backward = _normalised(
                (transitions[row] @ (backward * densities[row][families])[..., None])[..., 0]
            )
        found[rows] = _normalised(states).reshape(len(states), -1) @ readout
    return found


def _normalised(weights: Array) -> Array:
    weights = weights + _FLOOR * _FLOOR
    return weights / weights.sum(axis=-1, keepdims=True) + _FLOOR
