"""Give each of many columns its own parameter: ten measurements of wines on one skewed factor.

The data are the 178 wines of Forina and others, which come with scikit-learn.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_wine

import copulanet as cn


def draw_factor(n, rng, loading, tails):
    """The loadings are a vector, with an entry for each column."""
    factor = rng.normal(size=(n, 1))
    factor = np.sign(factor) * np.abs(factor) ** tails
    noise = rng.normal(size=(n, len(loading)))
    return loading * factor / factor.std() + np.sqrt(1 - loading**2) * noise


def main(samples=8000):
    wines = load_wine(as_frame=True).data.drop(columns=["ash", "magnesium", "color_intensity"])
    wines = wines.sample(frac=1, random_state=0)  # They come sorted by their cultivar.
    # The views need the loadings to share a sign.
    wines *= np.sign(wines.corrwith(wines.flavanoids))
    priors = {"loading": (np.full(10, 0.05), np.full(10, 0.99)), "tails": (0.3, 1.5)}
    model = cn.Simulator(
        "one factor", lambda n, rng, **p: recorded(draw_factor(n, rng, **p), wines), priors
    )
    network = cn.train(model, n=len(wines), samples=samples)
    result = cn.select(wines, model=network)
    print(result)
    ends = result.posterior("one factor").filter(like="loading").quantile([0.05, 0.5, 0.95])
    lower, median, upper = ends.to_numpy()
    figure = Figure((6, 4), layout="constrained")
    panel = figure.subplots()
    panel.errorbar(median, wines.columns, xerr=[median - lower, upper - median], fmt="o")
    panel.set(xlabel="loading, with its 90% interval", xlim=(0, 1))
    figure.savefig("many_columns.png")


def recorded(values, table):
    """Give each simulated column the table's own values, and so its ties."""
    places = values.argsort(axis=0).argsort(axis=0) * len(table) // len(values)
    return np.take_along_axis(np.sort(table.to_numpy(), axis=0), places, axis=0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
