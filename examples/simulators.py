"""Models that have no likelihood, or none that is easy to compute. The other examples use them."""

import numpy as np

import copulanet as cn


def draw_marshall_olkin(n, rng, first, second):
    """Two lifetimes end at their own shock or at a common one. This is the batched form."""
    times = rng.exponential(n, 3)
    shares = rng.xp.concatenate([first, second], axis=2)
    return -rng.xp.minimum(times[..., :2] / (1 - shares), times[..., 2:] / shares)


def draw_skew_t(n, rng, rho, skewness, nu):
    """This is the generalised hyperbolic skew t of Demarta and McNeil (2005)."""
    normal = rng.normal(size=(n, 2)) @ np.linalg.cholesky([[1, rho], [rho, 1]]).T
    mixing = nu / rng.chisquare(nu, size=(n, 1))
    return skewness * mixing + np.sqrt(mixing) * normal


def draw_common_shock(n, rng, rate, size):
    """With the probability `rate`, one exponential shock is added to both of two gamma losses."""
    shock = (rng.random((n, 1)) < rate) * rng.exponential(size, (n, 1))
    return rng.gamma(2.0, size=(n, 2)) + shock


marshall_olkin = cn.Simulator(
    "Marshall-Olkin",
    draw_marshall_olkin,
    {"first": (0.05, 0.95), "second": (0.05, 0.95)},
    batched=True,
)
skew_t = cn.Simulator(
    "skew t", draw_skew_t, {"rho": (0.1, 0.95), "skewness": (-1.0, 1.0), "nu": (3.0, 12.0)}
)
common_shock = cn.Simulator("shock", draw_common_shock, {"rate": (0.05, 0.55), "size": (0.5, 8.0)})
