"""Student's univariate t distribution, which CuPy lacks and SciPy computes slowly.

Both directions are an elementary function times a smooth correction. A Chebyshev surface, in the
argument and in log nu, holds the correction to about ten digits for 2 <= nu <= 52.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.special
from numpy.polynomial import chebyshev

from copulanet.copulas.families.logarithms import fading_exp
from copulanet.core.arrays import Array, constant, fused, namespace, on_gpu, special

_Z_MAX = 8.3  # the normal quantile of 5e-17
_LOG_NU_SPAN = math.log(52 / 2)
_NU_TERMS = 20
_FEW = 1024


def t_cdf(x: Array, nu: Array) -> Array:
    """Return the distribution function of Student's t."""
    xp = namespace(x)
    tail = xp.exp(_log_tail(x, nu))
    return xp.where(x < 0, tail, 1 - tail)


def t_log_cdf(x: Array, nu: Array) -> Array:
    """Return the log of the t distribution function, to full relative precision in both tails."""
    xp = namespace(x)
    log_tail = _log_tail(x, nu)
    return xp.where(x < 0, log_tail, xp.log1p(-fading_exp(log_tail)))


def t_quantile(u: Array, nu: Array) -> Array:
    """Return the quantile of Student's t, for 1e-16 <= u <= 1 - 1e-16.

    With x the t quantile and z the normal one, sqrt(nu log(1 + x^2 / nu)) / |z| is close to 1.
    """
    xp = namespace(u)
    z = special(xp).ndtri(u)
    ratio = _evaluate(_quantile_surface(), xp.minimum(xp.abs(z), _Z_MAX) / _Z_MAX, nu)
    return xp.sign(z) * xp.sqrt(nu * xp.expm1((ratio * z) ** 2 / nu))


def _log_tail(x: Array, nu: Array) -> Array:
    """Return log P(T > |x|), where T has Student's t distribution with nu degrees of freedom.

    With y = |x| / sqrt(nu + x^2), the probability is (1 - y^2)^(nu / 2) / (2 + y r), where r is a
    smooth function that is interpolated.
    """
    xp = namespace(x)
    squared = x * x / nu
    y = xp.sqrt(squared / (1 + squared))
    slope = _evaluate(_tail_surface(), 3 * y / (1 + 2 * y), nu)
    return -0.5 * nu * xp.log1p(squared) - xp.log(2 + y * slope)


def _evaluate(surface: np.ndarray, place: Array, nu: Array) -> Array:
    """Evaluate a Chebyshev approximation in two variables, at a `place` from 0 to 1 and at nu."""
    xp = namespace(place)
    angle = xp.arccos(xp.clip(xp.log(nu / 2) * (2 / _LOG_NU_SPAN) - 1, -1.0, 1.0))
    coefficients = xp.cos(angle[..., None] * xp.arange(_NU_TERMS)) @ constant(xp, surface)
    if not on_gpu(xp) and place.size <= _FEW:  # the recurrence would cost a hundred small calls
        polynomials = _polynomials(2 * place - 1, surface.shape[1])
        return np.einsum("k...,...k->...", polynomials, coefficients)
    terms = [coefficients[..., at][()] for at in range(surface.shape[1])]
    return fused(_clenshaw, xp)(4 * place - 2, *terms)


def _polynomials(x: np.ndarray, count: int) -> np.ndarray:
    """Return the first `count` Chebyshev polynomials at x, along a new first axis.

    They follow from T(m + k) = 2 T(m) T(k) - T(m - k).
    """
    table = np.empty((count, *x.shape))
    m = 1
    table[0] = 1.0
    table[1] = x
    while k := min(m, count - 1 - m):
        table[m + 1 : m + k + 1] = 2 * table[m] * table[1 : k + 1] - table[m - k : m][::-1]
        m += k
    return table


def _clenshaw(twice: Array, *coefficients: Array) -> Array:
    """Evaluate a Chebyshev series at `twice` / 2, by Clenshaw's recurrence."""
    last = coefficients[-1]
    before: Array | float = 0.0
    for coefficient in coefficients[-2:0:-1]:
        following = twice * last
        following -= before
        following += coefficient
        before = last
        last = following
    return twice / 2 * last - before + coefficients[0]


@cache
def _quantile_surface() -> np.ndarray:
    def ratio(place: np.ndarray, nu: np.ndarray) -> np.ndarray:
        z = _Z_MAX * place
        x = scipy.special.stdtrit(nu, scipy.special.ndtr(-z))
        return np.sqrt(nu * np.log1p(x**2 / nu)) / z

    return _fit_surface(ratio, 28)


@cache
def _tail_surface() -> np.ndarray:
    def slope(place: np.ndarray, nu: np.ndarray) -> np.ndarray:
        y = place / (3 - 2 * place)
        tail = scipy.special.betainc(nu / 2, nu / 2, (1 - y) / 2)
        return ((1 - y**2) ** (nu / 2) / tail - 2) / y

    return _fit_surface(slope, 13)


def _fit_surface(
    function: Callable[[np.ndarray, np.ndarray], np.ndarray], terms: int
) -> np.ndarray:
    """Return the Chebyshev coefficients of a function of log nu and of a number from 0 to 1."""
    along_place = chebyshev.chebpts1(terms)
    along_nu = chebyshev.chebpts1(_NU_TERMS)
    nu = 2 * np.exp(_LOG_NU_SPAN * (along_nu[:, None] + 1) / 2)
    values = function((along_place + 1) / 2, nu)
    by_place = chebyshev.chebfit(along_place, values.T, terms - 1)
    return np.asarray(chebyshev.chebfit(along_nu, by_place.T, _NU_TERMS - 1))
