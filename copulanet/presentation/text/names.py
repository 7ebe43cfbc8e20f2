"""The names that textbooks give to the distributions and the filters."""

from collections.abc import Iterable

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
