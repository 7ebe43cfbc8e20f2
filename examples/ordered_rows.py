"""Learn from the order of the rows: how long shocks to US output and consumption persist."""

import sys
from pathlib import Path

import numpy as np
from scipy import signal

import copulanet as cn


def draw_persistent(n, rng, cycle, memory, link):
    """Both series follow one autoregressive business cycle, and have linked shocks of their own."""
    shared = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_t(5, n + 50))
    shocks = link * rng.standard_t(5, (n, 1)) + rng.standard_t(5, (n, 2))
    return cycle * shared[50:, None] + shocks


def main(samples=10_000):
    priors = {"cycle": (0.2, 2.5), "memory": (0.0, 0.95), "link": (0.0, 1.5)}
    model = cn.Simulator("business cycle", draw_persistent, priors, ordered=True)
    network = cn.train(model, n=202, samples=samples)
    path = Path(__file__).with_name("us-macro.csv")
    data = cn.read(path, columns=["gdp", "consumption"], transform="log-return")
    result = cn.select(data, model=network)
    print(result)
    check = result.goodness_of_fit()
    print(f"The predictive check has a p-value of {check.p_value:.2f}.")
    check.plot().savefig("ordered_rows.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
