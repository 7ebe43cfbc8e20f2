"""Choose a bivariate copula from a small sample, and know how sure you can be."""

from copulanet.analysis.checks import GoodnessOfFit
from copulanet.analysis.estimation import Estimate
from copulanet.analysis.risk import TailRisk
from copulanet.analysis.rivals import Comparison
from copulanet.api.estimation import estimate, kendall_function, kendall_statistics
from copulanet.api.many import Fits, Selections, fit_many, select_many
from copulanet.api.selection import Selection, select
from copulanet.api.series import pairs, rolling
from copulanet.api.tables import Isolines
from copulanet.api.vine import Vine, vine
from copulanet.copulas.copula import Copula
from copulanet.copulas.mixture import Mixture
from copulanet.errors import InputError
from copulanet.version import __version__

__all__ = [
    "Comparison",
    "Copula",
    "Estimate",
    "Fits",
    "GoodnessOfFit",
    "InputError",
    "Isolines",
    "Mixture",
    "Selection",
    "Selections",
    "TailRisk",
    "Vine",
    "__version__",
    "estimate",
    "fit_many",
    "kendall_function",
    "kendall_statistics",
    "pairs",
    "rolling",
    "select",
    "select_many",
    "vine",
]
