"""From a simulator of a common shock to a value at risk, with its interval."""

import sys

import numpy as np
from simulators import common_shock, draw_common_shock

import copulanet as cn


def main(samples=20_000):
    losses = draw_common_shock(400_000, np.random.default_rng(1), rate=0.3, size=4.0)
    network = cn.train(common_shock, n=100, samples=samples)
    model = cn.fit(losses[:100], model=network, margins="auto")
    print(model.posterior("shock").quantile([0.05, 0.5, 0.95]))
    print(model.tail_risk(levels=[0.99]).intervals.loc[["VaR", "ES"]])
    print(f"The true value at risk is {np.quantile(losses.sum(axis=1), 0.99):.1f}.")
    model.plot().savefig("common_shock.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
