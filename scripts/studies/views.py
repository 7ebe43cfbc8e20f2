"""What a network learns of the models that researchers simulate: `views.py [STUDY...] [--seed N]`.

Each study trains with the defaults of `copulanet.train`, and is scored on other samples.
"""

import argparse
import resource
import time

import numpy as np
from scipy import signal

import copulanet as cn
from copulanet.simulation.scenarios import Scenario


def linked(n, rng, link):
    return link * rng.normal(size=(n, 1)) + rng.normal(size=(n, 2))


def draw_autoregressions(n, rng, link, phi):
    return signal.lfilter([1], [1, -phi], linked(n + 50, rng, link), axis=0)[50:]


def tail_model(share):
    """The top rows, of this share, have a correlation of their own."""

    def draw(n, rng, link, s):
        rows = linked(n, rng, link)
        top = int(n * share)
        rows[:top] = 20 + linked(top, rng, (s / (1 - s)) ** 0.5) * (1 - s) ** 0.5
        return rng.permutation(rows)

    return cn.Simulator("tail", draw, {"link": (0.3, 2), "s": (0, 0.95)})


def draw_t(n, rng, rho, nu):
    normal = rng.normal(size=(n, 2)) @ np.array([[1, rho], [0, (1 - rho**2) ** 0.5]])
    return normal / np.sqrt(rng.chisquare(nu, size=(n, 1)))


def factor_model(columns):
    """A skewed factor, on which each column has its own loading."""

    def draw(n, rng, loading, skew):
        factor = rng.normal(size=(n, 1))
        factor = (factor + skew * (factor**2 - 1)) / (1 + 2 * skew**2) ** 0.5
        return loading * factor + np.sqrt(1 - loading**2) * rng.normal(size=(n, columns))

    priors = {"loading": (np.full(columns, 0.2), np.full(columns, 0.9)), "skew": (-0.3, 0.3)}
    return cn.Simulator("factor", draw, priors), draw


def train(models, n, samples, seed, **options):
    start = time.perf_counter()
    network = cn.train(models, n, samples, seed, progress=False, **options)
    print(f"  trained in {time.perf_counter() - start:.0f} s")
    for name, found in network.diagnostics["parameters"].items():
        error, covered = found["root_mean_square_error"], found["coverage_90"]
        print(f"  {name}: error {error:.4f}, covered {covered:.1%}")
    return network


def order(seed):
    priors = {"link": (0.1, 2), "phi": (0, 0.9)}
    train(cn.Simulator("AR", draw_autoregressions, priors), 200, 3000, seed)


def tail(seed):
    train(tail_model(0.01), 3000, 12_000, seed)


def other_tail(seed):
    """The block of the top 2% is not one of the shares that the corners show."""
    train(tail_model(0.02), 3000, 12_000, seed)


def strong(seed):
    model = cn.Simulator("t", draw_t, {"rho": (0.95, 0.99), "nu": (3, 10)})
    network = train(model, 3000, 12_000, seed)
    rng = np.random.default_rng(seed)
    true = rng.uniform([0.95, 3], [0.99, 10], (400, 2))
    samples = [draw_t(3000, rng, *parameters) for parameters in true]
    ours = cn.select_many(samples, model=network).posterior("t").rho.groupby("sample").median()
    likelihood = cn.fit_many(samples, families="t").parameters[:, 0, 0]
    errors = [np.std(each - true[ours.index, 0]) for each in (ours, likelihood[ours.index])]
    print(f"  rho's error is {errors[0] / errors[1]:.2f} times the likelihood's")


def columns(seed, **gaps):
    model, draw = factor_model(50)
    network = train(model, 100, 5000, seed, **gaps)
    print(f"  peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB")
    rng = np.random.default_rng(seed)
    true = rng.uniform([0.2] * 50 + [-0.3], [0.9] * 50 + [0.3], (400, 51))
    samples = np.array([draw(100, rng, row[:50], row[50]) for row in true])
    flags = None
    if "missing" in gaps:
        samples[rng.random(samples.shape) < 0.3] = np.nan
    if "censored" in gaps:  # Each cell has its own limit, which it passes 30% of the time.
        limits = rng.normal(0.74, 1, samples.shape)
        flags = list((samples > limits) * 1)
        samples = np.minimum(samples, limits)
    draws = cn.select_many(samples, model=network, censored=flags).posterior("factor", 400)
    lower, upper = (draws.groupby("sample").quantile(level) for level in (0.05, 0.95))
    covered = ((lower < true[lower.index]) & (true[lower.index] < upper)).to_numpy()
    print(
        f"  of {len(lower)} samples answered in 400, the loadings are covered in "
        f"{covered[:, :50].mean():.1%}, and the skew in {covered[:, 50].mean():.1%}"
    )


def missing(seed):
    columns(seed, missing=0.3)


def censored(seed):
    columns(seed, censored=0.3)


def checks(seed):
    """The predictive check's level and power, and how often chance alone withholds an answer."""
    network = train("frank", 200, 10_000, seed)
    for family, tau in (("frank", (0.05, 0.85)), ("gumbel", 0.5)):
        batch = Scenario(200, tau, [family], rotate=False).draw(seed, "check", np.arange(400), 200)
        tests = [
            cn.select(ranks.T, model=network).goodness_of_fit(199, seed) for ranks in batch.ranks
        ]
        print(f"  {family} data are rejected in {np.mean([t.rejected for t in tests]):.1%} of 400")
    batch = Scenario(200, (0.05, 0.85), ["frank"], rotate=False).draw(
        seed, "many", np.arange(5000), 200
    )
    labels = cn.select_many(batch.ranks.swapaxes(1, 2), model=network).labels
    print(f"  {labels.count('')} of 5,000 familiar samples have their answer withheld")


STUDIES = {
    f.__name__: f for f in (order, tail, other_tail, strong, columns, missing, censored, checks)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--seed", type=int, default=2027)
    options = parser.parse_args()
    for name in options.studies:
        print(name, flush=True)
        STUDIES[name](options.seed)
