"""One model of every kind, for the tests that all of them must pass."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import copulanet as cn

CORRELATION = np.array([[1, 0.6, 0.3], [0.6, 1, -0.2], [0.3, -0.2, 1]])


class Frailty:
    """Clayton's copula by Marshall and Olkin's algorithm, written as a user would."""

    dimension = 2

    def draw(self, n, seed):
        random = np.random.default_rng(seed)
        return (1 + random.exponential(size=(n, 2)) / random.gamma(1 / 1.2, size=(n, 1))) ** (
            -1 / 1.2
        )


def normal_rows(n, columns=3, seed=0):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(3), CORRELATION, n)[:, :columns]


MODELS = {
    "copula": lambda: cn.Joint(cn.Copula("gumbel-180", (2.0,)), stats.norm()),
    "mixture": lambda: cn.Joint(
        cn.select(normal_rows(300, 2), families=["frank"]).average, stats.norm()
    ),
    "own": lambda: cn.Joint(Frailty(), stats.norm()),
    "elliptical": lambda: cn.Joint(cn.Elliptical(CORRELATION, df=5), stats.norm()),
    "pair": lambda: cn.fit(normal_rows(80, 2), margins="norm", families=["gumbel", "frank"]),
    "vine": lambda: cn.Joint(cn.vine(normal_rows(80), margins="norm", families=["gaussian"])),
    "changing pair": lambda: cn.fit(
        normal_rows(80, 2), margins="norm", families=["gumbel", "frank"], dynamic=True
    ),
    "covariates": lambda: cn.fit(
        pd.DataFrame(normal_rows(80, 2), 1940 + np.arange(80)),
        margins="norm",
        families=["frank"],
        covariates="time",
    ),
    "vine and t copulas": lambda: cn.fit(normal_rows(80), margins="norm", families=["gaussian"]),
    "changing t copulas": lambda: cn.fit(normal_rows(80), margins="norm", dynamic=True),
}
MODELS = {name: cache(make) for name, make in MODELS.items()}
