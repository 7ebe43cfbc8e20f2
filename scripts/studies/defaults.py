"""Coverage of the 90% intervals with no options, on data that break the plain assumptions.

python scripts/studies/defaults.py [CELL ...] [--samples 200] [--seed N]
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy import signal, stats

import copulanet as cn

GEV = stats.genextreme(-0.2, 300, 100)
VOLUME = stats.lognorm(0.5, scale=90)


def floods(seed, n=60):
    u = cn.Copula("gumbel", (2.0,)).sample(n, seed)
    return pd.DataFrame(
        {"peak": GEV.ppf(u[:, 0]), "volume": VOLUME.ppf(u[:, 1])}, range(1960, 1960 + n)
    )


def far_level(seed):
    return cn.fit(floods(seed)).return_levels([1000]).iloc[0], GEV.isf(1e-3)


def growing_floods(seed):
    growth = np.exp(0.012 * np.arange(60))
    model = cn.fit(floods(seed).mul(growth, axis=0))
    return model.return_levels([100]).iloc[0], growth[-1] * GEV.isf(0.01)


def persistent_years(seed):
    """The normal scores of both columns are autoregressions with phi 0.5."""
    scores = stats.norm.ppf(cn.Copula("gaussian", (0.5,)).sample(120, seed))
    u = stats.norm.cdf(signal.lfilter([0.75**0.5], [1, -0.5], scores, axis=0)[20:])
    table = pd.DataFrame(
        {"peak": GEV.ppf(u[:, 0]), "volume": VOLUME.ppf(u[:, 1])}, range(1920, 2020)
    )
    periods = cn.fit(table).return_periods([GEV.isf(0.05), VOLUME.isf(0.05)])
    return periods.loc["and"], 1 / cn.Copula("gaussian", (0.5,)).cdf(0.05, 0.05)


def garch(seed):
    shocks = stats.norm.ppf(cn.Copula("gaussian", (0.5,)).sample(750, seed))
    variance = np.ones(2)
    returns = np.empty(shocks.shape)
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variance) * shock
        variance = 0.03 + 0.12 * returns[day] ** 2 + 0.85 * variance
    model = cn.fit(pd.DataFrame(returns, pd.bdate_range("2020-01-01", periods=750)))
    risk = model.tail_risk(levels=[0.99], draws=20_000, tail="lower")
    true = stats.norm.ppf(0.99) * np.sqrt(variance.sum() + np.sqrt(variance.prod()))
    return risk.intervals.loc[("VaR", 0.99)], true


def break_in_tau(seed):
    parts = [
        cn.Copula.from_tau("gumbel", tau).sample(100, 2 * seed + at)
        for at, tau in enumerate((0.15, 0.6))
    ]
    model = cn.fit(pd.DataFrame(np.vstack(parts), range(1820, 2020)))
    return model.credible_intervals().loc["tau"], 0.6


def bb7(seed):
    copula = cn.Copula("bb7", (1.4, 2.0))
    model = cn.fit(copula.sample(500, seed), margins=stats.uniform())
    return model.return_periods([0.99, 0.99]).loc["and"], 1 / (copula.cdf(0.99, 0.99) - 0.98)


def constant(seed):
    """The widths are those of the same interval with no options, and with the right ones."""
    plain = {"filters": "none", "covariates": "none", "dynamic": False, "families": "usual"}
    found, right = (
        cn.fit(floods(seed), **options).return_levels([100]).iloc[0] for options in ({}, plain)
    )
    return found, GEV.isf(0.01), (found.upper - found.lower) / (right.upper - right.lower)


def is_refused(seed):
    """The rows are independent and alike. There are 25 to 250, with their years or without."""
    table = floods(seed, (25, 60, 250)[seed % 3]).rename(lambda year: year - 200)
    warnings.simplefilter("ignore")
    try:
        cn.fit(table if seed % 2 else table.to_numpy())
    except cn.InputError:
        return True
    return False


def outcome(job):
    cell, seed = job
    warnings.simplefilter("ignore")
    try:
        row, true, *width = cell(seed)
    except cn.InputError:
        return np.nan, np.nan
    return row.lower < true < row.upper, *(width or [np.nan])


CELLS = {
    cell.__name__: cell
    for cell in (far_level, persistent_years, garch, break_in_tau, growing_floods, bb7, constant)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=[*CELLS, "refusals"])
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2028)
    options = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        for name in options.cells:
            if name == "refusals":
                seeds = 10_000 * options.seed + np.arange(15 * options.samples)
                print(f"refused: {sum(pool.map(is_refused, seeds, chunksize=50))} of {len(seeds)}")
                continue
            jobs = [(CELLS[name], 10_000 * options.seed + at) for at in range(options.samples)]
            found = pd.DataFrame(pool.map(outcome, jobs), columns=["covered", "width"], dtype=float)
            said = (
                f"{name}: covered {found.covered.mean():.1%}, refused {found.covered.isna().sum()}"
            )
            print(said, f"of {len(jobs)}; mean width {found.width.mean():.2f}", flush=True)
