"""Margins that the user supplies. They are never fitted, and never compared with the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from copulanet.columns.margins.distributions import (
    Distribution,
    FromObject,
    QuantileTable,
    Steps,
    probability_column,
    quantile_method,
    quantile_table,
    restored_distribution,
)
from copulanet.columns.margins.empirical import Empirical
from copulanet.columns.margins.margin import Margin, Variable, lacks_mean
from copulanet.columns.margins.parametric import Parametric
from copulanet.columns.margins.pareto import ParetoTails
from copulanet.columns.margins.shifted import MarginAt
from copulanet.columns.margins.storage import restored_margin, stored_margin
from copulanet.columns.regression import Regression
from copulanet.copulas.dependence import stored_array
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.data.columns import for_each_column
from copulanet.data.conversion import as_pandas, numbers
from copulanet.data.dataset import Dataset

UNIFORM = QuantileTable(np.array([0.0, 1.0]), np.array([0.0, 1.0]), "uniform")
_LEAST_SAMPLE = 10
_OF_VARIABLE = ("values", "flags", "weights", "rows")


@dataclass(frozen=True, eq=False, repr=False)
class SuppliedMargin(Margin):
    """A known distribution as the margin of a column. Every replicate of it is the same."""

    variable: Variable
    distribution: Distribution
    is_fitted = False

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.distribution.kind

    def cdf(self, x: Any) -> np.ndarray:
        return self.distribution.cdf(x)

    def below(self, x: Any) -> np.ndarray:
        return self.distribution.below(x)

    def quantile(self, u: Any) -> np.ndarray:
        return self.distribution.quantile(u)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Return the slope of the distribution function, over a window that smooths any steps."""
        level = self.cdf(x)
        reach = 0.2 * np.minimum(level, 1 - level) + 1e-12
        width = self.quantile(level + reach) - self.quantile(level - reach)
        return np.asarray(np.log(2 * reach / np.maximum(width, 1e-300)))

    def has_infinite_mean(self, side: int) -> np.ndarray:
        return lacks_mean(self.quantile, side)

    def replicates(self, bootstrap: RowBootstrap) -> "SuppliedMargin":
        return self

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        facts = {"column": self.variable.name, "margin": self.kind}
        notes = [note("no finite mean", **facts) for s in (1, -1) if self.has_infinite_mean(s)]
        low, high = self.distribution.reach
        rarest = 1 - high if self.variable.sign > 0 else low
        asked = [min(q, 1 - q) for q in levels] + [float(self.exceedance(x)) for x in values]
        # Expected shortfall reaches well beyond its level, so a table should too.
        if asked and min(asked) < rarest * (1 if self.kind == "sample" else 10):
            notes.append(note("beyond supplied margin", rarest=rarest, **facts))
        return notes


@dataclass(frozen=True, eq=False)
class Supply:
    """A margin that the user has supplied, which takes the place of one that is fitted."""

    source: Distribution | Margin
    """A known distribution, or a margin that was fitted to another sample."""

    def fit(self, variable: Variable) -> Margin:
        """Return the supplied margin under this variable's name and tail, without fitting it."""
        source = self.source
        if isinstance(source, Distribution):
            return SuppliedMargin(Variable.unobserved(variable.name, variable.sign), source)
        if isinstance(source, MarginAt):
            return replace(source, residual=Supply(source.residual).fit(variable))
        seen = replace(source.variable, name=variable.name, sign=variable.sign, is_separate=True)
        return restored_margin(seen, stored_margin(source, None))

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        """Describe the margin as JSON, and add its arrays to `arrays`."""
        if isinstance(self.source, Distribution):
            return self.source.to_record(arrays)
        if isinstance(self.source, MarginAt):
            points = [self.source.fitted_at.tolist(), self.source.centred.tolist()]
            effects = {"regression": self.source.regression.to_record(), "points": points}
            return Supply(self.source.residual).to_record(arrays) | effects
        sample = [
            stored_array(getattr(self.source.variable, name), arrays) for name in _OF_VARIABLE
        ]
        return {"form": "fitted", "margin": stored_margin(self.source, None), "arrays": sample}


