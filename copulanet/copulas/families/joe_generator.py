"""Joe's generator, phi(u) = -log(1 - (1 - u)^theta), from which BB6, BB7 and BB8 are built.

Its inverse is psi(t) = 1 - (1 - e^-t)^(1 / theta). Functions of t take its log.
"""

from copulanet.copulas.families.logarithms import UNDERFLOW, log1m_exp
from copulanet.core.arrays import Array, at_least, at_most, namespace, special

_LINEAR = 36.0
"""Below e^-36, 1 - e^-t is t itself, which may be too small to hold."""


def log_generator(exponent: Array) -> Array:
    """Return log(-log(1 - e^-exponent)), which is log phi(u) at the exponent -theta log(1 - u)."""
    xp = namespace(exponent)
    capped = at_most(exponent, _LINEAR)
    return xp.log(-log1m_exp(capped)) - (exponent - capped)


def log_complement(log_t: Array) -> Array:
    """Return log(1 - e^-t), given log t."""
    xp = namespace(log_t)
    floored = at_least(log_t, -_LINEAR)
    return log1m_exp(xp.exp(floored)) + (log_t - floored)


def log_inverse(log_t: Array, theta: Array) -> Array:
    return log1m_exp(-log_complement(log_t) / theta)


def derivatives(log_t: Array, theta: Array) -> tuple[Array, Array]:
    """Return log(-psi'(t)) and -t psi''(t) / psi'(t), for Joe's inverse generator psi."""
    xp = namespace(log_t)
    floored = at_least(log_t, UNDERFLOW)
    t = xp.exp(floored)
    rest = -xp.expm1(-t)
    log_rest = xp.log(rest) + (log_t - floored)
    log_slope = (1 / theta - 1) * log_rest - t - xp.log(theta)
    return log_slope, t + (1 - 1 / theta) * t * (1 - rest) / rest


def log_sibuya(survival: Array, alpha: Array) -> Array:
    """Draw the log of Joe's frailty, a Sibuya(alpha) variable, by inverting its survival function.

    P(V > k) = Gamma(k + 1 - alpha) / (Gamma(k + 1) Gamma(1 - alpha)) lies between the values of
    x^-alpha / Gamma(1 - alpha) at k and k + 1, so one comparison settles the quantile.
    """
    xp = namespace(survival)
    gammaln = special(xp).gammaln
    alpha = xp.minimum(alpha, 1 - 1e-12)
    target = xp.log(survival) + gammaln(1 - alpha)
    log_guess = -target / alpha
    k = xp.floor(xp.exp(xp.minimum(log_guess, 20.0)))
    k = k + (gammaln(k + 1 - alpha) - gammaln(k + 1) > target)
    return xp.where(log_guess < 20, xp.log(xp.maximum(k, 1.0)), log_guess)
