"""The values that some arguments may take, for the command line and the web page to offer."""

from copulanet.columns.margins.choosing import ESTIMATORS as MARGIN_ESTIMATORS
from copulanet.data.reading.cells import grid
from copulanet.data.reading.cells.dates import ORDERS
from copulanet.data.transforms import AGGREGATES, PERIODS, TRANSFORMS
from copulanet.measures.conditions import SCALES
from copulanet.measures.return_periods import KINDS
from copulanet.models.comparison import CORRECTIONS
from copulanet.models.estimation import ESTIMATORS
from copulanet.networks.registry import METHODS
from copulanet.simulation.observations import TIES

MOST_BYTES = grid.MOST_BYTES
"""The size of the largest file that the reader takes."""
CHOICES: dict[str, list[str]] = {
    "aggregate": list(AGGREGATES),
    "correction": list(CORRECTIONS),
    "dates": list(ORDERS),
    "decimal": [".", ","],
    "estimator": list(ESTIMATORS),
    "margin_estimator": list(MARGIN_ESTIMATORS),
    "method": list(METHODS),
    "period_kind": list(KINDS),
    "resample": list(PERIODS),
    "scale": list(SCALES),
    "ties": list(TIES),
    "transform": list(TRANSFORMS),
}
