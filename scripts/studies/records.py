"""Market and gauge records: `scripts/studies/records.py RESULTS FOLDER`.

FOLDER holds EuStockMarkets.csv and rdj.csv, as for held_out.py. The study tries each filter on
their windows, counts false alarms about prices, and measures what a historic period adds.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import runner
from scipy import stats

import copulanet as cn
from copulanet.data.suspects import check_prices

FILTERS = ("garch", "gjr", "auto", "ar", "ar+gjr")
FLOODS = stats.genextreme(-0.1, 1000, 300)


def returns_of(path):
    return cn.read(path, transform="log-return" if "EuStock" in path else None).values


def forecasts(rows):
    """Say whether every filter gives a value at risk with an interval, in every column."""
    for kind in FILTERS:
        model = cn.vine(rows, filters=kind, families=["gaussian"])
        risk = model.tail_risk(levels=[0.95], draws=2000, tail="lower")
        estimate, lower, upper = risk.intervals.loc["VaR"].iloc[0]
        if not 0 < lower < upper < 3 * estimate:
            return {"has an interval": False}
    return {"has an interval": True}


def clean_prices(random):
    """Two series of 1,000 days of a GARCH(1,1), whose shocks are t with 4 degrees of freedom."""
    daily = random.uniform(0.005, 0.03)
    returns = random.standard_t(4, (1000, 2)) / np.sqrt(2)
    variance = np.full(2, daily**2)
    for row in returns:
        row *= np.sqrt(variance)
        variance = 0.02 * daily**2 + 0.1 * row**2 + 0.88 * variance
    return {
        "warns": bool(check_prices(pd.DataFrame(100 * np.exp(returns.cumsum(axis=0))).round(2)))
    }


def historic(random):
    """Forty gauged years follow 150 in which only floods above the 25-year level were recorded."""
    unit = cn.Copula("gumbel", (2.0,)).sample(190, int(random.integers(2**31)))
    table = pd.DataFrame(
        FLOODS.ppf(unit), pd.RangeIndex(1830, 2020, name="year"), ["flow", "volume"]
    )
    threshold = FLOODS.ppf(0.96)
    with tempfile.TemporaryDirectory() as folder:
        table[(table.index >= 1980) | (table.flow > threshold)].to_csv(
            path := Path(folder, "x.csv")
        )
        longer = cn.read(path, historic=("flow", threshold, 1830, 1979))
    found = {}
    for margin in ("genextreme", "auto"):
        for name, data in (("gauged", table.loc[1980:]), ("historic", longer)):
            model = cn.select(data, margins=[margin, "empirical"])
            _, lower, upper = model.return_levels([100]).iloc[0]
            found[f"{margin}, {name}: covers"] = bool(lower <= FLOODS.ppf(0.99) <= upper)
            found[f"{margin}, {name}: ratio of the ends"] = upper / lower
    return found


def one_sample(task):
    seed, case, number = task
    random = np.random.default_rng([seed, number])
    if case == "prices":
        found = clean_prices(random)
    elif case == "historic":
        found = historic(random)
    elif case == "unclustered":
        found = forecasts(0.01 * random.standard_t(6, (250, 2)))
    else:
        found = forecasts(returns_of(case)[number : number + 250])
    return [{"case": Path(case).stem, "what": what, "value": float(v)} for what, v in found.items()]


if __name__ == "__main__":
    parser = runner.parser(__doc__, 100)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    paths = [str(options.folder / f"{name}.csv") for name in ("EuStockMarkets", "rdj")]
    cases = {path: range(0, len(returns_of(path)) - 249, 50) for path in paths}
    for case, factor in (("unclustered", 1), ("prices", 10), ("historic", 3)):
        cases[case] = range(factor * options.samples)
    tasks = [(options.seed, case, at) for case, numbers in cases.items() for at in numbers]
    groups = runner.run(one_sample, tasks, options.results).groupby(["case", "what"], sort=False)
    print(groups.value.agg(["size", "mean", "median"]).round(3).to_string())
    for path in paths:
        prices = np.exp(pd.DataFrame(returns_of(path)).cumsum())
        print(f"Warnings about the prices of {Path(path).stem}: {len(check_prices(prices))}.")
