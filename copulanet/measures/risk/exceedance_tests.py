"""Tests of forecasts of value at risk and expected shortfall, by the losses that exceed them."""

from typing import Any

import numpy as np
import scipy
from scipy.special import chdtrc, xlogy


def coverage_tests(exceeded: np.ndarray, chance: float) -> dict[str, Any]:
    """Test whether the losses exceed the value at risk as correct forecasts would have them do.

    Kupiec's (1995) test compares the number of exceedances with the number expected.
    Christoffersen's (1998) test of independence asks whether they come in runs, and his test of
    conditional coverage combines the two. Basel's traffic light turns yellow and then red where
    correct forecasts would give no more exceedances with a probability of 95% and of 99.99%.
    """
    count = int(exceeded.sum())
    stated = xlogy(count, chance) + xlogy(len(exceeded) - count, 1 - chance)
    unconditional = 2 * (_best_loglik(exceeded) - stated)
    before = exceeded[:-1]
    after = exceeded[1:]
    independence = 2 * (
        _best_loglik(after[before]) + _best_loglik(after[~before]) - _best_loglik(after)
    )
    no_more = scipy.special.bdtr(count, len(exceeded), chance)
    return {
        "exceedances": count,
        "zone": "green" if no_more < 0.95 else "yellow" if no_more < 0.9999 else "red",
        "expected": len(exceeded) * chance,
        "kupiec_p_value": float(chdtrc(1, max(unconditional, 0.0))),
        "independence_p_value": float(chdtrc(1, max(independence, 0.0))),
        "conditional_coverage_p_value": float(chdtrc(2, max(unconditional + independence, 0.0))),
    }


def _best_loglik(outcomes: np.ndarray) -> float:
    """Return the maximised log-likelihood of independent yes-or-no outcomes."""
    counts = np.array([outcomes.sum(), (~outcomes).sum()])
    return float(xlogy(counts, counts / max(len(outcomes), 1)).sum())


def shortfall_p_value(levels: np.ndarray, q: float) -> float:
    """Test expected shortfall by how far into the forecast tails the losses fell.

    Under correct forecasts, the depth of an exceedance is uniform from 0 to 1. This is the
    two-sided test of their sum by Du and Escanciano (2017), with a gamma reference for its skew.
    """
    depth = np.maximum(levels - q, 0).sum() / (1 - q)
    mean = len(levels) * (1 - q) / 2
    variance = len(levels) * (1 - q) * (1 / 3 - (1 - q) / 4)
    below = scipy.special.gammainc(mean**2 / variance, depth * mean / variance)
    return float(min(2 * max(below, q ** len(levels)), 2 * (1 - below), 1.0))
