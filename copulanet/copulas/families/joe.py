"""The Joe copula: C = 1 - S^(1 / theta), S = a + b - a b, a = (1 - u)^theta, b = (1 - v)^theta.

It is upper tail dependent. BB6, BB7 and BB8 are built from its generator, phi(u) = -log(1 - a),
whose inverse is psi(t) = 1 - (1 - e^-t)^(1 / theta). Functions of t take its log.
"""

from collections.abc import Sequence

from scipy.special import zeta

from copulanet.copulas.families.clayton import log_remainder
from copulanet.copulas.families.family import NEWTON_STEPS, TauFamily
from copulanet.copulas.families.logarithms import (
    UNDERFLOW,
    fading_exp,
    log1m_exp,
    log1p_exp,
    log_expm1,
)
from copulanet.core.arrays import Array, at_least, at_most, namespace, special

_LINEAR = 36.0
"""Below e^-36, 1 - e^-t is t itself, which may be too small to hold."""
_DIGAMMA_OF_2 = 0.42278433509846713
_DIGAMMA_SERIES = [float(zeta(power) - 1) for power in (2, 3, 4)]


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


class Joe(TauFamily):
    name = "joe"
    title = "Joe"
    independence = 1.0
    seeds = 3
    vinecopula_code = 6
    vinecopula_bounds = ((1.0001, 30.0),)
    vinecopulib_name = "joe"

    def scores(self, u: Array) -> Array:
        return -namespace(u).log1p(-u)

    def log_density(self, x: Array, y: Array, theta: Array) -> Array:
        xp = namespace(x)
        log_larger = -theta * xp.minimum(x, y)
        larger = fading_exp(log_larger)
        factor = 1 + fading_exp(-theta * xp.abs(x - y)) * (1 - larger)
        s = larger * factor
        log_s = log_larger + xp.log(factor)
        return (1 / theta - 2) * log_s - (theta - 1) * (x + y) + xp.log(theta - 1 + s)

    def log_conditional(self, x: Array, y: Array, theta: Array) -> Array:
        """Return the log of P(V <= v | U = u) = (S / a)^(1 / theta - 1) (1 - b)."""
        log_ratio = log1p_exp(log_expm1(theta * x) - theta * y)
        return (1 / theta - 1) * log_ratio + log1m_exp(theta * y)

    def shortfall(self, x: Array, y: Array, theta: Array) -> Array:
        xp = namespace(x)
        return xp.exp(-xp.minimum(x, y)) * xp.expm1(log_remainder(x, y, theta) / theta)

    def hinv(self, u: Array, w: Array, theta: Array) -> Array:
        """Invert the conditional distribution function h, by solving for t = logit b.

        With c = 1 - 1 / theta, -log h = c softplus(t + theta x) + (1 - c) softplus(t).

        That is convex, so Newton's method falls steadily from an upper bound.
        """
        xp = namespace(u)
        shift = theta * self.scores(u)
        target = -xp.log(w)
        share = xp.maximum(1 - 1 / theta, 1e-12)
        logit = xp.minimum(log_expm1(target / share) - shift, log_expm1(target))
        for _ in range(NEWTON_STEPS):
            shifted = log1p_exp(logit + shift)
            plain = log1p_exp(logit)
            slope = -share * xp.expm1(-shifted) - (1 - share) * xp.expm1(-plain)
            logit = logit - (share * shifted + (1 - share) * plain - target) / slope
        return -xp.expm1(-log1p_exp(-logit) / theta)

    def draw(self, seeds: Sequence[Array], theta: Array) -> tuple[Array, Array]:
        """Draw by Marshall and Olkin's construction, u = 1 - (1 - e^(-E / frailty))^(1 / theta)."""
        xp = namespace(seeds[0])
        log_frailty = log_sibuya(seeds[0], 1 / theta)
        return log_frailty - xp.log(-xp.log(seeds[1])), log_frailty - xp.log(-xp.log(seeds[2]))

    def to_unit(self, drawn: Array, theta: Array) -> Array:
        return -namespace(drawn).expm1(log_complement(-drawn) / theta)

    def tau(self, theta: Array) -> Array:
        """Return Kendall's tau, in closed form from the digamma function.

        With x = 2 / theta - 1, it is 1 - 2 (digamma(2 + x) - digamma(2)) / (theta x).
        """
        xp = namespace(theta)
        digamma = special(xp).digamma
        x = 2 / theta - 1
        near = xp.abs(x) < 1e-4
        first, second, third = _DIGAMMA_SERIES
        slope = (digamma(2 + x) - _DIGAMMA_OF_2) / xp.where(near, 1.0, x)
        return 1 - 2 / theta * xp.where(near, first - x * (second - x * third), slope)

    def tail_dependence(self, theta: Array) -> dict[str, Array]:
        return {"upper": 2 - 2.0 ** (1 / theta)}


JOE = Joe()
