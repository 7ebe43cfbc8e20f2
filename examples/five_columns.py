"""Choose among copulas of five exchangeable columns, from only 50 rows."""

import sys

import numpy as np

import copulanet as cn


def draw_shocked(n, rng, rate):
    """Each of five losses is the larger of its own and of one that they share now and then."""
    shared = np.where(rng.random((n, 1)) < rate, rng.exponential(3, (n, 1)), 0)
    return np.maximum(rng.exponential(1, (n, 5)), shared * rng.uniform(0.5, 1, (n, 5)))


def main(samples=20_000):
    shocked = cn.Simulator("shocked", draw_shocked, {"rate": (0.1, 0.9)})
    models = [shocked, "gaussian", "gumbel", "clayton", "frank"]
    network = cn.train(models, n=50, samples=samples, exchangeable=True)
    print("Right on fresh samples:", network.diagnostics["accuracy"])
    model = cn.fit(draw_shocked(50, np.random.default_rng(1), rate=0.5), model=network)
    print(model)
    model.plot("tau").savefig("five_columns.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
