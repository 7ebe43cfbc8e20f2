"""The values that some arguments may take, for the command line and the web page to offer."""

from copulanet.data.resampling import AGGREGATES, PERIODS
from copulanet.data.transforms import TRANSFORMS
from copulanet.measures.conditions import SCALES
from copulanet.measures.return_periods import KINDS
from copulanet.modelling.comparison import CORRECTIONS
from copulanet.modelling.estimation import ESTIMATORS
from copulanet.modelling.margins.choosing import ESTIMATORS as MARGIN_ESTIMATORS
from copulanet.reading.cells import grid
from copulanet.reading.cells.dates import ORDERS
from copulanet.samples.observations import TIES
from copulanet.selectors.registry import METHODS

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
