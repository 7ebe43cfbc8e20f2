"""Choose a bivariate copula from a small sample, and know how sure you can be."""

from copulanet.analysis.checks import GoodnessOfFit
from copulanet.analysis.estimation import Estimate
from copulanet.analysis.risk import TailRisk
from copulanet.api.estimation import estimate, kendall_function, kendall_statistics
from copulanet.api.many import Fits, Selections, fit_many, select_many
from copulanet.api.selection import Selection, select
from copulanet.api.series import pairs, rolling
from copulanet.copulas.copula import Copula
from copulanet.errors import InputError
from copulanet.version import __version__

__all__ = [
    "Copula",
    "Estimate",
    "Fits",
    "GoodnessOfFit",
    "InputError",
    "Selection",
    "Selections",
    "TailRisk",
    "__version__",
    "estimate",
    "fit_many",
    "kendall_function",
    "kendall_statistics",
    "pairs",
    "rolling",
    "select",
    "select_many",
]
