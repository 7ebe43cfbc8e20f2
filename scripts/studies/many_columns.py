"""Many columns from few rows: `scripts/studies/many_columns.py RESULTS FOLDER`.

FOLDER holds daxreturns.csv and uranium.csv, as for held_out.py. The study scores `fit` on held-out
rows, and checks its value at risk on factor t portfolios and its warning on adequate models.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyvinecopulib as pv
import runner
from held_out import split
from scipy import stats

import copulanet as cn

PORTFOLIOS = {(30, 50): 3.0, (200, 250): 1.0, (500, 100): 0.8, (6, 15): 1.0}
"""By columns and rows, the multiple of `--samples` that each gets."""
SPLITS = 10


def held_out(train: np.ndarray, test: np.ndarray, with_peer: bool) -> dict[str, float]:
    ours = cn.fit(train).log_pdf(test).mean()
    found = {"over the vine": ours - cn.vine(train).log_pdf(test).mean()}
    settings = {
        "default": {},
        "bic": {"selection_criterion": "bic"},
        "mbicv": {"selection_criterion": "mbicv"},
        "gaussian": {"family_set": [pv.BicopFamily.gaussian]},
    }
    for name, own in settings.items() if with_peer else ():
        controls = pv.FitControlsVinecop(**own)
        peer = pv.Vinecop.from_data(pv.to_pseudo_obs(train), controls=controls)
        found[f"over {name}"] = ours - np.log(peer.pdf(test)).mean()
    return found


def asymmetric(random: np.random.Generator) -> np.ndarray:
    """Draw five columns of a Markov chain whose links are Clayton's and Joe's copulas."""
    columns = [random.random(1500)]
    for label in ("clayton", "joe", "clayton-90", "joe"):
        columns.append(cn.Copula(label, (4.0,)).hinv(columns[-1], random.random(1500)))
    return np.transpose(columns)


def portfolio(columns: int, rows: int, random: np.random.Generator) -> dict[str, Any]:
    """The truth is a multivariate t with 6 degrees of freedom, a market and two other factors."""
    loadings = np.column_stack(
        [random.uniform(0.3, 0.7, columns), random.uniform(-0.3, 0.3, (columns, 2))]
    )
    own = 1 - (loadings**2).sum(axis=1)
    normal = (
        random.normal(size=(rows, 3)) @ loadings.T + random.normal(size=(rows, columns)) * own**0.5
    )
    values = normal / np.sqrt(random.chisquare(6, (rows, 1)) / 6)
    truth = stats.t.ppf(0.99, 6) * np.sqrt((loadings.sum(axis=0) ** 2).sum() + own.sum())
    model = cn.fit(values, margins="t")
    estimate, lower, upper = (
        model.tail_risk(levels=[0.99], draws=2048, tail="upper").intervals.loc["VaR"].to_numpy()[0]
    )
    kinds = {each.note.kind for each in model.warnings}
    warns = bool(kinds & {"too little spread", "too few joint extremes"})
    return {"ratio": estimate / truth, "covers": bool(lower <= truth <= upper), "warns": warns}


def one_sample(task: runner.Task) -> list[dict[str, Any]]:
    seed, case, n, number = task
    random = np.random.default_rng([seed, n, number])
    if isinstance(case, int):
        found = portfolio(case, n, random)
    elif case == "asymmetric":
        found = held_out(*split(asymmetric(random), n, number), False)
    else:
        found = held_out(
            *split(pd.read_csv(case).select_dtypes("number").to_numpy(), n, number), True
        )
    return [{"case": Path(str(case)).stem, "n": n, **found}]


if __name__ == "__main__":
    parser = runner.parser(__doc__, 100)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    tables = [str(options.folder / f"{name}.csv") for name in ("daxreturns", "uranium")]
    cells = [(table, n, SPLITS) for table in tables for n in (40, 100, 250)]
    cells += [("asymmetric", 500, SPLITS)]
    cells += [(*size, round(share * options.samples)) for size, share in PORTFOLIOS.items()]
    tasks = [(options.seed, case, n, at) for case, n, count in cells for at in range(count)]
    groups = (
        runner.run(one_sample, tasks, options.results)
        .set_index(["case", "n"])
        .astype(float)
        .groupby(level=[0, 1], sort=False)
    )
    print(groups.mean().assign(ratio=groups.median().ratio).round(3).to_string())
    gains = groups["over the vine"].agg(["sem", "min"]).dropna()
    print(gains.set_axis(["standard error of the gain", "least gain"], axis=1).round(3).to_string())
