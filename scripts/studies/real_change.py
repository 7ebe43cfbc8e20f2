"""One-step log scores on real returns: `scripts/studies/real_change.py RESULTS FOLDER`.

FOLDER holds EuStockMarkets.csv and rdj.csv, as for held_out.py. Every method gets the ranks of the
same GJR-filtered shocks, and is scored on the second half of the record. The rivals are fitted
again before each third of that half, to all the earlier rows. It needs the `peers` extra.
"""

from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyscarcopula as scar
import runner
from pyscarcopula import api
from scipy import optimize, signal, special, stats

import copulanet as cn


def scar_families():
    turned = [own(rotate=r) for own in (scar.GumbelCopula, scar.ClaytonCopula) for r in (0, 180)]
    return [scar.BivariateGaussianCopula(), scar.FrankCopula(), scar.JoeCopula(), *turned]


def scar_score(families, method, past, whole):
    """Return the log score of the later rows, under the family that fits the past best."""
    fits = [(own, api.fit(own, past, method=method)) for own in families]
    heights = [api.log_likelihood(own, past, fit) for own, fit in fits]
    best, fit = fits[np.nanargmax(heights)]
    return api.log_likelihood(best, whole, fit) - np.nanmax(heights)


def dcc_terms(unit, point, known):
    """Return each row's log density under a t copula with Engle's (2002) dynamic correlation."""
    a, b, _ = special.softmax([point[0], point[1], 0])
    nu = 2.1 + np.exp(min(point[2], 6))
    x, y = special.stdtrit(nu, unit).T
    products = np.array([x * x, y * y, x * y])
    mean = products[:, :known].mean(axis=1, keepdims=True)
    q = mean + signal.lfilter([0, a], [1, -b], products - mean)
    rho = q[2] / np.sqrt(q[0] * q[1])
    distance = (x * x + y * y - 2 * rho * x * y) / (1 - rho**2)
    joint = -np.log(2 * np.pi) - np.log1p(-(rho**2)) / 2 - (nu + 2) / 2 * np.log1p(distance / nu)
    return joint - stats.t.logpdf([x, y], nu).sum(axis=0)


def dcc_score(past, whole):
    def loss(point):
        return -dcc_terms(past, point, len(past)).sum()

    fits = [optimize.minimize(loss, start, method="L-BFGS-B") for start in ([0, 3, 2], [0, 5, 2])]
    return dcc_terms(whole, min(fits, key=lambda fit: fit.fun).x, len(past))[len(past) :].sum()


def one_pair(task):
    path, first, second = task
    transform = "log-return" if "EuStock" in path else None
    filters = cn.select(
        cn.read(path, columns=[first, second], transform=transform), filters="gjr"
    ).filters
    shocks = np.column_stack([own.shocks for own in filters])
    unit = stats.rankdata(shocks, axis=0) / (len(shocks) + 1)
    cuts = np.linspace(len(unit) // 2, len(unit), 4).astype(int)
    scores = []
    for start, stop in pairwise(cuts):
        past, whole = unit[:start], unit[:stop]
        scores.append(
            {
                "constant": cn.select(past, filters="none", dynamic=False)
                .average.log_pdf(*whole[start:].T)
                .sum(),
                "DCC t": dcc_score(past, whole),
                "latent state": scar_score(scar_families(), "scar-tm-ou", past, whole),
                "latent state t": scar_score(
                    [scar.StochasticStudentCopula(d=2)], "scar-tm-ou", past, whole
                ),
                "GAS": scar_score(scar_families(), "gas", past, whole),
            }
        )
    ours = cn.select(unit, filters="none", dynamic=True).log_scores[cuts[0] :].sum()
    totals = {"ours": ours, **pd.DataFrame(scores).sum()}
    return [
        {"pair": f"{first} {second}"}
        | {k: 1000 * v / (len(unit) - cuts[0]) for k, v in totals.items()}
    ]


if __name__ == "__main__":
    parser = runner.parser(__doc__, 1)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    paths = [str(options.folder / f"{name}.csv") for name in ("EuStockMarkets", "rdj")]
    tasks = [(path, *pair) for path in paths for pair in combinations(cn.read(path).columns, 2)]
    table = runner.run(one_pair, tasks, options.results).set_index("pair")
    gains = table.sub(table.pop("constant"), axis=0)
    print(pd.concat([gains, gains.mean().to_frame("mean").T]).round(1).to_string())
