"""The interface of a loss, and the two kinds that we supply: a portfolio, and one with layers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.columns import numbers_by_column
from copulanet.data.dataset import Dataset


class Loss(ABC):
    """A function of the columns' values, as a sum of named parts."""

    names: Sequence[str]
    """The name of each part."""

    @abstractmethod
    def parts(self, values: np.ndarray) -> np.ndarray:
        """Turn (..., d) values of the columns into the (..., parts) of the loss."""

    @property
    @abstractmethod
    def formula(self) -> str:
        """The words that complete "The loss is ..."."""

    def total(self, values: np.ndarray) -> np.ndarray:
        """Return the sum of the parts."""
        return np.asarray(self.parts(values).sum(axis=-1))

    def totals_after(
        self, shifts: np.ndarray, scales: np.ndarray, shocks: np.ndarray
    ) -> np.ndarray:
        """Return the total loss when the same shocks are shifted and scaled in each of m ways.

        The shifts and the scales are (m, d), the shocks (draws, d), and the totals (m, draws).
        """
        return np.stack([self.total(a + b * shocks) for a, b in zip(shifts, scales, strict=True)])

    def growth(self, centre: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Say how each part of the loss grows when one column moves far out from `centre`.

        The result is (d, parts): 1 if it grows without bound, -1 if it falls so, and otherwise 0.
        """
        distances = np.array([0.0, 1e6, 1e9])[:, None, None]
        try:
            with np.errstate(all="ignore"):
                start, far, further = self.parts(centre + distances * np.diag(steps))
        except Exception:  # A user's function may refuse such values. The worst is then assumed.
            return np.ones((len(centre), len(self.names)))
        change = further - far
        return np.sign(change) * (np.abs(change) > 100 * np.abs(far - start))


@dataclass(frozen=True, eq=False)
class Portfolio(Loss):
    """The weighted sum of the columns."""

    names: Sequence[str]
    factors: np.ndarray
    """The portfolio's weights, negated where the lower tail is the adverse one."""

    def parts(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values * self.factors)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values @ self.factors)

    def totals_after(
        self, shifts: np.ndarray, scales: np.ndarray, shocks: np.ndarray
    ) -> np.ndarray:
        return np.asarray((scales * self.factors) @ shocks.T + self.total(shifts)[:, None])

    @property
    def formula(self) -> str:
        is_negated = all(factor < 0 for factor in self.factors)
        terms = []
        for factor, name in zip(self.factors[:6], self.names, strict=False):
            sign = "-" if factor < 0 and not is_negated else "+"
            size = "" if abs(factor) == 1 else f"{abs(factor):g} x "
            terms.append(f'{sign} {size}"{name}"')
        total = " ".join(terms).removeprefix("+ ") + " ..." * (len(self.names) > 6)
        return f"the fall in {total}" if is_negated else total


@dataclass(frozen=True)
class Layer:
    """Excess-of-loss cover. It pays a share of the loss above the attachment, up to the limit."""

    attachment: float
    limit: float
    share: float = 1.0
    column: int | None = None
    """None for a layer on the total."""

    def __post_init__(self) -> None:
        if not (0 <= self.attachment < np.inf and self.limit > 0 and 0 < self.share <= 1):
            raise InputError(
                "A layer needs an attachment of 0 or more, a positive limit, and a share from 0 "
                f"to 1. This one has {self.attachment:g}, {self.limit:g} and {self.share:g}."
            )

    def recovery(self, loss: np.ndarray) -> np.ndarray:
        """Return what the layer pays."""
        return np.asarray(self.share * np.clip(loss - self.attachment, 0, self.limit))


class NetOfLayers(Loss):
    """A portfolio, less what its layers pay.

    A column's layers apply to its weighted value. Those on the total apply to what then remains,
    and their recovery is shared among the parts in proportion to their losses.
    """

    def __init__(self, gross: Portfolio, layers: Sequence[Layer]) -> None:
        self.names = gross.names
        self._gross = gross
        self._layers = layers
        for layer in layers:
            ceded = sum(
                other.share
                for other in layers
                if other.column == layer.column
                and other.attachment <= layer.attachment < other.attachment + other.limit
            )
            if ceded > 1 + 1e-9:
                raise InputError(
                    f"The layers on {self._subject(layer)} overlap, and pay more than the whole "
                    f"loss above {layer.attachment:g}. Check their limits and shares."
                )

    def parts(self, values: np.ndarray) -> np.ndarray:
        gross = self._gross.parts(values)
        net = gross.copy()
        for layer in self._layers:
            if layer.column is not None:
                net[..., layer.column] -= layer.recovery(gross[..., layer.column])
        total = net.sum(axis=-1, keepdims=True)
        recovered = sum(layer.recovery(total) for layer in self._layers if layer.column is None)
        losses = np.maximum(net, 0.0)
        return np.asarray(
            net - recovered * (losses / np.maximum(losses.sum(axis=-1, keepdims=True), 1e-300))
        )

    @property
    def formula(self) -> str:
        covers = [
            f"{100 * layer.share:g}% of "
            f"{'everything' if np.isinf(layer.limit) else f'{layer.limit:g}'} in excess of "
            f"{layer.attachment:g} on {self._subject(layer)}"
            for layer in self._layers
        ]
        return f"{self._gross.formula}, net of {' and of '.join(covers)}"

    def _subject(self, layer: Layer) -> str:
        return "the total" if layer.column is None else f'"{self.names[layer.column]}"'


def portfolio_weights(portfolio: Any, data: Dataset, notes: list[Note]) -> np.ndarray:
    """Return each column's weight. A column that a mapping or a Series leaves out has none."""
    count = len(data.columns)
    if portfolio is None:
        return np.ones(count)
    weights = numbers_by_column(portfolio, data, "portfolio", notes, 0.0)
    if weights.shape != (count,) or not np.isfinite(weights).all():
        raise InputError(f"The portfolio must be {count} finite weights, one for each column.")
    return weights
