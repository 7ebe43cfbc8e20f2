"""Model dependence from a small sample, and know how sure you can be of the result."""

from copulanet.core.startup import collector_paused as _collector_paused

with _collector_paused():
    from copulanet.app.analysis import report
    from copulanet.copulas.copula import Copula
    from copulanet.copulas.mixture import Mixture
    from copulanet.core.errors import InputError
    from copulanet.data.loading import Data, events, read
    from copulanet.measures.backtest import Backtest, backtest
    from copulanet.measures.isolines import Isolines
    from copulanet.measures.risk.losses import Layer
    from copulanet.measures.risk.tail_risk import TailRisk
    from copulanet.models.assembled import Elliptical
    from copulanet.models.estimation import Estimate, estimate, kendall_function, kendall_statistics
    from copulanet.models.fitting import fit, select, vine
    from copulanet.models.joint import Joint
    from copulanet.models.many import Fits, Selections, fit_many, select_many
    from copulanet.models.predictive import PredictiveCheck
    from copulanet.models.selection import Comparison, Selection
    from copulanet.models.series import pairs, rolling
    from copulanet.models.tests_of_fit import GoodnessOfFit
    from copulanet.models.training import load_selector, train
    from copulanet.models.vine import Vine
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
    "Layer",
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
    "report",
    "rolling",
    "select",
    "select_many",
    "train",
    "vine",
]
