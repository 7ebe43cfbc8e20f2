"""Clayton's parameter from Kendall's distribution, by likelihood or by Apolloni's (2021) method.

K splits into t (alpha + 1) / alpha less t^(alpha + 1) / alpha. The first part has the sufficient
statistic sum(t) and the second sum(log t); each gives an alpha that is compatible with a draw of
seeds, and the two are averaged.
"""

import math

import numpy as np

from copulanet.core.arrays import Array, namespace
from copulanet.core.progress import progress
from copulanet.core.seeds import uniforms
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


STEPS = 300
"""To reach the fixed point; then as many again are collected; and the size of a population."""
SMOOTHING = 0.1


def compatible_alpha(t: Array, seeds: Array, alpha: Array) -> Array:
    """Return the value of Clayton's alpha that solves equation 13 of Apolloni (2021).

    `t` and its seeds' roots t* = K^-1(u) are (samples, n), and `alpha` is (samples,).
    """
    xp = namespace(t)
    mean_t = t.mean(axis=1)
    mean_log = xp.log(t).mean(axis=1)
    # Equation 12 is solved by w1 = t* (alpha + 1) / alpha, so w1 - u = t*^(alpha + 1) / alpha.
    surplus = seeds.mean(axis=1) * (alpha + 1) / alpha - mean_t
    mean_log_seed = (alpha + 1) * xp.log(seeds).mean(axis=1) - xp.log(alpha)
    log_second = xp.log(alpha)
    for _ in range(12):  # Newton's method; the equation is convex and rising in log alpha
        weighted = xp.exp(log_second) * mean_log
        change = (log_second + mean_log_seed - weighted - mean_log) / (1 - weighted)
        log_second = log_second - xp.maximum(change, -1.0)
    second = xp.exp(log_second)
    # Some seeds leave the first equation no root within the range; the second then stands alone.
    solvable = surplus * ALPHA_RANGE[1] > mean_t
    first = xp.where(solvable, mean_t / xp.where(solvable, surplus, 1.0), second)
    return xp.clip((first + second) / 2, *ALPHA_RANGE)


def fixed_point(t: Array, seed: int, ids: Array) -> Array:
    """Return each sample's estimate of alpha: the median of a smoothed iteration from the MLE."""
    xp = namespace(t)
    n = t.shape[-1]
    alpha = kendall_mle(t)
    t = floored(t)
    path = []
    for step in progress(range(2 * STEPS), 2 * STEPS, "Fixed point"):
        u = (xp.floor(n * uniforms(seed, f"fixed point/{step}", ids, n)) + 0.5) / n
        fresh = compatible_alpha(t, kendall_quantile(u, alpha[:, None]), alpha)
        alpha = alpha + SMOOTHING * (fresh - alpha)
        path.append(alpha)
    return xp.median(xp.stack(path[STEPS:]), axis=0)


def population(t: Array, alpha: Array, seed: int, ids: Array) -> Array:
    """Draw values of Clayton's alpha from Apolloni's distribution for each sample.

    The result is (samples, STEPS). Each value is compatible with the sample's statistics.
    """
    xp = namespace(t)
    t = floored(t)
    seeds = (uniforms(seed, f"population/{step}", ids, t.shape[-1]) for step in range(STEPS))
    draws = [compatible_alpha(t, kendall_quantile(u, alpha[:, None]), alpha) for u in seeds]
    return xp.stack(draws, axis=1)
