"""Estimation by L-moments (Hosking 1990), and of log-Pearson III by the moments of log10."""

from collections.abc import Callable

import numpy as np
import scipy
from scipy.special import betainc, betaln, gamma

from copulanet.columns.margins import families
from copulanet.columns.margins.families import MarginFamily, Mirrored
from copulanet.columns.margins.margin import Variable
from copulanet.core.errors import InputError


def by_l_moments(family: MarginFamily, variable: Variable, loc: float | None = None) -> np.ndarray:
    """Estimate a family's parameters by L-moments. Only the generalised Pareto takes a `loc`."""
    if (family.base if isinstance(family, Mirrored) else family) not in _ESTIMATORS:
        raise InputError(
            f"There is no estimator by L-moments for {family.name}. Choose genextreme, genpareto, "
            "glo (the generalised logistic), gumbel_r, pearson3 or lp3."
        )
    if variable.flags.any() or np.ptp(variable.weights):
        raise InputError(
            f'"{variable.name}" has censored or weighted rows, which L-moments cannot take. '
            'Use margin_estimator="ml".'
        )
    if isinstance(family, Mirrored):
        *shapes, mirrored_loc, scale = _ESTIMATORS[family.base](*l_moments(-variable.values))
        return np.array([*shapes, -mirrored_loc, scale])
    values = np.log10(variable.values) if family is families.LOG_PEARSON else variable.values
    mean, spread, skewness = l_moments(values)
    if loc is not None and family is families.PARETO:
        k = (mean - loc) / spread - 2
        return np.array([-k, loc, (1 + k) * (mean - loc)])
    return np.array(_ESTIMATORS[family](mean, spread, skewness))


def by_log_moments(variable: Variable) -> np.ndarray:
    """Return the skewness, mean and standard deviation of log10, as Bulletin 17 defines them."""
    logs = np.log10(variable.values)
    n = len(logs)
    deviation = logs.std(ddof=1)
    skew = n * ((logs - logs.mean()) ** 3).sum() / ((n - 1) * (n - 2) * deviation**3)
    return np.array([skew, logs.mean(), deviation])


def l_moments(values: np.ndarray) -> tuple[float, float, float]:
    """Return the unbiased sample mean and L-scale, and the L-skewness."""
    ordered = np.sort(values)
    n = len(ordered)
    below = np.arange(n)
    first = ordered.mean()
    second = (ordered * below / (n - 1)).mean()
    third = (ordered * below * (below - 1) / ((n - 1) * (n - 2))).mean()
    spread = 2 * second - first
    return float(first), float(spread), float((6 * third - 6 * second + first) / spread)


def _solve(function: Callable[[float], float], target: float, low: float, high: float) -> float:

    least, most = sorted([function(low), function(high)])
    return float(
        scipy.optimize.brentq(lambda x: function(x) - min(max(target, least), most), low, high)
    )


def _gumbel(mean: float, spread: float, skewness: float) -> tuple[float, ...]:
    scale = spread / np.log(2)
    return mean - np.euler_gamma * scale, scale


def _gev(mean: float, spread: float, skewness: float) -> tuple[float, ...]:
    def l_skewness(k: float) -> float:
        return float(2 * np.expm1(-k * np.log(3)) / np.expm1(-k * np.log(2)) - 3)

    k = _solve(l_skewness, skewness, -0.999, 20.0)
    scale = -spread * k / (np.expm1(-k * np.log(2)) * gamma(1 + k))
    return k, mean - scale * (1 - gamma(1 + k)) / k, scale


def _generalised_logistic(mean: float, spread: float, skewness: float) -> tuple[float, ...]:
    k = -skewness or 1e-9
    scale = spread * np.sinc(k)
    return k, mean - scale * (1 - 1 / np.sinc(k)) / k, scale


def _pareto(mean: float, spread: float, skewness: float) -> tuple[float, ...]:
    k = (1 - 3 * skewness) / (1 + skewness)
    return -k, mean - (2 + k) * spread, (1 + k) * (2 + k) * spread


def _pearson(mean: float, spread: float, skewness: float) -> tuple[float, ...]:
    def l_skewness(log_shape: float) -> float:
        return float(6 * betainc(np.exp(log_shape), 2 * np.exp(log_shape), 1 / 3) - 3)

    a = np.exp(_solve(l_skewness, abs(skewness), -8.0, 18.0))
    return np.copysign(2 / np.sqrt(a), skewness), mean, spread * np.sqrt(a) * np.exp(betaln(a, 0.5))


_ESTIMATORS: dict[MarginFamily, Callable[[float, float, float], tuple[float, ...]]] = {
    families.GUMBEL: _gumbel,
    families.GEV: _gev,
    families.GENERALISED_LOGISTIC: _generalised_logistic,
    families.PARETO: _pareto,
    families.PEARSON: _pearson,
    families.LOG_PEARSON: _pearson,
}
