"""Change over time on simulated records: `scripts/studies/change.py RESULTS`.

It measures the changing copula, the two warnings, and the AND period of floods with a trend.
"""

from typing import Any

import numpy as np
import pandas as pd
import runner
from scipy import stats
from truths import true_copula

import copulanet as cn
from copulanet.copulas.registry import find_model

FAMILIES = ("gaussian", "frank", "gumbel", "clayton")
PATHS = [(kind, n) for kind in ("constant", "break", "trend") for n in (60, 150, 500)]
GUMBEL = cn.Copula("gumbel", (2.0,))
MARGIN = stats.genextreme(-0.1, 100, 30)


def draw(family: str, tau: np.ndarray, random: np.random.Generator) -> np.ndarray:
    model = find_model(family)
    u, w = random.random((2, len(tau)))
    return np.column_stack([u, model.hinv(u, w, *model.family.at(tau, 0 * tau))])


def copula_path(kind: str, n: int, random: np.random.Generator) -> dict[str, Any]:
    """Tau changes by 0.4, up or down. A break lies in the middle two fifths of the record."""
    low = random.uniform(0.05, 0.35)
    time = np.linspace(0, 1, n)
    tau = {
        "constant": np.full(n, random.uniform(0.05, 0.75)),
        "break": low + 0.4 * (time > random.uniform(0.3, 0.7)),
        "trend": low + 0.4 * time,
    }[kind][:: random.choice([1, -1])]
    found = cn.select(draw(random.choice(FAMILIES), tau, random), dynamic=True)
    _, lower, upper = found.tau_path.iloc[-1]
    return {
        "sure of change": found.change_probability > 0.9,
        "covers": bool(lower <= tau[-1] <= upper),
    }


def floods(growth: float, copula: cn.Copula, n: int, random: np.random.Generator) -> pd.DataFrame:
    u, w = random.random((2, n))
    unit = np.column_stack([u, copula.hinv(u, w)])
    values = MARGIN.ppf(unit) * growth ** np.linspace(0, 1, n)[:, None]
    return pd.DataFrame(values, 1960 + np.arange(n), ["peak", "volume"])


def one_sample(task: runner.Task) -> list[dict[str, Any]]:
    seed, kind, n, number = task
    random = np.random.default_rng([seed, n, number, sum(kind.encode())])
    if kind in ("doubling", "independent"):
        table = floods(2.0 if kind == "doubling" else 1.0, GUMBEL, n, random)
        model = cn.select(table, filters="none", covariates="none", dynamic=False)
        wanted = {"trend"} if kind == "doubling" else {"trend", "changing dependence"}
        found = {"warns": any(each.note.kind in wanted for each in model.warnings)}
    elif kind.startswith("floods"):
        copula = GUMBEL if kind == "floods" else true_copula(random)
        event = [1.7 * MARGIN.ppf(0.95)] * 2
        truth = float(copula.return_periods(0.95, 0.95)["and"])
        model = cn.select(floods(1.7, copula, n, random), margins="auto", covariates="time")
        _, lower, upper = model.return_periods(event, seed=number).loc["and"]
        found = {"covers": bool(lower <= truth <= upper)}
    else:
        found = copula_path(kind, n, random)
    return [{"case": kind, "n": n, **found}]


if __name__ == "__main__":
    options = runner.parser(__doc__, 200).parse_args()
    cells = [*PATHS, ("doubling", 60), ("independent", 60), ("independent", 250)]
    cells += [("floods", 60), ("floods, any copula", 60)]
    tasks = [(options.seed, *cell, at) for cell in cells for at in range(options.samples)]
    rows = runner.run(one_sample, tasks, options.results).set_index(["case", "n"]).astype(float)
    print(rows.groupby(level=[0, 1], sort=False).mean().round(3).to_string())
