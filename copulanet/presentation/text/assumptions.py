"""What a figure rests on."""

import numpy as np

from copulanet.models.fit import Fit
from copulanet.models.joint import JointModel
from copulanet.presentation.presenters import presenter_of
from copulanet.presentation.text.data import adverse_sentence
from copulanet.presentation.text.margins import margins_sentence


def assumptions(fit: Fit, model: JointModel, signs: np.ndarray | None = None) -> list[str]:
    """Say what a figure rests on. `signs` are the adverse tails, if it depends on them."""
    said = [] if signs is None else [adverse_sentence(fit.data, signs)]
    said.append(margins_sentence(model.margins))
    return said + presenter_of(fit).assumptions()
