"""Distributions that a user supplies whole: a sample, a table, SciPy's, or the user's own class.

They know nothing of any data, and are never fitted.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy.special import expit, logit, ndtr

from copulanet.copulas.dependence import stored_array
from copulanet.core.arrays import inside
from copulanet.core.errors import InputError
from copulanet.data.conversion import numbers

_STORED_LEVELS = ndtr(np.linspace(-8, 8, 8001))
"""A file holds no code, so a distribution that has no name is stored at these quantiles."""


class Distribution(ABC):
    kind: str
    """"sample", "table", "supplied", or SciPy's name."""
    reach: tuple[float, float] = (0.0, 1.0)
    """The least and the greatest level at which the quantiles are known."""

    @abstractmethod
    def cdf(self, x: Any) -> np.ndarray:
        """Return P(X <= x)."""

    @abstractmethod
    def quantile(self, u: Any) -> np.ndarray:
        """Return the least x with P(X <= x) >= u."""

    def below(self, x: Any) -> np.ndarray:
        """Return P(X < x)."""
        return self.cdf(np.nextafter(x, -np.inf))

    @abstractmethod
    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        """Describe the distribution as JSON, and add its arrays to `arrays`."""


@dataclass(frozen=True, eq=False)
class Steps(Distribution):
    """A discrete distribution, such as that of a simulated sample."""

    values: np.ndarray
    """In increasing order."""
    reached: np.ndarray
    """The distribution function at each value."""
    kind: str = "sample"
    reach: tuple[float, float] = (0.0, 1.0)

    @classmethod
    def of_sample(cls, sample: np.ndarray) -> "Steps":
        """Return the empirical distribution. Quantiles beyond its last few values are doubtful."""
        values, counts = np.unique(sample, return_counts=True)
        few = min(10 / len(sample), 0.5)
        return cls(values, np.cumsum(counts) / len(sample), reach=(few, 1 - few))

    def cdf(self, x: Any) -> np.ndarray:
        return np.append(0.0, self.reached)[np.searchsorted(self.values, x, side="right")]

    def quantile(self, u: Any) -> np.ndarray:
        return self.values[np.searchsorted(self.reached[:-1], np.asarray(u) - 1e-15)]

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        stored = [stored_array(array, arrays) for array in (self.values, self.reached)]
        return {"form": "steps", "kind": self.kind, "reach": self.reach, "arrays": stored}


@dataclass(frozen=True, eq=False)
class QuantileTable(Distribution):
    """Quantiles at some levels, both in increasing order.

    Between two levels the quantile is linear in the log odds, which in a tail is the logarithm of
    the return period. Next to a level of 0 or 1 it is linear in the level. Beyond the table it
    stays at the last value.
    """

    values: np.ndarray
    levels: np.ndarray
    kind: str = "table"

    @property
    def reach(self) -> tuple[float, float]:  # type: ignore[override]
        return float(self.levels[0]), float(self.levels[-1])

    def cdf(self, x: Any) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        row = np.clip(np.searchsorted(self.values, x, side="right"), 1, len(self.values) - 1)
        start, stop = self.values[row - 1], self.values[row]
        share = np.clip((x - start) / np.where(stop > start, stop - start, 1.0), 0.0, 1.0)
        low, high = self.levels[row - 1], self.levels[row]
        by_odds = expit((1 - share) * logit(inside(low)) + share * logit(inside(high)))
        level = np.where((low == 0) | (high == 1), low + share * (high - low), by_odds)
        return np.where(x < self.values[0], 0.0, np.where(x >= self.values[-1], 1.0, level))

    def quantile(self, u: Any) -> np.ndarray:
        by_odds = np.interp(logit(inside(np.asarray(u))), logit(inside(self.levels)), self.values)
        interior = self.levels[(self.levels > 0) & (self.levels < 1)]
        is_interior = (u >= interior.min(initial=1)) & (u <= interior.max(initial=0))
        return np.where(is_interior, by_odds, np.interp(u, self.levels, self.values))

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        stored = [stored_array(array, arrays) for array in (self.values, self.levels)]
        return {"form": "table", "kind": self.kind, "arrays": stored}


