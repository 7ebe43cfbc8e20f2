"""Model dependence from a small sample, and know how sure you can be of the result."""

from copulanet.core.startup import collector_paused as _collector_paused

with _collector_paused():
    from copulanet.api.backtest import Backtest, backtest
    from copulanet.api.data import Data, events, read
    from copulanet.api.elliptical import Elliptical
    from copulanet.api.estimation import estimate, kendall_function, kendall_statistics
    from copulanet.api.fit import fit
    from copulanet.api.many import Fits, Selections, fit_many, select_many
    from copulanet.api.model import Joint
    from copulanet.api.results import Isolines, TailRisk
    from copulanet.api.select import select
    from copulanet.api.selection import Selection
    from copulanet.api.series import pairs, rolling
    from copulanet.api.training import load_selector, train
    from copulanet.api.vine import Vine, vine
    from copulanet.copulas.copula import Copula
    from copulanet.copulas.mixture import Mixture
    from copulanet.core.errors import InputError
    from copulanet.models.comparison import Comparison
    from copulanet.models.estimation import Estimate
    from copulanet.models.goodness_of_fit import GoodnessOfFit
    from copulanet.models.predictive import PredictiveCheck
    from copulanet.simulation.simulator import Simulator
    from copulanet.version import __version__

__all__ = [
    "Backtest",
    "Comparison",
    "Copula",
    "Data",
    "Elliptical",
    "Estimate",
    "Fits",
    "GoodnessOfFit",
    "InputError",
    "Isolines",
    "Joint",
    "Mixture",
    "PredictiveCheck",
    "Selection",
    "Selections",
    "Simulator",
    "TailRisk",
    "Vine",
    "__version__",
    "backtest",
    "estimate",
    "events",
    "fit",
    "fit_many",
    "kendall_function",
    "kendall_statistics",
    "load_selector",
    "pairs",
    "read",
    "rolling",
    "select",
    "select_many",
    "train",
    "vine",
]
