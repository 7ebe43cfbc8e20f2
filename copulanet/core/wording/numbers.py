"""Numbers as a reader wants to see them, and the textbook's names for distributions."""

import math
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

COLUMNS = ["estimate", "lower", "upper"]
"""The columns of every table of figures."""


def figure(value: float, digits: int = 3, infinite: str = "unbounded") -> str:
    """Write a number to so many significant digits, with no exponent unless it is vast or tiny."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else infinite
    if value and not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value) or 1))
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}"


def percent(share: float) -> str:
    """Write a probability to one decimal. It never claims certainty."""
    return "<0.1%" if share < 0.0005 else ">99.9%" if share > 0.9995 else f"{share:.1%}"


def times(count: int) -> str:
    """Write a count of occurrences for a sentence, as "once" or "3 times"."""
    return "once" if count == 1 else f"{count:,} times"


def p_value(p: float) -> str:
    """Write a p-value to three decimals. It is never shown as 0."""
    return "<0.001" if p < 0.0005 else f"{p:.3f}"


def p_equals(p: float) -> str:
    """Write a p-value for a sentence, as "p = 0.042" or "p < 0.001"."""
    return f"p = {p_value(p)}".replace("= <", "< ")


def level_in_words(level: float) -> str:
    """Write a level in full, so that 0.975 is 97.5%."""
    return f"{100 * level:.10g}%"


def with_range(
    table: pd.DataFrame,
    keys: Mapping[str, Sequence[str]],
    digits: int = 3,
    infinite: str = "unbounded",
) -> pd.DataFrame:
    """Return a table of estimates and their intervals, with the numbers written as text.

    `keys` are the columns of labels, which come first.
    """
    cells = table[["estimate", "lower", "upper"]].map(lambda v: figure(v, digits, infinite))
    shown = cells.rename(columns={"lower": "from", "upper": "to"}).reset_index(drop=True)
    return pd.concat([pd.DataFrame({name: list(key) for name, key in keys.items()}), shown], axis=1)


def in_interval(row: pd.Series, level: float, unit: str = "", digits: int = 3) -> str:
    """Write an estimate as in "52 years (90% interval 21 to 180)"."""
    if math.isnan(row["estimate"]):
        return "(withheld)"
    estimate, lower, upper = (figure(row[end], digits) for end in ("estimate", "lower", "upper"))
    if row["lower"] == row["upper"] and math.isfinite(row["upper"]):
        return f"{estimate} {unit}".rstrip()
    ends = f"{lower} to {upper}"
    if math.isinf(row["upper"]):
        ends = f"from {lower}, with no upper limit"
    elif math.isinf(row["lower"]):
        ends = f"up to {upper}, with no lower limit"
    return f"{estimate}{f' {unit}' * bool(unit)} ({level_in_words(level)} interval {ends})"


_NAMES = {
    "auto": "averaged",
    "expon": "exponential",
    "fisk": "log-logistic",
    "genextreme": "generalised extreme value",
    "genextreme_min": "generalised extreme value for minima",
    "genpareto": "generalised Pareto",
    "genpareto_min": "generalised Pareto for minima",
    "glo": "generalised logistic",
    "gno": "generalised normal",
    "gpd": "generalised Pareto tails",
    "gumbel_l": "Gumbel for minima",
    "gumbel_r": "Gumbel",
    "invgamma": "inverse gamma",
    "invgauss": "inverse Gaussian",
    "invweibull": "Fréchet",
    "lognorm": "lognormal",
    "lomax": "Pareto of the second kind",
    "lp3": "log-Pearson type III",
    "nbinom": "negative binomial",
    "norm": "normal",
    "pareto": "Pareto",
    "pearson3": "Pearson type III",
    "poisson": "Poisson",
    "t": "Student's t",
    "weibull_min": "Weibull",
}
_FILTERS = {"season": "seasonal", "ar": "AR", "garch": "GARCH", "gjr": "GJR-GARCH"}


def filter_name(kinds: Iterable[str]) -> str:
    """Return the usual name of a filter, as in "AR + GARCH"."""
    return " + ".join(_FILTERS.get(kind, kind) for kind in kinds)


def textbook_name(kind: str) -> str:
    """Return the usual name of a kind of margin, or else SciPy's."""
    return _NAMES.get(kind, kind)