class FromObject(Distribution):
    """Any object with `cdf`, and with `ppf`, `icdf` or `quantile`. SciPy's all qualify."""

    def __init__(self, source: Any) -> None:
        self._source = source
        self._quantile = getattr(source, quantile_method(source) or "")
        self._named = _scipy_record(source)
        self.kind = self._named["name"] if self._named else "supplied"
        levels = ndtr(np.linspace(-4, 4, 81))
        quantiles = self.quantile(0.5 if np.ndim(self.quantile(0.5)) else levels)
        if quantiles.shape != (81,) or not np.isfinite(quantiles).all():
            raise InputError("has impossible parameters, or is several distributions at once.")
        if (np.diff(quantiles) < 0).any():
            raise InputError("has quantiles that fall as the probability rises.")
        self._is_whole = bool((quantiles == np.round(quantiles)).all())

    def cdf(self, x: Any) -> np.ndarray:
        # SciPy's newer discrete distributions interpolate between whole numbers.
        at = np.floor(x) if self._is_whole and hasattr(self._source, "icdf") else x
        return np.asarray(self._source.cdf(np.asarray(at, dtype=float)), dtype=float)

    def below(self, x: Any) -> np.ndarray:
        if self._is_whole:
            return self.cdf(np.ceil(x) - 1)
        through = self.cdf(x)
        before = super().below(x)
        return np.where(through - before > 1e-12, before, through)

    def quantile(self, u: Any) -> np.ndarray:
        return np.asarray(self._quantile(inside(np.asarray(u, dtype=float))), dtype=float)

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        if self._named:
            return {"form": "scipy", **self._named}
        levels = np.unique(_STORED_LEVELS)
        quantiles = self.quantile(levels)
        levels, quantiles = levels[np.isfinite(quantiles)], quantiles[np.isfinite(quantiles)]
        values = np.unique(quantiles)
        if (self.cdf(values) - self.below(values)).sum() > 1 - 1e-6:
            return Steps(values, self.cdf(values), self.kind).to_record(arrays)
        return QuantileTable(quantiles, levels, self.kind).to_record(arrays)


def quantile_method(source: Any) -> str | None:
    """Return the name of an object's quantile function, if it is a distribution."""
    names = [name for name in ("ppf", "icdf", "quantile") if callable(getattr(source, name, None))]
    return names[0] if names and callable(getattr(source, "cdf", None)) else None


def restored_distribution(
    record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> Distribution:
    """Rebuild a distribution from a model file.

    A name in the file must be that of a SciPy distribution, so the file cannot run other code.
    """
    if record["form"] == "scipy":
        family = vars(scipy.stats).get(record["name"])
        if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
            raise InputError(
                f'The file names "{record["name"]}", which is no distribution of SciPy.'
            )
        return FromObject(family(*record["arguments"], **record["keywords"]))
    values, levels = (arrays[name] for name in record["arrays"])
    if record["form"] == "steps":
        low, high = record["reach"]
        return Steps(values, levels, record["kind"], (low, high))
    return QuantileTable(values, levels, record["kind"])


def _scipy_record(source: Any) -> dict[str, Any] | None:
    """Return the name and the parameters of a frozen distribution from `scipy.stats`."""
    family = getattr(source, "dist", None)
    if not type(family).__module__.startswith("scipy.stats"):
        return None

    name = getattr(family, "name", "")
    parameters = [*source.args, *source.kwds.values()]
    is_finite = all(np.ndim(each) == 0 and np.isfinite(each) for each in parameters)
    if type(vars(scipy.stats).get(name)) is not type(family) or not is_finite:
        return None
    keywords = {key: float(value) for key, value in source.kwds.items()}
    return {"name": name, "arguments": list(map(float, source.args)), "keywords": keywords}


_HEADINGS = {
    "level": r"p|q|cdf|level|quantiles?|percentiles?|(cumulative|nonexceedance)?prob(ability)?",
    "exceedance": r"[ao]?ep|sf|(annual)?(prob(ability)?(of)?)?exceed[ae]nce(prob(ability)?)?",
    "period": r"rp|ari|(returnperiods?|(average)?recurrence(intervals?)?)(in)?(years?)?",
}


def probability_column(table: pd.DataFrame) -> tuple[Any, str] | None:
    """Find the column that holds the probabilities, and say of which kind they are."""
    for kind, pattern in _HEADINGS.items():
        for name in sorted(table.columns, key=lambda name: "prob" not in str(name).lower()):
            if re.fullmatch(pattern, re.sub(r"\(.*\)|[\W_]", "", str(name).lower())):
                return name, kind
    return None


def quantile_table(
    probabilities: Any, values: Any, kind: str = "level", heading: str = ""
) -> QuantileTable:
    """Check a table and put it in order. A `heading` with "%" or "percent" marks percentages."""
    stated = numbers(probabilities, "has a column of probabilities that")
    quantiles = numbers(values, "has a column of values that")
    is_given = ~np.isnan(quantiles)
    stated, quantiles = stated[is_given], quantiles[is_given]
    if re.search("%|percent", heading.lower()) and stated.max(initial=0) > 1:
        stated = stated / 100
    with np.errstate(divide="ignore"):
        levels = {"level": stated, "exceedance": 1 - stated, "period": 1 - 1 / stated}[kind]
    if len(levels) < 2 or not ((levels >= 0) & (levels <= 1) & np.isfinite(quantiles)).all():
        raise InputError(
            "needs two or more finite values, each with a probability from 0 to 1 or a return "
            "period of 1 or more."
        )
    order = np.lexsort((quantiles, levels))
    for at in np.flatnonzero(np.diff(quantiles[order]) < 0)[:1]:
        before, after = order[at : at + 2]
        raise InputError(
            f"has quantiles that fall, from {quantiles[before]:g} at {stated[before]:g} to "
            f"{quantiles[after]:g} at {stated[after]:g}. Correct the table or, if its "
            'probabilities are those of being exceeded, head them "exceedance".'
        )
    return QuantileTable(quantiles[order], levels[order])
