"""The interface of a loss, and its kinds: a portfolio, one with layers, and a user's function."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note
from copulanet.data.columns import numbers_by_column
from copulanet.data.conversion import numbers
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

    def alone(self, values: np.ndarray) -> np.ndarray:
        """Return each part as it would be without the others."""
        return self.parts(values)

    @property
    def gross(self) -> "Loss":
        """The loss before any reinsurance."""
        return self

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


@dataclass(frozen=True, eq=False)
class Holdings(Portfolio):
    """Positions in prices whose logarithms change by the columns. They are revalued in full."""

    direction: int
    """1 for log-returns, and -1 for log-losses."""

    total = Loss.total

    def parts(self, values: np.ndarray) -> np.ndarray:
        log_returns = np.minimum(self.direction * values, 300)
        return np.asarray(self.direction * np.expm1(log_returns) * self.factors)

    def growth(self, centre: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.asarray(np.diag(np.sign(self.factors * steps) * (self.direction * steps > 0)))

    @property
    def formula(self) -> str:
        return f"{super().formula}, with each log-return turned into a relative change of price"


@dataclass(frozen=True)
class Layer:
    """Excess-of-loss cover. It pays a share of the loss above the attachment, up to the limit.

    A list of layers is a `loss` for `tail_risk`.
    """

    attachment: float
    limit: float
    share: float = 1.0
    column: str | None = None
    """The name of the column that it covers, or None for the total."""

    def __post_init__(self) -> None:
        if isinstance(self.attachment, str):
            raise InputError("A layer's column comes last, as in Layer(100, 400, column='cat').")
        if not (0 <= self.attachment < np.inf and self.limit > 0 and 0 < self.share <= 1):
            raise InputError(
                "A layer needs an attachment of 0 or more, a positive limit, and a share from 0 "
                f"to 1. This one has {self.attachment:g}, {self.limit:g} and {self.share:g}."
            )

    def recovery(self, loss: np.ndarray) -> np.ndarray:
        """Return what the layer pays.

        Args:
            loss: The losses that it covers.
        """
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
            if layer.column not in (None, *self.names):
                raise unknown("column of a layer", layer.column, self.names[:30])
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

    @property
    def gross(self) -> Loss:
        return self._gross

    def alone(self, values: np.ndarray) -> np.ndarray:
        gross = self._gross.parts(values)
        net = gross.copy()
        for layer in self._layers:
            if layer.column is not None:
                at = self.names.index(layer.column)
                net[..., at] -= layer.recovery(gross[..., at])
        return net

    def parts(self, values: np.ndarray) -> np.ndarray:
        net = self.alone(values)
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
        return "the total" if layer.column is None else f'"{layer.column}"'


def portfolio_weights(portfolio: Any, data: Dataset, notes: list[Note]) -> np.ndarray:
    """Return each column's weight. A column that a mapping or a Series leaves out has none."""
    count = len(data.columns)
    if portfolio is None:
        return np.ones(count)
    weights = numbers_by_column(portfolio, data, "portfolio", notes, 0.0)
    if weights.shape != (count,) or not np.isfinite(weights).all():
        raise InputError(f"The portfolio must be {count} finite weights, one for each column.")
    return weights


