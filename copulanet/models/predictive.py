"""A learned model's test of fit, and its answers for many samples at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.core.arrays import Namespace, namespace, on_gpu, slices, to_host
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.core.seeds import check_count
from copulanet.data.alignment import as_table
from copulanet.data.dataset import Dataset, take_columns
from copulanet.models.batches import for_each
from copulanet.models.learned import LearnedFit, column_order, rows_for, withholding
from copulanet.networks.familiarity import NAMES, signatures
from copulanet.networks.learned import SimulatorSelector
from copulanet.simulation.gaps import observe_with_gaps
from copulanet.simulation.ranks import padded_pieces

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
        from copulanet.plots.evaluation import predictive_figure

        return predictive_figure(self.simulated, self.observed)


def predictive_check(fit: LearnedFit, replicates: int, seed: int) -> PredictiveCheck:
    """Compare the data with replicates that have their size and their gaps (Gelman et al. 1996)."""
    replicates = check_count("replicates", replicates, 20)
    data = take_columns(fit.data, fit.order)
    if data.censored is not None:
        raise InputError("The replicates cannot be censored as the data are, so there is no test.")
    values = data.values.T[None]
    parts = [signatures(observe_with_gaps(values, None, None), fit.is_ordered)]
    batches = list(slices(replicates, 2**19 // values.size))
    for some in progress(batches, len(batches), "Simulating"):
        ids = np.arange(some.start, some.stop)
        drawn = fit.posteriors.simulate(np.exp(fit.scores), ids, replicates, data.n, seed)
        observed = observe_with_gaps(np.where(np.isnan(values), np.nan, drawn), None, None)
        parts.append(signatures(observed, fit.is_ordered))
    table = pd.DataFrame(np.concatenate(parts)[:, :-1].astype(float))
    table = table.set_axis(list(NAMES[: table.shape[1]]), axis=1).drop(columns="share of ties")
    if len(data.columns) == 2:
        table = table.drop(columns=["weakest correlation", "strongest correlation"])
    # The data are one of the rows, so that they are treated exactly as the replicates are.
    centred = (table - table.mean()).to_numpy()
    distances = (centred @ np.linalg.pinv(centred.T @ centred / len(table)) * centred).sum(axis=1)
    p_value = float(np.mean(distances >= distances[0]))
    label = fit.models[int(fit.scores.argmax())].name
    found = label, float(distances[0]), p_value, p_value < 0.05, replicates
    return PredictiveCheck(*found, table.iloc[0], table.iloc[1:])


@dataclass(frozen=True)
class Inferences:
    """A network's answers for many samples. One whose answer is withheld has NaN."""

    tables: Sequence[Dataset]
    scores: np.ndarray
    posteriors: np.ndarray | None
    refusals: Sequence[str]


def infer_many(
    samples: Any, censored: Any, selector: SimulatorSelector, xp: Namespace
) -> Inferences:
    """Apply a network that was trained on simulators to each of many samples."""
    samples = list(samples) if np.iterable(samples) and not isinstance(samples, str) else []
    if not samples:
        raise InputError("The samples must be a (samples, n, d) array, or a list of (n, d) arrays.")
    tables = []
    for at, (sample, flags) in enumerate(
        zip(samples, for_each(censored, "censored", len(samples), 2), strict=True)
    ):
        try:
            table = as_table(to_host(sample) if on_gpu(namespace(sample)) else sample, flags)
            tables.append(take_columns(rows_for(selector, table), column_order(selector, table)[0]))
        except InputError as error:
            raise InputError(f"Sample {at}: {error}") from None
    sizes = np.array([table.n for table in tables])
    order = np.argsort(sizes, kind="stable")
    dimension = selector.scenario["columns"]
    pieces = [order[some] for some in padded_pieces(sizes[order], dimension)]
    if not selector.takes_mixed_sizes(xp):
        pieces = [piece[sizes[piece] == n] for piece in pieces for n in np.unique(sizes[piece])]
    verdicts = []
    for piece in pieces:
        values, flags = np.zeros((2, len(piece), dimension, sizes[piece].max()))
        for row, table in enumerate(tables[at] for at in piece):
            values[row, :, : table.n] = table.values.T
            flags[row, :, : table.n] = 0 if table.censored is None else table.censored.T
        lengths = xp.asarray(sizes[piece]) if selector.takes_mixed_sizes(xp) else None
        observed = observe_with_gaps(xp.asarray(values), xp.asarray(flags), lengths)
        verdicts.append(selector.judge(observed, selector.offered))
    places = np.argsort(np.concatenate(pieces))
    unlike = [cause for each in verdicts for cause in each.unlike or [None] * len(each.scores)]
    refusals = [
        withholding(selector, table, unlike[at]) for table, at in zip(tables, places, strict=True)
    ]
    mask = np.where(np.array(refusals) == "", 0.0, np.nan)[:, None]
    scores = np.concatenate([each.scores for each in verdicts])[places] + mask
    outputs = [each.posteriors for each in verdicts if each.posteriors is not None]
    return Inferences(
        tables, scores, np.concatenate(outputs)[places] if outputs else None, refusals
    )
