"""The test of the chosen model's fit, and confidence intervals for its parameters."""

from dataclasses import dataclass

import pandas as pd

from copulanet.copulas.inference.bootstrap import bootstrap, p_value
from copulanet.copulas.inference.independence import independence_test
from copulanet.copulas.inference.uncertainty import (
    check_level,
    confidence_intervals,
    quantities,
    standard_errors,
)
from copulanet.models.pair import PairFit


@dataclass(frozen=True)
class GoodnessOfFit:
    """A Cramer-von Mises test of one model, and one of independence."""

    label: str
    statistic: float
    p_value: float
    rejected: bool
    """At the 5% level."""
    independence_p_value: float
    replicates: int
    warnings: tuple[str, ...] = ()


def goodness_of_fit(pair: PairFit, replicates: int, seed: int) -> GoodnessOfFit:
    best = pair.best
    draws = bootstrap(pair.observations, best.model, best.fit.position, replicates, seed)
    p = p_value(draws.distance, draws.distances)
    independent = independence_test(pair.observations, replicates, seed)
    return GoodnessOfFit(best.label, draws.distance, p, p < 0.05, independent, replicates)


def intervals(pair: PairFit, level: float, replicates: int, seed: int) -> pd.DataFrame:
    data = pair.observations
    model = pair.best.model
    position = pair.best.fit.position
    level = check_level(level)
    draws = bootstrap(data, model, position, replicates, seed, test=False)
    ends = confidence_intervals(data, model, draws, level)
    columns = {
        "estimate": {name: v.item() for name, v in quantities(model, position[None]).items()},
        "standard_error": standard_errors(data, model, draws),
        "lower": {name: low for name, (low, _) in ends.items()},
        "upper": {name: high for name, (_, high) in ends.items()},
    }
    return pd.DataFrame(columns).rename_axis("quantity")