def restored_supply(record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Supply:
    """Rebuild a supplied margin from its record in a model file."""
    if record["form"] != "fitted":
        return Supply(restored_distribution(record, arrays))
    values, flags, weights, rows = (arrays[name] for name in record["arrays"])
    variable = Variable(record["margin"]["column"], values, flags, weights, rows)
    margin = restored_margin(variable, record["margin"])
    if "regression" in record:
        points = map(np.array, record["points"])
        margin = MarginAt(margin, Regression.restored(record["regression"]), *points)
    return Supply(margin)


def margins_by_column(margins: Any, data: Dataset, notes: list[Note]) -> list[Any]:
    """Spread the argument `margins` over the columns. A column that it leaves out gets None."""
    margins = as_pandas(margins)
    if isinstance(margins, pd.DataFrame):
        found = probability_column(margins)
        key = [found[0]] if found and str(found[0]) not in data.columns else []
        names = [name for name in margins.columns if name not in key]
        margins = {name: margins[[*key, name]] for name in names}
    elif isinstance(margins, np.ndarray | pd.Series) and margins.dtype.kind in "fiu":
        margins = list(margins.T) if margins.ndim == 2 else [margins]
    return for_each_column(margins, data, "margins", notes)


def as_supply(margin: Any, column: str) -> Supply:
    """Recognise a margin that is given whole."""
    if isinstance(margin, SuppliedMargin):
        return Supply(margin.distribution)
    if isinstance(margin, Empirical | Parametric | ParetoTails | MarginAt | Distribution):
        return Supply(margin)
    try:
        return Supply(_distribution(as_pandas(margin)))
    except InputError as error:
        raise InputError(f'The margin of "{column}" {error}') from None


def _distribution(margin: Any) -> Distribution:
    """Return the functions of a supplied distribution, or refuse it.

    Each error's message goes on from the words "The margin of ...".
    """
    if isinstance(margin, str | type) or is_family(margin):
        name = getattr(margin, "name", getattr(margin, "__name__", margin))
        raise InputError(
            f'is the family "{name}", without its parameters. Give '
            "a distribution with its parameters, a sample, or a table of quantiles."
        )
    if quantile_method(margin):
        return FromObject(margin)
    if isinstance(margin, Mapping):
        return quantile_table(list(margin), list(margin.values()))
    if isinstance(margin, pd.Series) and (margin.index.name or margin.index.dtype.kind == "f"):
        frame = margin.rename("value").reset_index()
        if probability_column(frame):
            return _distribution(frame)
        if margin.index.dtype.kind == "f" and 0 <= margin.index.min() <= margin.index.max() <= 1:
            return quantile_table(margin.index, margin)
    if isinstance(margin, pd.DataFrame) and margin.shape[1] == 2:
        if found := probability_column(margin):
            name, kind = found
            return quantile_table(
                margin[name], margin.drop(columns=name).iloc[:, 0], kind, str(name)
            )
    elif isinstance(margin, pd.DataFrame) and margin.shape[1] == 1:
        return _distribution(margin.iloc[:, 0])
    elif isinstance(margin, np.ndarray | pd.Series | list | tuple):
        sample = numbers(margin, "is a sample, which")
        if sample.ndim == 1 and len(sample) >= _LEAST_SAMPLE and np.isfinite(sample).all():
            return Steps.of_sample(sample)
        raise InputError(
            f"is a sample, which must be one column of {_LEAST_SAMPLE} or more finite numbers, "
            "with none missing."
        )
    raise InputError(
        "is not a distribution that can be recognised. Give a name, a SciPy distribution, a "
        'sample, or a table of values beside a column headed "probability", "exceedance" or '
        '"return period".'
    )


def is_family(margin: Any) -> bool:
    """Say whether this is one of SciPy's families, whose parameters are still to be chosen."""
    if not any(kind.__module__.startswith("scipy.stats") for kind in type(margin).__mro__):
        return False

    if isinstance(margin, scipy.stats.rv_discrete):
        return bool(margin.numargs)
    is_histogram = isinstance(margin, scipy.stats.rv_histogram)
    return isinstance(margin, scipy.stats.rv_continuous) and not is_histogram
