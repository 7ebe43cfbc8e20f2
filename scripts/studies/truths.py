"""The true margins and copulas from which the coverage studies draw their samples."""

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

import copulanet as cn

Quantile = Callable[[np.ndarray], np.ndarray]
CANDIDATES = ("gev", "lognormal", "gamma", "weibull")
OUTSIDE = ("burr", "inverse gaussian", "mixture")
"""Families that `margins="auto"` does not fit."""
COPULAS = ("gaussian", "t", "gumbel", "clayton", "frank", "joe", "clayton-180")
_SCORES = np.linspace(-5.5, 5.5, 441)


def true_margin(random: np.random.Generator) -> tuple[str, Quantile]:
    """Pick a family and its shape. The quantile function is scaled to a median of 100."""
    name = str(random.choice([*CANDIDATES, *OUTSIDE]))
    share = random.uniform()
    if name == "mixture":  # one flood in five comes from a wilder process
        x = np.exp(np.linspace(-4, 5, 4000))
        levels = 0.8 * stats.lognorm(0.3).cdf(x) + 0.2 * stats.lognorm(0.4, 0, 1.4 + share).cdf(x)
        values = np.interp(ndtr(_SCORES), levels, x)
    else:
        values = {
            "gev": stats.genextreme(0.15 - 0.4 * share, 4),
            "lognormal": stats.lognorm(0.2 + 0.5 * share),
            "gamma": stats.gamma(2 + 8 * share),
            "weibull": stats.weibull_min(1.2 + 2 * share),
            "burr": stats.burr12(3 + share, 1.2 + share),
            "inverse gaussian": stats.invgauss(0.1 + 0.5 * share),
        }[name].ppf(ndtr(_SCORES))
    values = 100 * values / values[len(values) // 2]
    return name, lambda u: np.interp(ndtri(u), _SCORES, values)


def true_copula(
    random: np.random.Generator, weakest: float = 0.3, strongest: float = 0.8
) -> cn.Copula:
    label = str(random.choice(COPULAS))
    return cn.Copula.from_tau(
        label, random.uniform(weakest, strongest), 4.0 if label == "t" else None
    )
