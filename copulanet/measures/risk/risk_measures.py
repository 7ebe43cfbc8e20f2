"""Value at risk, expected shortfall and their contributions, from weighted draws of a loss."""

import numpy as np

from copulanet.core.arrays import search_rows


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the weighted quantiles of each row of draws, as (rows, levels).

    Each is the least value at which the cumulative weight reaches its level.
    """
    order = np.argsort(values, axis=1)
    reached = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    places = search_rows(reached[:, :-1] / reached[:, -1:], levels - 1e-10)
    return np.take_along_axis(values, np.take_along_axis(order, places, axis=1), axis=1)


def risk_measures(
    losses: np.ndarray, levels: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return the value at risk and then the expected shortfall of each row of losses.

    The losses are (rows, draws), and the result is (rows, 2 levels). The shortfall has the form
    that is right even where the loss has a point mass.
    """
    if weights is None:
        at_risk = np.quantile(losses, levels, axis=1, method="inverted_cdf").T
    else:
        at_risk = weighted_quantiles(losses, weights, levels)
    excess = [np.average(np.maximum(losses - var[:, None], 0), 1, weights) for var in at_risk.T]
    return np.hstack([at_risk, at_risk + np.transpose(excess) / (1 - levels)])


def contributions(
    parts: np.ndarray, levels: np.ndarray, totals: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Allocate the value at risk and the expected shortfall to the parts, by Euler's rule.

    A part's share is its mean over the draws near the value at risk, or over those beyond it.
    The parts are (rows, draws, d). The result is (rows, d, 2 levels), and adds up to the `totals`.
    """
    order = np.argsort(parts.sum(axis=-1), axis=1)
    shares = np.ones(order.shape) if weights is None else np.take_along_axis(weights, order, axis=1)
    shares = shares / shares.sum(axis=1, keepdims=True)
    through = np.cumsum(shares, axis=1)
    reach = (1 - levels) / 4
    # Only the worst draws count, and with many parts the others would take most of the time.
    start = int((through < (levels - reach).min()).sum(axis=1).min())
    order, shares, through = (each[:, start:] for each in (order, shares, through))
    ordered = np.take_along_axis(parts, order[..., None], axis=1)
    means = []
    for low, high in zip(
        [*(levels - reach), *levels], [*(levels + reach), *levels**0], strict=True
    ):
        overlap = np.maximum(np.minimum(through, high) - np.maximum(through - shares, low), 0.0)
        means.append((overlap[:, None] @ ordered)[:, 0] / (high - low))
    found = np.stack(means, axis=-1)
    # The little that the windows miss is shared out by size, so that the parts add up exactly.
    sizes = np.abs(found) / np.maximum(np.abs(found).sum(axis=1, keepdims=True), 1e-300)
    return np.asarray(found + (totals - found.sum(axis=1))[:, None] * sizes)


def simulation_errors(losses: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the standard errors of the value at risk and expected shortfall of (draws,) losses."""
    reach = np.sqrt(levels * (1 - levels) / len(losses))
    below, at_risk, above = np.quantile(
        losses, np.clip([levels - reach, levels, levels + reach], 0, 1)
    )
    spreads = np.array([np.maximum(losses - value, 0).std() for value in at_risk])
    return np.append((above - below) / 2, spreads / (1 - levels) / np.sqrt(len(losses)))
