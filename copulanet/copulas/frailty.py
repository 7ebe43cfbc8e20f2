"""The links under which a one-factor copula is Gumbel's or Clayton's copula of many columns.

Given a frailty V, a column has P(U <= u) = exp(-V phi(u)), where phi is the family's generator
(Marshall and Olkin 1988). V is positive stable for Gumbel and gamma for Clayton. Here the latent
variable is V's probability, so each column can have a strength of its own.
"""

from functools import cache

import numpy as np
from scipy.special import expit, gammainccinv, gammaincinv, gammaln, log_ndtr, ndtr, ndtri

from copulanet.copulas.families.clayton import CLAYTON
from copulanet.copulas.families.logarithms import log1p_exp, log_expm1
from copulanet.copulas.model import Model, mirror
from copulanet.core.arrays import Array, at_most, constant, inside, namespace, special, to_host

_SCORES = np.linspace(-8.3, 8.3, 333)
"""The normal scores at which the latent variable is tabulated."""
_LOG_ODDS = np.linspace(-7, 3.5, 56)
"""The values of log(tau / (1 - tau)) at which the latent variable is tabulated."""


class Frailty(Model):
    """The copula of the latent variable and one column. `theta` is a number, or (d,)."""

    def log_pdf(self, u: Array, v: Array, *parameters: Array) -> Array:
        (theta,) = parameters
        latent, column = self._upright(u, v)
        xp = namespace(column)
        x = -xp.log(column)
        log_frailty = self._log_frailty(latent, theta)
        if self.family is CLAYTON:
            log_slope = (theta + 1) * x
        else:
            log_slope = xp.log(theta) + (theta - 1) * xp.log(x) + x
        hazard = xp.exp(at_most(log_frailty + self._log_generator(x, theta), 300.0))
        return log_frailty + log_slope - hazard

    def hfunc(self, u: Array, v: Array, *parameters: Array) -> Array:
        (theta,) = parameters
        latent, column = self._upright(u, v)
        xp = namespace(column)
        log_hazard = self._log_frailty(latent, theta) + self._log_generator(-xp.log(column), theta)
        return mirror(u, xp.exp(-xp.exp(at_most(log_hazard, 300.0))), self.flip)[1]

    def hinv(self, u: Array, w: Array, *parameters: Array) -> Array:
        (theta,) = parameters
        latent, level = self._upright(u, w)
        xp = namespace(level)
        log_generator = xp.log(-xp.log(level)) - self._log_frailty(latent, theta)
        if self.family is CLAYTON:
            x = log1p_exp(log_generator + xp.log(theta)) / theta
        else:
            x = xp.exp(log_generator / theta)
        return mirror(u, xp.exp(-x), self.flip)[1]

    def hinv2(self, w: Array, v: Array, *parameters: Array) -> Array:
        """Return the latent variable's quantile given a column, from a table in normal scores."""
        xp = namespace(w)
        middles = (_SCORES[1:] + _SCORES[:-1]) / 2
        given = _SCORES[::4]
        heights = self.log_pdf(ndtr(middles), ndtr(given)[:, None], to_host(parameters[0]))
        heights = heights - middles**2 / 2
        reached = np.cumsum(np.exp(heights - heights.max(axis=1, keepdims=True)), axis=1)
        scores = ndtri(inside(reached / reached[:, -1:]))
        table = xp.asarray(np.array([np.interp(_SCORES, row, _SCORES[1:]) for row in scores]))
        row, down = _place(special(xp).ndtri(inside(v)), given)
        column, across = _place(special(xp).ndtri(inside(w)), _SCORES)
        first, second = (
            (1 - across) * table[each, column] + across * table[each, column + 1]
            for each in (row, row + 1)
        )
        return special(xp).ndtr((1 - down) * first + down * second)

    def _log_generator(self, x: Array, theta: Array) -> Array:
        """Return log phi(u), at x = -log u."""
        xp = namespace(x)
        return log_expm1(theta * x) - xp.log(theta) if self.family is CLAYTON else theta * xp.log(x)

    def _log_frailty(self, latent: Array, theta: Array) -> Array:
        """Interpolate log V. If `theta` is (d,), the last axis of `latent` has length 1."""
        xp = namespace(latent)
        table = constant(xp, _frailty_table(self.family is CLAYTON))
        tau = self.family.tau(theta)
        column, across = _place(xp.log(tau / (1 - tau)), _LOG_ODDS)
        curves = ((1 - across) * table[:, column] + across * table[:, column + 1]) / (1 - tau)
        row, down = _place(special(xp).ndtri(latent), _SCORES)
        row = row[..., 0] if theta.ndim else row
        return (1 - down) * curves[row] + down * curves[row + 1]


def _place(x: Array, grid: np.ndarray) -> tuple[Array, Array]:
    """Return each value's cell of an even grid, and how far through that cell it lies."""
    place = namespace(x).clip((x - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1.000001)
    cell = place.astype(np.intp)
    return cell, place - cell


@cache
def _frailty_table(is_gamma: bool) -> np.ndarray:
    """Tabulate the quantiles of the log frailty, as (`_SCORES`, `_LOG_ODDS`).

    Each is multiplied by 1 - tau, so that it varies slowly enough to interpolate.
    """
    quantiles = _log_gamma_quantiles if is_gamma else _log_stable_quantiles
    return np.column_stack([(1 - tau) * quantiles(tau) for tau in expit(_LOG_ODDS)])


def _log_gamma_quantiles(tau: float) -> np.ndarray:
    """Return the log quantiles of Clayton's frailty, which has the mean 1."""
    shape = (1 - tau) / (2 * tau)
    lower = gammaincinv(shape, ndtr(_SCORES))
    values = np.where(_SCORES < 0, lower, gammainccinv(shape, ndtr(-_SCORES)))
    # A small shape makes the quantiles underflow, and there P(V <= v) is a power of v.
    small = (log_ndtr(_SCORES) + gammaln(shape + 1)) / shape
    return np.where(small < -30, small, np.log(values + 1e-300)) - np.log(shape)


def _log_stable_quantiles(tau: float) -> np.ndarray:
    """Return the log quantiles of Gumbel's frailty, whose index is 1 - tau.

    By Kanter (1975), it is (A(angle) / E)^(tau / (1 - tau)) for a uniform angle and an exponential
    E. So its survival function is the mean over E of the share of angles at which A is large.
    """
    angle = np.pi * ndtr(_SCORES)
    log_sine = np.log(np.sin(np.pi * ndtr(-np.abs(_SCORES))))
    log_a = ((1 - tau) * np.log(np.sin((1 - tau) * angle)) - log_sine) / tau
    log_a = np.maximum.accumulate(log_a + np.log(np.sin(tau * angle)))
    log_e = np.arange(-20, 3.7, 0.1)
    masses = np.exp(log_e - np.exp(log_e))
    ratios = log_a[0] - 3.6 + np.sinh(np.linspace(0, np.arcsinh(np.ptp(log_a)), 300))
    survival = ndtr(-np.interp(ratios[:, None] + log_e, log_a, _SCORES)) @ masses / masses.sum()
    return tau / (1 - tau) * np.interp(_SCORES, -ndtri(inside(survival)), ratios)
