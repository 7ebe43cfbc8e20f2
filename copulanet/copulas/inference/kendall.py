"""Clayton's parameter from Kendall's distribution, that of T = C(U, V) (Genest and Rivest 1993)."""

import math

import numpy as np

from copulanet.core.arrays import Array, namespace
from copulanet.simulation.concordance import strictly_below

ALPHA_RANGE = (0.01, 198.0)
"""From near independence to tau = 0.99."""


def t_statistics(ranks: Array) -> Array:
    """Return, for each point, the share of the others that lie below it in both variables."""
    return strictly_below(ranks) / (ranks.shape[-1] - 1)


def floored(t: Array) -> Array:
    """Move Kendall's statistics half a step in from 0 and 1, where their logs would be infinite."""
    half_step = 0.5 / (t.shape[-1] - 1)
    return namespace(t).clip(t, half_step, 1 - half_step)


def kendall_cdf(t: Array, alpha: Array | float) -> Array:
    """Return Clayton's Kendall distribution function, K(t) = t (alpha + 1 - t^alpha) / alpha."""
    return t + t * (1 - t**alpha) / alpha


def kendall_pdf(t: Array, alpha: Array | float) -> Array:
    return (alpha + 1) * (1 - t**alpha) / alpha


def kendall_quantile(u: Array, alpha: Array) -> Array:
    """Invert `kendall_cdf`. It is concave, so Newton's method rises to the root from below."""
    xp = namespace(u, alpha)
    # Both starts are below the root: K lies under its tangent at 0, and k(t) >= 1 - t.
    t = xp.maximum(u * alpha / (alpha + 1), 1 - xp.sqrt(2 * (1 - u)))
    for _ in range(7):
        t = t + (u - kendall_cdf(t, alpha)) / kendall_pdf(t, alpha)
    return t


def kendall_mle(t: Array) -> Array:
    """Return each sample's maximum-likelihood alpha, taking Kendall's statistics as independent."""
    xp = namespace(t)
    t = floored(t)
    log_t = xp.log(t)
    grid = np.log(np.geomspace(*ALPHA_RANGE, 60))
    # Points near T = 1 can raise a second peak at a large alpha, so a grid picks the peak first.
    heights = [xp.log(kendall_pdf(t, math.exp(node))).sum(axis=1) for node in grid.tolist()]
    log_alpha = xp.asarray(grid)[xp.stack(heights).argmax(axis=0), None]
    step = (grid[1] - grid[0]) / 2
    for _ in range(30):  # bisection on the sign of the score
        alpha = xp.exp(log_alpha)
        pull = (log_t * xp.exp(alpha * log_t) / xp.expm1(alpha * log_t)).mean(axis=1, keepdims=True)
        log_alpha = log_alpha + xp.where(pull > 1 / (alpha * (alpha + 1)), step, -step)
        step /= 2
    return xp.clip(xp.exp(log_alpha[:, 0]), *ALPHA_RANGE)