class FunctionLoss(Loss):
    """A loss that the user's function defines, as a data frame of parts or as a total.

    A total is allocated to the columns by Aumann and Shapley's (1974) rule, which extends Euler's
    to any function: the columns grow together from 0 to their values, and each is charged with the
    change that its own steps cause. A sum of one term for each column gets exactly those terms.
    """

    formula = "the one that your function gives"

    def __init__(
        self, function: Callable[[pd.DataFrame], Any], columns: Sequence[Any], typical: np.ndarray
    ) -> None:
        """Wrap a function, and try it on some (m, d) `typical` values to learn what it returns."""
        if not callable(function):
            raise InputError("loss must be a function of a data frame, as in lambda x: x.a + x.b.")
        self._function = function
        self._columns = list(columns)
        trial = function(pd.DataFrame(typical, columns=self._columns, copy=True))
        self._has_parts = isinstance(trial, pd.DataFrame)
        self.names = list(map(str, trial.columns if self._has_parts else columns))
        self._call(typical)
        self._origin = np.zeros(len(columns))
        with np.errstate(all="ignore"):
            if not np.isfinite(self._call(np.zeros_like(typical), must_be_finite=False)).all():
                self._origin = np.median(typical, axis=0)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._call(values).sum(axis=-1))

    def parts(self, values: np.ndarray) -> np.ndarray:
        if self._has_parts:
            return self._call(values)
        final = self._call(values)
        evaluate = partial(self._call, must_be_finite=False)
        dimension = values.shape[-1]
        rounds = 2 * max(1, min(4, 16 // dimension))
        point = self._origin + np.zeros_like(values)
        before = evaluate(point)
        parts = np.repeat(before / dimension, dimension, axis=-1)
        with np.errstate(all="ignore"):
            for step in range(1, rounds + 1):
                for at in range(dimension)[:: 1 if step % 2 else -1]:
                    point[..., at] = self._origin[at] + (values[..., at] - self._origin[at]) * (
                        step / rounds
                    )
                    after = evaluate(point)
                    after = np.where(np.isfinite(after), after, before)
                    parts[..., at] += (after - before)[..., 0]
                    before = after
        return np.asarray(parts + (final - before) / dimension)

    def _call(self, values: np.ndarray, must_be_finite: bool = True) -> np.ndarray:
        """Return the function's checked result: (..., parts), or (..., 1) for a total."""
        rows = values.reshape(-1, values.shape[-1])
        frame = pd.DataFrame(rows, columns=self._columns, copy=True)
        result = self._function(frame)
        if result is None:
            raise InputError("The loss function returned nothing. It must return the loss.")
        if isinstance(result, pd.Series | pd.DataFrame) and len(result) == len(frame):
            result = (
                result.sort_index() if result.index.sort_values().equals(frame.index) else result
            )
        found = numbers(result, "The result of the loss function")
        expected = (len(rows), len(self.names)) if self._has_parts else (len(rows),)
        if found.shape != expected or not found.size:
            raise InputError(
                f"The loss function returned the shape {found.shape} for {len(rows):,} draws. It "
                "must return one number for each draw, or a data frame with a row for each draw "
                "and a column for each part."
            )
        found = found.reshape(len(rows), -1)
        for row, part in np.argwhere(~np.isfinite(found))[: int(must_be_finite)]:
            draw = ", ".join(
                f"{name} = {x:.4g}" for name, x in zip(self._columns[:8], rows[row], strict=False)
            )
            raise InputError(
                f"The loss function returned {found[row, part]} for the draw {draw}. "
                "It must return a finite number for every draw.".replace(" nan ", " NaN ")
            )
        return found.reshape(*values.shape[:-1], -1)


def make_loss(
    loss: Any,
    weights: np.ndarray,
    signs: np.ndarray,
    data: Dataset,
    typical: Callable[[], np.ndarray],
) -> tuple[Loss, np.ndarray]:
    """Return the loss, and the tail of each column that raises it.

    Args:
        loss: None, a list of layers on the portfolio, or a function.
        weights: The portfolio's weights.
        signs: The adverse tails, as they were stated.
        data: The data, for the names of the columns.
        typical: Makes some values of the columns, on which to try a function.
    """
    is_layers = isinstance(loss, Sequence) and all(isinstance(each, Layer) for each in loss)
    if loss is None or is_layers:
        factors = weights * signs
        gross = Portfolio(data.columns, factors)
        if data.transform in ("log-return", "log-loss"):
            gross = Holdings(data.columns, factors, 1 if data.transform == "log-return" else -1)
        adverse = np.where(factors, np.sign(factors), signs).astype(int)
        return NetOfLayers(gross, loss) if loss else gross, adverse
    if (weights != 1).any():
        raise InputError("A loss function sets its own weights, so it takes no portfolio=.")
    return FunctionLoss(loss, data.labels or data.columns, typical()), signs
