"""Reading a table of quantiles, of exceedance probabilities or of return periods."""

import re
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.margins.distributions import QuantileTable
from copulanet.core.errors import InputError
from copulanet.data.conversion import numbers

_HEADINGS = {
    "level": r"p|q|cdf|level|quantiles?|percentiles?|(cumulative|nonexceedance)?prob(ability)?",
    "exceedance": r"[ao]?ep|sf|(annual)?(prob(ability)?(of)?)?exceed[ae]nce(prob(ability)?)?",
    "period": r"rp|returnperiods?(in)?(years?)?",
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
