"""What a figure rests on, and which uncertainty its interval covers."""

import numpy as np

from copulanet.modelling.fit import Fit
from copulanet.modelling.joint import JointModel
from copulanet.modelling.vines.fitting import VineFit
from copulanet.presentation.sections import listing
from copulanet.presentation.text.data import adverse_sentence
from copulanet.presentation.text.filters import FORECAST
from copulanet.presentation.text.margins import margins_sentence
from copulanet.presentation.text.numbers import level_in_words


def assumptions(fit: Fit, model: JointModel, signs: np.ndarray | None = None) -> list[str]:
    """`signs` are the adverse tails, if the figure depends on them."""
    said = [] if signs is None else [adverse_sentence(fit.data, signs)]
    rows = f"The {fit.data.n:,} rows are taken to be independent, and alike over time."
    return [*said, margins_sentence(model.margins), FORECAST if any(model.filters) else rows]


def coverage_sentence(fit: Fit, level: float, model: JointModel | None = None) -> str:
    """`model` is given if the figure is on the data's scale."""
    covered = ["the chosen model's parameters"]
    if fit.weight_name:
        is_calibrated = fit.weight_name == "probability"
        which = "which model is right" if is_calibrated else f"the model (by {fit.weight_name})"
        covered = [which, "its parameters"]
    given = ""
    if model is not None and any(margin.is_fitted for margin in model.margins):
        covered.append("each variable's own distribution")
    elif model is not None:
        given = " The margins are taken as given."
    if model is not None and any(model.filters):
        covered.append("the filters")
    if isinstance(fit, VineFit) and len(fit.trees) > 1:
        given += " The vine's structure is taken as given."
    percentage = level_in_words(level)
    return f"Each {percentage} interval covers the uncertainty about {listing(covered)}.{given}"
