"""A learned model's test of fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from copulanet.core.arrays import slices
from copulanet.core.errors import InputError
from copulanet.core.figures import panel_grid
from copulanet.core.progress import progress
from copulanet.core.seeds import check_count
from copulanet.data.dataset import Dataset
from copulanet.networks.familiarity import NAMES, signatures
from copulanet.simulation.gaps import observe_with_gaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class PredictiveCheck:
    """A test of whether the data look like samples that are simulated from their own posterior."""

    label: str
    statistic: float
    """The squared Mahalanobis distance of the data's statistics from those of the replicates."""
    p_value: float
    rejected: bool
    """At the 5% level. The parameters have seen the data, so the test is conservative."""
    replicates: int
    observed: pd.Series = field(repr=False)
    simulated: pd.DataFrame = field(repr=False)
    """The same statistics, with a row for each replicate."""
    warnings: tuple[str, ...] = ()

    def plot(self) -> "Figure":
        """Draw each statistic of the data against its histogram among the replicates."""
        figure, axes = panel_grid(self.simulated.shape[1])
        for panel, (name, values) in zip(axes, self.simulated.items(), strict=True):
            panel.hist(values, 30, label="simulated")
            panel.axvline(self.observed[name], color="black", label="the data")
            panel.set(title=str(name), yticks=[])
        axes[0].legend()
        return figure


def predictive_check(
    label: str,
    data: Dataset,
    simulate: Callable[[np.ndarray, int, int, int], np.ndarray],
    is_ordered: bool,
    replicates: int,
    seed: int,
) -> PredictiveCheck:
    """Compare the data with replicates that have their size and their gaps (Gelman et al. 1996).

    `simulate` turns some ids among a count of them, n and a seed into (ids, d, n) values.
    """
    replicates = check_count("replicates", replicates, 20)
    if data.censored is not None:
        raise InputError("The replicates cannot be censored as the data are, so there is no test.")
    values = data.values.T[None]
    parts = [signatures(observe_with_gaps(values, None, None), is_ordered)]
    batches = list(slices(replicates, 2**19 // values.size))
    for some in progress(batches, len(batches), "Simulating"):
        ids = np.arange(some.start, some.stop)
        drawn = simulate(ids, replicates, data.n, seed)
        observed = observe_with_gaps(np.where(np.isnan(values), np.nan, drawn), None, None)
        parts.append(signatures(observed, is_ordered))
    table = pd.DataFrame(np.concatenate(parts)[:, :-1].astype(float))
    table = table.set_axis(list(NAMES[: table.shape[1]]), axis=1).drop(columns="share of ties")
    if len(data.columns) == 2:
        table = table.drop(columns=["weakest correlation", "strongest correlation"])
    # The data are one of the rows, so that they are treated exactly as the replicates are.
    centred = (table - table.mean()).to_numpy()
    distances = (centred @ np.linalg.pinv(centred.T @ centred / len(table)) * centred).sum(axis=1)
    p_value = float(np.mean(distances >= distances[0]))
    found = label, float(distances[0]), p_value, p_value < 0.05, replicates
    return PredictiveCheck(*found, table.iloc[0], table.iloc[1:])
