"""How well each margin fits: the comparison of its families, and its QQ plot with a band."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from copulanet.columns.margins.empirical import Empirical
from copulanet.columns.margins.margin import Margin
from copulanet.models.joint import JointModel


@dataclass(frozen=True)
class QuantilePlot:
    observed: np.ndarray
    levels: np.ndarray
    """The plotting position of each value."""
    fitted: np.ndarray
    band: np.ndarray
    """(2, values): where each order statistic lies 90% of the time, if the margin is right."""


def family_comparison(model: JointModel, periods: np.ndarray, chances: np.ndarray) -> pd.DataFrame:
    """Return each fitted family's weight, AIC, Kolmogorov distance, xi and return levels."""
    rows = {}
    for margin in model.margins:
        for own, alone in margin.each_family():
            fit = own.fits[0]
            rows[margin.variable.name, own.kind] = [
                fit.weight,
                fit.aic,
                own.kolmogorov_distance,
                np.nan if own.xi is None else own.xi,
                *alone.return_level(chances),
            ]
    index = pd.MultiIndex.from_tuples(list(rows), names=["column", "family"])
    columns = ["weight", "aic", "kolmogorov", "xi", *(f"{period:g}" for period in periods)]
    return pd.DataFrame(list(rows.values()), index, columns, dtype=float)


def quantile_plot(margin: Margin) -> QuantilePlot:
    seen = Empirical(margin.variable)
    is_known = np.isin(seen.values, margin.variable.values[margin.variable.flags == 0])
    levels = np.clip(seen.reached - seen.masses / 2, 1e-9, 1 - 1e-9)[is_known]
    # In a long sample, a cosine keeps the outermost values.
    kept = np.unique(
        ((1 - np.cos(np.linspace(0, np.pi, 1500))) / 2 * (len(levels) - 1)).round().astype(int)
    )
    levels = levels[kept]
    rank = levels * seen.size + 0.5
    band = margin.quantile(betaincinv(rank, seen.size + 1 - rank, np.array([[0.05], [0.95]])))
    return QuantilePlot(seen.values[is_known][kept], levels, margin.quantile(levels), band)
