"""Student's univariate t distribution, which CuPy lacks and SciPy inverts slowly."""

import math
from functools import cache

import numpy as np
import scipy.special
from numpy.polynomial import chebyshev

from copulanet.arrays import Array, namespace, special

_Z_MAX = 8.3  # the normal quantile of 5e-17
_LOG_NU_SPAN = math.log(52 / 2)
_Z_TERMS, _NU_TERMS = 28, 20


def t_cdf(x: Array, nu: Array) -> Array:
    """P(T <= x), by the incomplete beta function."""
    xp = namespace(x)
    squared = x**2
    # nu / (nu + x^2) rounds to 1 near x = 0, so the centre takes the complementary form.
    central = squared < 1
    mass = special(xp).betainc(
        xp.where(central, 0.5, nu / 2),
        xp.where(central, nu / 2, 0.5),
        xp.where(central, squared, nu) / (nu + squared),
    )
    tail = xp.where(central, 1 - mass, mass) / 2
    return xp.where(x < 0, tail, 1 - tail)


def t_quantile(u: Array, nu: Array) -> Array:
    """The inverse of `t_cdf`, for 2 <= nu <= 52 and 1e-16 <= u <= 1 - 1e-16.

    With x the t quantile and z the normal one, sqrt(nu log(1 + x^2 / nu)) / |z| is close to 1 and
    smooth in |z| and log nu. A Chebyshev surface holds it to about ten digits.
    """
    xp = namespace(u)
    z = special(xp).ndtri(u)
    angle = xp.arccos(xp.clip(xp.log(nu / 2) * (2 / _LOG_NU_SPAN) - 1, -1.0, 1.0))
    coefficients = xp.cos(angle[..., None] * xp.arange(_NU_TERMS)) @ xp.asarray(_surface())
    twice = xp.minimum(xp.abs(z), _Z_MAX) * (4 / _Z_MAX) - 2
    last, before = coefficients[..., -1], 0.0
    for term in range(_Z_TERMS - 2, 0, -1):  # Clenshaw's recurrence, in place: it is the hot loop
        fresh = twice * last
        fresh -= before
        fresh += coefficients[..., term]
        last, before = fresh, last
    ratio = twice / 2 * last - before + coefficients[..., 0]
    return xp.sign(z) * xp.sqrt(nu * xp.expm1((ratio * z) ** 2 / nu))


@cache
def _surface() -> np.ndarray:
    along_z, along_nu = chebyshev.chebpts1(_Z_TERMS), chebyshev.chebpts1(_NU_TERMS)
    z, nu = _Z_MAX * (along_z + 1) / 2, 2 * np.exp(_LOG_NU_SPAN * (along_nu[:, None] + 1) / 2)
    x = scipy.special.stdtrit(nu, scipy.special.ndtr(-z))
    ratio = np.sqrt(nu * np.log1p(x**2 / nu)) / z
    by_z = chebyshev.chebfit(along_z, ratio.T, _Z_TERMS - 1)
    return np.asarray(chebyshev.chebfit(along_nu, by_z.T, _NU_TERMS - 1))
