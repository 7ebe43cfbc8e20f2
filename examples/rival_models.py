"""Marshall-Olkin and a skew t against four built-in families, on real quarterly losses."""

import sys
from pathlib import Path

from simulators import marshall_olkin, skew_t

import copulanet as cn


def main(samples=60_000):
    path = Path(__file__).with_name("us-macro.csv")
    data = cn.read(path, columns=["gdp", "consumption"], transform="log-loss")
    models = [marshall_olkin, skew_t, "gaussian", "t", "gumbel", "clayton"]
    network = cn.train(models, n=(150, 250), samples=samples)
    result = cn.select(data, model=network)
    print(result)
    result.plot().savefig("rival_models.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
