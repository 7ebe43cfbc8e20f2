"""Simulated time series: how well filters recover the shocks' copula, and how they backtest."""

from typing import Any

import numpy as np
import pandas as pd
import runner
from scipy.special import ndtri
from truths import true_copula

import copulanet as cn

SIZES = {"garch": 1000, "ar": 250, "season": 240}
SERIAL = ("volatility", "autocorrelated", "seasonal cycle", "trending")


def series_of(kind: str, shocks: np.ndarray) -> np.ndarray:
    """Return the series that these (rows, 2) standard normal shocks drive."""
    if kind == "season":
        return shocks + 2 * np.sin(2 * np.pi * np.arange(len(shocks)) / 12)[:, None]
    values = np.empty(shocks.shape)
    previous = np.zeros(2)
    variance = np.ones(2)
    for row, shock in enumerate(shocks):
        if kind == "garch":
            variance = 0.02 + 0.1 * previous**2 + 0.88 * variance
            previous = np.sqrt(variance) * shock
        else:
            previous = 0.8 * previous + shock
        values[row] = previous
    return values


def simulated(
    seed: int, kind: str, number: int, n: int
) -> tuple[cn.Copula, np.ndarray, np.ndarray]:
    random = np.random.default_rng([seed, list(SIZES).index(kind), n, number])
    copula = true_copula(random, 0.3, 0.7)
    shocks = ndtri(copula.sample(n + 120, int(random.integers(2**31))))
    return copula, shocks[120:], series_of(kind, shocks)[120:]


def warns(result: cn.Selection) -> bool:
    return any(word in warning for warning in result.warnings for word in SERIAL)


def identification(task: runner.Task) -> list[dict[str, Any]]:
    seed, _, kind, number = task
    copula, shocks, values = simulated(seed, kind, number, SIZES[kind])
    table = pd.DataFrame(values)
    if kind == "season":
        table.index = pd.date_range("2000-01-01", periods=len(table), freq="MS")
    raw = cn.select(table, filters="none")
    filtered = cn.select(table, filters="auto")
    ideal = cn.select(pd.DataFrame(shocks, table.index), filters="none")
    row = {
        "kind": kind,
        "right, unfiltered": raw.label == copula.label,
        "right, filtered": filtered.label == copula.label,
        "right, true shocks": ideal.label == copula.label,
        "bias in tau, unfiltered": raw.tau - copula.tau,
        "bias in tau, filtered": filtered.tau - copula.tau,
        "warned": warns(raw),
        "warned, true shocks": warns(ideal),
    }
    return [row]


def backtest(task: runner.Task) -> list[dict[str, Any]]:
    seed, _, kind, number = task
    values = simulated(seed, kind, number, 2000)[2]
    tests = cn.backtest(values, window=1000, refit=250, filters="auto", tail="lower").tests
    return [{"kind": kind} | (tests.conditional_coverage_p_value < 0.05).to_dict()]


if __name__ == "__main__":
    options = runner.parser(__doc__, 300).parse_args()
    for work, kinds, count in (
        (identification, SIZES, options.samples),
        (backtest, ["garch"], options.samples // 2),
    ):
        tasks: list[runner.Task] = [
            (options.seed, work.__name__, kind, at) for kind in kinds for at in range(count)
        ]
        rows = runner.run(work, tasks, options.results)
        print(f"\n{work.__name__}, {count} series of each kind")
        print(rows.groupby("kind", sort=False).mean().T.round(3).to_string())
