"""How often a pair's 90% intervals contain the true return periods, level and value at risk."""

from typing import Any

import numpy as np
import runner
from truths import OUTSIDE, true_copula, true_margin

import copulanet as cn

EVENT = 0.97
"""The event is at this true quantile of both columns."""


def one_sample(task: runner.Task) -> list[dict[str, Any]]:
    seed, n, number, margins = task
    random = np.random.default_rng([seed, n, number])
    copula = true_copula(random)
    (first_name, first), (second_name, second) = (true_margin(random) for _ in range(2))
    unit = copula.sample(n + 300_000, int(random.integers(2**31)))
    values = np.column_stack([first(unit[:, 0]), second(unit[:, 1])])
    periods = copula.return_periods(EVENT, EVENT)
    truths = {kind: float(periods[kind]) for kind in ("or", "and", "kendall")}
    truths["100-year level"] = float(first(np.array(0.99)))
    truths["99% VaR"] = float(np.quantile(values[n:].sum(axis=1), 0.99))

    result = cn.select(values[:n], margins=margins)
    event = [float(margin(np.array(EVENT))) for margin in (first, second)]
    found = [
        *result.return_periods(event, seed=number).to_numpy()[:3],
        result.return_levels([100], seed=number).to_numpy()[0],
        result.tail_risk(levels=[0.99], draws=20_000, seed=number)
        .intervals.loc["VaR"]
        .to_numpy()[0],
    ]
    about = {"n": n, "margins": margins, "outside": first_name in OUTSIDE or second_name in OUTSIDE}
    return [
        about
        | {
            "figure": name,
            "low": bool(truth < lower),
            "high": bool(truth > upper),
            "ratio": upper / lower,
        }
        for (name, truth), (_, lower, upper) in zip(truths.items(), found, strict=True)
    ]


def main() -> None:
    parser = runner.parser(__doc__, 400)
    parser.add_argument("--sizes", nargs="+", type=int, default=[60, 250, 30])
    parser.add_argument("--margins", nargs="+", default=["auto", "empirical"])
    options = parser.parse_args()
    tasks: list[runner.Task] = [
        (options.seed, n, number, margins)
        for margins in options.margins
        for n in options.sizes
        for number in range(options.samples)
    ]
    rows = runner.run(one_sample, tasks, options.results)
    rows["covers"] = ~(rows.low | rows.high)
    for column, how in (("covers", "mean"), ("high", "mean"), ("ratio", "median")):
        print(f"\n{how} of {column}")
        print(
            rows.pivot_table(column, ["margins", "n"], "figure", how, sort=False)
            .round(3)
            .to_string()
        )
    print("\nmean of covers, by whether some true margin is outside the candidates")
    print(
        rows.pivot_table("covers", ["margins", "outside"], "figure", sort=False)
        .round(3)
        .to_string()
    )


if __name__ == "__main__":
    main()
