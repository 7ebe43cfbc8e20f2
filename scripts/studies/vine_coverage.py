"""How often the 90% interval for a vine's 99% value at risk contains the true one."""

from typing import Any

import numpy as np
import pyvinecopulib as pv
import runner
from truths import true_copula, true_margin

import copulanet as cn

COLUMNS = 5
ROWS = 100


def true_vine(random: np.random.Generator) -> pv.Vinecop:
    """Return a vine of random structure. The peer draws from it, and so gives the truth."""
    strengths = [(0.3, 0.7), (0.05, 0.3), (0.02, 0.15), (0.02, 0.1)]
    trees = [
        [true_copula(random, *ends).to_pyvinecopulib() for _ in range(COLUMNS - 1 - tree)]
        for tree, ends in enumerate(strengths)
    ]
    structure = pv.RVineStructure.sample(COLUMNS, seeds=[int(random.integers(2**31))])
    return pv.Vinecop.from_structure(structure=structure, pair_copulas=trees)


def one_sample(task: runner.Task) -> list[dict[str, Any]]:
    seed, number = task
    random = np.random.default_rng([seed, number])
    copula = true_vine(random)
    seeds = random.integers(2**31, size=2).tolist()
    # Quasi-random points give the true quantile in fewer draws.
    unit = np.vstack(
        [copula.sample(ROWS, seeds=seeds[:1]), copula.sample(2**15, qrng=True, seeds=seeds[1:])]
    )
    values = np.column_stack([true_margin(random)[1](u) for u in unit.T])
    truth = np.quantile(values[ROWS:].sum(axis=1), 0.99)
    risk = cn.vine(values[:ROWS], margins="auto").tail_risk(
        levels=[0.99], draws=20_000, seed=number
    )
    _, lower, upper = risk.intervals.loc["VaR"].to_numpy()[0]
    return [
        {
            "covers": bool(lower <= truth <= upper),
            "high": bool(truth > upper),
            "ratio": upper / lower,
        }
    ]


if __name__ == "__main__":
    options = runner.parser(__doc__, 200).parse_args()
    rows = runner.run(
        one_sample, [(options.seed, at) for at in range(options.samples)], options.results
    )
    print(rows.agg({"covers": "mean", "high": "mean", "ratio": "median"}).round(3).to_string())
