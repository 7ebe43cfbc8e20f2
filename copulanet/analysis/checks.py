"""Does a fitted model fit at all, and how well are its parameters known?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.analysis.ranking import Candidate
from copulanet.inference.bootstrap import bootstrap, p_value
from copulanet.inference.independence import permutation_test
from copulanet.inference.uncertainty import central_interval, quantities, standard_errors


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


def goodness_of_fit(
    ranks: np.ndarray, fitted: Candidate, replicates: int, seed: int
) -> GoodnessOfFit:
    draws = bootstrap(ranks, fitted.model, fitted.position, replicates, seed)
    p = p_value(draws.distance, draws.distances)
    independent = permutation_test(ranks, replicates, seed)
    return GoodnessOfFit(fitted.label, draws.distance, p, p < 0.05, independent, replicates)


def intervals(
    ranks: np.ndarray, fitted: Candidate, level: float, replicates: int, seed: int
) -> pd.DataFrame:
    model, position = fitted.model, fitted.position
    draws = bootstrap(ranks, model, position, replicates, seed).compatible_positions()
    ends = {name: central_interval(v, level) for name, v in quantities(model, draws).items()}
    columns = {
        "estimate": {name: v.item() for name, v in quantities(model, position[None]).items()},
        "standard_error": standard_errors(ranks, model, position),
        "lower": {name: low for name, (low, _) in ends.items()},
        "upper": {name: high for name, (_, high) in ends.items()},
    }
    return pd.DataFrame(columns).rename_axis("quantity")
