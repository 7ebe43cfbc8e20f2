"""From the arguments `portfolio`, `tail` and `loss` to the loss that they describe."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from copulanet.core.errors import InputError
from copulanet.data.dataset import Dataset
from copulanet.measures.losses.loss import FunctionLoss, Layer, Loss, NetOfLayers, Portfolio


def make_loss(
    loss: Any,
    weights: np.ndarray,
    signs: np.ndarray,
    data: Dataset,
    typical: Callable[[], np.ndarray],
) -> tuple[Loss, np.ndarray]:
    """Return the loss, and the tail of each column that raises it.

    Args:
        loss: None, a list of layers on the portfolio, a function, or a `Loss`.
        weights: The portfolio's weights.
        signs: The adverse tails, as they were stated.
        data: The data, for the names of the columns.
        typical: Makes some values of the columns, on which to try a function.
    """
    is_layers = isinstance(loss, Sequence) and all(isinstance(each, Layer) for each in loss)
    if loss is None or is_layers:
        factors = weights * signs
        gross = Portfolio(data.columns, factors)
        adverse = np.where(factors, np.sign(factors), signs).astype(int)
        return NetOfLayers(gross, loss) if loss else gross, adverse
    if (weights != 1).any():
        raise InputError("A loss function sets its own weights, so it takes no portfolio=.")
    if not isinstance(loss, Loss):
        loss = FunctionLoss(loss, data.labels or data.columns, typical())
    return loss, signs
