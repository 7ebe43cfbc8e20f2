"""Capital at 99.5% from many columns: its median over the truth, and its interval's coverage.

python scripts/studies/capital.py [tails] [margins] [pareto] [--seed N] [--share 1.0]
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

import copulanet as cn

LINE = stats.lognorm(0.2, scale=0.7)
LINES = {
    "lognormal": LINE,
    "gamma": stats.gamma(25, scale=0.03),
    "heavy": stats.genextreme(-0.25, 1, 0.2),
}
LONG_LINES = {
    "lognormal": stats.lognorm(1),
    "t": stats.t(4),
    "one heavy": stats.genpareto([0.6] + [-0.1] * 31, scale=[3] + [1] * 31),
}
"""For 32 columns of 250 rows, whose margins get Pareto tails by default."""
SIZES = {(6, 20): 200, (30, 50): 120, (100, 250): 40}


def stable(theta, shape, rng):
    """Positive stable draws of index 1 / theta, by Kanter's formula."""
    angle = rng.uniform(0, np.pi, shape)
    first = np.sin(angle / theta) / np.sin(angle) ** theta
    return first * (np.sin((1 - 1 / theta) * angle) / rng.exponential(size=shape)) ** (theta - 1)


def gumbel(n, d, rng, theta=1 / 0.7):
    """Marshall and Olkin's algorithm."""
    frailty = stable(theta, (n, 1), rng)
    return np.exp(-((rng.exponential(size=(n, d)) / frailty) ** (1 / theta)))


def clayton_180(n, d, rng):
    return 1 - (1 + rng.exponential(size=(n, d)) / rng.gamma(7 / 6, size=(n, 1))) ** (-7 / 6)


def normal(n, loadings, rng):
    noise = rng.normal(size=(n, len(loadings)))
    return loadings * rng.normal(size=(n, 1)) + np.sqrt(1 - loadings**2) * noise


def gaussian(n, d, rng):
    return stats.norm.cdf(normal(n, np.full(d, 0.674), rng))


def t(n, d, rng):
    scale = np.sqrt(rng.chisquare(5, (n, 1)) / 5)
    return stats.t(5).cdf(normal(n, np.full(d, 0.674), rng) / scale)


def unequal(n, d, rng):
    """One factor, whose Clayton-180 links have a theta from 0.5 in one column to 3 in another."""
    theta = np.linspace(0.5, 3, d)
    growth = rng.random((n, d)) ** (-theta / (1 + theta)) - 1
    return 1 - (1 + growth * rng.random((n, 1)) ** -theta) ** (-1 / theta)


def diluted(n, d, rng):
    """Each column follows a Gumbel copula in a share of the rows, and is independent otherwise."""
    follows = rng.random((n, d)) < np.linspace(0.4, 1, d)
    return np.where(follows, gumbel(n, d, rng, 1.8), rng.random((n, d)))


def nested(n, d, rng):
    """Three Gumbel groups, with theta 2 within them and 1.3 between (McNeil 2008)."""
    frailties = stable(1.3, (n, 1), rng) ** (2 / 1.3) * stable(2 / 1.3, (n, 3), rng)
    return np.exp(-np.sqrt(rng.exponential(size=(n, d)) / frailties[:, np.arange(d) % 3]))


TRUTHS = (gumbel, clayton_180, gaussian, t, unequal, diluted, nested)


def capital(job):
    draw, d, n, line, margins, seed = job
    warnings.simplefilter("ignore")
    model = cn.fit(line.ppf(draw(n, d, np.random.default_rng(seed))), margins=margins)
    return model.tail_risk(levels=[0.995], draws=20_000, tail="upper").intervals.to_numpy()


def cell(pool, name, draw, d, n, line, margins, samples, seed):
    rng = np.random.default_rng(0)
    totals = np.ravel([line.ppf(draw(20_000, d, rng)).sum(axis=1) for _ in range(10)])
    at_risk = np.quantile(totals, 0.995)
    true = np.array([at_risk, totals[totals > at_risk].mean()])
    mean = d * np.mean(line.mean())
    jobs = [(draw, d, n, line, margins, [seed, at]) for at in range(samples)]
    estimate, lower, upper = np.moveaxis(list(pool.map(capital, jobs)), -1, 0)
    ratio = np.median(estimate - mean, axis=0) / (true - mean)
    covered = np.mean((lower < true) & (true < upper), axis=0)
    print(
        f"{d} x {n}, {name}: {ratio[0]:.2f}, covered {covered[0]:.0%} of {samples}; shortfall "
        f"{ratio[1]:.2f}, covered {covered[1]:.0%}, unbounded {np.isinf(upper[:, 1]).mean():.0%}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["tails", "margins", "pareto"])
    parser.add_argument("--seed", type=int, default=2036)
    parser.add_argument("--share", type=float, default=1.0, help="of the samples")
    parser.add_argument("--columns", type=int, nargs="+", default=[d for d, _ in SIZES])
    options = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        for (d, n), samples in SIZES.items() if "tails" in options.parts else ():
            for draw in TRUTHS if d in options.columns else ():
                count = round(options.share * samples)
                cell(pool, draw.__name__, draw, d, n, LINE, LINE, count, options.seed)
        for name, line in LINES.items() if "margins" in options.parts else ():
            count = round(options.share * 100)
            cell(pool, f"auto, {name}", gaussian, 6, 20, line, "auto", count, options.seed)
        for name, line in LONG_LINES.items() if "pareto" in options.parts else ():
            count = round(options.share * 100)
            cell(pool, f"default, {name}", gaussian, 32, 250, line, None, count, options.seed)
